"""Delayed values in what is observed of an orbit. There they stay as "past" nodes, each of one state.

The solver needs none of them, so observing x(t − τ) does not make a model a delay equation.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from kernels.errors import InputError
from kernels.expressions.evaluate import value_of
from kernels.expressions.printing import as_text
from kernels.expressions.tree import TIME, ZERO, Expr, fold, name, node, substitute, with_op
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.systems.delays import Delay
from kernels.systems.ranges import IntegerParameter, check_lag
from kernels.systems.system import System


def is_delayed(expr: Expr) -> bool:
    return bool(_delays_in((expr,)))


def observed_delays(system: System) -> tuple[Delay, ...]:
    return _delays_in(tuple(system.terms.values())) if system.terms else ()


@lru_cache(256)
def _delays_in(roots: tuple[Expr, ...]) -> tuple[Delay, ...]:
    found = (each for each in with_op(roots, "past") if each.args[0].op == "name")
    return tuple(Delay.of(each.args[0].value, each.args[1]) for each in found)


def observing(system: System, expressions: Sequence[Expr]) -> System:
    """With a term for each delayed value in the expressions, so that its orbits keep enough of their past."""
    pasts, counts = with_op(expressions, "past"), []
    for lag in dict.fromkeys(past.args[1] for past in pasts):
        check_lag(value := value_of(lag, system.parameters))
        if system.kind.discrete:
            counts.append(IntegerParameter(lag, "a delay", 0))
            counts[-1].check(value)
    if not pasts:
        return system
    terms = {**system.terms, **{as_text(past): past for past in pasts}}
    return replace(system, terms=terms, integer_parameters=(*system.integer_parameters, *counts))


def in_rows(system: System, expressions: Sequence[Expr]) -> tuple[Expr, ...]:
    """With each delayed value as the name of its row, or as the history while it is from before t = 0."""
    known = {delay.name for delay in observed_delays(system)}

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op != "past":
            return node(expr.op, *args, value=expr.value)
        if (key := as_text(expr)) not in known:
            raise InputError("A delayed value cannot be used here. Use present values.")
        row, lag = system.row(args[0].value), args[1]
        if (history := system.history.get(system.variables[row // system.nodes])) is None:
            return name(key)
        own = system.coupling.at(row % system.nodes) if system.coupling else {}
        earlier = substitute([history], {**own, "t": node("min", TIME - lag, ZERO)})[0]
        return node("select", lag - TIME * (1 + ACCUMULATED_ROUNDING), earlier, name(key))

    return tuple(fold(expressions, visit)) if _delays_in(tuple(expressions)) else tuple(expressions)


def at_present(expressions: Sequence[Expr]) -> tuple[Expr, ...]:
    """As they are at an equilibrium."""
    return tuple(fold(expressions, lambda e, args: args[0] if e.op == "past" else node(e.op, *args, value=e.value)))
