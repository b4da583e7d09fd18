"""Expressions with values put in, and the zeros, ones and constants that this leaves folded away."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from operator import add, mul, sub, truediv

from kernels.expressions.evaluate import value_of
from kernels.expressions.tree import ZERO, Expr, const, fold, node
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, to_digits

_DIGITS = 11
_OPERATORS: dict[str, Callable[..., Expr]] = {"add": add, "sub": sub, "mul": mul, "div": truediv, "pow": pow}


def simplified(roots: Sequence[Expr], values: Mapping[str, Expr]) -> list[Expr]:
    def visit(expr: Expr, args: list[Expr]) -> Expr:
        if not args:
            return values.get(expr.value, expr) if expr.op == "name" else expr
        plain = node(expr.op, *args, value=expr.value)
        if not plain.names and math.isfinite(value := value_of(plain, {})):
            return _without_rounding(plain, value)
        if expr.op == "select" and args[0].op == "const":
            return args[1] if args[0].value > 0 else args[2]
        if expr.op == "select" and args[1] is args[2]:
            return args[1]
        return _OPERATORS[expr.op](*args) if expr.op in _OPERATORS else plain

    return fold(roots, visit)


def rounded(root: Expr) -> Expr:
    """Folded, with no constant longer than a reader needs."""

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        return const(to_digits(expr.value, _DIGITS)) if expr.op == "const" else node(expr.op, *args, value=expr.value)

    return fold(simplified([root], {}), visit)[0]


def _without_rounding(expr: Expr, value: float) -> Expr:
    """The constant that decimal arithmetic would give, in which 0.81 − 0.01 is 0.8, and 3·(1/3) − 1 is 0."""
    if expr.op in ("add", "sub") and all(arg.op == "const" for arg in expr.args):
        a, b = (Fraction(repr(arg.value)) for arg in expr.args)
        value = float(a + b if expr.op == "add" else a - b)
        if abs(value) < ACCUMULATED_ROUNDING * abs(a):
            return ZERO
    short = to_digits(value, _DIGITS)
    return const(short if math.isclose(short, value, rel_tol=ACCUMULATED_ROUNDING) else value)
