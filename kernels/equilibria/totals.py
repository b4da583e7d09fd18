"""Conserved totals: weighted sums w·x that the equations never change, since w·f(x) = 0 for all x.

That is an identity between the equations, so it depends neither on how they were typed nor on the ratios of their
rates. With delays a total may also count what is in transit.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from kernels.equilibria.identities import shortened, vanishing_sums
from kernels.equilibria.residuals import at_rest, residuals_of
from kernels.equilibria.sizes import natural_sizes
from kernels.equilibria.transit import Transit, past_of, stored, transits, undelayed
from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.tree import ZERO, Expr, const, name, substitute, total
from kernels.numerics.linear import RANK_CUTOFF
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.pacing import checkpoint
from kernels.systems.axis import Axis
from kernels.systems.system import System

_INSIDE, _BESIDE = 0.618, 0.0137  # shares of a parameter's range, off the round values at which terms tend to cancel
Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Total:
    weights: Mapping[str, Expr]  # in parameters
    pivot: str  # a variable that is in no other total, and whose equation follows from the rest
    transit: tuple[Transit, ...] = ()
    stored: Expr = ZERO  # what the history leaves in transit at t = 0

    def of(self, values: Mapping[str, Expr] | None = None) -> Expr:
        """The sum itself, or that of `values` in the variables' place. It leaves out the transit."""
        return total(weight * (values[x] if values else name(x)) for x, weight in self.weights.items())

    def at_start(self, starts: Mapping[str, Expr]) -> Expr:
        return self.of(starts) + self.stored

    def at_rest(self) -> Expr:
        return self.of() + total(lag * flow for lag, flow in self.transit)


def conserved_totals(
    system: System, moving: Ranges | None = None, in_transit: bool = False, among: Collection[str] | None = None
) -> tuple[Total, ...]:
    """Those that hold at the system's parameters, and over the range given for each that is `moving`.

    `in_transit` admits those that count what is on its way, and `among` limits the variables.
    """
    moving = moving or {}
    here = {**system.parameters, **{key: low + _INSIDE * (high - low) for key, (low, high) in moving.items()}}
    residuals, totals = dict(zip(system.variables, residuals_of(system), strict=True)), []
    for order, members in _by_order(system, here, moving).items():
        # With memory, what the history left in transit is forgotten, and a flow's integral is no part of a total.
        delayed = in_transit and order == 1 and bool(system.delays)
        rates = dict(zip(system.variables, undelayed(system), strict=True)) if delayed else residuals
        rates = {x: rates[x] for x in members if among is None or x in among}
        for each in _along(moving, _found(system, rates, here) if rates else [], rates, here):
            if delayed and not _holds(each, residuals, here):
                transit = tuple(transits(system, each.weights))
                longest = {**here, **{key: max(ends, key=abs) for key, ends in moving.items()}}
                each = replace(each, transit=transit, stored=stored(transit, past_of(system), longest))
            totals.append(each)
    slopes = {x: system.initial_slopes.get(x, ZERO) for x in system.variables}
    drifts = [each.of(slopes) for each in totals]  # above order 1, a total keeps its starting slope instead
    level = np.abs(evaluate(drifts, here)) <= SAFETY * rounding_error(drifts, here)
    kept = tuple(compress(totals, level))
    return kept if len(kept) < len(system.variables) or any(each.transit for each in kept) else ()


def _by_order(system: System, parameters: Mapping[str, float], moving: Ranges) -> dict[Any, list[str]]:
    """Derivatives of different orders do not add up to the derivative of anything."""
    if not system.orders:
        return {None: list(system.variables)}
    groups: dict[Any, list[str]] = {}
    for x, order, value in zip(system.variables, system.orders, evaluate(system.orders, parameters), strict=True):
        groups.setdefault(value if order.names.isdisjoint(moving) else order, []).append(x)
    return groups


def _found(system: System, rates: Mapping[str, Expr], parameters: Mapping[str, float]) -> list[Total]:
    """The totals of the variables with these rates. The least weight in each is 1."""
    variables, basis = list(rates), vanishing_sums(list(rates.values()), parameters)
    if not len(basis):
        return []
    starts = dict(zip(system.variables, system.initial, strict=True))
    sizes = natural_sizes(at_rest(system, residuals_of(system)), starts, parameters).equations
    units, found = sizes[[*map(system.row, variables)]], []
    for pivot, row in _simplest(basis * units):
        weights = {variables[at]: row[at] / units[at] for at in np.flatnonzero(row)}
        least = math.copysign(min(map(abs, weights.values())), next(iter(weights.values())))
        found.append(Total({x: const(shortened(weight / least)) for x, weight in weights.items()}, variables[pivot]))
    return found


def _along(moving: Ranges, totals: list[Total], rates: Mapping[str, Expr], here: Mapping[str, float]) -> list[Total]:
    """Those of the totals found `here` that hold near both ends of each range too."""
    for key, (low, high) in moving.items():
        totals = [_following(each, rates, here, key, _BESIDE * min(high - low, abs(here[key]))) for each in totals]
        for end in (low + _BESIDE * (high - low), high - _BESIDE * (high - low)):
            totals = [each for each in totals if _holds(each, rates, {**here, key: end})]
    return totals


def _holds(each: Total, rates: Mapping[str, Expr], parameters: Mapping[str, float]) -> bool:
    return len(vanishing_sums([each.of(rates)], parameters)) == 1


def _following(each: Total, rates: Mapping[str, Expr], here: Mapping[str, float], key: str, step: float) -> Total:
    """The total with weights that go as powers of a parameter, as a volume's or a yield's do. The least stays fixed."""
    nearby = {**here, key: here[key] + step}
    if _holds(each, rates, nearby) or len(basis := vanishing_sums([rates[x] for x in each.weights], nearby)) != 1:
        return each
    weights = evaluate(list(each.weights.values()), here)
    changes, least = basis[0] / weights, np.abs(weights).argmin()
    with np.errstate(all="ignore"):
        powers = np.nan_to_num(np.log(changes / changes[least]) / np.log(nearby[key] / here[key]), posinf=0, neginf=0)
    pairs = zip(each.weights.items(), (shortened(power, NEGLIGIBLE) for power in powers.tolist()), strict=True)
    return Total({x: weight * (name(key) / here[key]) ** power for (x, weight), power in pairs}, each.pivot)


def with_free_start(system: System, axis: Axis) -> System:
    """With a start on the axis as a parameter, named by its label. It matters only through a conserved total."""
    if not axis.initial:
        return system
    parameters = {**system.parameters, axis.label: system.initial[system.row(axis.name)]}
    freed = replace(system, parameters=parameters).with_initial({axis.name: name(axis.label)})
    starts = freed.starts()
    if all(axis.label not in each.at_start(starts).names for each in conserved_totals(freed, in_transit=True)):
        raise InputError(
            f"Equilibria and cycles do not depend on the start of '{axis.name}', as it is in no conserved total. Give "
            "a 'parameter'.",
            "/initial",
        )
    return freed


def reduced(system: System, totals: Sequence[Total]) -> System:
    """The system on the plane where the totals have their starting values. Each pivot becomes a term.

    No total may count a transit, which no equation with fixed delays could stand for.
    """
    if not totals:
        return system
    gone, starts = {}, system.starts()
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
        follows={x: start for x, start in kept(starts).items() if start.names},
        initial_slopes=kept(system.initial_slopes),
        angles=kept(system.angles),
        history=kept(system.history),
    )


def _simplest(basis: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each pivot with its row, in the echelon form that has the fewest negative weights and then the fewest terms.

    Among equals the pivot is the equation with the largest terms, and so the most rounding, since that one is dropped.
    """

    def pivoted(rows: np.ndarray, row: int, column: int) -> np.ndarray:
        lead = rows[row] / rows[row, column]
        left = rows - np.outer(rows[:, column], lead)
        left[np.abs(left) <= RANK_CUTOFF * np.abs(rows)] = 0
        left[row] = lead
        return left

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
