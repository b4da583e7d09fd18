"""Estimates the error of a flow's trajectory from a more accurate run."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kernels.notices import Notice, doubt
from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.adaptive.solver import Adaptive
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Points

TOLERANCE = 0.01  # of each variable's size
_OVER_SWITCHES = 1e-3  # a fixed step's error at a switch can build up, so it is reported sooner
_PROBES, _FIRST_PROBES = 200, 4
# A fixed step is checked by the adaptive solver, since half that step can repeat its mistake: both can miss a pulse,
# or settle on the same false root. That run may take this many steps for each of the other's, and these besides.
_REFERENCE_STEPS, _SPARE_STEPS = 10, 50_000
_REFERENCE_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Accuracy:
    error: float  # the largest, as a share of its variable's size
    reliable_until: float  # the last time probed before the error first exceeded TOLERANCE

    def notices(self, experiment: Experiment) -> list[Notice]:
        if self.error > TOLERANCE:
            return [
                doubt(
                    "inaccurate",
                    f"A more accurate run changes the values by more than {TOLERANCE:.0%} after t = "
                    f"{self.reliable_until:.6g}. {experiment.solver.remedy} If the orbit is chaotic, nothing helps for "
                    "long: only its overall shape can be trusted.",
                )
            ]
        if self.error > _OVER_SWITCHES and _steps_over_switches(experiment):
            return [
                doubt(
                    "inaccurate",
                    f"Fixed steps pass over this model's switches, and are off by {self.error:.1%}. The method "
                    "'adaptive' "
                    "steps to them.",
                )
            ]
        return []


def _steps_over_switches(experiment: Experiment) -> bool:
    return experiment.solver.has_step and bool(problem_of(experiment.system).automaton.margins)


@lru_cache(64)
def probes(clock: Clock) -> np.ndarray:
    """The steps at which runs are compared."""
    # Denser early on, where an unstable step shows before the orbit is lost, and a Caputo solution is steepest.
    shares = np.concatenate([np.linspace(0, 1, _PROBES), np.geomspace(1e-3 / _PROBES, 1 / _PROBES, 12)])
    later = np.concatenate([shares * (clock.steps - clock.first), np.arange(_FIRST_PROBES)]).astype(np.int64)
    return np.unique(np.minimum(clock.first + later, clock.steps))


def probe_times(clock: Clock, listed: np.ndarray | None) -> np.ndarray:
    """With some of the `listed` output times, which may all lie between two probes."""
    times = clock.times(probes(clock))
    return times if listed is None else np.union1d(times, listed[:: 1 + len(listed) // len(times)])


def accuracy(experiment: Experiment, rows: list[int], times: np.ndarray, probed: np.ndarray) -> Accuracy:
    """`probed` is the run itself at `times`, as [time, row]."""
    starts = np.array(experiment.system.initial)[:, None]
    return accuracies(experiment, {}, starts, rows, times, probed[:, :, None])[0]


def accuracies(
    experiment: Experiment, points: Points, starts: np.ndarray, rows: list[int], times: np.ndarray, probed: np.ndarray
) -> list[Accuracy]:
    """Of each orbit of a block. `starts` is [state, orbit], and `probed` is [time, row, orbit]."""
    sizes = np.abs(np.vstack([starts, np.zeros((len(experiment.system.terms), starts.shape[1]))])[rows])
    others, gains = _reference(experiment, points, rows, times)
    found = []
    for orbit, gain in enumerate(gains):
        errors = _differences(probed[:, :, orbit], others[:, :, orbit], sizes[:, orbit]) * gain
        reliable = np.logical_and.accumulate((errors <= TOLERANCE) & ~np.isnan(probed[:, 0, orbit]))
        found.append(Accuracy(float(errors.max()), float(times[reliable].max(initial=0))))
    return found


def _reference(
    experiment: Experiment, points: Points, rows: list[int], times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A better run's values, and for each orbit the error of the first over their difference."""
    system, solver = experiment.system, experiment.solver
    gain = 1 / (1 - 2.0 ** -solver.order(system)) if solver.has_step else 1.0
    if not solver.has_step or Adaptive.obstacle(system):
        values = Orbits(experiment.refined(), points).at(times, rows)
        return values, np.full(values.shape[2], gain)
    most = _REFERENCE_STEPS * experiment.clock.steps + _SPARE_STEPS
    tolerance = _REFERENCE_TOLERANCE ** (0.7 if system.fractional else 1)  # the product rule is far from that
    orbits = Orbits(replace(experiment, solver=Adaptive(tolerance, most)), points)
    values = orbits.at(times, rows)
    if (given_up := orbits.given_up).any():
        values = np.where(given_up, Orbits(experiment.refined(), points).at(times, rows), values)
    return values, np.where(given_up, gain, 1.0)


def _differences(run: np.ndarray, other: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The largest relative difference at each probe. It is 0 where `run` had stopped, and ∞ where only `other` had."""
    difference = np.abs(run - other)
    # Sizes come from where the runs agree, so that a blow-up cannot hide its own beginning.
    size = np.maximum(starts, np.where(difference <= 0.5 * np.abs(run), np.abs(run), 0).max(axis=0))
    relative = (np.minimum(difference, 1e8 * size.max() + 1e-290) / np.maximum(size, 1e-10 * size.max() + 1e-300)).max(
        axis=1
    )
    return np.where(np.isnan(run[:, 0]), 0, np.nan_to_num(relative, nan=np.inf))
