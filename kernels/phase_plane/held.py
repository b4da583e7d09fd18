"""A system cut down to two of its variables, with the others held at their starts."""

from collections.abc import Sequence
from dataclasses import replace

from kernels.expressions.tree import ZERO, name, substitute
from kernels.systems.system import System


def on_plane(system: System, rows: Sequence[int]) -> System:
    """For a system without a coupling. The other variables become parameters."""
    kept = tuple(system.variables[row] for row in rows)
    held = {x: start for x, start in zip(system.variables, system.initial, strict=True) if x not in kept}
    past = {delay.name: name(delay.variable) for delay in system.delays if delay.variable in held}
    events = []
    for event in system.events:
        moved = [(x, substitute([value], past)[0]) for x, value in event.assignments if x in kept]
        if moved:
            events.append(
                replace(event, assignments=tuple(moved), when=event.when and substitute([event.when], past)[0])
            )
    return replace(
        system,
        variables=kept,
        equations=substitute([system.equations[row] for row in rows], past),
        orders=tuple(system.orders[row] for row in rows if system.orders),
        parameters={**system.parameters, **held},
        initial=tuple(system.initial[row] for row in rows),
        follows={},
        lag_variables={},
        origin=None,
        terms={},
        initial_slopes={x: slope for x, slope in system.initial_slopes.items() if x in kept},
        angles={x: period for x, period in system.angles.items() if x in kept},
        events=tuple(events),
        delays=tuple(delay for delay in system.delays if delay.variable in kept),
        history={x: values for x, values in system.history.items() if x in kept},
    )


def state_is_a_point(system: System) -> bool:
    """Whether where an orbit goes depends only on where it is in the plane."""
    return not (system.fractional or system.delays or system.events or any(a != 1 for a in system.order_values()))


def at_time_zero(system: System) -> System:
    """The field alone, as it stands at t = 0."""
    return replace(system, equations=substitute(system.equations, {"t": ZERO}), events=())
