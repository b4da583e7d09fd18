"""The fixed point or cycle that a map's controller aims at, and the states that it must be reached from.

Cycles solve fᵖ(x) = x, by Newton's method from points of the map's own orbits. The search for equilibria would not do:
it knows only p = 1, and seeks every root, where the one that the orbits come near is wanted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator, bind
from kernels.numerics.linear import RANK_CUTOFF, eigenvalues, solve
from kernels.numerics.newton import newton_from_each
from kernels.numerics.rounding import ROUNDING
from kernels.numerics.stacks import clusters
from kernels.pacing import checkpoint
from kernels.systems.ranges import DIVERGENCE
from kernels.systems.system import System

_ORBITS, _ITERATIONS, _TRIAL_STARTS = 16, 128, 80
_NEWTON_STEPS, _TOLERANCE = 40, 1e-14
_SAME = 1e-6  # of a variable's range
_SAME_AT_FLIP = 1e-4  # there a cycle is a triple root of fᵖ at twice its period, and is found only so well


@dataclass(frozen=True)
class MapTarget:
    points: np.ndarray  # [iterate, variable]
    matrices: np.ndarray  # the Jacobian at each, in units of `ranges`
    ranges: np.ndarray  # of each variable without control
    starts: np.ndarray  # [start, variable]: the plant's own, and then states from its attractor

    @property
    def multipliers(self) -> np.ndarray:
        return eigenvalues(product_of(self.matrices))

    @property
    def degenerate(self) -> bool:
        """Whether a multiplier is 1, as nearly as a double root can be found."""
        return bool(np.abs(self.multipliers - 1).min() < _SAME)

    def __str__(self) -> str:
        values = [f"{value:.6g}" for value in self.points[0]]
        place = ", ".join([*values[:4], "…"] if values[4:] else values)
        return f"fixed point ({place})" if len(self.points) == 1 else f"{len(self.points)}-cycle through ({place})"


def product_of(matrices: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Of the matrices in the order that they act."""
    product = matrices[0]
    for matrix in matrices[1:]:
        product = matrix @ product
    return product


def find_target(plant: System, period: int, near: Mapping[int, float]) -> MapTarget:
    """The one nearest to the values given for some rows, or else the one that the plant's orbits lead to."""
    mapping = _Map(plant)
    with np.errstate(all="ignore"):
        visited = mapping.visited()
        ranges = _ranges(visited.reshape(-1, mapping.size))
        guesses = visited[:: 1 if period > 2 else 4].reshape(-1, mapping.size)
        guesses = np.vstack([guesses, np.nanmean(visited, axis=(0, 1)), ranges * np.geomspace(0.01, 100, 9)[:, None]])
        if near:
            aimed = guesses[:: len(guesses) // 32].copy()
            aimed[:, [*near]] = [*near.values()]
            guesses = np.vstack([aimed, guesses])
        cycles = mapping.cycles(guesses[np.isfinite(guesses).all(axis=1)], period, ranges)
    if not len(cycles):
        what = "fixed point" if period == 1 else f"cycle of period {period}"
        raise InputError(
            f"The map has no {what} near its orbit to steer to. Give a 'target' near one, or another 'period'."
        )
    if near:
        distances = np.abs((cycles[..., [*near]] - [*near.values()]) / ranges[[*near]]).max(axis=2)
        which, phase = np.unravel_index(distances.argmin(), distances.shape)
        points = np.roll(cycles[which], -phase, axis=0)
    else:
        points = cycles[_most_apt(cycles, visited.reshape(-1, mapping.size), ranges)]
        points = np.roll(points, -points[:, 0].argmin(), axis=0)
    points = np.where(np.abs(points) < _TOLERANCE * ranges, 0, points)
    ranges = np.maximum(ranges, 0.05 * np.abs(points).max(axis=0))
    # Each from another time, since neighbouring orbits may keep in step.
    times = np.arange(-_TRIAL_STARTS, 0)
    late = visited[times, times % _ORBITS]
    starts = np.vstack([plant.initial, late[np.isfinite(late).all(axis=1)]])
    return MapTarget(points, mapping(points)[1] * ranges / ranges[:, None], ranges, starts)


def _ranges(states: np.ndarray) -> np.ndarray:
    """By quantiles, since an orbit on its way to infinity has a few vast values."""
    low, high = np.nanquantile(states, [0.05, 0.95], axis=0)
    usual = np.maximum(np.nanmedian(np.abs(states), axis=0), np.abs(states[0]))
    ranges = np.minimum(np.maximum(high - low, 0.1 * usual), 100 * usual)
    return np.where(ranges > 0, ranges, np.where(high > low, high - low, 1.0))


def _most_apt(cycles: np.ndarray, visited: np.ndarray, ranges: np.ndarray) -> int:
    """Best is one with no sign that the orbit never has, then with nothing extinct, then that it comes nearest to."""
    visited, zero = visited[np.isfinite(visited).all(axis=1)], np.abs(cycles) < _SAME * ranges
    foreign = ~zero & np.where(cycles < 0, (visited >= 0).all(axis=0), (visited <= 0).all(axis=0))
    distances = [np.quantile(np.abs((visited - cycle[0]) / ranges).max(axis=1), 0.05) for cycle in cycles]
    return int(np.lexsort((distances, zero.all(axis=1).sum(axis=1), foreign.any(axis=(1, 2))))[0])


class _Map:
    def __init__(self, plant: System) -> None:
        self.plant, self.size = plant, len(plant.variables)
        self._images = Evaluator(plant.equations)
        self._both = Evaluator(plant.equations + jacobian_entries(plant.equations, plant.variables))

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The images, [point, variable], and the Jacobians."""
        values = self._both(bind(self.plant.parameters, self.plant.variables, points)).T
        return values[:, : self.size], values[:, self.size :].reshape(-1, self.size, self.size)

    def visited(self) -> np.ndarray:
        """[iterate, orbit, variable] from starts beside the plant's, with NaN from where an orbit is lost."""
        nudges = np.random.RandomState(0).uniform(-0.02, 0.02, (_ORBITS, self.size)) * (np.arange(_ORBITS) > 0)[:, None]
        states = [np.array(self.plant.initial) * (1 + nudges)]
        for _ in range(_ITERATIONS):
            images = self._images(bind(self.plant.parameters, self.plant.variables, states[-1])).T
            states.append(np.where((np.abs(images) < DIVERGENCE).all(axis=1, keepdims=True), images, np.nan))
        return np.array(states)

    def orbits(self, starts: np.ndarray, period: int, ranges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[start, iterate, variable] up to fᵖ, and the Jacobian of fᵖ in units of the ranges."""
        checkpoint()
        points, matrices = [starts], []
        for _ in range(period):
            images, jacobians = self(points[-1])
            points.append(images)
            matrices.append(jacobians * ranges / ranges[:, None])
        return np.stack(points, axis=1), product_of(matrices)

    def cycles(self, guesses: np.ndarray, period: int, ranges: np.ndarray) -> np.ndarray:
        """The distinct ones of exactly this period that Newton's method finds, as [cycle, iterate, variable]."""
        iterations = np.zeros(len(guesses), dtype=int)

        def corrections(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
            iterations[rows] += 1
            orbits, monodromy = self.orbits(points, period, ranges)
            matrices = monodromy - np.eye(self.size)
            matrices[np.abs(np.linalg.det(matrices)) <= RANK_CUTOFF] = np.nan  # such a cycle is not isolated
            gaps, sizes = (points - orbits[:, -1]) / ranges, 1 + np.abs(points / ranges).max(axis=1)
            steps = solve(matrices, gaps[:, :, None])[:, :, 0]
            lengths = np.abs(steps).max(axis=1)
            closed = np.abs(gaps).max(axis=1) < ROUNDING * sizes  # at a double root the steps then shrink no further
            steps[lengths < np.where(closed, _SAME / 10, _TOLERANCE * sizes)] = 0
            return ranges * steps / np.maximum(1, 2 * lengths)[:, None]  # at most half a range

        def visits(cycles: np.ndarray, other: np.ndarray) -> np.ndarray:
            """[cycle, iterate]: where each is at the other's first point."""
            return (np.abs(cycles - other[0]) < _SAME * ranges).all(axis=-1)

        def repeats(cycle: np.ndarray) -> bool:
            """Whether it is a shorter cycle, run through several times."""
            shifted = (np.roll(cycle, shift, axis=0) for shift in range(1, period))
            return any((np.abs(each - cycle) < _SAME_AT_FLIP * ranges).all() for each in shifted)

        points, found = newton_from_each(
            corrections,
            guesses,
            converged=lambda _, steps, __: np.abs(steps).max(axis=1) == 0,
            iterations=_NEWTON_STEPS,
        )
        # Each cycle begins at the point that was reached soonest, and `_most_apt` measures its distance from there.
        points = points[found][np.argsort(iterations[found], kind="stable")]
        cycles = self.orbits(points, period, ranges)[0][:, :-1]
        distinct = [group[0] for group in clusters(cycles, lambda rest, first: visits(rest, first).sum(axis=1) > 0)]
        return np.reshape([each for each in distinct if not repeats(each)], (-1, period, self.size))
