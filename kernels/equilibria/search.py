"""Finds equilibria by a multi-start search.

Damped Newton's method runs from thousands of starts: at all sizes, on coordinate planes and on fronts. Its end points
are snapped to round numbers where those are roots too, and then grouped. A root at which the Jacobian is singular is
either multiple, or one point of a continuum.
"""

from typing import NamedTuple

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.fronts import on_fronts
from kernels.equilibria.newton import FARTHEST, damped_newton
from kernels.equilibria.region import Region
from kernels.expressions.rounding import SAFETY
from kernels.numerics.linear import pseudo_inverse, singular_values, svd
from kernels.numerics.newton import newton_from_each
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, HALF_PRECISION, ROOT_ROUNDING, ROUNDING, TINY
from kernels.numerics.stacks import batched, clusters, equilibrated
from kernels.pacing import checkpoint

_DECADES = 3.5  # either side of a variable's natural size, beyond the doubt about that size
_VANISHING = 1e-25  # of its natural size: a variable under this is 0, or in the tail of a sigmoid
# Each is a share of the natural size under which a variable becomes 0, and the digits kept. The boldest comes first.
_SNAPS = ((1e-5, 4), (1e-5, None), (1e-11, 9), (1e-11, None), (_VANISHING, None), (0, None))
_MOST_IN_TAILS = 200
_MULTIPLE = 0.05  # the relative change in det J over a root's error, beyond which the root is multiple


class Roots(NamedTuple):
    points: np.ndarray  # [root, variable]
    multiple: np.ndarray  # where the residual's Jacobian is singular
    continuum: np.ndarray  # a few points from curves or surfaces of equilibria
    complete: bool = False  # whether it is proven that there are no others
    probably_more: bool = False  # whether several were reached from one start only, so that others may be from none

    def joined(self, other: "Roots") -> "Roots":
        points, multiple, continuum = map(np.concatenate, zip(self[:3], other[:3], strict=True))
        return self._replace(points=points, multiple=multiple, continuum=continuum)


def start_count(size: int) -> int:
    return int(np.clip(150_000 / size**2, 100, 3_000))


def search(field: Field, box: np.ndarray, count: int, cases: int = 1, guesses: np.ndarray | None = None) -> list[Roots]:
    """The roots in each case, from `count` starts. `box` has a row (low, high) for each variable.

    `field` has the parameters of each case. They run together, as NumPy's overhead is most of the cost of one.
    `guesses`, for a single case, take the place of the starts.
    """
    region, fields = Region(field, box), [field[number] for number in range(cases)]
    scales = np.array([each.scales for each in fields])
    with np.errstate(all="ignore"):
        if guesses is None:
            points, case = _all_starts(field, [starts(each, region, count) for each in fields], scales)
            drop_after = 20 + 60 * count // start_count(field.size)
        else:
            points, case, drop_after = guesses, np.zeros(len(guesses), dtype=int), 8
        points = damped_newton(
            field[case], points, scales[case], region.folded, drop_after=drop_after, monotone_only=guesses is not None
        )
        points, good = _snapped(field[case], points, scales[case])
        good &= region.holds(points) & (np.abs(points / scales[case]).max(axis=1) < FARTHEST)
        good[good] = ~_short_of_jump(field[case[good]], points[good], scales[case[good]])
        groups = [_distinct(points[good & (case == number)], scales[number], region) for number in range(cases)]
        points, hits = (np.concatenate(each) for each in zip(*groups, strict=True))
        case = np.repeat(np.arange(cases), [len(group[0]) for group in groups])
        simple = ~singular(field[case], points, scales[case])
        multiple = ~simple & ~field[case].saturated(points)
        continuum = np.zeros(len(points), dtype=bool)
        continuum[multiple] = _on_continuum(field[case[multiple]], points[multiple], scales[case[multiple]])

    def roots(number: int) -> Roots:
        own = case == number
        merged = _merged(points[own & multiple & ~continuum], scales[number], region)
        found = np.concatenate([points[own & simple], merged])
        is_multiple = np.arange(len(found)) >= (own & simple).sum()
        probably_more = guesses is None and (hits[own & simple] == 1).sum() > 2
        return Roots(found, is_multiple, points[own & continuum][:3], probably_more=probably_more)

    return [roots(number) for number in range(cases)]


def _all_starts(field: Field, by_case: list[np.ndarray], scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those given, with a quarter of them again on fronts, and the case of each."""
    points, count = np.concatenate(by_case), len(by_case[0])
    case, some = np.repeat(np.arange(len(by_case)), count), np.arange(len(points)) % count % 4 == 1
    moved = on_fronts(field[case[some]], points[some], scales[case[some]])
    return (points, case) if moved is None else (np.concatenate([points, moved]), np.concatenate([case, case[some]]))


def starts(field: Field, region: Region, count: int) -> np.ndarray:
    """[start, variable]: the model's own start, the origin, and then random points, uniform in their logarithms."""
    checkpoint()
    random, shape, initial = np.random.RandomState(0), (count, field.size), np.array(field.system.initial)
    widths = random.choice([2.0, _DECADES + field.sizes.spread], (count, 1))
    # Variables tend to be large or small together, of one sign, or at 0, so each start draws how far it follows that.
    own, common = widths * random.uniform(-1, 1, shape), widths * random.uniform(-1, 1, (count, 1))
    usual = np.log10(np.abs(initial) / field.scales + 1e-2 * (initial == 0))
    decades = np.choose(random.randint(4, size=(count, 1)), [own, common + own / 8, common, usual + own / 3])
    points = field.scales * 10**decades * np.where(random.rand(*shape) < random.choice([0, 0.5], (count, 1)), -1, 1)
    points[:, region.rows] = region.lows + region.periods * random.rand(count, len(region.rows))
    points *= random.rand(*shape) >= random.choice([0, 0, 0.3, 0.6], (count, 1))
    points[0], points[1:2] = initial, 0
    # Those outside the box are moved into it, and where it is finite, half of all are spread evenly over it.
    low, high = region.box.T
    anywhere = low + (high - low) * random.rand(*shape)
    moved = np.where(np.isfinite(anywhere), anywhere, np.where(np.isfinite(low), low + abs(points), high - abs(points)))
    stays = (points >= low) & (points <= high) & ~(np.isfinite(anywhere) & (np.arange(count)[:, None] % 4 > 1))
    return region.folded(np.where(stays, points, moved))


def _snapped(field: Field, points: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and which are roots. Newton only creeps up on a multiple root or an edge, so try round numbers."""
    points, found = points + 0.0, np.zeros(len(points), dtype=bool)
    for floor, digits in _SNAPS:
        rounded = _rounded(points, floor * scales, digits)
        rows = np.flatnonzero(~found & ((rounded != points).any(axis=1) | (floor == 0)))
        rows = rows[field[rows].is_root(rounded[rows])]
        if floor and len(rows):
            rows = rows[~_separated(field[rows], rounded[rows], points[rows])]
        points[rows], found[rows] = rounded[rows], True
    # A root in the tail of a steep sigmoid can lie at 1e-200, which Newton's method reaches only from 0.
    tail = np.flatnonzero(~found & (np.abs(points) < _VANISHING * scales).any(axis=1))[:_MOST_IN_TAILS]
    points[tail], found[tail] = newton_from_each(
        lambda points, rows: field[tail[rows]].newton_step(points, scales[tail[rows]]),
        _rounded(points[tail], _VANISHING * scales[tail]),
        converged=lambda points, _, rows: field[tail[rows]].is_root(points),
        iterations=3,
    )
    return points, found


def _separated(field: Field, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Whether the residual rises between two points, so that they are not the same root."""
    middle = (a + b) / 2
    between, at_a, at_b = (np.abs(field.residual(each)) for each in (middle, a, b))
    return (between > at_a + at_b + SAFETY * field.rounding(middle)).any(axis=1)


def _rounded(points: np.ndarray, floor: np.ndarray, digits: int | None = None) -> np.ndarray:
    """With 0 for what is under `floor`, and so many significant digits of the rest."""
    small = np.abs(points) < floor
    if digits:
        unit = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(points))))
        points = np.round(points * unit) / unit
    return np.where(small, 0, points)


def _short_of_jump(field: Field, points: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Where the residual only tends to 0 as it nears a jump, as that of mod(2x, 1) does below 1."""
    rounded = _rounded(points, _VANISHING * scales, 9)
    beside = (np.abs(rounded - points) <= ROOT_ROUNDING * np.abs(points) + _VANISHING * scales).all(axis=1)
    return field.beyond_rounding(points, np.where(beside[:, None], np.nan_to_num(field.residual(rounded)), 0))


def _distinct(points: np.ndarray, scales: np.ndarray, region: Region) -> tuple[np.ndarray, np.ndarray]:
    """One of each group that agrees to half its digits, in the order found, and the size of each group."""

    def same(points: np.ndarray, first: np.ndarray) -> np.ndarray:
        size = np.abs(first)
        size[region.rows] = region.periods
        # A variable that is about 0 is known only to the rounding of the largest.
        room = HALF_PRECISION * size + SAFETY * ROUNDING * scales * max(size / scales)
        return (np.abs(region.apart(points, first)) <= room).all(axis=1)

    groups = list(clusters(points, same))
    return np.reshape([group[0] for group in groups], (-1, len(scales))), np.array([len(group) for group in groups])


def singular(field: Field, points: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Which roots are multiple: J is singular, or det J changes markedly within the root's error of |J⁻¹|·δf."""
    jacobians = field.jacobian(points)
    matrices, row_sizes = equilibrated(jacobians, scales)
    column_sizes = np.maximum(np.abs(matrices).max(axis=1, initial=0), TINY)
    balanced = matrices / column_sizes[:, None, :]
    values = batched(singular_values, balanced)
    regular = values[:, -1] > ACCUMULATED_ROUNDING * values[:, 0]
    inverses = batched(pseudo_inverse, balanced) * (scales / column_sizes)[:, :, None] / row_sizes[:, None, :]
    errors = (np.abs(inverses) @ (SAFETY * field.rounding(points))[:, :, None])[:, :, 0]
    change = np.nan_to_num(np.einsum("kij,kji->k", inverses, field.jacobian(points + errors) - jacobians))  # tr J⁻¹δJ
    return (~regular | (np.abs(change) > _MULTIPLE)) & ~np.isinf(jacobians).any(axis=(1, 2))


def _on_continuum(field: Field, points: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Step along the Jacobian's null directions and solve again. An isolated root pulls the point back."""
    found = np.zeros(len(points), dtype=bool)
    length = 0.02 * np.maximum(np.abs(points / scales).max(axis=1, initial=0), 1e-2)
    directions = batched(lambda each: svd(each)[2], equilibrated(field.jacobian(points), scales)[0])
    for direction in (sign * directions[:, row] for row in range(-min(2, field.size), 0) for sign in (1, -1)):
        left = np.flatnonzero(~found)
        for share in (1, 0.37):  # twice, lest it land on a neighbouring root
            if not len(left):
                break
            part, unit, step = field[left], scales[left], share * length[left]
            moved = damped_newton(part, points[left] + step[:, None] * direction[left] * unit, unit, shortest=True)
            distance = np.linalg.norm((moved - points[left]) / unit, axis=1) / step
            left = left[_snapped(part, moved, unit)[1] & (distance > 0.6) & (distance < 1.5)]
        found[left] = True
    return found


def _merged(points: np.ndarray, scales: np.ndarray, region: Region) -> np.ndarray:
    """Rounding spreads a multiple root into a cloud. Keep a round number from each, or else its middle."""

    def same(points: np.ndarray, first: np.ndarray) -> np.ndarray:
        return (np.abs(region.apart(points, first) / scales) <= 2e-3 * np.abs(first / scales).max() + 1e-7).all(axis=1)

    def middle(cloud: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            round_ones = cloud[(_rounded(cloud, TINY * scales, 6) == cloud).all(axis=1)]
        if len(round_ones):
            return np.median(round_ones, axis=0)
        return cloud[0] + np.median(region.apart(cloud, cloud[0]), axis=0)

    return np.reshape([middle(cloud) for cloud in clusters(points, same)], (-1, len(scales)))
