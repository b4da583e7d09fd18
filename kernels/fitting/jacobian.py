"""The derivatives of a forward model by its parameters and starts.

For x′ = f(x, p), or a map, s = ∂x/∂p obeys the forward sensitivity equations s′ = (∂f/∂x) s + ∂f/∂p, which are solved
beside the system (Hairer, Nørsett and Wanner, Solving ODEs I, section I.14). Where they do not hold, differences serve.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kernels.expressions.derivatives import FLAT, directional
from kernels.expressions.tree import ONE, ZERO, Expr, name, walk
from kernels.fitting.forward_model import BEFORE, ForwardModel
from kernels.fitting.integers import integer_axes
from kernels.numerics.differences import bounded_differences
from kernels.solvers.adaptive.solver import FOR_VALUES
from kernels.systems.axis import Axis
from kernels.systems.observed import observed_delays
from kernels.systems.system import System

_MOST_ROWS = 24  # beyond this, compiling and a stiff solver's matrix cost more than differences do
_NOT_SMOOTH = FLAT | {"select", "mod", "abs", "min", "max"}


class Jacobian:
    def __init__(self, model: ForwardModel) -> None:
        self.model, self.by_equations = model, _sensitivity_equations_apply(model.experiment.system, model.axes)
        self._continuous = np.flatnonzero(~integer_axes(model.experiment.system, model.axes)).tolist()
        self._extended = _with_sensitivities(model) if self.by_equations else model
        self._spans = np.array([axis.span for axis in model.axes])

    def cost(self, lanes: int) -> float:
        return self._extended.cost.of(lanes * (1 if self.by_equations else 1 + 2 * len(self._continuous)))

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From [lane, axis], the values as [expression, time, lane] and their derivatives as [axis, the same]."""
        if not self.by_equations:
            return self._differences(values)
        both = self._extended(values)
        both = both.reshape(1 + values.shape[1], -1, *both.shape[1:])
        # A derivative can be infinite, as a root's is at 0, where the orbit itself is sound.
        if len(failed := np.flatnonzero(~np.isfinite(both).all(axis=(0, 1, 2)))):
            both[0][..., failed] = read = self.model(values[failed])
            if len(sound := failed[np.isfinite(read).any(axis=0).all(axis=0)]):
                both[1:, ..., sound] = self._differences(values[sound])[1]
        return both[0], both[1:]

    def _differences(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        read, found = bounded_differences(
            lambda lanes: self.model(lanes).transpose(2, 0, 1), values, self._spans, self._continuous, FOR_VALUES
        )
        derivatives = np.zeros((values.shape[1], *read.shape[1:], len(values)))
        derivatives[self._continuous] = found.swapaxes(0, -1)
        return read.transpose(1, 2, 0), derivatives


def _sensitivity_equations_apply(system: System, axes: Sequence[Axis]) -> bool:
    """They miss a jump that moves, and have no term for an order or a delay.

    With memory they run no faster than differences, and take seconds to compile.
    """
    delayed = system.delays or system.integer_parameters or observed_delays(system)
    if delayed or system.kind.memory or system.coupling or system.events:
        return False
    moving = {*system.variables, *(axis.name for axis in axes)}
    switches = (
        part.args[0] if part.op == "select" else part for part in walk(system.equations) if part.op in _NOT_SMOOTH
    )
    return len(system.variables) * (1 + len(axes)) <= _MOST_ROWS and not any(each.names & moving for each in switches)


@lru_cache(256)
def _directional(roots: tuple[Expr, ...], direction: tuple[tuple[str, Expr], ...]) -> tuple[Expr, ...]:
    return directional(roots, dict(direction))


def _with_sensitivities(model: ForwardModel) -> ForwardModel:
    """The system with its sensitivity to each axis as further variables, and the expressions with their derivatives."""
    system, expressions = model.experiment.system, model.expressions
    starts = tuple(system.starts(free=[axis.name for axis in model.axes if axis.initial]).values())
    extended = system
    for index, axis in enumerate(model.axes):
        names = {variable: f"{variable}/{index}" for variable in system.variables}  # no user's name can hold a slash
        own = {} if axis.initial else {axis.name: ONE}
        direction = own | {old + mark: name(new + mark) for old, new in names.items() for mark in ("", BEFORE)}
        slopes = zip(names.values(), _directional(starts, ((axis.name, ONE),)), strict=True)
        extended = replace(
            extended,
            variables=(*extended.variables, *names.values()),
            equations=extended.equations + _directional(system.equations, tuple(direction.items())),
            orders=extended.orders + system.orders,
            initial=(*extended.initial, *(0.0 for _ in names)),
            follows={**extended.follows, **{state: slope for state, slope in slopes if slope is not ZERO}},
        )
        expressions += _directional(model.expressions, tuple(direction.items()))
    return ForwardModel(replace(model.experiment, system=extended), model.axes, expressions, model.t, model.before)
