"""The values that variables and terms take round a cycle."""

from collections.abc import Sequence

import numpy as np

from kernels.bifurcation.cycles.cycle import Cycle
from kernels.bifurcation.cycles.meshes import Collocation
from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import name

_ZOOM = np.linspace(-1, 1, 25)


class Extremes:
    def __init__(self, problem: CycleProblem, names: Sequence[str]) -> None:
        """Each name is a variable or a term of the system."""
        self.problem, self.names = problem, names
        self._values = Evaluator([problem.system.terms.get(each) or name(each) for each in names])

    def _at(self, cycle: Cycle, states: np.ndarray, shares: np.ndarray | float = 0.0) -> np.ndarray:
        """[name, *the states' other indices]."""
        return self._values(self.problem.values(states, cycle.value, shares * cycle.period))

    def of(self, cycle: Cycle) -> tuple[np.ndarray, np.ndarray]:
        """[name, lowest or highest], and each name's value at the cycle's start."""
        mesh, count = cycle.mesh, len(self.names)
        if not isinstance(mesh, Collocation):
            values = self._at(cycle, cycle.states[:, 0])
            return np.column_stack([values.min(axis=1), values.max(axis=1)]), values[:, 0]
        shares = np.append(mesh.shares, 1)
        values = self._at(cycle, cycle.at(shares), shares)
        # From here on, arrays are [lowest or highest, name, ...].
        signs, own = np.array([[[-1]], [[1]]]), np.arange(count)
        best = (signs * values).argmax(axis=2)
        gaps = np.diff(shares, prepend=shares[-2] - 1, append=1 + shares[1])
        centres, widths = shares[best], np.maximum(gaps[best], gaps[best + 1])
        for _ in range(2):  # look ever closer round the best node
            near = centres[..., None] + widths[..., None] * _ZOOM
            near = near.clip(0, 1) if mesh.winding.any() else near % 1
            heights = signs * self._at(cycle, cycle.at(near), near)[own, :, own].swapaxes(0, 1)
            centres = np.take_along_axis(near, heights.argmax(axis=2)[..., None], axis=2)[..., 0]
            widths = widths * (_ZOOM[1] - _ZOOM[0])
        return (signs[:, 0] * heights.max(axis=2)).T, values[:, 0]

    def iterates(self, cycles: Sequence[Cycle]) -> dict[str, np.ndarray] | None:
        """For a map: each name's values as [cycle, iterate]."""
        if not self.problem.discrete:
            return None
        values = np.stack([self._at(cycle, cycle.states[:, 0]) for cycle in cycles], axis=1)
        return dict(zip(self.names, values, strict=True))
