"""Finds equilibria by Newton's method from thousands of starts: at all sizes, on coordinate planes and on fronts."""

from typing import NamedTuple

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.fronts import on_fronts
from kernels.equilibria.newton import FARTHEST, newton
from kernels.equilibria.region import Region
from kernels.expressions.rounding import SAFETY
from kernels.numerics.stacks import batched, equilibrated, solved
from kernels.pacing import checkpoint

_DECADES = 3.5  # either side of a variable's natural size, beyond the doubt about that size
_NOTHING = 1e-25  # of its natural size: a variable under this is 0, or on the foot of a sigmoid
# Each is a share of the natural size under which a variable becomes 0, and the digits kept. The boldest comes first.
_ROUNDINGS = ((1e-5, 4), (1e-5, 17), (1e-11, 9), (1e-11, 17), (_NOTHING, 17), (0, 17))
_MOST_FEET = 200
_SAME_ROOT, _SAME_ZERO = 1e-8, 1e-14  # of each variable, and of the largest one for a variable that is about 0
_SINGULAR = 1e-13  # the smallest singular value over the largest, below which LAPACK cannot tell it from 0
_BENT = 0.05  # the change in the Jacobian's determinant over a root's uncertainty, beyond which the root is multiple


class Roots(NamedTuple):
    points: np.ndarray
    multiple: np.ndarray  # where the residual's Jacobian is singular
    continuum: np.ndarray  # a few points from curves or surfaces of equilibria
    complete: bool = False
    rare: bool = False  # whether some were reached from one start only, so that others were probably missed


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
        else:
            points, case = guesses, np.zeros(len(guesses), dtype=int)
        patience = 20 + 60 * count // start_count(field.size) if guesses is None else 8
        points = newton(field[case], points, scales[case], region.folded, patience=patience, varied=guesses is None)
        points, good = _tidied(field[case], points, scales[case])
        good &= region.holds(points) & (np.abs(points / scales[case]).max(axis=1) < FARTHEST)
        good[good] = ~_short_of_jump(field[case[good]], points[good], scales[case[good]])
        groups = [_distinct(points[good & (case == number)], scales[number], region) for number in range(cases)]
        points, hits = (np.concatenate(each) for each in zip(*groups, strict=True))
        case = np.repeat(np.arange(cases), [len(group[0]) for group in groups])
        simple = ~singular(field[case], points, scales[case])
        multiple = ~simple & ~field[case].saturated(points)
        extended = np.zeros(len(points), dtype=bool)
        extended[multiple] = _on_continuum(field[case[multiple]], points[multiple], scales[case[multiple]])

    def roots(number: int) -> Roots:
        own = case == number
        clouds = _merged(points[own & multiple & ~extended], scales[number], region)
        found = np.concatenate([points[own & simple], clouds])
        flags = np.arange(len(found)) >= (own & simple).sum()
        return Roots(
            found, flags, points[own & extended][:3], rare=guesses is None and (hits[own & simple] == 1).sum() > 2
        )

    return [roots(number) for number in range(cases)]


def _all_starts(field: Field, by_case: list[np.ndarray], scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those given, with a quarter of them again on fronts, and the case of each."""
    points, count = np.concatenate(by_case), len(by_case[0])
    case, some = np.repeat(np.arange(len(by_case)), count), np.arange(len(points)) % count % 4 == 1
    moved = on_fronts(field[case[some]], points[some], scales[case[some]])
    return (points, case) if moved is None else (np.concatenate([points, moved]), np.concatenate([case, case[some]]))


def starts(field: Field, region: Region, count: int) -> np.ndarray:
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
    low, high = region.box.T
    anywhere = low + (high - low) * random.rand(*shape)
    moved = np.where(np.isfinite(anywhere), anywhere, np.where(np.isfinite(low), low + abs(points), high - abs(points)))
    stays = (points >= low) & (points <= high) & ~(np.isfinite(anywhere) & (np.arange(count)[:, None] % 4 > 1))
    return region.folded(np.where(stays, points, moved))


def _tidied(field: Field, points: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and which are roots. Newton only creeps up on a multiple root or an edge, so try round numbers."""
    points, done = points + 0.0, np.zeros(len(points), dtype=bool)
    for floor, digits in _ROUNDINGS:
        rounded = _rounded(points, floor * scales, digits)
        rows = np.flatnonzero(~done & ((rounded != points).any(axis=1) | (floor == 0)))
        rows = rows[field[rows].is_root(rounded[rows])]
        if floor and len(rows):
            # A true root near a round one is kept apart by the residual half way between them.
            ends = [(rounded[rows] + points[rows]) / 2, rounded[rows], points[rows]]
            middle, there, here = (np.abs(field[rows].residual(each)) for each in ends)
            rows = rows[~(middle > there + here + SAFETY * field[rows].noise(ends[0])).any(axis=1)]
        points[rows], done[rows] = rounded[rows], True
    # The foot of a steep sigmoid can lie at 1e-200, which Newton's method reaches only from 0.
    rows = np.flatnonzero(~done & (np.abs(points) < _NOTHING * scales).any(axis=1))[:_MOST_FEET]
    feet = _rounded(points[rows], _NOTHING * scales[rows], 17)
    for _ in range(3 * bool(len(rows))):
        matrix, sizes = equilibrated(field[rows].jacobian(feet), scales[rows])
        step = solved(matrix, np.nan_to_num(field[rows].residual(feet) / sizes)[:, :, None])[:, :, 0]
        feet = feet - step * scales[rows]
        points[rows], done[rows] = feet, field[rows].is_root(feet)
    return points, done


def _rounded(points: np.ndarray, floor: np.ndarray, digits: int) -> np.ndarray:
    if digits < 17:
        unit = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(points))))
        return np.where(np.abs(points) < floor, 0, np.round(points * unit) / unit)
    return np.where(np.abs(points) < floor, 0, points)


def _short_of_jump(field: Field, points: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Where the residual only tends to 0 as it nears a jump, as that of mod(2x, 1) does below 1."""
    rounded = _rounded(points, _NOTHING * scales, 9)
    beside = (np.abs(rounded - points) <= 1e-12 * np.abs(points) + _NOTHING * scales).all(axis=1)
    return field.beyond_rounding(points, np.where(beside[:, None], np.nan_to_num(field.residual(rounded)), 0))


def _distinct(points: np.ndarray, scales: np.ndarray, region: Region) -> tuple[np.ndarray, np.ndarray]:
    """One of each group that agrees to about eight digits, in the order found, and the size of each group."""
    kept, hits = [], []
    while len(points):
        checkpoint()
        size = np.abs(points[0])
        size[region.rows] = region.periods
        room = _SAME_ROOT * size + _SAME_ZERO * scales * max(size / scales)
        same = (np.abs(region.apart(points, points[0])) <= room).all(axis=1)
        kept.append(points[0])
        hits.append(same.sum())
        points = points[~same]
    return np.reshape(kept, (-1, points.shape[1])), np.array(hits)


def singular(field: Field, points: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Which roots are multiple: the Jacobian is singular, or changes markedly over the root's own uncertainty."""
    raw = field.jacobian(points)
    matrix, rows = equilibrated(raw, scales)
    columns = np.maximum(np.abs(matrix).max(axis=1, initial=0), 1e-300)
    balanced = matrix / columns[:, None, :]
    values = batched(lambda each: np.linalg.svd(each, compute_uv=False), balanced)
    inverse = batched(np.linalg.pinv, balanced) * (scales / columns)[:, :, None] / rows[:, None, :]
    blur = (np.abs(inverse) @ (SAFETY * field.noise(points))[:, :, None])[:, :, 0]
    bent = np.nan_to_num(np.einsum("kij,kji->k", inverse, field.jacobian(points + blur) - raw))
    multiple = (values[:, -1] <= _SINGULAR * values[:, 0]) | (np.abs(bent) > _BENT)
    return multiple & ~np.isinf(raw).any(axis=(1, 2))


def _on_continuum(field: Field, points: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Step along the Jacobian's null direction and settle again. An isolated root pulls the point back."""
    found = np.zeros(len(points), dtype=bool)
    length = 0.02 * np.maximum(np.abs(points / scales).max(axis=1, initial=0), 1e-2)
    directions = batched(lambda each: np.linalg.svd(each)[2], equilibrated(field.jacobian(points), scales)[0])
    for direction in (sign * directions[:, row] for row in range(-min(2, field.size), 0) for sign in (1, -1)):
        left = np.flatnonzero(~found)
        for share in (1, 0.37):  # twice, lest it land on a neighbouring root
            if not len(left):
                break
            part, unit, step = field[left], scales[left], share * length[left]
            moved = newton(part, points[left] + step[:, None] * direction[left] * unit, unit, shortest=True)
            distance = np.linalg.norm((moved - points[left]) / unit, axis=1) / step
            left = left[_tidied(part, moved, unit)[1] & (distance > 0.6) & (distance < 1.5)]
        found[left] = True
    return found


def _merged(points: np.ndarray, scales: np.ndarray, region: Region) -> np.ndarray:
    """Rounding spreads a multiple root into a cloud. Keep a round number from each, or else its middle."""
    kept = []
    while len(points):
        checkpoint()
        offsets = region.apart(points, points[0])
        same = (np.abs(offsets / scales) <= 2e-3 * np.abs(points[0] / scales).max() + 1e-7).all(axis=1)
        cloud, points = points[same], points[~same]
        with np.errstate(all="ignore"):
            round_ones = cloud[(_rounded(cloud, 1e-300 * scales, 6) == cloud).all(axis=1)]
        middle = np.median(round_ones, axis=0) if len(round_ones) else cloud[0] + np.median(offsets[same], axis=0)
        kept.append(middle)
    return np.reshape(kept, (-1, points.shape[1]))
