"""A map or an ODE as the search for cycles sees it: its values and slopes at many points, along one parameter."""

import math

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import FLAT, differentiate, jacobian_entries
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import TIME, Expr, substitute, walk
from kernels.systems.angles import angles_of
from kernels.systems.forcing import forcing_period_formula
from kernels.systems.system import System


class CycleProblem:
    """In a forced system, time is counted in periods of the forcing, so that a parameter may change that period."""

    def __init__(self, system: System, parameter: str, span: tuple[float, float]) -> None:
        self.system, self.parameter, self.span = system, parameter, span
        self.size, self.discrete = len(system.variables), system.kind.discrete
        angles = angles_of(system, [parameter])
        self.circles = np.array([angles.get(variable, 0.0) for variable in system.variables])
        self.forcing = None if system.autonomous else forcing_along(system, parameter, span)
        equations = substitute(system.equations, {"t": TIME * self.forcing}) if self.forcing else system.equations
        slopes = jacobian_entries(equations, system.variables) + differentiate(equations, parameter)
        self._all = Evaluator(equations + slopes)
        self.terms = len(walk(equations + slopes))
        self._forcing = Evaluator([self.forcing, *differentiate([self.forcing], parameter)] if self.forcing else [])
        nodes = (
            [] if self.discrete else [e for e in walk(equations) if not e.names.isdisjoint({"t", *system.variables})]
        )
        corners = [
            e.args[0] if e.op == "abs" else e.args[0] - e.args[1] for e in nodes if e.op in ("abs", "min", "max")
        ]
        self.has_corners, self._corners = bool(corners), Evaluator(corners)

    def corners(self, points: np.ndarray, value: float, t: np.ndarray) -> np.ndarray:
        """[corner, point]: numbers that change sign where a flow's slopes jump."""
        return self._corners(self.named(points, value, t))

    def is_per_capita(self, point: np.ndarray, value: float) -> np.ndarray:
        """Which variables cannot leave 0, as a population cannot. However small one gets, its logarithm matters."""
        return np.diagonal(self(point * (1 - np.eye(self.size)), value, 0.37)[0]) == 0

    @property
    def free_phase(self) -> bool:
        """Whether a cycle can slide along itself, which gives it the multiplier 1."""
        return not self.discrete and self.forcing is None

    def named(self, points: np.ndarray, value: float, t: np.ndarray | float = 0.0) -> dict[str, np.ndarray | float]:
        states = dict(zip(self.system.variables, np.moveaxis(points, -1, 0), strict=True))
        return {**self.system.parameters, self.parameter: value, **states, "t": t}

    def __call__(
        self, points: np.ndarray, value: float, t: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """f, its Jacobian, and its derivative by the parameter. The last index of `points` is the variable."""
        rows, n = np.moveaxis(self._all(self.named(points, value, t)), 0, -1), self.size
        return rows[..., :n], rows[..., n:-n].reshape(*points.shape, n), rows[..., -n:]

    def forcing_at(self, value: float) -> np.ndarray:
        """The period of the forcing, and its derivative by the parameter."""
        return self._forcing({**self.system.parameters, self.parameter: value})

    def turns(self, change: np.ndarray) -> np.ndarray:
        """The whole turns in a change of the state. Only angles have any."""
        return self.circles * np.round(change / np.where(self.circles > 0, self.circles, np.inf))


def require_smooth(system: System) -> None:
    """A polynomial cannot follow a flow across a jump, where its multipliers also change at once."""
    for expr in () if system.kind.discrete else walk(system.equations):
        if expr.op in (*FLAT, "select", "mod") and not expr.args[0].names.isdisjoint({"t", *system.variables}):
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
