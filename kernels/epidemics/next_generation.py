"""R0 as the spectral radius of the next-generation matrix F V⁻¹.

The infected compartments obey x′ = 𝓕 − 𝓥, where 𝓕 holds the new infections and 𝓥 all other transitions. F and V are
their Jacobians at the disease-free state (van den Driessche and Watmough 2002). For a map, x′ is x(n + 1) − x(n).
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kernels.epidemics.disease_free import DiseaseFreeState
from kernels.epidemics.hosts import START, Hosts
from kernels.epidemics.outflows import limit_rows, overdrawn, summed_past
from kernels.epidemics.population import Population
from kernels.epidemics.terms import Splitter, nudged
from kernels.epidemics.threshold import ThresholdTest, tested_at_rest
from kernels.equilibria.identities import vanishing_sums
from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.equilibria.totals import Total, conserved_totals
from kernels.errors import InputError
from kernels.expressions.derivatives import differentiate, jacobian, jacobian_entries
from kernels.expressions.evaluate import bind, evaluate, kept_evaluator
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.tree import ONE, ZERO, Expr
from kernels.lazy import lazy
from kernels.numerics.differences import central_differences
from kernels.numerics.linear import eigenvalues, solve, spectral_radius
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.systems.system import System


class NextGeneration:
    step, decimals = 1e-5, 8  # a central difference of this relative size gives an elasticity to so many decimals
    _by_path = False  # whether the way to the disease-free state decides where it is

    def __init__(self, system: System, infected: Sequence[str], given: Mapping[str, Expr] | None) -> None:
        """`given` has the new infections of some compartments, and the others then have none."""
        self.system, self.infected, self._hosts = system, tuple(infected), Hosts(system, infected)
        self._residuals = dict(zip(system.variables, at_rest(system, residuals_of(system)), strict=True))
        self.healthy = self._hosts.healthy
        self.pools = self._pools()
        self._population = Population(system, infected, self.pools)
        residuals = self._hosts.with_totals(self._hosts.residuals)
        self._disease_free = DiseaseFreeState(residuals, self.healthy, infected, self._hosts.pivots)
        self.point = self._come_to_rest()  # the uninfected, at t = 0
        self.state = self._state_from(self.point, system.parameters)  # of every name
        self._population.tie(dict(zip(self.healthy, self.point, strict=True)))
        self._require_no_inflow()
        self.infections = self._found_infections() if given is None else self._given_infections(given)
        self._entries = self._f_and_v(self.infections)
        self.matrix, self.value, self.error = self._solve()

    def elasticities(self) -> dict[str, float]:
        """∂ log R0 / ∂ log p for each parameter, as the state moves with it. NaN for a whole number, or if R0 is 0."""
        parameters = self.system.parameters
        free = [key for key in parameters if self.value and not self.system.is_integer_parameter(key)]

        def values(rows: np.ndarray) -> np.ndarray:
            moved = rows * [parameters[key] for key in free]
            return np.array([self._value_at(bind(parameters, free, row)) for row in moved])

        slopes = central_differences(values, np.ones(len(free)), np.full(len(free), self.step))
        found = {
            key: round(float(slope) / self.value, self.decimals) + 0.0 for key, slope in zip(free, slopes, strict=True)
        }
        return dict.fromkeys(parameters, math.nan) | found

    def formula(self) -> Expr | None:
        from kernels.epidemics.formula import Algebra  # SymPy is slow to import

        starts, count = self._population.starts, len(self.infected) ** 2
        conditions = self._hosts.residuals + [each.at_rest() - each.at_start(starts) for each in self._hosts.totals]
        zeros = [x for x in self.system.variables if not self.state[x]]
        others = {x: start for x, start in starts.items() if x not in zeros}
        f, v = self._entries[:count], self._entries[count:]
        return Algebra(self.state).formula(self.value, f, v, conditions, others, zeros)

    def threshold_test(self) -> ThresholdTest:
        infections = dict(zip(self.infected, self.infections, strict=True))
        return tested_at_rest(self.system, infections, self.state, self.value)

    @property
    def _times(self) -> dict[str, np.ndarray]:
        """The values of t that stand for all, if anything depends on it."""
        return {}

    def _with_starts(self, parameters: Mapping[str, float]) -> dict[str, float]:
        return bind(parameters, [*map(START.format, self.healthy)], self._population.values(parameters))

    def _come_to_rest(self) -> np.ndarray:
        starts = np.array(self._population.values(self.system.parameters))
        parameters = self._with_starts(self.system.parameters)
        point = self._disease_free(starts, parameters)
        moved = ~np.isclose(point, starts, rtol=ACCUMULATED_ROUNDING, atol=0)
        self._by_path = bool(moved.any()) and not self._disease_free.is_isolated(point, parameters, moved)
        remembers = self._by_path and (self.system.delays or self.system.kind.memory)
        if remembers or ((moved.any() or self.system.history) and self._hosts.rest_depends_on_path()):
            raise InputError(
                "Without infection the other compartments can rest at many states, and with these delays or orders no "
                "conserved total says at which. Remove any history, and start at the state that 'trajectory' shows.",
                "/model",
            )
        return self._moved_point(self.system.parameters) if self._by_path else point

    def _moved_point(self, parameters: Mapping[str, float]) -> np.ndarray:
        """At parameters that are near the model's own."""
        starts = np.array(self._population.values(parameters))
        if self._by_path:
            return self._disease_free.reached(self._hosts, starts, self._with_starts(parameters))
        shift = np.subtract(starts, self._population.values(self.system.parameters))
        return self._disease_free(self.point + shift, self._with_starts(parameters), near=True)

    def _state_from(self, point: np.ndarray, parameters: Mapping[str, float]) -> dict[str, Any]:
        return self._disease_free.values(point, parameters)

    def _matrices(self, state: Mapping[str, Any], entries: tuple[Expr, ...] | None = None) -> np.ndarray:
        """F and V, as [which, any time, row, column]."""
        values, size = kept_evaluator(entries or self._entries)(state), len(self.infected)
        return np.moveaxis(values.reshape(2, size, size, *values.shape[1:]), (1, 2), (-2, -1))

    def _solve(self) -> tuple[np.ndarray, float, float]:
        """The matrix, R0, and its relative error, which is large if a delayed outflow all but cancels the inflow."""
        self._require_survivors()
        f, v = self._matrices(self.state)
        matrix, rounding = f_over_v(f, v), rounding_error(self._entries[: f.size], self.state).reshape(f.shape)
        value, beside = map(float, spectral_radius(np.array([matrix, f_over_v(f + rounding, v)])))
        return matrix, value, abs(beside / value - 1) if value else 0.0

    def _value_at(self, parameters: Mapping[str, float]) -> float:
        state = self._state_from(self._moved_point(parameters), parameters)
        return float(spectral_radius(f_over_v(*self._matrices(state))))

    def _pools(self) -> list[str]:
        """The uninfected compartments that infection drains, even if as many return to them, now or after a delay."""
        system = self.system
        known = bind(nudged(system.parameters), system.variables, system.initial) | dict.fromkeys(self.infected, 0.0)
        residuals = dict(zip(system.variables, residuals_of(system), strict=True))

        def is_drained(x: str) -> bool:
            slopes = at_rest(system, jacobian_entries([residuals[x], self._residuals[x]], self.infected))
            return bool((evaluate([*slopes, *differentiate(slopes, x)], known | self._times) < 0).any())

        return list(filter(is_drained, self.healthy))

    def _require_no_inflow(self) -> None:
        """Infected compartments must stay empty, at the disease-free state and at every one near it."""
        for x in self.infected:
            residual = [self._residuals[x]]
            for source, slope in zip(
                self.healthy, evaluate(jacobian_entries(residual, self.healthy), self.state), strict=True
            ):
                if np.any(abs(slope) > 0) and not np.any(self.state[source]):
                    raise InputError(f"{source} leads to more {x}, so it is infected too. Add it.", "/infected")
            if not (np.abs(evaluate(residual, self.state)) <= SAFETY * rounding_error(residual, self.state)).all():
                raise InputError(
                    f"{x} does not stay at 0 when no one is infected, so there is no disease-free state. List only "
                    "infected compartments, and set any imported cases to 0.",
                    "/infected",
                )

    @lazy
    def _cohorts(self) -> list[Total]:
        """The sums of the infected that change only by what is in transit."""
        totals = conserved_totals(self.system, in_transit=True, among=self.infected) if self.system.delays else ()
        return [each for each in totals if each.transit]

    def _f_and_v(self, infections: Sequence[Expr]) -> tuple[Expr, ...]:
        """The entries of F and then of V, row after row."""
        system, residuals = self.system, residuals_of(self.system)
        gains = dict(zip(self.infected, infections, strict=True))
        losses = {x: gain - residuals[system.row(x)] for x, gain in gains.items()}
        f, v = ([*jacobian(at_rest(system, [*each.values()]), self.infected)] for each in (gains, losses))
        for cohort in self._cohorts:
            if len(vanishing_sums(at_rest(system, [cohort.of(gains)]), system.parameters)):
                row = self.infected.index(cohort.pivot)
                f[row], v[row] = limit_rows(system, cohort, gains, losses)
        for row, x in enumerate(self.infected if system.kind.next_state and system.lag_variables else ()):
            stay = all(each is ZERO or len(vanishing_sums([each], nudged(system.parameters))) for each in v[row])
            if stay and (limit := summed_past(system, self.infected, f[row])):
                f[row], v[row] = limit, tuple(ONE if y == x else ZERO for y in self.infected)
        return tuple(entry for entries in (*f, *v) for entry in entries)

    @property
    def _equations(self) -> list[Expr]:
        return [self.system.equations[self.system.row(x)] for x in self.infected]

    def _given_infections(self, given: Mapping[str, Expr]) -> list[Expr]:
        infections = [given.get(x, ZERO) for x in self.infected]
        if self.system.autonomous:  # what is given says which seasons count, but cannot keep a cohort from leaving
            infections = Splitter(self.system, self.infected, self.state).with_copies(self._equations, infections)
        if fault := self._fault(infections):
            raise InputError(f"With these new infections {fault}. Give only gains by transmission.", "/new_infections")
        return infections

    def _found_infections(self) -> list[Expr]:
        splitter, faults = Splitter(self.system, self.infected, self.state), []
        for gains in splitter.candidates(self._equations, self.pools):
            if any(each is not ZERO for each in gains):
                infections = splitter.with_copies(self._equations, gains)
                if not (fault := self._fault(infections)):
                    return infections
                faults.append(f"With the terms that look like new infections, {fault}.")
        raise InputError(
            (faults[0] if faults else "No term looks like new infections.")
            + f' Check \'infected\', or give them, as in {{"{self.infected[0]}": "beta*S*I/N"}}.',
            "/new_infections",
        )

    def _fault(self, infections: Sequence[Expr]) -> str | None:
        """Why these give no reproduction number, if they do not. That needs F ≥ 0, and −V stable."""
        f, v = entries = self._matrices(self.state, self._f_and_v(infections))
        if not np.isfinite(entries).all():
            return "a rate has no finite slope at the disease-free state"
        # A map's delayed outflow is a negative entry for a past value, which the present one's must outweigh.
        owners = np.array([self.system.lag_variables.get(x, x) for x in self.infected])
        same, rounding = owners[:, None] == owners, ACCUMULATED_ROUNDING * np.abs(f).max()
        if ((f < -rounding) & (f @ same <= rounding)).any():
            return "one of them is negative"
        if not self._dies_out(f, v):
            return "the infected do not die out or recover when there are none"
        return None

    def _dies_out(self, f: np.ndarray, v: np.ndarray) -> bool:
        stable = eigenvalues(v).real.min() > ACCUMULATED_ROUNDING * np.abs(v).max()
        return bool(stable and not np.isnan(f_over_v(f, v)).any())

    def _require_survivors(self) -> None:
        infections = dict(zip(self.infected, self.infections, strict=True))
        _, v = self._matrices(self.state)
        for cohort in self._cohorts:  # its row of V is no rate
            v[self.infected.index(cohort.pivot)] = 0
        if x := overdrawn(self.system, infections, v, self.state):
            raise InputError(
                f"More leave {x} after the delay than have survived it, so {x} can turn negative and there is no R0. "
                "Multiply the delayed outflow by the chance of surviving, as in exp(-mu*tau).",
                "/model",
            )


def f_over_v(f: np.ndarray, v: np.ndarray) -> np.ndarray:
    return solve(v.T, f.T).T + 0.0
