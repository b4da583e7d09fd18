"""A request's parameters and starts: which are constant, and how they are echoed."""

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress

from kernels.errors import InputError
from kernels.expressions.evaluate import value_of
from kernels.expressions.names import spelling
from kernels.expressions.parser import parse
from kernels.notices import Notice, note
from kernels.pacing import checkpoint
from kernels.reading.source import MOST_NAMED, Quantity
from kernels.systems.ranges import check_size
from kernels.systems.system import System
from kernels.systems.written import Written

Quantities = Mapping[str, Quantity] | Sequence[Quantity]
MOST_ECHOED_STARTS = 256  # a larger network's follow from its seed, and would swamp the answer
_LONGEST_CONSTANT = 200


def constants(values: Mapping[str, Quantity]) -> dict[str, float]:
    """Those values that are numbers, however they are written. Faults are left for `Builder.with_values` to report."""
    found = {key: value for key, value in values.items() if not isinstance(value, str)}
    texts = ((key, value) for key, value in values.items() if isinstance(value, str))
    for key, text in itertools.islice(texts, MOST_NAMED):
        checkpoint()
        with suppress(InputError):
            if not (tree := parse(text, (), _LONGEST_CONSTANT)).names:
                check_size(value := value_of(tree, {}))
                found[key] = value
    return found


def echo(system: System, parameters: Mapping[str, Quantity], initial: Quantities) -> tuple[dict[str, Quantity], ...]:
    """The parameters and starts that give a request's system again. What still follows others is no number."""
    given = initial if isinstance(initial, Mapping) else dict(zip(system.listed(len(initial)), initial, strict=True))
    formulas = {spelling(key): each for key, each in parameters.items() if isinstance(each, str)}
    values: dict[str, Quantity] = {key: formulas[spelling(key)] for key in system.terms if spelling(key) in formulas}
    starts: dict[str, Quantity] = {
        x: at for x, at in zip(system.states, system.initial, strict=True) if x not in system.follows
    }
    starts |= {f"{x}'": slope.value for x, slope in system.initial_slopes.items() if slope.op == "const"}
    fixed = constants(given)
    starts |= {key: each for key, each in given.items() if isinstance(each, str) and key not in fixed}
    return {**system.parameters, **values}, starts


def echoed_past(system: System, starts_vary: bool) -> dict[str, Quantity]:
    """The starts of the lagged variables that a construction added. A number would stop one following a sweep."""
    return {
        lag: x if starts_vary else system.initial[system.row(lag)]
        for lag, x in system.copied_past.items()
        if system.coupled_past and x not in system.follows
    }


def unused(written: Written, system: System) -> dict[str, Notice]:
    """The parameters that nothing uses, each with its notice."""
    used = system.used_names.union(*(each.body.names for each in written.definitions.values()))
    used |= {delay.variable for delay in system.delays}  # a control may act only after a delay
    variables = {spelling(variable): variable for variable in system.variables}
    notices = {}
    for parameter in (each for each in system.parameters if each not in used):
        stem = spelling(parameter).removesuffix("0").removesuffix("init").removesuffix("_")
        advice = "Starting values go in 'initial'."
        if stem in variables:
            advice = f"To start {variables[stem]} there, give it in 'initial', or in text as {variables[stem]}(0) = …"
        notices[parameter] = note("unused-parameter", f"Nothing uses the parameter '{parameter}'. {advice}")
    return notices
