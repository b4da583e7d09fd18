"""The values that variables and terms take round a cycle."""

from collections.abc import Sequence

import numpy as np

from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.cycles.meshes import Collocation
from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import name
from kernels.solvers.signals import signal_of
from kernels.solvers.summary import Summary


class Extremes:
    def __init__(self, problem: CycleProblem, names: Sequence[str]) -> None:
        """Each name is a variable or a term of the system."""
        self.problem, self.names = problem, names
        self._roots = [problem.system.terms.get(each) or name(each) for each in names]
        self._values = Evaluator(self._roots)

    def _at(self, cycle: Cycle, states: np.ndarray) -> np.ndarray:
        """[name, *the states' other indices], at the time 0."""
        return self._values(self.problem.values(states, cycle.value, 0.0))

    def of(self, cycle: Cycle) -> tuple[np.ndarray, np.ndarray]:
        """[name, lowest or highest], and each name's value at the cycle's start."""
        if not isinstance(cycle.mesh, Collocation):
            values = self._at(cycle, cycle.states[:, 0])
            return np.column_stack([values.min(axis=1), values.max(axis=1)]), values[:, 0]
        system, first = self.problem.system, self._at(cycle, cycle.states[0, :1])
        parameters = {**system.parameters, self.problem.parameter: cycle.value}
        signal = signal_of(self._roots, system.variables, {key: np.array([each]) for key, each in parameters.items()})
        summary = Summary(0.0, first, 0.0, discrete=False)
        for pieces, orbits in signal.along(cycle.mesh.pieces(cycle.states, cycle.period).of_rows(signal.rows)):
            summary.follow(pieces, orbits)
        summary.close(np.array([True]))
        return np.hstack([summary.low, summary.high]), first[:, 0]

    def iterates(self, cycles: Sequence[Cycle]) -> dict[str, np.ndarray] | None:
        """For a map: each name's values as [cycle, iterate]."""
        if not self.problem.discrete:
            return None
        values = np.stack([self._at(cycle, cycle.states[:, 0]) for cycle in cycles], axis=1)
        return dict(zip(self.names, values, strict=True))
