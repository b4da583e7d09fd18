"""Exact derivatives. Functions that jump (sign, floor, heaviside) count as flat at the jump too."""

import math
from collections.abc import Callable, Mapping, Sequence

from kernels.expressions.tree import ONE, ZERO, Expr, fold, node

FLAT = frozenset({"sign", "floor", "ceil", "heaviside", "sequence"})

# The slope of y = f(x), from x and y.
_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, y: y,
    "expm1": lambda x, y: node("exp", x),
    "log": lambda x, y: 1 / x,
    "log1p": lambda x, y: 1 / (1 + x),
    "log2": lambda x, y: (1 / math.log(2)) / x,
    "log10": lambda x, y: (1 / math.log(10)) / x,
    "sqrt": lambda x, y: 0.5 / y,
    "cbrt": lambda x, y: 1 / (3 * y * y),
    "gamma": lambda x, y: y * node("polygamma", x, value=0),
    "polygamma": lambda x, y: node("polygamma", x, value=y.value + 1),
    "erf": lambda x, y: (2 / math.sqrt(math.pi)) * node("exp", -(x * x)),
    "sin": lambda x, y: node("cos", x),
    "cos": lambda x, y: -node("sin", x),
    "tan": lambda x, y: 1 + y * y,
    "asin": lambda x, y: 1 / node("sqrt", 1 - x * x),
    "acos": lambda x, y: -1 / node("sqrt", 1 - x * x),
    "atan": lambda x, y: 1 / (1 + x * x),
    "sinh": lambda x, y: node("cosh", x),
    "cosh": lambda x, y: node("sinh", x),
    "tanh": lambda x, y: 1 / node("cosh", x) ** 2,
    "asinh": lambda x, y: 1 / node("sqrt", x * x + 1),
    "acosh": lambda x, y: 1 / node("sqrt", x * x - 1),
    "atanh": lambda x, y: 1 / (1 - x * x),
    "abs": lambda x, y: node("sign", x),
}


def directional(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> tuple[Expr, ...]:
    """The derivative of each root when every name in `direction` changes at the rate given there."""

    def visit(expr: Expr, rates: list[Expr]) -> Expr:
        if expr.op == "name":
            return direction.get(expr.value, ZERO)
        if expr.op in FLAT or all(rate is ZERO for rate in rates):
            return ZERO
        if expr.op == "neg":
            return -rates[0]
        if expr.op in _SLOPES:
            return _SLOPES[expr.op](expr.args[0], expr) * rates[0]
        if expr.op == "select":
            return node("select", expr.args[0], rates[1], rates[2])
        return _binary(expr, *expr.args, *rates)

    return tuple(fold(roots, visit))


def _binary(y: Expr, a: Expr, b: Expr, da: Expr, db: Expr) -> Expr:
    match y.op:
        case "add":
            return da + db
        case "sub":
            return da - db
        case "mul":
            return da * b + a * db
        case "div":
            return (da - y * db) / b
        case "pow":
            # a^b log a tends to 0 with a, where the logarithm alone is infinite.
            by_exponent = node("select", node("abs", a), y * node("log", a), ZERO)
            return b * a ** (b - 1) * da + by_exponent * db
        case "min":
            return node("select", a - b, db, da)
        case "max":
            return node("select", b - a, db, da)
        case "mod":
            return da - node("floor", a / b) * db
        case "atan2":
            return (b * da - a * db) / (a * a + b * b)
    raise NotImplementedError(y.op)


def differentiate(roots: Sequence[Expr], by: str) -> tuple[Expr, ...]:
    return directional(roots, {by: ONE})


def jacobian(roots: Sequence[Expr], variables: Sequence[str]) -> tuple[tuple[Expr, ...], ...]:
    """Row i holds the derivatives of root i."""
    return tuple(zip(*(differentiate(roots, variable) for variable in variables), strict=True))


def jacobian_entries(roots: Sequence[Expr], variables: Sequence[str]) -> tuple[Expr, ...]:
    """The Jacobian, row after row, as evaluators and the compiler take it."""
    return tuple(entry for row in jacobian(roots, variables) for entry in row)
