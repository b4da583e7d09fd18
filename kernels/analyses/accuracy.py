"""Estimates the error of a flow's trajectory from a more accurate run."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.adaptive.solver import Adaptive
from kernels.solvers.clock import Clock
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits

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

    def warnings(self, experiment: Experiment) -> list[str]:
        if self.error > TOLERANCE:
            return [
                f"A more accurate run changes the values by more than {TOLERANCE:.0%} after t = "
                f"{self.reliable_until:.6g}. {experiment.solver.remedy} If the orbit is chaotic, nothing helps for "
                "long: only its overall shape can be trusted."
            ]
        if (
            experiment.solver.has_step
            and self.error > _OVER_SWITCHES
            and problem_of(experiment.system).automaton.margins
        ):
            return [
                f"Fixed steps pass over this model's switches, and are off by {self.error:.1%}. The method 'adaptive' "
                "steps to them."
            ]
        return []


@lru_cache(64)
def probes(clock: Clock) -> np.ndarray:
    """The steps at which runs are compared."""
    # Denser early on, where an unstable step shows before the orbit is lost, and a Caputo solution is steepest.
    shares = np.concatenate([np.linspace(0, 1, _PROBES), np.geomspace(1e-3 / _PROBES, 1 / _PROBES, 12)])
    later = np.concatenate([shares * (clock.steps - clock.first), np.arange(_FIRST_PROBES)]).astype(np.int64)
    return np.unique(np.minimum(clock.first + later, clock.steps))


def accuracy(experiment: Experiment, rows: list[int], times: np.ndarray, probed: np.ndarray) -> Accuracy:
    """`probed` is the run itself at `times`, as [time, row]."""
    system = experiment.system
    starts = np.abs(np.array([*system.initial, *[0.0] * len(system.terms)])[rows])
    other, gain = _reference(experiment, rows, times)
    errors = differences(probed, other, starts) * gain
    reliable = np.logical_and.accumulate((errors <= TOLERANCE) & ~np.isnan(probed[:, 0]))
    return Accuracy(float(errors.max()), float(times[reliable].max(initial=0)))


def _reference(experiment: Experiment, rows: list[int], times: np.ndarray) -> tuple[np.ndarray, float]:
    """A better run's values, and the error of the first over their difference."""
    system, solver = experiment.system, experiment.solver
    if solver.has_step and not Adaptive.obstacle(system):
        most = _REFERENCE_STEPS * experiment.clock.steps + _SPARE_STEPS
        tolerance = _REFERENCE_TOLERANCE ** (0.7 if system.fractional else 1)  # the product rule is far from that
        orbits = Orbits(replace(experiment, solver=Adaptive(tolerance, most)))
        values = orbits.at(times, rows)[:, :, 0]
        if (statistics := orbits.statistics) and statistics["steps"] + statistics["rejected"] < most:
            return values, 1.0
    gain = 1 / (1 - 2.0 ** -solver.order(system)) if solver.has_step else 1.0
    return Orbits(experiment.refined()).at(times, rows)[:, :, 0], gain


def differences(run: np.ndarray, other: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The largest relative difference at each probe. It is 0 where `run` had stopped, and ∞ where only `other` had."""
    difference = np.abs(run - other)
    # Sizes come from where the runs agree, so that a blow-up cannot hide its own beginning.
    size = np.maximum(starts, np.where(difference <= 0.5 * np.abs(run), np.abs(run), 0).max(axis=0))
    relative = (np.minimum(difference, 1e8 * size.max() + 1e-290) / np.maximum(size, 1e-10 * size.max() + 1e-300)).max(
        axis=1
    )
    return np.where(np.isnan(run[:, 0]), 0, np.nan_to_num(relative, nan=np.inf))
