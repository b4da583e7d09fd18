"""The forward model: from values of parameters and starts to what is observed of their orbits at given times."""

from collections.abc import Sequence

import numpy as np

from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import Expr, name, substitute
from kernels.solvers.accuracy import reference_run
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.system import System

BEFORE = "@before"  # marks a state or the time at the row before; no user's name can hold an @
ROUGH_TOLERANCE = 1e-6  # for the solver, in a search or a sample: far below the data's noise or the error of sampling
_MOST_BLOCKS, MOST_LANES = 8, 256  # run as one, to share the cost of setting them up; more would leave the cache
_MOST_NUMBERS = 2**21  # in one block's record


def increase(expression: Expr, system: System) -> Expr:
    """Since the row before."""
    earlier = {each: name(each + BEFORE) for each in expression.names if each not in system.parameters}
    return expression - substitute([expression], earlier)[0]


def looks_back(expression: Expr) -> bool:
    return any(each.endswith(BEFORE) for each in expression.names)


def nominal_values(system: System, axes: Sequence[Axis]) -> np.ndarray:
    """The model's own value on each axis."""
    return np.array([system.initial[system.row(a.name)] if a.initial else system.parameters[a.name] for a in axes])


class ForwardModel:
    def __init__(
        self,
        experiment: Experiment,
        axes: Sequence[Axis],
        expressions: Sequence[Expr],
        t: np.ndarray,
        before: np.ndarray | None = None,
    ) -> None:
        """`before` has the time of the row before each of `t`, for expressions that look back.

        A delayed value stands in them as the name of the system's term for it.
        """
        self.experiment, self.axes, self.expressions, self.t = experiment, tuple(axes), tuple(expressions), t
        self.before = before if any(map(looks_back, expressions)) else None
        moments = {"": t} if self.before is None else {"": t, BEFORE: self.before}
        self._times = np.unique(np.concatenate(list(moments.values())))
        # Where the rows' times, and those before them, lie among all the times. A slice spares a copy.
        self._places: dict[str, slice | np.ndarray] = {
            mark: slice(None) if np.array_equal(self._times, times) else np.searchsorted(self._times, times)
            for mark, times in moments.items()
        }
        used = {each.removesuffix(BEFORE) for expression in expressions for each in expression.names}
        shown = experiment.system.shown
        # One row is needed in any case, to see where an orbit stopped.
        self._rows = [row for row, each in enumerate(shown) if each in used] or [0]
        self._names = [shown[row] for row in self._rows]
        self._evaluator = Evaluator(expressions)
        self.cost = cost_of(experiment)
        room = min(MOST_LANES, _MOST_NUMBERS // (len(self._times) * (len(self._rows) + len(expressions))))
        self._lanes = self.cost.lanes * max(1, min(room // self.cost.lanes, _MOST_BLOCKS))

    def __call__(self, values: np.ndarray, reference: bool = False) -> np.ndarray:
        """[expression, time, lane] from [lane, axis]. It is NaN from where an orbit stopped.

        With `reference`, a flow is read from the more accurate run that checks its solver.
        """
        blocks = [self._read(block, reference) for block in self.blocks(values)]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=2)

    def blocks(self, values: np.ndarray) -> list[np.ndarray]:
        """The lanes that run together."""
        return [values[first : first + self._lanes] for first in range(0, len(values), self._lanes)]

    def _read(self, values: np.ndarray, reference: bool) -> np.ndarray:
        orbits = Orbits(self.experiment, dict(zip(self.axes, values.T, strict=True)))
        states = reference_run(orbits, self._times, self._rows)[0] if reference else orbits.at(self._times, self._rows)
        known = orbits.parameters
        for mark, places in self._places.items():
            known["t" + mark] = self._times[places, None]
            known |= {each + mark: states[places, row] for row, each in enumerate(self._names)}
        read = self._evaluator(known)
        if np.isnan(states[-1, 0]).any():
            read[:, np.isnan(states[self._places[""], 0])] = np.nan
        return read
