"""The global error of a flow's orbits, from a more accurate run; and solving again where that error is too large.

An adaptive run is checked by one with a smaller tolerance. A fixed step h is checked by the adaptive solver, since h/2
can repeat its mistake: both can miss a pulse, or settle on the same false root. Where only h/2 is possible, the error
is the difference over 1 − 2⁻ᵖ for a method of order p (Richardson; Hairer, Nørsett and Wanner, Solving ODEs I, II.4).

Every choice is made for each orbit alone, so that its neighbours in a block change neither its values nor its error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kernels.expressions.evaluate import bind
from kernels.notices import Notice, doubt
from kernels.numerics.rounding import TINY, to_digits
from kernels.pacing import portion
from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.adaptive.solver import FOR_VALUES, TIGHTEST, Adaptive
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.system import System

# Errors, as shares of a variable's size: what the default tolerance is to give, what can be seen, and what is wrong.
PROMISED_ERROR, SLIGHT_ERROR, GROSS_ERROR = 1e-6, 1e-3, 0.01
_TIGHTEST_WITH_MEMORY = 1e-12
_PROBES, _FIRST_PROBES = 200, 4
# The adaptive run that checks a fixed step may take this many steps for each of the other's, and these besides.
_REFERENCE_STEPS, _SPARE_STEPS = 10, 50_000
_REFERENCE_TOLERANCE = FOR_VALUES / 10


@dataclass(frozen=True)
class Output:
    """What is asked of each orbit."""

    rows: list[int]
    every: int  # each such step after the transient is kept
    listed: np.ndarray | None  # times that take the place of those steps
    check: bool  # whether to estimate the error, which a map does not have
    tighten: bool  # whether the check may then choose a smaller tolerance

    def count(self, clock: Clock) -> int:
        return (clock.steps - clock.first) // self.every + 1 if self.listed is None else len(self.listed)

    def times(self, clock: Clock) -> np.ndarray:
        return clock.times(np.arange(clock.first, clock.steps + 1, self.every)) if self.listed is None else self.listed

    @property
    def runs(self) -> int:
        """For estimates of cost."""
        return 2 if self.check else 1


@dataclass
class Solution:
    orbits: Orbits  # the last run whose values were taken
    times: np.ndarray
    values: np.ndarray  # [time, row, orbit]
    final: np.ndarray  # [row, orbit], at the clock's end
    errors: np.ndarray  # each orbit's largest, as a share of its variable's size. NaN if it was not checked
    reliable_until: np.ndarray  # the last time probed before the error was first gross


def solve(orbits: Orbits, output: Output) -> Solution:
    """Run a fresh block to its end. An orbit whose errors built up is run again, and takes the new values if better."""
    with portion(0, 0.8):  # of the progress, as a second run is rare
        solution = _solve_once(orbits, output)
    if not (output.tighten and orbits.experiment.solver.adaptive):
        return solution
    # A gross error is that of chaos, which no tolerance mends.
    built_up = np.flatnonzero(orbits.ok & (solution.errors > PROMISED_ERROR / 2) & (solution.errors <= GROSS_ERROR))
    tolerances = np.array([_tighter_tolerance(orbits.experiment, error) for error in solution.errors[built_up]])
    for tolerance in np.unique(tolerances).tolist():
        chosen, solver = built_up[tolerances == tolerance], replace(orbits.experiment.solver, tolerance=tolerance)
        with portion(0.8, 1):
            again = _solve_once(_some_of(orbits, chosen, replace(orbits.experiment, solver=solver)), output)
        if (better := again.orbits.ok & (again.errors < solution.errors[chosen])).any():
            solution.orbits, taken = again.orbits, chosen[better]
            solution.values[..., taken], solution.final[:, taken] = again.values[..., better], again.final[:, better]
            solution.errors[taken], solution.reliable_until[taken] = again.errors[better], again.reliable_until[better]
    return solution


def _tighter_tolerance(experiment: Experiment, error: float) -> float:
    """The error is about in proportion to the tolerance. This aims well under the promise, with one digit to echo."""
    return max(_tightest(experiment), to_digits(experiment.solver.tolerance * PROMISED_ERROR / 20 / error, 1))


def _tightest(experiment: Experiment) -> float:
    return _TIGHTEST_WITH_MEMORY if experiment.system.kind.memory else TIGHTEST


def tightened(experiment: Experiment, factor: float) -> Experiment:
    """With an adaptive solver's tolerance divided by `factor`, as far as that can go."""
    tolerance = experiment.solver.tolerance
    tighter = min(tolerance, max(_tightest(experiment), to_digits(tolerance / factor)))
    return replace(experiment, solver=replace(experiment.solver, tolerance=tighter))


def _solve_once(orbits: Orbits, output: Output) -> Solution:
    clock = orbits.experiment.clock
    kept, probes = output.times(clock), probe_times(clock, output.listed) if output.check else np.empty(0)
    # The kept times can be millions, so the few others are put in among them rather than sorted with them.
    extra = probes if output.check else np.array([float(clock.end)])  # the probes reach the end too
    extra = extra[kept[np.minimum(np.searchsorted(kept, extra), len(kept) - 1)] != extra]
    times = np.insert(kept, np.searchsorted(kept, extra), extra) if len(extra) else kept
    with portion(0, 1 / output.runs):
        values = orbits.at(times, output.rows)
    errors, reliable_until = np.full((2, orbits.count), np.nan)
    if output.check:
        with portion(1 / output.runs, 1):
            errors, reliable_until = _errors(orbits, probes, output.rows, values[np.searchsorted(times, probes)])
    shown = np.delete(values, np.searchsorted(times, extra), axis=0) if len(extra) else values
    return Solution(orbits, kept, shown, values[-1], errors, reliable_until)


def probe_times(clock: Clock, listed: np.ndarray | None) -> np.ndarray:
    """Those at which runs are compared. They include some `listed` times, as all may lie between two others."""
    times = clock.times(_probe_steps(clock))
    return times if listed is None else np.union1d(times, listed[:: 1 + len(listed) // len(times)])


@lru_cache(64)
def _probe_steps(clock: Clock) -> np.ndarray:
    # Denser early on, where an unstable step shows before the orbit is lost, and a Caputo solution is steepest.
    shares = np.concatenate([np.linspace(0, 1, _PROBES), np.geomspace(1e-3 / _PROBES, 1 / _PROBES, 12)])
    later = np.concatenate([shares * (clock.steps - clock.first), np.arange(_FIRST_PROBES)]).astype(np.int64)
    return np.unique(np.minimum(clock.first + later, clock.steps))


def _errors(orbits: Orbits, times: np.ndarray, rows: list[int], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each orbit's largest error, and the time up to which it is reliable, from its `values` as [time, row, orbit]."""
    starts = np.vstack([orbits.starts, np.zeros((len(orbits.experiment.system.terms), orbits.count))])[rows]
    reference, gains = reference_run(orbits, times, rows)
    errors = relative_differences(values, reference, starts) * gains
    reliable = np.logical_and.accumulate((errors <= GROSS_ERROR) & ~np.isnan(values).all(axis=1))
    return errors.max(axis=0), np.where(reliable, times[:, None], 0).max(axis=0)


def relative_differences(values: np.ndarray, reference: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """[time, orbit]: the largest over the rows. It is 0 where `values` stopped, and ∞ where only `reference` did."""
    differences = np.where(np.isnan(values) & np.isnan(reference), 0, np.abs(values - reference))  # a term at 0/0
    # Sizes come from where the runs agree, so that a blow-up cannot hide its own beginning.
    sizes = np.maximum(np.abs(starts), np.where(differences <= np.abs(values) / 2, np.abs(values), 0).max(axis=0))
    # A variable that stays far below the others is judged against them, and the cap keeps the quotient finite.
    largest = np.maximum(sizes.max(axis=0), TINY / FOR_VALUES)
    relative = (np.minimum(differences, 1e8 * largest) / np.maximum(sizes, FOR_VALUES * largest)).max(axis=1)
    return np.where(np.isnan(values[:, 0]), 0, np.nan_to_num(relative, nan=np.inf))


def reference_run(orbits: Orbits, times: np.ndarray, rows: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """More accurate values for a flow's orbits, as [time, row, orbit]; and each orbit's error over their difference."""
    return more_accurately(orbits, lambda reference: reference.at(times, rows), (len(times), len(rows)))


def more_accurately(
    orbits: Orbits, read: Callable[[Orbits], np.ndarray], shape: tuple[int, ...] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The same for anything that can be `read` from fresh orbits, as [*shape, orbit]."""
    experiment, gains = orbits.experiment, np.ones(orbits.count)
    if not experiment.solver.has_step:
        return read(Orbits(experiment.refined(), orbits.points)), gains
    values, halve = np.empty((*shape, orbits.count)), np.full(orbits.count, True)
    systems = _with_own_orders(orbits)
    if not Adaptive.obstacle(experiment.system):
        most_steps = _REFERENCE_STEPS * experiment.clock.steps + _SPARE_STEPS
        # The product rules of a fractional order are far less accurate, and so need less of their reference.
        tolerances = np.array([_REFERENCE_TOLERANCE ** (0.7 if system.fractional else 1) for system in systems])
        for tolerance in np.unique(tolerances).tolist():
            chosen = tolerances == tolerance
            adaptive = _some_of(orbits, chosen, replace(experiment, solver=Adaptive(tolerance, most_steps)))
            values[..., chosen], halve[chosen] = read(adaptive), adaptive.given_up
    if halve.any():
        values[..., halve] = read(_some_of(orbits, halve, experiment.refined()))
        gains[halve] = [1 / (1 - 2.0 ** -experiment.solver.order(systems[orbit])) for orbit in np.flatnonzero(halve)]
    return values, gains


def _with_own_orders(orbits: Orbits) -> list[System]:
    """The system of each orbit, as far as its orders go."""
    system = orbits.experiment.system
    if not (orders := [axis for axis in orbits.points if not axis.initial and system.is_order(axis.name)]):
        return [system for _ in range(orbits.count)]
    names, rows = [axis.name for axis in orders], np.transpose([orbits.points[axis] for axis in orders])
    return [replace(system, parameters=bind(system.parameters, names, row)) for row in rows]


def _some_of(orbits: Orbits, chosen: np.ndarray, experiment: Experiment) -> Orbits:
    return Orbits(experiment, {axis: values[chosen] for axis, values in orbits.points.items()})


def step_still_suspect(signs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Of the orbits that show `signs` of too large a step. A measured error outweighs a sign of one."""
    return signs & ~(errors <= GROSS_ERROR)


def error_notice(experiment: Experiment, error: float, reliable_until: float) -> Notice | None:
    if error > GROSS_ERROR:
        return doubt(
            "inaccurate",
            f"A more accurate run changes the values by more than {GROSS_ERROR:.0%} after t = {reliable_until:.6g}. "
            f"{experiment.solver.remedy} If the orbit is chaotic, nothing helps for long: only its overall shape can "
            "be trusted.",
        )
    # A fixed step's error at a switch can build up, so it is reported sooner.
    if error > SLIGHT_ERROR and experiment.solver.has_step and problem_of(experiment.system).automaton.margins:
        return doubt(
            "inaccurate",
            f"Fixed steps pass over this model's switches, and are off by {error:.1%}. The method 'adaptive' steps to "
            "them.",
        )
    return None
