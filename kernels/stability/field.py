"""A system's equilibrium equations and their Jacobian, evaluated at many points at once."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.errors import InputError, within
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator, evaluate
from kernels.expressions.rounding import rounding_error
from kernels.expressions.tree import name, walk
from kernels.systems.coupling import flatten
from kernels.systems.system import System

MOST_VARIABLES = 64
_SATURATED_BEYOND = {"exp": 30, "expm1": 30, "tanh": 15, "cosh": 30, "erf": 5}


def steady_form(system: System) -> System:
    """The system as a search for equilibria needs it, or the reason why it has none to find."""
    with within("model"):
        if len(system.initial) > MOST_VARIABLES:
            raise InputError(
                f"The search for equilibria is limited to {MOST_VARIABLES} variables, and this model has "
                f"{len(system.initial):,}. Analyse one node, or ask for 'synchronization'."
            )
        if not system.autonomous:
            raise InputError(
                "The equations depend on time t, and equilibria are defined only for those that do not. Replace t by "
                "a parameter, or ask for a 'regime' or a 'bifurcation' diagram."
            )
    return flatten(system, "The search for equilibria")


def largest_rounding(points: np.ndarray) -> np.ndarray:
    """For each point, the residual beyond which it is no root, whatever the rounding there."""
    return 1e-4 * (1 + np.abs(points).max(axis=1, keepdims=True, initial=0))


class Field:
    """Points are rows. The residual is f(x) for a flow and f(x) − x for a map."""

    def __init__(self, system: System) -> None:
        self.system, self.size = system, len(system.variables)
        self.shift = np.eye(self.size) * (system.kind.next_state)  # from the residual's Jacobian to the system's
        pairs = zip(system.equations, system.variables, strict=True)
        self.residuals = tuple(f - name(x) if system.kind.next_state else f for f, x in pairs)
        self.entries = jacobian_entries(self.residuals, system.variables)
        self._residuals, self._entries = Evaluator(self.residuals), Evaluator(self.entries)

    def at(self, parameters: Mapping[str, Any]) -> "Field":
        """The same field at other parameters, each a number or an array with one for every point."""
        moved = copy(self)
        moved.system = replace(self.system, parameters={**self.system.parameters, **parameters})
        return moved

    def __getitem__(self, chosen: int | np.ndarray) -> "Field":
        """The field for some of the points."""
        parameters: Mapping[str, Any] = self.system.parameters
        varying = {name: values[chosen] for name, values in parameters.items() if isinstance(values, np.ndarray)}
        return self.at(varying) if varying else self

    def _named(self, points: np.ndarray) -> Mapping[str, Any]:
        return {**self.system.parameters, **dict(zip(self.system.variables, points.T, strict=True))}

    def residual(self, points: np.ndarray) -> np.ndarray:
        return self._residuals(self._named(points)).T

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        return self._entries(self._named(points)).T.reshape(-1, self.size, self.size)

    def noise(self, points: np.ndarray) -> np.ndarray:
        return rounding_error(self.residuals, self._named(points)).T

    def is_root(self, points: np.ndarray) -> np.ndarray:
        """Whether the residual is no more than rounding. The cap keeps out poles, where rounding is vast."""
        return (np.abs(self.residual(points)) <= np.minimum(16 * self.noise(points), largest_rounding(points))).all(
            axis=1
        )

    def saturated(self, points: np.ndarray) -> np.ndarray:
        """Where a function has flattened out to rounding, so that a residual can be 0 far from any root."""
        nodes = [expr for expr in walk(self.residuals) if expr.op in _SATURATED_BEYOND]
        arguments = evaluate([expr.args[0] for expr in nodes], self._named(points))
        return (np.abs(arguments.T) > [_SATURATED_BEYOND[expr.op] for expr in nodes]).any(axis=1)

    def linearisation(self, point: np.ndarray) -> tuple[np.ndarray, float]:
        """The system's Jacobian at one point, and the rounding in it. On the domain's edge it is the limit within."""
        matrix = self.jacobian(point[None])[0]
        for side in (1, -1):
            if np.isnan(matrix).any():
                matrix = np.where(np.isnan(matrix), self._limit(point, side), matrix)
        noise = rounding_error(self.entries, self._named(point[None])).reshape(matrix.shape)
        # A steep slope that rounding alone can double is an infinite one, seen from just inside the edge.
        matrix[(np.abs(matrix) > 1e6) & (noise > 0.1 * np.abs(matrix))] *= np.inf
        return matrix + self.shift, float(noise[noise < 1e-6].max(initial=0))

    def _limit(self, point: np.ndarray, side: int) -> np.ndarray:
        """The Jacobian as the variables at 0 approach it. An entry that changes like a power tends to 0 or ∞."""
        slopes = self.jacobian(np.array([np.where(point == 0, side * gap, point) for gap in (1e-50, 1e-100, 1e-150)]))
        with np.errstate(all="ignore"):
            first, second = np.diff(np.log(np.abs(slopes)), axis=0)
            power = (np.abs(second) > 0.5 * np.abs(first)) & (np.abs(second) > 1e-12)
            return np.where(power, np.where(second < 0, 0, slopes[2] * np.inf), slopes[2])
