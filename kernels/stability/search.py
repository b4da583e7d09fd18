"""Finds equilibria by Newton's method from thousands of starts, at all scales and on all coordinate planes."""

from typing import NamedTuple

import numpy as np

from kernels.pacing import checkpoint
from kernels.stability.field import Field, largest_rounding

_ITERATIONS = 120
_FARTHEST = 1e13


class Roots(NamedTuple):
    points: np.ndarray
    multiple: np.ndarray  # where the residual's Jacobian is singular
    continuum: np.ndarray  # a few points from curves or surfaces of equilibria
    complete: bool = False
    rare: bool = False  # whether some were reached from one start only, so that others were probably missed


def start_count(size: int) -> int:
    return int(np.clip(150_000 / size**2, 100, 3_000))


def search(field: Field, box: np.ndarray, count: int, cases: int = 1) -> list[Roots]:
    """The roots in each case, from `count` starts. `box` has a row (low, high) for each variable.

    `field` has the parameters of each case. They run together, as NumPy's overhead is most of the cost of one.
    """
    with np.errstate(all="ignore"):
        case = np.repeat(np.arange(cases), count)
        points = _tidied(field[case], _newton(field[case], np.tile(_starts(field, box, count), (cases, 1))))
        good = field[case].is_root(points) & inside(points, box) & (np.abs(points).max(axis=1) < _FARTHEST)
        good &= ~_short_of_jump(field[case], points)
        groups = [_distinct(points[good & (case == number)]) for number in range(cases)]
        points, hits = (np.concatenate(each) for each in zip(*groups, strict=True))
        case = np.repeat(np.arange(cases), [len(group[0]) for group in groups])
        simple = ~_singular(field[case], points)
        multiple = ~simple & ~field[case].saturated(points)
        extended = np.zeros(len(points), dtype=bool)
        extended[multiple] = _on_continuum(field[case[multiple]], points[multiple])

    def roots(own: np.ndarray) -> Roots:
        found = np.concatenate([points[own & simple], _merged(points[own & multiple & ~extended])])
        flags = np.arange(len(found)) >= (own & simple).sum()
        return Roots(found, flags, points[own & extended][:3], rare=(hits[own & simple] == 1).sum() > 2)

    return [roots(case == number) for number in range(cases)]


def inside(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    slack = 1e-12 * np.abs(points)
    return ((points + slack >= box[:, 0]) & (points - slack <= box[:, 1])).all(axis=1)


def _starts(field: Field, box: np.ndarray, count: int) -> np.ndarray:
    random, shape = np.random.RandomState(0), (count, field.size)
    # Models tend to have variables of one scale, of one sign, or at 0, so each start draws how far it follows that.
    own, common = random.uniform(-3, 5, shape), random.uniform(-3, 5, (count, 1))
    usual = np.log10(np.abs(field.system.initial) + 1e-2)
    decades = np.choose(random.randint(4, size=(count, 1)), [own, common + own / 8, common, usual + (own - 1) / 3])
    starts = 10**decades * np.where(random.rand(*shape) < random.choice([0, 0.5], (count, 1)), -1, 1)
    starts *= random.rand(*shape) >= random.choice([0, 0, 0.3, 0.6], (count, 1))
    starts[0], starts[1] = field.system.initial, 0
    low, high = box.T
    anywhere = low + (high - low) * random.rand(*shape)
    moved = np.where(np.isfinite(anywhere), anywhere, np.where(np.isfinite(low), low + abs(starts), high - abs(starts)))
    stays = (starts >= low) & (starts <= high) & ~(np.isfinite(anywhere) & (np.arange(count)[:, None] % 4 > 1))
    return np.where(stays, starts, moved)


def _scaled(field: Field, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian with each row divided by its largest entry, and those entries."""
    matrix = np.nan_to_num(field.jacobian(points), nan=0, posinf=1e30, neginf=-1e30)
    rows = np.maximum(np.abs(matrix).max(axis=2, initial=0), 1e-300)
    return matrix / rows[:, :, None], rows


def _newton(field: Field, points: np.ndarray, shortest: bool = False) -> np.ndarray:
    """A third of the starts must lower their residual at each step, and a third roam.

    The rest solve f/x = 0, so that a population model's roots with extinct species do not draw them all in.
    `shortest` takes least-norm steps instead.
    """
    points, residual = points.copy(), field.residual(points)
    reach, group = np.ones(len(points)), np.arange(len(points)) % 3
    careful, per_capita = group == 0, (group == 2) & (not shortest)
    live = np.flatnonzero(np.isfinite(residual).all(axis=1))
    diagonal = np.arange(field.size)
    nudge = np.diag(np.linspace(1e-14, 2e-14, field.size))  # keeps a singular Jacobian solvable
    for _ in range(_ITERATIONS // 4 if shortest else _ITERATIONS):
        if not len(live):
            break
        checkpoint(2e-7 * len(live) * field.size**2)
        part, here = field[live], points[live]
        matrix, rows = _scaled(part, here)
        wanted = np.clip(-residual[live] / rows, -1e100, 1e100)[:, :, None]
        dividing = per_capita[live, None] & (here != 0)
        matrix[:, diagonal, diagonal] += np.where(dividing, np.clip(wanted[:, :, 0] / here, -1e100, 1e100), 0)
        step = (np.linalg.pinv(matrix, 1e-10) @ wanted if shortest else solved(matrix + nudge, wanted))[:, :, 0]
        step[per_capita[live, None] & ~dividing & (residual[live] == 0)] = 0
        size = np.abs(here)
        done = (np.abs(step) <= 2e-16 * size + 1e-40).all(axis=1)
        step *= np.minimum(reach[live], (100 * (size + 1) / np.abs(step)).min(axis=1))[:, None]
        trial = part.residual(here + step)
        lower = np.abs(trial / rows).max(axis=1) < np.abs(wanted).max(axis=(1, 2))
        tiny = (np.abs(step) <= 1e-12 * size).all(axis=1)
        good = np.isfinite(trial).all(axis=1) & (lower | ~(careful[live] | tiny))
        points[live[good]] += step[good]
        residual[live[good]] = trial[good]
        reach[live] = np.where(good, np.minimum(1, 2 * reach[live]), reach[live] / 2)
        live = live[~done & (good | ~tiny) & (reach[live] > 1e-9) & (size.max(axis=1) < _FARTHEST)]
    return points


def solved(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrices, vectors)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices) @ vectors


def _tidied(field: Field, points: np.ndarray) -> np.ndarray:
    """Newton only creeps up on a multiple root or the domain's edge, so try the round numbers nearby."""
    points, open_ = points + 0.0, np.ones(len(points), dtype=bool)
    for floor, digits in ((1e-5, 4), (1e-5, 17), (1e-11, 9), (1e-11, 17), (1e-25, 17)):
        rounded = _rounded(points, floor, digits)
        # A true root near a round one is kept apart by the residual half way between them.
        ends = [(rounded + points) / 2, rounded, points]
        middle, there, here = (np.abs(field.residual(each)) for each in ends)
        better = open_ & field.is_root(rounded) & ~(middle > there + here + 16 * field.noise(ends[0])).any(axis=1)
        points[better], open_[better] = rounded[better], False
    return points


def _rounded(points: np.ndarray, floor: float, digits: int) -> np.ndarray:
    unit = 10.0 ** (digits - 1 - np.floor(np.log10(np.abs(points))))
    return np.where(np.abs(points) < floor, 0, np.round(points * unit) / unit if digits < 17 else points)


def _short_of_jump(field: Field, points: np.ndarray) -> np.ndarray:
    """Where the residual only tends to 0 as it nears a jump, as that of mod(2x, 1) does below 1."""
    rounded = _rounded(points, 1e-25, 9)
    beside = (np.abs(rounded - points) <= 1e-12 * np.abs(points) + 1e-25).all(axis=1)
    return beside & (np.abs(field.residual(rounded)) > largest_rounding(points)).any(axis=1)


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One of each group that agrees to about eight digits, in the order found, and the size of each group."""
    kept, hits = [], []
    while len(points):
        same = (np.abs(points - points[0]) <= 1e-8 * np.abs(points[0]) + 1e-14 * np.abs(points[0]).max()).all(axis=1)
        kept.append(points[0])
        hits.append(same.sum())
        points = points[~same]
    return np.reshape(kept, (-1, points.shape[1])), np.array(hits)


def _singular(field: Field, points: np.ndarray) -> np.ndarray:
    """Which roots are multiple: the Jacobian is singular, or changes markedly over the root's own uncertainty."""
    raw, (matrix, rows) = field.jacobian(points), _scaled(field, points)
    columns = np.maximum(np.abs(matrix).max(axis=1, initial=0), 1e-300)
    balanced = matrix / columns[:, None, :]
    values = np.linalg.svd(balanced, compute_uv=False)
    inverse = np.linalg.pinv(balanced) / columns[:, :, None] / rows[:, None, :]
    blur = (np.abs(inverse) @ (16 * field.noise(points))[:, :, None])[:, :, 0]
    bent = np.nan_to_num(inverse @ (field.jacobian(points + blur) - raw))
    multiple = (values[:, -1] <= 1e-11 * values[:, 0]) | (np.abs(np.trace(bent, axis1=1, axis2=2)) > 0.05)
    return multiple & ~np.isinf(raw).any(axis=(1, 2))


def _on_continuum(field: Field, points: np.ndarray) -> np.ndarray:
    """Step along the Jacobian's null direction and settle again. An isolated root pulls the point back."""
    found, length = np.zeros(len(points), dtype=bool), 0.02 * np.maximum(np.abs(points).max(axis=1, initial=0), 1e-2)
    directions = np.linalg.svd(_scaled(field, points)[0])[2]
    for direction in (sign * directions[:, row] for row in range(-min(2, field.size), 0) for sign in (1, -1)):
        left = np.flatnonzero(~found)
        part, arrived = field[left], np.ones(len(left), dtype=bool)
        for share in (1, 0.37):  # twice, lest it land on a neighbouring root
            moved = _newton(part, points[left] + (share * length[left])[:, None] * direction[left], shortest=True)
            distance = np.linalg.norm(moved - points[left], axis=1) / (share * length[left])
            arrived &= part.is_root(_tidied(part, moved)) & (distance > 0.6) & (distance < 1.5)
        found[left] = arrived
    return found


def _merged(points: np.ndarray) -> np.ndarray:
    """Rounding spreads a multiple root into a cloud. Keep a round number from each, or else its middle."""
    kept = []
    while len(points):
        same = (np.abs(points - points[0]) <= 2e-3 * np.abs(points[0]).max() + 1e-7).all(axis=1)
        cloud, points = points[same], points[~same]
        round_ones = cloud[(np.round(cloud, 6) == cloud).all(axis=1)]
        kept.append(np.median(round_ones if len(round_ones) else cloud, axis=0))
    return np.reshape(kept, (-1, points.shape[1]))
