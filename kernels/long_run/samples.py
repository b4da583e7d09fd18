"""The few values that stand for an orbit after its transient: iterates, extrema, or the points of a section."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import TIME, Expr, const, node, substitute
from kernels.long_run.evidence import balanced_sizes, varied
from kernels.notices import Notice, doubt
from kernels.solvers.interface.clock import Clock, whole_steps
from kernels.solvers.observers import Maxima
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import angles_of
from kernels.systems.shifts import Shifter
from kernels.systems.system import System

CROSSING_OVERHEAD = 4.0  # of searching the interpolant for a surface


@dataclass(frozen=True)
class Surface:
    """A Poincaré section, or a stroboscopic one. Exactly one is given."""

    where: Expr | None = None  # in states, parameters and time; it rises through 0
    period: Expr | None = None  # in parameters


class Samples(NamedTuple):
    """The newest last. `counts` of each orbit's are filled, at the end of its row."""

    values: np.ndarray  # [orbit, row, keep]
    times: np.ndarray  # [orbit, keep]
    counts: np.ndarray

    def last(self, keep: int, rows: list[int]) -> "Samples":
        return Samples(self.values[:, rows, -keep:], self.times[:, -keep:], np.minimum(self.counts, keep))

    def alternate(self) -> "Samples":
        """The newest, and every second one before it."""
        chosen = np.s_[(self.times.shape[1] - 1) % 2 :: 2]
        return Samples(self.values[:, :, chosen], self.times[:, chosen], (self.counts + 1) // 2)

    def since(self) -> np.ndarray:
        """The time of each orbit's first point, or ∞."""
        return np.where(self.filled(), self.times, np.inf).min(axis=1, initial=np.inf)

    def filled(self) -> np.ndarray:
        return np.arange(self.times.shape[1])[::-1] < self.counts[:, None]


def iterates(orbits: Orbits, rows: list[int] | None, keep: int) -> Samples:
    clock = orbits.experiment.clock
    steps = clock.steps + np.arange(1 - min(keep, clock.steps - clock.first), 1)
    values = orbits.record(steps, rows).T
    return Samples(values, np.broadcast_to(steps, (orbits.count, len(steps))), len(steps) * orbits.ok.astype(np.int64))


def extrema(orbits: Orbits, row: int, keep: int, minima: bool) -> tuple[Samples, np.ndarray]:
    """A flow's maxima, with the `minima` between them if asked, and its range."""
    clock = orbits.experiment.clock
    observers = [Maxima(orbits.count, keep, sign) for sign in ((1, -1) if minima else (1,))]
    orbits.settle()
    low, high = orbits.watch(clock.steps, [row], *observers)
    heights, steps, counts = (
        np.stack(each, axis=1) for each in zip(*(each.latest() for each in observers), strict=True)
    )
    steps = np.where(np.arange(keep)[::-1] < counts[:, :, None], steps, -np.inf).reshape(orbits.count, -1)
    order = np.argsort(steps, axis=1, kind="stable")[:, -keep:]
    heights, steps = (np.take_along_axis(each, order, axis=1) for each in (heights.reshape(steps.shape), steps))
    counts = np.minimum(counts.sum(axis=1), keep) * (orbits.ok & (balanced_sizes(orbits, [row], high - low)[0] == 0))
    return Samples(heights[:, None], steps * clock.step, counts), (high - low)[0]


def whole_periods(time: float, period: float, phase: float = 0.0) -> int:
    """The last k for which (k + phase)·period is not after `time`, give or take rounding."""
    return -whole_steps(phase - time / period)


def multiples(clock: Clock, period: float, keep: int, phase: float = 0.0) -> np.ndarray:
    """The last `keep` times (k + phase)·period after the transient."""
    start = float(clock.times(np.array(clock.first)))
    first, last = whole_steps(start / period - phase), whole_periods(clock.end, period, phase)
    return np.clip((np.arange(max(first, last - keep + 1), last + 1, dtype=float) + phase) * period, start, clock.end)


def on_surface(orbits: Orbits, surface: Surface, rows: list[int], keep: int) -> Samples:
    """Run the orbits to their end. One that stops keeps the points that it had."""
    system, clock = orbits.experiment.system, orbits.experiment.clock
    if surface.period is not None and surface.period.names.isdisjoint(varied(orbits)):
        times = multiples(clock, period_of(system, surface.period), keep)
        values = orbits.at(times, rows).T
        orbits.advance(clock.steps)
        counts = (~np.isnan(values).all(axis=1)).sum(axis=1)
        order = (np.arange(len(times)) + counts[:, None]) % max(1, len(times))  # NaN goes to the front
        return Samples(np.take_along_axis(values, order[:, None], axis=2), times[order], counts)
    if surface.period is not None:
        where = node("sin", const(2 * np.pi) * TIME / surface.period)
    else:
        where = _on_circles(system, surface.where or TIME, varied(orbits))
    orbits.advance(clock.first)
    times, values, counts = orbits.crossings(clock.steps, where, keep, rows)
    return Samples(values, times, counts)


def no_points(surface: Surface, place: str = "") -> Notice:
    if surface.where is None:
        return doubt("run-too-short", f"No multiple of the period falls after the transient{place}. Lengthen 'end'.")
    return doubt(
        "no-crossings",
        f"'where' does not rise through 0 after the transient{place}. The orbit may be at rest, or miss the surface, "
        "or jump across it: look at its trajectory, and move the surface or change its sign.",
    )


def period_of(system: System, period: Expr) -> float:
    value = float(evaluate([period], {**system.parameters, "t": 0.0})[0])
    if not 0 < value < np.inf:
        raise InputError(f"The period must be positive, and this is {value:g}.")
    if system.kind.discrete and value != round(value):
        raise InputError(f"A map's period counts iterations, and this is {value:g}. Give a whole number.")
    return value


def _on_circles(system: System, where: Expr, varying: list[str]) -> Expr:
    """A surface such as θ = 1 is met once in every turn, however far θ has run."""
    for variable, period in angles_of(system, varying).items():
        if variable in where.names:
            shift = abs(Shifter(system, varying, [where]).shifts({variable}, period)[where])
            if shift > 0:
                return node("mod", where + shift / 2, const(shift)) - shift / 2
            if shift != 0:
                turn = node("mod", node("name", value=variable) + period / 2, const(period)) - period / 2
                (where,) = substitute([where], {variable: turn})
    return where
