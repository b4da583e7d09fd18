"""One orbit against time for each value of an axis. Each is solved, checked and doubted as its trajectory would be."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypedDict

import numpy as np

from kernels.analyses.sweep import Sweep
from kernels.json_types import Floats, OutcomeNames, RealRows, Reals
from kernels.kinds.kind import KindName
from kernels.notices import Notice
from kernels.plan import Report, Tree
from kernels.solvers.accuracy import GROSS_ERROR, Output, error_notice, solve, step_still_suspect
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis

_MOST_NAMED = 4


class CompareResult(TypedDict):
    values: Floats
    t: Floats
    states: dict[str, RealRows]
    """For each variable, a series for each value. It is null from where an orbit stopped."""
    outcomes: OutcomeNames
    stopped_at: Reals
    """The time of each orbit's first state that diverged or was undefined."""
    kind: KindName


class Compare(Sweep[CompareResult]):
    def __init__(self, experiment: Experiment, axis: Axis, output: Output) -> None:
        super().__init__(experiment, [axis])
        self.output, self.size = output, output.count(experiment.clock) * (axis.count * len(output.rows) + 1)
        self.cost *= output.runs

    def measure(self, orbits: Orbits) -> Tree:
        solution = solve(orbits, self.output)
        return {"states": solution.values.T, "errors": solution.errors, "reliable_until": solution.reliable_until}

    def run(self, index: int) -> Tree:
        found = super().run(index)
        return found | {"step_too_large": step_still_suspect(found["step_too_large"], found["errors"])}

    def report(self, found: Tree) -> Report[CompareResult]:
        system, states = self.experiment.system, np.ascontiguousarray(found["states"].transpose(1, 0, 2))
        result: CompareResult = {
            "values": self.values[0],
            "t": self.output.times(self.experiment.clock),
            "states": dict(zip((system.shown[row] for row in self.output.rows), states, strict=True)),
            "outcomes": found["outcomes"],
            "stopped_at": found["stopped_at"],
            "kind": system.kind.name,
        }
        return Report(result, list(self._error_notices(found["errors"], found["reliable_until"])))

    def _error_notices(self, errors: np.ndarray, until: np.ndarray) -> Iterator[Notice]:
        """A trajectory's, once for the orbits that are wrong and once for those that are only a little off."""
        for group in (errors > GROSS_ERROR, errors <= GROSS_ERROR):
            doubted = [at for at in np.flatnonzero(group) if error_notice(self.experiment, errors[at], until[at])]
            if doubted and (worst := error_notice(self.experiment, errors[doubted].max(), until[doubted].min())):
                named = ", ".join(f"{value:g}" for value in self.values[0][doubted[:_MOST_NAMED]])
                place = f"{self.axes[0].label} = {named}{', …' if len(doubted) > _MOST_NAMED else ''}"
                yield replace(worst, text=f"At {place}, {worst.text[0].lower()}{worst.text[1:]}")
