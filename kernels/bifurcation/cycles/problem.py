"""The cycles of a map or an ODE along one parameter α, as a problem for the continuation engine.

With time scaled by the period T, a flow's cycle solves x′(τ) = T f(x, α) on [0, 1] with x(1) = x(0), but for whole
turns of its angles. One more equation fixes T: a phase condition, or that T is a whole number of periods of the
forcing. A map's cycle solves x_(k+1) = f(x_k, α), with k counted round the cycle.
"""

import math
from typing import Any

import numpy as np

from kernels.bifurcation.tolerances import GENERIC
from kernels.equilibria.field import Field
from kernels.errors import InputError
from kernels.expressions.derivatives import FLAT, differentiate, jacobian_entries
from kernels.expressions.evaluate import Evaluator, bind
from kernels.expressions.tree import TIME, Expr, substitute, walk
from kernels.pacing import checkpoint
from kernels.systems.angles import angles_of
from kernels.systems.forcing import forcing_period_formula
from kernels.systems.system import System


class CycleProblem:
    """In a forced system, t is counted in periods of the forcing, so that the parameter may change that period."""

    def __init__(self, system: System, parameter: str, span: tuple[float, float], steps: int) -> None:
        """A branch of stable cycles that crosses the span takes at least `steps` steps."""
        self.system, self.parameter, self.span, self.steps = system, parameter, span, steps
        self.size, self.discrete, self.width = len(system.variables), system.kind.discrete, span[1] - span[0]
        self.sizes = Field(system).scales  # each variable's natural one
        angles = angles_of(system, [parameter])
        self.circles = np.array([angles.get(variable, 0.0) for variable in system.variables])
        self.forcing = None if system.autonomous else forcing_along(system, parameter, span)
        self.free_phase = not self.discrete and not self.forcing  # so a cycle can slide along itself
        equations = substitute(system.equations, {"t": TIME * self.forcing}) if self.forcing else system.equations
        slopes = jacobian_entries(equations, system.variables) + differentiate(equations, parameter)
        self._all, self._terms = Evaluator(equations + slopes), len(walk(equations + slopes))
        self._forcing = Evaluator([self.forcing, *differentiate([self.forcing], parameter)] if self.forcing else [])
        corners = [] if self.discrete else _corners(equations, {"t", *system.variables})
        self.has_corners, self._corners = bool(corners), Evaluator(corners)
        self.spent = 0.0  # seconds of work. They are estimated, so that answers do not depend on the machine

    def spend(self, intervals: int, nodes: int) -> None:
        """Count one linearisation on a mesh of this size."""
        rows = nodes * self.size
        seconds = 7e-4 + 3e-6 * self._terms + intervals * (1e-5 + 8e-8 * rows**2 + 1e-10 * rows**3)
        self.spent += seconds
        checkpoint(seconds)

    def values(self, states: np.ndarray, value: float, t: np.ndarray | float) -> dict[str, Any]:
        """For an evaluator. The last index of `states` is the variable, here and below, and `value` is α."""
        return bind({**self.system.parameters, self.parameter: value}, self.system.variables, states, t=t)

    def evaluated(
        self, states: np.ndarray, value: float, t: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """f, its Jacobian, and ∂f/∂α."""
        rows, n = np.moveaxis(self._all(self.values(states, value, t)), 0, -1), self.size
        return rows[..., :n], rows[..., n:-n].reshape(*states.shape, n), rows[..., -n:]

    def jacobian(self, states: np.ndarray, value: float, t: np.ndarray | float = 0.0) -> np.ndarray:
        return self.evaluated(states, value, t)[1]

    def corners(self, states: np.ndarray, value: float, t: np.ndarray) -> np.ndarray:
        """[corner, ...]: numbers that change sign where a flow's Jacobian jumps."""
        return self._corners(self.values(states, value, t))

    def is_per_capita(self, state: np.ndarray, value: float) -> np.ndarray:
        """Which variables cannot leave 0, as a population cannot. However small one gets, its logarithm matters."""
        return np.diagonal(self.evaluated(state * (1 - np.eye(self.size)), value, GENERIC)[0]) == 0

    def forcing_at(self, value: float) -> np.ndarray:
        """The period of the forcing, and its derivative by the parameter."""
        return self._forcing({**self.system.parameters, self.parameter: value})

    def whole_turns(self, change: np.ndarray) -> np.ndarray:
        """The part of a change of the state that is whole turns. Only angles have any."""
        return self.circles * np.round(change / np.where(self.circles > 0, self.circles, np.inf))

    def less_turns(self, change: np.ndarray) -> np.ndarray:
        return change - self.whole_turns(change)


def _corners(equations: tuple[Expr, ...], changing: set[str]) -> list[Expr]:
    bends = [expr for expr in walk(equations) if expr.op in ("abs", "min", "max") and expr.names & changing]
    return [expr.args[0] if expr.op == "abs" else expr.args[0] - expr.args[1] for expr in bends]


def require_smooth(system: System) -> None:
    """A polynomial cannot follow a flow across a jump, where its multipliers also change at once."""
    switches = [expr.args[0] for expr in walk(system.equations) if expr.op in (*FLAT, "select", "mod")]
    if not system.kind.discrete and any(each.names & {"t", *system.variables} for each in switches):
        raise InputError(
            "Cycles are not followed across a flow's switches (sign, heaviside, if, floor, mod). Write a corner "
            "with abs, min or max, and a jump as a steep tanh, or ask for a 'bifurcation' diagram.",
            "/model",
        )


def forcing_along(system: System, parameter: str, span: tuple[float, float]) -> Expr:
    """The period of the forcing, as an expression in the parameters."""
    # At irrational shares of the axis, waves are commensurate only if they are so all along it.
    values = span[0] + np.array([1 / math.pi, math.sqrt(0.5)]) * (span[1] - span[0])
    if not system.kind.discrete and (period := forcing_period_formula(system, parameter, values.tolist())):
        return period
    raise InputError(
        "The equations depend on time t, and cycles are followed only if they do not, or in an ODE forced by sines and "
        "cosines with one common period all along the axis. Ask for a 'bifurcation' diagram.",
        "/model",
    )
