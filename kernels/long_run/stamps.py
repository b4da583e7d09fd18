"""Finds a flow's time stamps: variables in which events note a time, as that of the last spike or of the next dose.

A stamp keeps pace with t for ever, but acts only through its distance from t, or from another stamp.
"""

from functools import lru_cache

import numpy as np

from kernels.expressions.tree import Expr, fold
from kernels.long_run.time_scale import fastest_time
from kernels.systems.events import Event, flags_of
from kernels.systems.shifts import Shifter
from kernels.systems.system import System


@lru_cache(16)
def time_stamps(system: System) -> frozenset[str]:
    """There are none if one acts by its own value, so that moving them all along with t would change something."""
    equations = dict(zip(system.variables, system.equations, strict=True))
    settings = [(x, value, event) for event in system.events for x, value in event.assignments]
    held = [] if system.kind.next_state else flags_of(system.variables, system.equations, system.events)
    stamps = {x for x, value, event in settings if x in held and _reads_the_time(x, value, event)}
    if not stamps:
        return frozenset()
    stamps |= {x for x, value, _ in settings if x in held and value.op == "name" and value.value in stamps}
    shifter = Shifter(system)
    while True:  # an interval, t - last, is set from t too, but does not move with it
        dated = stamps | {delay.name for delay in system.delays if delay.variable in stamps}
        shifts = shifter.shifts({"t", *dated}, 1.0)
        if not (others := {x for x, value, _ in settings if x in stamps and shifts[value] != 1}):
            break
        stamps -= others

    def tells_the_date(expr: Expr, args: list[bool]) -> bool:
        return any(args) and shifts.get(expr) != 0 if args else not expr.names.isdisjoint(dated)

    acting = [*shifter.conditions, *(value for x, value in (*equations.items(), *shifter.jumps) if x not in stamps)]
    return frozenset() if any(fold(acting, tells_the_date)) else frozenset(stamps)


def are_stamps(system: System) -> np.ndarray:
    """For each state."""
    return np.isin(system.variables, [*time_stamps(system)]).repeat(system.nodes)


def own_sizes(system: System, size: np.ndarray) -> np.ndarray:
    """[state, orbit]. A stamp's `size` only tells how long the run is, so it gets the system's time scale instead."""
    return np.where(are_stamps(system)[:, None], fastest_time(system), size) if time_stamps(system) else size


def _reads_the_time(variable: str, value: Expr, event: Event) -> bool:
    """It is set from t, or is moved on when t reaches it."""
    if variable in value.names:
        return event.when is not None and {"t", variable} <= event.when.names
    return "t" in value.names
