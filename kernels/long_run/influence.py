"""Which variables must settle before a result is final, as the structure of the equations tells."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kernels.expressions.derivatives import directional
from kernels.expressions.tree import Expr, fold, name
from kernels.long_run.stamps import time_stamps
from kernels.systems.angles import angles_of, are_running_totals, is_running_total
from kernels.systems.shifts import PERIODIC
from kernels.systems.system import System


@lru_cache(16)
def upstream(system: System, rows: tuple[int, ...]) -> list[int]:
    """The states that act on these rows of `system.shown`, however indirectly, and those among the rows."""
    sources = {x: {*f.names} for x, f in zip(system.variables, system.equations, strict=True)}
    for event in system.events:
        for variable, value in event.assignments:
            sources[variable] |= value.names | (event.when.names if event.when else set())
    sources |= {delay.name: {delay.variable} for delay in system.delays}
    sources |= {term: {*expr.names} for term, expr in system.terms.items()}
    sources |= {state: {_name_of(system, row)} for row, state in enumerate(system.states) if system.coupling}
    reached, found = {_name_of(system, row) for row in rows}, set[str]()
    while new := reached - found:
        found |= new
        reached = {source for each in new for source in sources.get(each, ())}
    return [row for row in range(len(system.initial)) if _name_of(system, row) in found]


def harmless(system: System, rows: Sequence[int], drifts: np.ndarray) -> np.ndarray:
    """Those of the `drifts`, [row, orbit], that can go on for ever and change nothing.

    They are phases, running totals, time stamps, and variables of which only differences count.
    """
    found = np.zeros_like(drifts)
    if not drifts.any():
        return found
    names = np.array([_name_of(system, row) for row in rows])
    for pattern in np.unique(drifts, axis=1).T:
        idle = _idle(system, frozenset(names[pattern].tolist()))
        found[:, (pattern == drifts.T).all(axis=1)] |= (pattern & np.isin(names, [*idle]))[:, None]
    return found


def only_counts(system: System, row: int) -> bool:
    """Whether the row is a running total or a time stamp, whose own value acts on nothing."""
    return is_running_total(system, row) or _name_of(system, row) in time_stamps(system)


def without_totals(node: System, kept: Sequence[bool]) -> System:
    """A system without a coupling, less the running totals that are not `kept` and that no other variable reads."""
    needed = upstream(node, tuple(row for row, keep in enumerate(kept) if keep or not is_running_total(node, row)))
    if len(needed) == len(kept):
        return node
    names = [node.variables[row] for row in needed]
    events = [replace(e, assignments=tuple(each for each in e.assignments if each[0] in names)) for e in node.events]
    return replace(
        node,
        variables=tuple(names),
        equations=tuple(node.equations[row] for row in needed),
        orders=node.orders and tuple(node.orders[row] for row in needed),
        initial=tuple(node.initial[row] for row in needed),
        events=tuple(event for event in events if event.assignments),
        delays=tuple(delay for delay in node.delays if delay.variable in names),
        history={x: past for x, past in node.history.items() if x in names},
        initial_slopes={x: slope for x, slope in node.initial_slopes.items() if x in names},
        angles={x: turn for x, turn in node.angles.items() if x in names},
        lag_variables={lag: x for lag, x in node.lag_variables.items() if lag in names},
    )


def _phases(system: System) -> frozenset[str]:
    """The variables that act through periodic functions alone."""

    def outside(expr: Expr, args: list[frozenset[str]]) -> frozenset[str]:
        return frozenset() if expr.op in PERIODIC else frozenset().union(*args) if args else expr.names

    roots = system.dynamics
    hidden = frozenset().union(*(root.names for root in roots)).difference(*fold(roots, outside))
    return frozenset() if system.kind.next_state else hidden & {*system.variables}


def has_fixed_jacobian(system: System) -> bool:
    """Its exponents are then the same on every orbit, settled or not."""
    moving = [*system.variables, *(delay.name for delay in system.delays)]
    slopes = directional(system.dynamics, {each: name(f"{each}'") for each in moving})
    timed = all(event.when is None for event in system.events)
    return timed and all(slope.names.isdisjoint([*moving, "t"]) for slope in slopes)


@lru_cache(64)
def _idle(system: System, drifting: frozenset[str]) -> Collection[str]:
    variables = (drifting & {*system.variables}) - time_stamps(system)
    phases = _phases(system) - angles_of(system, system.parameters).keys()
    alone = {each for each in variables if each in phases or are_running_totals(system, [each])}
    together = variables if are_running_totals(system, variables) else alone
    return {*together, *(drifting - variables)}  # the stamps, and the terms, which only follow their variables


def _name_of(system: System, row: int) -> str:
    return system.variables[row // system.nodes] if row < len(system.initial) else system.shown[row]
