"""The basic reproduction number: the spectral radius of F V⁻¹ at the disease-free state."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kernels.epidemics.disease_free import DiseaseFreeState
from kernels.epidemics.population import Population
from kernels.epidemics.terms import Splitter, nudged
from kernels.equilibria.field import Field, steady_form
from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.equilibria.totals import conserved_totals
from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator, evaluate
from kernels.expressions.printing import as_latex, as_text
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.tree import ZERO, Expr, name
from kernels.plan import Report, Single
from kernels.systems.system import System

_STEP, _DIGITS = 1e-5, 8  # central differences of this relative size are good to so many decimals
_BESIDE = 0.01  # stability is tested where R0 is this far on either side of 1
_SCALE = "scale@"  # of the new infections; no user's name can hold an @
_ROUNDING = 1e-13  # of a matrix's largest entry


class ReproductionNumber(Single):
    def __init__(self, system: System, infected: Sequence[str], given: Mapping[str, Expr] | None) -> None:
        """`given` has the new infections of some compartments, and the others then have none."""
        self.system = system = steady_form(system)
        self.infected, self.given = tuple(infected), given
        self.healthy = tuple(x for x in system.variables if x not in infected)
        self.residuals = dict(zip(system.variables, at_rest(system, residuals_of(system)), strict=True))
        self.cost = 0.3 + 2e-4 * len(system.variables) * len(system.parameters)
        self.size = len(infected) ** 2 + len(system.parameters) + len(system.variables)

    def solve(self) -> Report:
        system, infected, parameters = self.system, self.infected, self.system.parameters
        totals = conserved_totals(system)
        population = Population(system, infected, self._pools(), totals)
        rest = DiseaseFreeState([self.residuals[x] for x in self.healthy], self.healthy, infected)
        point = rest(np.array(population.values(parameters)), parameters)
        named = rest.named(point, parameters)
        population.tie(named)
        self._require_no_inflow(named)
        infections = self._infections(named)
        matrices = Evaluator(entries := self._entries(infections))
        value = _radius(generation := _generation(matrices(named)))

        def value_with(parameter: str, factor: float) -> float:
            moved = {**parameters, parameter: parameters[parameter] * factor}
            start = point + np.subtract(population.values(moved), population.values(parameters))
            return _radius(_generation(matrices(rest.named(rest(start, moved, near=True), moved))))

        def elasticity(parameter: str) -> float:
            if system.is_whole(parameter):
                return math.nan
            change = value_with(parameter, 1 + _STEP) - value_with(parameter, 1 - _STEP)
            return round(change / (2 * _STEP * value), _DIGITS) + 0.0 if value else math.nan

        from kernels.epidemics.formula import Algebra  # SymPy is slow to import

        zeros = [x for x in system.variables if not named[x]]
        conditions = [self.residuals[x] for x in self.healthy]
        conditions += [each.of() - each.of(dict.fromkeys(infected, ZERO) | population.starts) for each in totals]
        starts = {x: start for x, start in population.starts.items() if named[x]}
        count = len(infected) ** 2
        formula = Algebra(named).formula(value, entries[:count], entries[count:], conditions, starts, zeros)
        stability, notices = self._stability(named, infections, value)
        result = {
            "value": value,
            "formula": formula and as_text(formula, parameters),
            "latex": formula and as_latex(formula),
            "state": {x: float(f"{named[x]:.12g}") for x in system.variables},
            "new_infections": {x: as_text(each, parameters) for x, each in zip(infected, infections, strict=True)},
            "indices": {parameter: elasticity(parameter) for parameter in parameters},
            "next_generation_matrix": generation,
            "stability": stability,
            "is_threshold": not notices,
        }
        return Report(result, notices + self._notes(named))

    def _pools(self) -> list[str]:
        """The uninfected compartments that lose members when there are infected."""
        named = nudged(self.system.parameters) | dict(zip(self.system.variables, self.system.initial, strict=True))
        entries = jacobian_entries([self.residuals[x] for x in self.healthy], self.infected)
        slopes = evaluate(entries, named | dict.fromkeys(self.infected, 0.0)).reshape(-1, len(self.infected))
        return [x for x, row in zip(self.healthy, slopes, strict=True) if (row < 0).any()]

    def _require_no_inflow(self, named: Mapping[str, float]) -> None:
        """Infected compartments must stay empty, there and at every state nearby."""
        for x in self.infected:
            residual = [self.residuals[x]]
            slopes = np.abs(evaluate(jacobian_entries(residual, self.healthy), named))
            if feeding := [
                each for each, slope in zip(self.healthy, slopes, strict=True) if slope > 0 and not named[each]
            ]:
                raise InputError(f"{feeding[0]} leads to more {x}, so it is infected too. Add it.", "/infected")
            if not np.abs(evaluate(residual, named)) <= SAFETY * rounding_error(residual, named):
                raise InputError(
                    f"{x} does not stay at 0 when no one is infected, so there is no disease-free state. List only "
                    "infected compartments, and set any imported cases to 0.",
                    "/infected",
                )

    def _entries(self, infections: Sequence[Expr]) -> tuple[Expr, ...]:
        """F and then V, row after row."""
        infections = at_rest(self.system, infections)
        others = [each - self.residuals[x] for x, each in zip(self.infected, infections, strict=True)]
        return jacobian_entries([*infections, *others], self.infected)

    def _infections(self, named: Mapping[str, float]) -> list[Expr]:
        system = self.system
        if self.given is not None:
            infections = [self.given.get(x, ZERO) for x in self.infected]
            if fault := _fault(evaluate(self._entries(infections), named)):
                raise InputError(
                    f"With these new infections {fault}. Give only gains by transmission.", "/new_infections"
                )
            return infections
        rows = dict(zip(system.variables, system.equations, strict=True))
        splitter = Splitter(system, self.infected, named)
        fault = None
        for infections in splitter.candidates([rows[x] for x in self.infected]):
            if any(each is not ZERO for each in infections):
                if not (found := _fault(evaluate(self._entries(infections), named))):
                    return infections
                fault = fault or found
        raise InputError(
            (
                f"With the terms that look like new infections, {fault}."
                if fault
                else "No term looks like new infections."
            )
            + f' Check \'infected\', or give them, as in {{"{self.infected[0]}": "beta*S*I/N"}}.',
            "/new_infections",
        )

    def _stability(self, named: Mapping[str, float], infections: list[Expr], value: float) -> tuple[str, list[str]]:
        """By the kind's own test, here and with the new infections scaled to put R0 on either side of 1."""
        system, point = self.system, np.array([named[x] for x in self.system.variables])
        scaled = {x: (name(_SCALE) - 1) * each for x, each in zip(self.infected, infections, strict=True)}
        equations = tuple(f + scaled.get(x, ZERO) for x, f in zip(system.variables, system.equations, strict=True))
        field = Field(replace(system, equations=equations, parameters={**system.parameters, _SCALE: 1.0}))
        scales = [1.0, (1 - _BESIDE) / value, (1 + _BESIDE) / value] if value else [1.0]
        here, *beside = (bool(field.at({_SCALE: scale}).spectrum(point).unstable) for scale in scales)
        stability = "unstable" if here else "stable"
        if beside[:1] == [True] or (here and value < 1):
            cause = "is unstable even with R0 below 1, from the population's own dynamics, a delay or too long a step"
        elif beside[1:] == [False] or (not here and value > 1 + _BESIDE):
            cause = "can be stable with R0 above 1, by this kind's own test"
        else:
            return stability, []
        return stability, [f"R0 = 1 is not where stability changes: the disease-free state {cause}. See 'thresholds'."]

    def _notes(self, named: Mapping[str, float]) -> list[str]:
        pools, starts = self._pools(), dict(zip(self.system.variables, self.system.initial, strict=True))
        kept = [x for x in self.healthy if x not in pools and named[x] == starts[x] != 0]
        if kept and pools:
            return [
                f"The disease-free state keeps {kept[0]} at its start, {starts[kept[0]]:g}. If those are immune, "
                "this is an effective number: start them as susceptible for the basic one."
            ]
        return []


def _generation(entries: np.ndarray) -> np.ndarray:
    f, v = entries.reshape(2, *[math.isqrt(len(entries) // 2)] * 2)
    return np.linalg.solve(v.T, f.T).T + 0.0


def _radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else math.nan


def _fault(entries: np.ndarray) -> str | None:
    """Why F and V give no reproduction number, if they do not."""
    f, v = entries.reshape(2, *[math.isqrt(len(entries) // 2)] * 2)
    if not np.isfinite(entries).all():
        return "a rate has no finite slope at the disease-free state"
    if f.min() < -_ROUNDING * np.abs(f).max():
        return "one of them is negative"
    if np.linalg.eigvals(v).real.min() <= _ROUNDING * np.abs(v).max():
        return "the infected do not die out or recover when there are none"
    return None
