"""Conserved totals: weighted sums w·x that the equations never change, since w·f(x) = 0 for all x.

The weights are the null space of f's values at random states, so it does not matter how the terms were typed.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np

from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.equilibria.sizes import natural_sizes
from kernels.expressions.evaluate import bind, evaluate
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.tree import ZERO, Expr, const, name, substitute, total
from kernels.numerics.linear import RANK_CUTOFF, svd
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, HUGE, to_digits
from kernels.pacing import checkpoint
from kernels.systems.system import System

_SAMPLES = 400
_INSIDE, _BESIDE = 0.618, 0.0137  # shares of a parameter's range, off the round values at which terms tend to cancel


@dataclass(frozen=True)
class Total:
    weights: Mapping[str, Expr]  # in parameters
    pivot: str  # a variable that is in no other total, and whose equation follows from the rest

    def of(self, values: Mapping[str, Expr] | None = None) -> Expr:
        """The sum itself, or that of `values` in the variables' place."""
        return total(weight * (values[x] if values else name(x)) for x, weight in self.weights.items())


def conserved_totals(system: System, moving: Mapping[str, tuple[float, float]] | None = None) -> tuple[Total, ...]:
    """Those that hold at the system's parameters, and over the range given for each that is `moving`."""
    moving = moving or {}
    here = {**system.parameters, **{key: low + _INSIDE * (high - low) for key, (low, high) in moving.items()}}
    # Derivatives of different orders do not add up to the derivative of anything.
    orders = evaluate(system.orders, here).tolist()
    groups = [
        value if order.names.isdisjoint(moving) else order for order, value in zip(system.orders, orders, strict=True)
    ]
    found = _Samples(system, here).totals(groups)
    totals = [Total({x: const(w) for x, w in weights.items()}, pivot) for pivot, weights in found]
    for key, (low, high) in moving.items():
        if totals:
            nearby = _Samples(system, {**here, key: here[key] + _BESIDE * min(high - low, abs(here[key]))})
            totals = [nearby.following(each, key, here) for each in totals]
        for end in (low + _BESIDE * (high - low), high - _BESIDE * (high - low)):
            if totals:
                totals = list(filter(_Samples(system, {**here, key: end}).keeps, totals))
    slopes = {x: system.initial_slopes.get(x, ZERO) for x in system.variables}
    drifts = [each.of(slopes) for each in totals]  # above order 1, a total keeps its starting slope instead
    level = np.abs(evaluate(drifts, here)) <= SAFETY * rounding_error(drifts, here)
    kept = tuple(compress(totals, level))
    return kept if len(kept) < len(system.variables) else ()


def starts_of(system: System) -> dict[str, Expr]:
    return {
        x: system.initial_terms.get(x, const(start)) for x, start in zip(system.variables, system.initial, strict=True)
    }


def reduced(system: System, totals: Sequence[Total]) -> System:
    """The system on the plane where the totals have their starting values. Each pivot becomes a term."""
    if not totals:
        return system
    gone, starts = {}, starts_of(system)
    for each in totals:
        others = each.of({x: ZERO if x == each.pivot else name(x) for x in each.weights})
        gone[each.pivot] = (each.of(starts) - others) / each.weights[each.pivot]
    known = {(delay.variable, delay.lag): delay for delay in system.delays}
    replacements = dict(gone)
    for delay in [delay for delay in system.delays if delay.variable in gone]:
        late = {
            x: name(known.setdefault((x, delay.lag), replace(delay, name=f"{delay.name}:{x}", variable=x)).name)
            for x in system.variables
            if x in gone[delay.variable].names
        }
        (replacements[delay.name],) = substitute([gone[delay.variable]], late)
    delays = [delay for delay in known.values() if delay.variable not in gone]
    rows = [row for row, x in enumerate(system.variables) if x not in gone]

    def kept(entries: Mapping[str, Any]) -> dict[str, Any]:
        return {x: entry for x, entry in entries.items() if x not in gone}

    return replace(
        system,
        variables=tuple(system.variables[row] for row in rows),
        equations=substitute([system.equations[row] for row in rows], replacements),
        orders=tuple(system.orders[row] for row in rows) if system.orders else (),
        initial=tuple(system.initial[row] for row in rows),
        terms=gone | dict(zip(system.terms, substitute(list(system.terms.values()), replacements), strict=True)),
        delays=tuple(delays),
        followers={x: leader for x, leader in kept(system.followers).items() if leader not in gone},
        initial_terms=kept(system.initial_terms),
        initial_slopes=kept(system.initial_slopes),
        angles=kept(system.angles),
        history=kept(system.history),
    )


class _Samples:
    """The equations' values and their rounding, as [sample, equation], at states of all sizes and signs."""

    def __init__(self, system: System, parameters: Mapping[str, float]) -> None:
        self.variables, self.parameters, residuals = system.variables, parameters, residuals_of(system)
        sizes = natural_sizes(
            at_rest(system, residuals), dict(zip(self.variables, system.initial, strict=True)), parameters
        )
        scales = dict(zip(self.variables, sizes.names, strict=True))
        scales |= {delay.name: scales[delay.variable] for delay in system.delays}
        scales["t"] = system.times.end / 10
        random, shape = np.random.RandomState(0), (len(scales), _SAMPLES)
        decades = random.uniform(-1, 1, shape) * random.choice([0.5, 1.5, 3 + sizes.spread], _SAMPLES)
        draws = 10**decades * np.where(random.rand(*shape) < random.choice([0, 0.5], _SAMPLES), -1, 1)
        known = bind(parameters, list(scales), draws.T * list(scales.values()))
        values, rounding = evaluate(residuals, known).T, rounding_error(residuals, known).T
        usable = (np.maximum(np.abs(values), rounding) < HUGE**2).all(axis=1)
        self.values, self.rounding = values[usable], rounding[usable]

    def totals(self, groups: Sequence[Any]) -> list[tuple[str, dict[str, float]]]:
        """Each pivot with its weights. `groups` labels the variables, and a total holds only those of one label."""
        found, groups = [], groups or [None] * len(self.variables)
        for group in dict.fromkeys(groups):
            columns = np.flatnonzero([each == group for each in groups])
            basis, units = self._null_space(columns)
            for pivot, row in _simplest(basis):
                weights = {self.variables[columns[at]]: row[at] / units[at] for at in np.flatnonzero(row)}
                least = math.copysign(min(map(abs, weights.values())), next(iter(weights.values())))
                weights = {x: _short(weight / least) for x, weight in weights.items()}
                if self._cancel(weights):
                    found.append((self.variables[columns[pivot]], weights))
        return found

    def _null_space(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its basis as rows, for equations that are divided by the units also returned."""
        checkpoint()
        if len(self.values) < len(columns) + 8:
            return np.zeros((0, len(columns))), np.ones(len(columns))
        rounding = self.rounding[:, columns]
        units = np.array([np.median(each[each > 0]) if each.any() else 1.0 for each in rounding.T])
        with np.errstate(all="ignore"):
            scaled = np.nan_to_num(self.values[:, columns] / units / (rounding / units).max(axis=1, keepdims=True))
        _, sizes, directions = svd(scaled, full=False)
        # Each entry is in units of its rounding, so that a smaller singular value than this is rounding alone.
        return directions[sizes <= 4 * math.sqrt(scaled.size)], units

    def _cancel(self, weights: Mapping[str, float]) -> bool:
        row = np.array([weights.get(x, 0.0) for x in self.variables])
        with np.errstate(all="ignore"):
            allowed = (SAFETY * self.rounding + ACCUMULATED_ROUNDING * np.abs(self.values)) @ np.abs(row)
            return bool((np.abs(self.values @ row) <= allowed).all())

    def keeps(self, each: Total) -> bool:
        return self._cancel(
            dict(zip(each.weights, evaluate(list(each.weights.values()), self.parameters), strict=True))
        )

    def following(self, each: Total, key: str, before: Mapping[str, float]) -> Total:
        """The total with weights that go as whole powers of a parameter, as a volume's or a yield's do."""
        basis, units = self._null_space(np.array([self.variables.index(x) for x in each.weights]))
        if self.keeps(each) or len(basis) != 1:
            return each
        changes = basis[0] / units / evaluate(list(each.weights.values()), before)
        with np.errstate(all="ignore"):
            powers = np.rint(np.nan_to_num(np.log(changes / changes[0]) / math.log(self.parameters[key] / before[key])))
        pairs = zip(each.weights.items(), powers.tolist(), strict=True)
        return Total({x: weight * (name(key) / before[key]) ** power for (x, weight), power in pairs}, each.pivot)


def _simplest(basis: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each pivot with its row, in the echelon form that has the fewest negative weights and then the fewest terms.

    Among equals the pivot is the equation with the most rounding, since that one is dropped.
    """

    def pivoted(rows: np.ndarray, row: int, column: int) -> np.ndarray:
        lead = rows[row] / rows[row, column]
        rows = rows - np.outer(rows[:, column], lead)
        rows[row] = lead
        return np.where(np.abs(rows) > RANK_CUTOFF * np.abs(rows).max(axis=1, keepdims=True), rows, 0)

    def score(rows: np.ndarray) -> tuple[int, int, float]:
        return (rows < 0).sum(), (rows != 0).sum(), np.abs(rows).sum().round(6)

    pivots = []
    for row in range(len(basis)):
        pivots.append(int(np.abs(basis[row]).argmax()))
        basis = pivoted(basis, row, pivots[-1])
    for row in [*range(len(basis))] * 3:
        checkpoint()
        pivots[row] = min(np.flatnonzero(basis[row]).tolist(), key=lambda at: score(pivoted(basis, row, at)))
        basis = pivoted(basis, row, pivots[row])
    return sorted(zip(pivots, basis, strict=True), key=lambda pair: np.flatnonzero(pair[1]).tolist())


def _short(weight: float) -> float:
    """A short decimal or fraction, if only rounding parts the weight from it."""
    for candidate in (to_digits(weight, 10), float(Fraction(weight).limit_denominator(100))):
        if math.isclose(candidate, weight, rel_tol=ACCUMULATED_ROUNDING):
            return candidate
    return float(weight)
