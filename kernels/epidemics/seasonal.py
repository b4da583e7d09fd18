"""R0 with periodic coefficients: the spectral radius of the next-generation operator (Bacaër and Guernaoui 2006).

F(t) and V(t) are taken along the disease-free state, which may itself be periodic. R0 is the λ at which
x′ = (F(t)/λ − V(t))x neither grows nor decays over a period (Wang and Zhao 2008).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kernels.epidemics.disease_free import PeriodicState
from kernels.epidemics.floquet import FEWEST_STEPS, STAGES, Mesh
from kernels.epidemics.next_generation import NextGeneration, f_over_v
from kernels.epidemics.pulses import Pulses
from kernels.epidemics.threshold import ThresholdTest, tested_by
from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import evaluate
from kernels.expressions.switch_times import switch_times
from kernels.expressions.tree import TIME, ZERO, Expr, substitute
from kernels.lazy import lazy
from kernels.numerics.brackets import root_between
from kernels.numerics.linear import eigenvalues, spectral_radius
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, HUGE, NEGLIGIBLE, ROUNDING
from kernels.solvers.adaptive.pulses import clocks
from kernels.systems.forcing import forcing_period
from kernels.systems.system import System

_MOST_STEPS, _MOST_NUMBERS = 2**14, 2**22  # the last in F or V on the mesh
_NEUTRAL = 1e-6  # a growth over one period that may be the error of a conserved total's 0


def with_clocks_as_time(
    system: System, infected: Sequence[str], given: Mapping[str, Expr] | None
) -> tuple[System, Mapping[str, Expr] | None]:
    """A phase or a date that moves at a constant rate is written in t, and its variable stays at its start."""
    if system.kind.discrete or system.kind.normalized or system.delays or set(system.order_values()) != {1}:
        return system, given
    rates = dict(zip(system.variables, system.equations, strict=True))
    found = clocks(system.variables, system.equations, {"t", *system.variables}) - {"t", *infected}
    if not found:
        return system, given
    starts = system.starts()
    times = {x: starts[x] + rates[x] * TIME for x in found}
    equations = substitute([ZERO if x in found else f for x, f in rates.items()], times)
    return replace(system, equations=equations), given and {x: substitute([f], times)[0] for x, f in given.items()}


def require_seasonal(system: System, given: Mapping[str, Expr] | None) -> None:
    """Refuse a model that depends on time in any other way."""
    if system.kind.discrete:
        problem, remedy = "is a map", "Replace t by a parameter, or write it as differential equations"
    elif system.kind.normalized or set(system.order_values()) != {1}:
        problem, remedy = "has memory", "Replace t by a parameter, or make it an 'ode'"
    elif evaluate([delay.lag for delay in system.delays], system.parameters).any():
        problem, remedy = "has delays", "Replace t by a parameter, or each delay by a chain of compartments"
    elif _period(system, given, system.parameters) is None:
        problem, remedy = "does not repeat", "Replace t by a parameter, or give its waves and seasons one period"
    else:
        return
    raise InputError(
        f"R0 takes coefficients that depend on time t only in periodic ordinary differential equations, and this model "
        f"{problem}. {remedy}; or see whether a small outbreak grows with 'trajectory'.",
        "/model",
    )


def _period(system: System, given: Mapping[str, Expr] | None, parameters: Mapping[str, float]) -> float | None:
    return forcing_period(replace(system, equations=(*system.equations, *(given or {}).values())), parameters)


class SeasonalGeneration(NextGeneration):
    """A `state` has a value of each variable at every time of a mesh. The mesh is halved until R0 stays the same."""

    step, decimals = 1e-4, 6

    def __init__(self, system: System, infected: Sequence[str], given: Mapping[str, Expr] | None) -> None:
        self._given, self._steps, self.system = given, FEWEST_STEPS, system
        self._roots = [*system.equations, *(given or {}).values()]
        self._room = _MOST_NUMBERS // (STAGES * len(infected) ** 2)
        self._pulses = Pulses(self._roots, system.parameters, self._room)
        self.mesh = self._mesh(system.parameters)
        super().__init__(system, infected, given)

    def _mesh(self, parameters: Mapping[str, float]) -> Mesh:
        period = _period(self.system, self._given, parameters) or math.nan
        switches = switch_times(self._roots, parameters, 0, period).tolist()
        return Mesh(period, switches, self._pulses.cuts(parameters, switches, period), self._steps)

    @property
    def _times(self) -> dict[str, np.ndarray]:
        return {"t": self.mesh.times}

    @lazy
    def _cycle(self) -> PeriodicState | None:
        """None if no season acts on the uninfected."""
        return PeriodicState(self._hosts) if not self._hosts.system.autonomous else None

    def _come_to_rest(self) -> np.ndarray:
        if not self._cycle:
            return super()._come_to_rest()
        starts = np.array(self._population.values(self.system.parameters))
        return self._cycle(starts, self._with_starts(self.system.parameters), self.mesh)

    def _state_from(self, point: np.ndarray, parameters: Mapping[str, float]) -> dict[str, Any]:
        return self._along(self.mesh, point, parameters)

    def _along(self, mesh: Mesh, point: np.ndarray, parameters: Mapping[str, float]) -> dict[str, Any]:
        points = self._cycle.along(point, parameters, mesh) if self._cycle else point
        return {**self._disease_free.values(points, parameters), "t": mesh.times}

    def _dies_out(self, f: np.ndarray, v: np.ndarray) -> bool:
        return self.mesh.growth(-v) < -ACCUMULATED_ROUNDING * np.abs(v).max()

    def _solve(self) -> tuple[np.ndarray, float, float]:
        """No matrix, R0, and its relative change at the last halving."""
        f, v = self._matrices(self.state)
        self.averaged = float(spectral_radius(f_over_v(self.mesh.mean(f), self.mesh.mean(v))))
        value, before, error = self.averaged if math.isfinite(self.averaged) else 1.0, math.nan, math.nan
        if not value:  # no chain of infections leads back to its start
            return np.zeros((0, 0)), 0.0, 0.0
        most = min(_MOST_STEPS, self._room)
        fastest = np.nan_to_num(np.abs(eigenvalues(f / value - v).real.max(axis=1)).max())
        self._steps = int(min(max(fastest * self.mesh.period, FEWEST_STEPS), most // 2))
        rounding = ROUNDING / (self.mesh.period * np.abs(self.mesh.mean(v).diagonal()).min())  # that each step adds
        while self._steps <= most and not error < max(NEGLIGIBLE, rounding * self._steps):
            self.mesh = self._mesh(self.system.parameters)
            self.state = self._state_from(self.point, self.system.parameters)
            f, v = self._matrices(self.state)
            found = _neutral_divisor(self.mesh, f, v, value)
            error, before, self._steps = abs(found / before - 1), found, 2 * self._steps
            value = found if math.isfinite(found) else value
        self._steps //= 2
        if math.isnan(error):
            raise InputError(
                "The infection's rates are too fast beside the period for R0 to be found. Replace t by a parameter, to "
                "get the number for each season.",
                "/model",
            )
        return np.zeros((0, 0)), value, error

    @lazy
    def _sensitivity(self) -> float:
        """Of the growth at R0, to the logarithm of F."""
        f, v = self._matrices(self.state)
        above, below = (self.mesh.growth(math.exp(side * self.step) * f / self.value - v) for side in (1, -1))
        return (above - below) / (2 * self.step)

    def _value_at(self, parameters: Mapping[str, float]) -> float:
        """By one step of Newton's method. NaN if the model then has memory, or its forcing no period."""
        has_memory = (evaluate(self.system.orders, parameters) != 1).any()
        if has_memory or _period(self.system, self._given, parameters) is None:
            return math.nan
        mesh = self._mesh(parameters)
        if self._cycle:
            point = self._cycle(self.point, self._with_starts(parameters), mesh, near=True)
        else:
            point = self._moved_point(parameters)
        f, v = self._matrices(self._along(mesh, point, parameters))
        return self.value * (1 + mesh.growth(f / self.value - v) / self._sensitivity)

    def formula(self) -> None:
        return None

    def threshold_test(self) -> ThresholdTest:
        """By the Floquet exponents of the infected, and of the uninfected on their own."""
        (f, v), size = self._matrices(self.state), len(self.healthy)
        slopes = evaluate(jacobian_entries([self._residuals[x] for x in self.healthy], self.healthy), self.state)
        hosts = size > 0 and self.mesh.growth(slopes.T.reshape(-1, size, size)) * self.mesh.period > _NEUTRAL
        margin = NEGLIGIBLE * self._sensitivity if self.value else 0.0
        return tested_by(lambda scale: hosts or self.mesh.growth(scale * f - v) > margin, self.value)


def _neutral_divisor(mesh: Mesh, f: np.ndarray, v: np.ndarray, guess: float) -> float:
    """The λ at which F/λ − V has no growth, or NaN. The growth falls as λ rises."""

    def growth(logarithm: float) -> float:
        return mesh.growth(f / (guess * math.exp(logarithm)) - v)

    near, side = 0.0, math.copysign(1, growth(0))
    far = side / 64
    while not side * growth(far) <= 0:
        near, far = far, 2 * far
        if abs(far) > math.log(HUGE):
            return math.nan
    return guess * math.exp(root_between(growth, min(near, far), max(near, far), ACCUMULATED_ROUNDING))
