"""A map or an ODE as the search for cycles sees it: its values and slopes at many points, along one parameter."""

import math
from fractions import Fraction

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import FLAT, differentiate, jacobian_entries
from kernels.expressions.evaluate import Evaluator, evaluate
from kernels.expressions.tree import TIME, Expr, const, substitute, walk
from kernels.systems.angles import angles_of
from kernels.systems.system import System

_LONGEST_BEAT = 16  # inputs whose periods have no common multiple within this many are quasi-periodic


class Dynamics:
    """In a forced system, time is counted in periods of the forcing, so that a parameter may change that period."""

    def __init__(self, system: System, parameter: str, span: tuple[float, float]) -> None:
        self.system, self.parameter, self.span = system, parameter, span
        self.size, self.discrete = len(system.variables), system.kind.discrete
        angles = angles_of(system, [parameter])
        self.circles = np.array([angles.get(variable, 0.0) for variable in system.variables])
        self.forcing = None if system.autonomous else forcing_period(system, parameter, span)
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
        self.cornered, self._corners = bool(corners), Evaluator(corners)

    def corners(self, points: np.ndarray, value: float, t: np.ndarray) -> np.ndarray:
        """[corner, point]: numbers that change sign where a flow's slopes jump."""
        return self._corners(self.named(points, value, t))

    def multiplicative(self, point: np.ndarray, value: float) -> np.ndarray:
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


def forcing_period(system: System, parameter: str, span: tuple[float, float]) -> Expr:
    """The period with which the equations repeat in t, as an expression in the parameters."""
    changing = {"t", *system.variables}
    waves = [expr.args[0] for expr in walk(system.equations) if expr.op in ("sin", "cos") and "t" in expr.names]
    rates = [rate for rate in differentiate(waves, "t") if rate.names.isdisjoint(changing)]
    values = {**system.parameters, parameter: span[0] + np.array([0.31, 0.73]) * (span[1] - span[0])}
    speeds = evaluate(rates, values)
    if not system.kind.discrete and rates and speeds.all() and np.isfinite(speeds).all():
        turns = math.lcm(
            *(Fraction(x).limit_denominator(_LONGEST_BEAT).denominator for x in speeds[:, 0] / speeds[0, 0])
        )
        period = const(math.copysign(2 * math.pi * turns, speeds[0, 0])) / rates[0]
        # sin² and |sin| repeat twice in a turn.
        for candidate in (period / 2, period):
            if _repeats(system, values, evaluate([candidate], values)[0]):
                return candidate
    raise InputError(
        "The equations depend on time t, and cycles are followed only if they do not, or in an ODE forced by sines and "
        "cosines with one common period all along the axis. Ask for a 'bifurcation' diagram.",
        "/model",
    )


def _repeats(system: System, values: dict[str, float | np.ndarray], period: np.ndarray) -> bool:
    shares = np.linspace(0.013, 1, 23)[:, None]
    states = {x: (start or 1.0) * (0.5 + shares) for x, start in zip(system.variables, system.initial, strict=True)}
    early, *later = (evaluate(system.equations, values | states | {"t": (k + shares) * period}) for k in (0, 1, 997))
    slack = 1e-9 * np.nan_to_num(np.abs(early)).max(axis=1, keepdims=True)
    return not (np.abs(np.array(later) - early) > slack).any()
