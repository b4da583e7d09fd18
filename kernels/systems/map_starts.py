"""What a map's events do at its start, and which of them cannot end their conditions.

`events` are as they were before `unrolled` wrote them into its equations.
"""

from collections.abc import Sequence
from dataclasses import replace

from kernels.expressions.evaluate import bind, value_of
from kernels.expressions.notation import choose
from kernels.expressions.tree import ONE, TIME, Expr, name, node, substitute
from kernels.notices import doubt, note
from kernels.systems.events import Event, held_from_start
from kernels.systems.system import System


def with_first_events(system: System, events: Sequence[Event]) -> System:
    """Those that are `at_start` have their turn before the first iteration."""
    state: dict[str, Expr] = {}
    for event in events:
        if event.at_start:
            holds, *values = substitute([event.when or ONE, *(value for _, value in event.assignments)], state)
            for (variable, _), value in zip(event.assignments, values, strict=True):
                before = state.get(variable, name(variable))
                state[variable] = node("select", 0.5 - TIME, choose(holds, value, before), before)
    return replace(system, equations=substitute(system.equations, state))


def noting_skipped(system: System, events: Sequence[Event]) -> System:
    """With a note on the first of the others whose condition holds at the start, and which would change the state."""
    start = bind(system.parameters, system.variables, system.initial, t=0.0)
    for event in events:
        skipped = event.when is not None and not event.at_start and value_of(event.when, start)
        if skipped and any(value_of(value, start) != start[variable] for variable, value in event.assignments):
            text = held_from_start(", ".join(dict(event.assignments)), False)
            return replace(system, notices=(*system.notices, note("condition-true", text)))
    return system


def doubting_held(system: System, events: Sequence[Event]) -> System:
    """With a doubt on the first that sets its condition's variables to where that holds, whatever the state was."""
    for event in events:
        if event.when is None or event.when.names.isdisjoint(values := dict(event.assignments)):
            continue
        (after,) = substitute([event.when], values)
        if after.names <= system.parameters.keys() and value_of(after, system.parameters):
            text = (
                f"The event that sets {', '.join(values)} leaves its condition true, so it cannot fire again until an "
                "iteration makes that false. To hold a limit, write > or < in place of >= or <=, or use min or max."
            )
            return replace(system, notices=(*system.notices, doubt("condition-held", text)))
    return system
