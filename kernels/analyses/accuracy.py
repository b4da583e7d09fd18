"""Estimates the error of a flow's trajectory by repeating it with another step."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kernels.solvers.clock import Clock
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits

TOLERANCE = 0.01  # of each variable's size
_PROBES = 200
_FEWEST_DOUBLED_STEPS = 64


@dataclass(frozen=True)
class Accuracy:
    error: float  # the largest, as a share of its variable's size
    reliable_until: float  # the last time probed before the error first exceeded TOLERANCE

    def warnings(self) -> list[str]:
        if not self.error > TOLERANCE:
            return []
        return [
            f"Halving the step changes the values by more than {TOLERANCE:.0%} after t = {self.reliable_until:.6g}. "
            "Use a smaller 'step', unless the orbit is chaotic: then only its overall shape can be trusted."
        ]


@lru_cache(64)
def probes(clock: Clock) -> np.ndarray:
    """The steps at which runs are compared. In a long run they are even, for the run with the double step."""
    if clock.steps < _FEWEST_DOUBLED_STEPS:
        return np.arange(clock.first, clock.steps + 1)
    # Denser early on, where an unstable step shows before the orbit is lost.
    shares = np.concatenate([np.linspace(0, 1, _PROBES), np.geomspace(1e-3 / _PROBES, 1 / _PROBES, 12)])
    return np.unique((clock.first + shares * (clock.steps - clock.first)).astype(np.int64) // 2 * 2)


def accuracy(experiment: Experiment, rows: list[int], probed: np.ndarray, suspect: bool) -> Accuracy:
    """`probed` is the run itself at `probes`, as [step, row]. The cheap double step settles most cases."""
    clock, steps = experiment.clock, probes(experiment.clock)
    gain = 2.0 ** experiment.solver.order(experiment.system)
    starts = np.abs(np.array([*experiment.system.initial, *[0.0] * len(experiment.system.terms)])[rows])
    errors = np.full(len(steps), np.inf)
    if clock.steps >= _FEWEST_DOUBLED_STEPS and not suspect:
        doubled = replace(experiment, clock=Clock(clock.step * (clock.steps // 2 * 2), clock.steps // 2))
        errors = _differences(probed, Orbits(doubled).record(steps // 2, rows)[:, :, 0], starts) / (gain - 1)
    if errors.max() > TOLERANCE / 4:
        halved = Orbits(experiment.refined()).record(2 * steps, rows)[:, :, 0]
        errors = _differences(probed, halved, starts) * gain / (gain - 1)
    reliable = np.logical_and.accumulate((errors <= TOLERANCE) & ~np.isnan(probed[:, 0]))
    return Accuracy(float(errors.max()), float(clock.times(steps)[reliable].max(initial=0)))


def _differences(run: np.ndarray, other: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The largest relative difference at each probe. It is 0 where `run` had stopped, and ∞ where only `other` had."""
    difference = np.abs(run - other)
    # Sizes come from where the runs agree, so that a blow-up cannot hide its own beginning.
    size = np.maximum(starts, np.where(difference <= 0.5 * np.abs(run), np.abs(run), 0).max(axis=0))
    relative = (np.minimum(difference, 1e8 * size.max() + 1e-290) / np.maximum(size, 1e-10 * size.max() + 1e-300)).max(
        axis=1
    )
    return np.where(np.isnan(run[:, 0]), 0, np.nan_to_num(relative, nan=np.inf))
