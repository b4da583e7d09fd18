"""A request's model, given back as typed equations that can be posted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kernels.expressions.definitions import Definition
from kernels.expressions.printing import as_text
from kernels.expressions.tree import ONE, ZERO, Expr, const, name, node, substitution, with_op
from kernels.reading.printing import as_fields
from kernels.systems.coupling import MOST_FLAT_STATES, flatten
from kernels.systems.system import FLOW_TIMES, MAP_TIMES, System
from kernels.systems.written import Written
from service.models.builder import Builder
from service.models.values import MOST_ECHOED_STARTS


def postable(
    builder: Builder, parameters: Mapping[str, float] | None = None, initial: Mapping[str, float] | None = None
) -> dict[str, Any]:
    """The model that `builder` completed, with any new values. One that cannot be typed keeps its own form."""
    system = builder.completed.with_parameters(parameters or {}).with_initial(initial or {})
    given = builder.definition()
    if (written := written_form(builder, system)) is None:
        values = _quantities(_parameters(system))
        starts = _quantities(_starts(system)) if len(system.initial) <= MOST_ECHOED_STARTS else None
        return given | {"parameters": values, "initial": starts or given.get("initial") or dict(initial or {})}
    usual = MAP_TIMES if system.kind.discrete else FLOW_TIMES
    time = {} if system.times == usual else {"time": times_of(system)}
    return {key: given[key] for key in ("name", "description") if given.get(key)} | as_fields(written) | time


def times_of(system: System) -> dict[str, float]:
    return {key: value for key, value in vars(system.times).items() if key != "step" or not system.kind.discrete}


def is_typed(builder: Builder) -> bool:
    """Whether the completed model is typed equations, however they were given, and no construction on them."""
    system, reading = builder.completed, builder.reading
    return reading is not None and system.coupling is None and system.equations is reading.system.equations


def written_form(builder: Builder, system: System) -> Written | None:
    """`system` is the completed one, perhaps with other values. A construction is written out, if it can be."""
    if builder.reading and is_typed(builder):
        first = builder.reading.system
        # A map's lagged variables start from its history, unless they were given starts of their own.
        given = {x for x in system.lag_variables if x in builder.reading.written.initial}
        starts, before = _starts(system), _starts(first.with_parameters(_parameters(system)))
        starts = {
            x: at for x, at in starts.items() if x not in system.lag_variables or x in given or at is not before.get(x)
        }
        return replace(builder.reading.written, parameters=_parameters(system), initial=starts)
    if len(system.initial) > MOST_FLAT_STATES and system.coupling:
        return None
    system = flatten(system, "")
    return None if with_op(system.equations, "sequence") else _written_out(system)


def _quantities(trees: Mapping[str, Expr]) -> dict[str, float | str]:
    return {key: as_text(tree) if tree.names else tree.value for key, tree in trees.items()}


def _parameters(system: System) -> dict[str, Expr]:
    return {key: system.follows.get(key) or const(value) for key, value in system.parameters.items()}


def _starts(system: System) -> dict[str, Expr]:
    """A copy that still has a network's noise is given as its number."""
    values = dict(zip(system.states, system.initial, strict=True))
    noisy = [x for x, copied in system.follows.items() if copied.value in values and values[copied.value] != values[x]]
    follows = system.detached(noisy).follows
    starts = {x: follows.get(x) or const(at) for x, at in values.items()}
    return starts | {f"{variable}'": slope for variable, slope in system.initial_slopes.items()}


def _written_out(system: System) -> Written:
    past = substitution({delay.name: node("past", name(delay.variable), delay.lag) for delay in system.delays})
    events = (event.rewritten(past) for event in system.events)
    return Written(
        system.kind,
        dict(zip(system.variables, map(past, system.equations), strict=True)),
        dict(zip(system.variables, system.orders, strict=True)) if system.kind.memory else {},
        _parameters(system),
        _starts(system),
        {key: Definition(term) for key, term in system.terms.items()},
        system.history,
        [replace(event, when=event.when and node("gt", event.when, ZERO)) for event in events],
        system.angles,
        None if system.normalization is ONE else system.normalization,
    )
