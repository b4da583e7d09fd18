"""What may be written beyond the ops that are computed, and how it is lowered to those.

A tree as it was written can also hold the name "pi", the keys of COMPARISONS and DERIVED, "and" and "or" (of any
number of arguments), "not", "call" (of the definition `value`), and "past" (its first argument, delayed by its second).
"""

import math
from collections.abc import Callable, Sequence, Set

from kernels.errors import InputError
from kernels.expressions.tree import FUNCTIONS, ONE, ZERO, Expr, chained, const, fold, name, node, with_op
from kernels.numerics.rounding import HUGE, TINY

PI = name("pi")
COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
CONDITIONS = frozenset({*COMPARISONS, "and", "or", "not"})


def choose(condition: Expr, yes: Expr, no: Expr) -> Expr:
    """`yes` where a lowered condition is not 0. Each comparison stays a switch on its own plain difference."""
    chosen: dict[Expr, Expr] = {}
    stack = [condition]
    while stack:
        expr = stack.pop()
        if expr.op != "select":
            chosen[expr] = (yes if expr.value else no) if expr.op == "const" else _select(node("abs", expr), yes, no)
        elif waiting := [arg for arg in expr.args[1:] if arg not in chosen]:
            stack += [expr, *waiting]
        else:
            chosen[expr] = _select(expr.args[0], chosen[expr.args[1]], chosen[expr.args[2]])
    return chosen[condition]


def _select(test: Expr, positive: Expr, otherwise: Expr) -> Expr:
    return node("select", test, positive, otherwise)


def _logarithm(x: Expr, base: Expr) -> Expr:
    exact = {const(2): "log2", const(10): "log10"}
    return node(exact[base], x) if base in exact else node("log", x) / node("log", base)


def _reciprocal(function: str) -> Callable[[Expr], Expr]:
    return lambda x: 1 / node(function, x)


_RECIPROCALS = {"cot": "tan", "sec": "cos", "csc": "sin", "coth": "tanh", "sech": "cosh", "csch": "sinh"}
# Each function's number of arguments, and its meaning.
DERIVED: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{function: (1, _reciprocal(of)) for function, of in _RECIPROCALS.items()},
    "round": (1, lambda x: node("sign", x) * node("floor", node("abs", x) + 0.5)),
    "trunc": (1, lambda x: node("sign", x) * node("floor", node("abs", x))),
    "erfc": (1, lambda x: 1 - node("erf", x)),
    "hypot": (2, lambda x, y: node("sqrt", x * x + y * y)),
    "logb": (2, _logarithm),
    "clip": (3, lambda x, low, high: node("min", node("max", x, low), high)),
    "if": (3, choose),
}
ARITIES = FUNCTIONS | {function: arity for function, (arity, _) in DERIVED.items()}
SYNONYMS = {
    "ln": "log",
    "power": "pow",
    "sgn": "sign",
    **{f"arc{function}": f"a{function}" for function in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{"step": "heaviside", "heavisidetheta": "heaviside", "ifelse": "if", "where": "if", "cosec": "csc"},
    **{"fabs": "abs", "minimum": "min", "maximum": "max", "ceiling": "ceil", "fix": "trunc", "clamp": "clip"},
    **{"log_2": "log2", "log_10": "log10"},
}


def _comparison(op: str, a: Expr, b: Expr) -> Expr:
    test = node("abs", a - b) if op in ("eq", "ne") else a - b if op in ("gt", "le") else b - a
    return _select(test, ONE, ZERO) if op in ("gt", "lt", "ne") else _select(test, ZERO, ONE)


def _joined(op: str, parts: Sequence[Expr]) -> Expr:
    rest = ONE if op == "and" else ZERO
    for part in reversed(parts):
        rest = choose(part, rest, ZERO) if op == "and" else choose(part, ONE, rest)
    return rest


def lower(expr: Expr, args: list[Expr]) -> Expr:
    """One node in the ops that are computed, from its lowered arguments. Calls and delayed values stay."""
    if expr is PI:
        return const(math.pi)
    if expr.op in DERIVED:
        return DERIVED[expr.op][1](*args)
    if expr.op in COMPARISONS:
        return _comparison(expr.op, *args)
    if expr.op in ("and", "or"):
        return _joined(expr.op, args)
    if expr.op == "not":
        return choose(args[0], ZERO, ONE)
    return -args[0] if expr.op == "neg" else node(expr.op, *args, value=expr.value)


def lowered(written: Expr) -> Expr:
    return fold([written], lower)[0]


def margins(condition: Expr, steady: Set[str] = frozenset()) -> Sequence[Expr]:
    """Expressions, still as written, one of which rises through 0 whenever the condition becomes true.

    The `steady` names change only at events, as flags do, so they can be tested for equality.
    """
    if condition.op == "eq" and not condition.names <= steady:  # reached from either side
        if with_op([condition], "mod", "floor", "ceil", "round"):
            raise InputError("A value that jumps never passes through another. Use < or >, or give 'every'.")
        left, right = condition.args
        return left - right, right - left
    return (_margin(condition, steady),)


def _margin(condition: Expr, steady: Set[str]) -> Expr:
    if condition.names <= steady:  # far from 0, so that near a crossing the whole is the margin of the part that moves
        return node("if", condition, const(HUGE), const(-HUGE))
    match condition.op:
        case "gt" | "ge" | "lt" | "le":
            larger, smaller = condition.args if condition.op in ("gt", "ge") else condition.args[::-1]
            return larger - smaller + (TINY if condition.op in ("ge", "le") else 0)  # so that equality counts as true
        case "not":
            return -_margin(condition.args[0], steady)
        case "and" | "or":
            return chained("min" if condition.op == "and" else "max", (_margin(x, steady) for x in condition.args))
    raise InputError(
        "Write the condition with < or >, as in v > 30, joined by 'and' and 'or' if need be. Beside those, == and != "
        "are for parameters and for flags, which are variables with the equation 0."
    )
