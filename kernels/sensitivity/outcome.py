"""One number from each orbit: a statistic of an expression over the time after the transient."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kernels.expressions.tree import Expr
from kernels.fitting.forward_model import MOST_LANES
from kernels.numerics.rounding import to_digits
from kernels.solvers.accuracy import more_accurately
from kernels.solvers.cost import cost_of
from kernels.solvers.duty_cycles import time_averaged
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis

Statistic = Literal["final", "max", "min", "time-of-max", "mean", "integral"]
_MOST_BLOCKS = 8  # of the solver's lanes, run as one to share the cost of setting them up


@dataclass(frozen=True)
class Outcome:
    experiment: Experiment
    axes: Sequence[Axis]
    expression: Expr
    statistic: Statistic

    def __call__(self, values: np.ndarray, reference: bool = False) -> np.ndarray:
        """From [lane, axis]. It is NaN for an orbit that failed. The `reference` is a flow's more accurate run."""
        lanes, found = cost_of(self.experiment).lanes, []
        lanes *= max(1, min(MOST_LANES // lanes, _MOST_BLOCKS))
        for first in range(0, len(values), lanes):
            orbits = Orbits(self.experiment, dict(zip(self.axes, values[first : first + lanes].T, strict=True)))
            found.append(more_accurately(orbits, self._of)[0] if reference else self._of(orbits))
        outcomes = np.concatenate(found)
        return np.where(np.isfinite(outcomes), outcomes, np.nan)

    def _of(self, orbits: Orbits) -> np.ndarray:
        clock = orbits.experiment.clock
        if self.statistic == "final":
            return orbits.evaluate(np.array([clock.steps]), [self.expression])[0, 0]
        orbits.advance(clock.first)
        integrated = self.statistic in ("mean", "integral")
        expression = time_averaged(orbits.experiment, self.expression) if integrated else self.expression
        summary = orbits.summary(clock.steps, [expression])
        if self.statistic == "time-of-max":  # peaks at one jump must tie in rank, whatever their rounding
            return np.array([to_digits(time) for time in summary.time_of_high[0].tolist()])
        measures = {"max": summary.high, "min": summary.low, "mean": summary.mean, "integral": summary.integral}
        return measures[self.statistic][0]
