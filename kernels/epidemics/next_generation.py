"""R0 as the spectral radius of the next-generation matrix F V⁻¹.

The infected compartments obey x′ = 𝓕 − 𝓥, where 𝓕 holds the new infections and 𝓥 all other transitions. F and V are
their Jacobians at the disease-free state (van den Driessche and Watmough 2002). For a map, x′ is x(n + 1) − x(n).
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from kernels.epidemics.disease_free import DiseaseFreeState
from kernels.epidemics.population import Population
from kernels.epidemics.terms import Splitter, nudged
from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.equilibria.totals import conserved_totals
from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator, bind, evaluate
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.tree import ZERO, Expr
from kernels.numerics.differences import central_differences
from kernels.numerics.linear import eigenvalues, solve, spectral_radius
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.systems.system import System

_STEP, _DECIMALS = 1e-5, 8  # a central difference of this relative size gives an elasticity to so many decimals


class NextGeneration:
    def __init__(self, system: System, infected: Sequence[str], given: Mapping[str, Expr] | None) -> None:
        """`given` has the new infections of some compartments, and the others then have none."""
        self.system, self.infected = system, tuple(infected)
        self.healthy = tuple(x for x in system.variables if x not in infected)
        self._residuals = dict(zip(system.variables, at_rest(system, residuals_of(system)), strict=True))
        self._totals, self.pools = conserved_totals(system), self._pools()
        self._population = Population(system, infected, self.pools, self._totals)
        self._disease_free = DiseaseFreeState([self._residuals[x] for x in self.healthy], self.healthy, infected)
        self._point = self._disease_free(np.array(self._population.values(system.parameters)), system.parameters)
        self.state = self._disease_free.values(self._point, system.parameters)  # of every name
        self._population.tie(self.state)
        self._require_no_inflow()
        self.infections = self._found_infections() if given is None else self._given_infections(given)
        self._entries = self._f_and_v(self.infections)
        self.matrix = _f_over_v(evaluate(self._entries, self.state))
        self.value = float(spectral_radius(self.matrix))

    def elasticities(self) -> dict[str, float]:
        """∂ log R0 / ∂ log p for each parameter, as the state moves with it. NaN for a whole number, or if R0 is 0."""
        parameters, entries = self.system.parameters, Evaluator(self._entries)
        free = [key for key in parameters if self.value and not self.system.is_integer_parameter(key)]

        def value_at(factors: np.ndarray) -> float:
            moved = bind(parameters, free, factors * [parameters[key] for key in free])
            start = self._point + np.subtract(self._population.values(moved), self._population.values(parameters))
            state = self._disease_free.values(self._disease_free(start, moved, near=True), moved)
            return float(spectral_radius(_f_over_v(entries(state))))

        ones = np.ones(len(free))
        slopes = central_differences(lambda rows: np.array([*map(value_at, rows)]), ones, _STEP * ones)
        found = {
            key: round(float(slope) / self.value, _DECIMALS) + 0.0 for key, slope in zip(free, slopes, strict=True)
        }
        return dict.fromkeys(parameters, math.nan) | found

    def formula(self) -> Expr | None:
        from kernels.epidemics.formula import Algebra  # SymPy is slow to import

        starts, count = self._population.starts, len(self.infected) ** 2
        conditions = [self._residuals[x] for x in self.healthy]
        conditions += [each.of() - each.of(dict.fromkeys(self.infected, ZERO) | starts) for each in self._totals]
        zeros = [x for x in self.system.variables if not self.state[x]]
        others = {x: start for x, start in starts.items() if x not in zeros}
        f, v = self._entries[:count], self._entries[count:]
        return Algebra(self.state).formula(self.value, f, v, conditions, others, zeros)

    def _pools(self) -> list[str]:
        """The uninfected compartments that lose members when there are infected."""
        system = self.system
        known = bind(nudged(system.parameters), system.variables, system.initial) | dict.fromkeys(self.infected, 0.0)
        entries = jacobian_entries([self._residuals[x] for x in self.healthy], self.infected)
        slopes = evaluate(entries, known).reshape(-1, len(self.infected))
        return [x for x, row in zip(self.healthy, slopes, strict=True) if (row < 0).any()]

    def _require_no_inflow(self) -> None:
        """Infected compartments must stay empty, at the disease-free state and at every one near it."""
        for x in self.infected:
            residual = [self._residuals[x]]
            for source, slope in zip(
                self.healthy, evaluate(jacobian_entries(residual, self.healthy), self.state), strict=True
            ):
                if abs(slope) > 0 and not self.state[source]:
                    raise InputError(f"{source} leads to more {x}, so it is infected too. Add it.", "/infected")
            if not np.abs(evaluate(residual, self.state)) <= SAFETY * rounding_error(residual, self.state):
                raise InputError(
                    f"{x} does not stay at 0 when no one is infected, so there is no disease-free state. List only "
                    "infected compartments, and set any imported cases to 0.",
                    "/infected",
                )

    def _f_and_v(self, infections: Sequence[Expr]) -> tuple[Expr, ...]:
        """The entries of F and then of V, row after row."""
        infections = at_rest(self.system, infections)
        transitions = [each - self._residuals[x] for x, each in zip(self.infected, infections, strict=True)]
        return jacobian_entries([*infections, *transitions], self.infected)

    def _given_infections(self, given: Mapping[str, Expr]) -> list[Expr]:
        infections = [given.get(x, ZERO) for x in self.infected]
        if fault := self._fault(infections):
            raise InputError(f"With these new infections {fault}. Give only gains by transmission.", "/new_infections")
        return infections

    def _found_infections(self) -> list[Expr]:
        equations, faults = [self.system.equations[self.system.row(x)] for x in self.infected], []
        for infections in Splitter(self.system, self.infected, self.state).candidates(equations):
            if any(each is not ZERO for each in infections):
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
        f, v = entries = evaluate(self._f_and_v(infections), self.state).reshape(2, len(infections), -1)
        if not np.isfinite(entries).all():
            return "a rate has no finite slope at the disease-free state"
        if f.min() < -ACCUMULATED_ROUNDING * np.abs(f).max():
            return "one of them is negative"
        if not eigenvalues(v).real.min() > ACCUMULATED_ROUNDING * np.abs(v).max() or np.isnan(_f_over_v(entries)).any():
            return "the infected do not die out or recover when there are none"
        return None


def _f_over_v(entries: np.ndarray) -> np.ndarray:
    f, v = entries.reshape(2, math.isqrt(entries.size // 2), -1)
    return solve(v.T, f.T).T + 0.0
