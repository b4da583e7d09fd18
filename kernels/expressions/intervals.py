"""Interval arithmetic on the tree (Moore, Kearfott and Cloud, Introduction to Interval Analysis, chapters 2 and 5).

The ends of a node's interval are trees too, so they are evaluated or compiled as any expression is. They are not
rounded outwards, and so hold to rounding. A function is enclosed over the part of its domain that the interval covers.
An end that is NaN says nothing.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from kernels.expressions.tree import ONE, ZERO, Expr, Folding, chained, const, node

_GAMMA_LEAST_AT = 1.4616321449683623
_ABOVE, _BETWEEN = (0.0, math.inf), (-1.0, 1.0)
# The monotone functions, with their domains.
_MONOTONE: dict[str, tuple[float, float]] = {
    **dict.fromkeys(["exp", "expm1", "cbrt", "erf", "atan", "sinh", "tanh", "asinh"], (-math.inf, math.inf)),
    **dict.fromkeys(["sign", "heaviside", "floor", "ceil"], (-math.inf, math.inf)),
    **dict.fromkeys(["sqrt", "log", "log2", "log10"], _ABOVE),
    **dict.fromkeys(["asin", "acos", "atanh"], _BETWEEN),
    "log1p": (-1.0, math.inf),
    "acosh": (1.0, math.inf),
}


class Interval(NamedTuple):
    low: Expr
    high: Expr

    @property
    def is_point(self) -> bool:
        return self.low is self.high


_EVERYTHING = Interval(const(-math.inf), const(math.inf))


def enclosure(ranges: Mapping[str, Interval]) -> Callable[[Expr], Interval]:
    """A function that bounds an expression while these names keep within their ranges, and the others are fixed.

    It also takes the op "impulse", which is what the jumps of its argument's own op add to that node's slope: 0 if it
    cannot jump within the ranges, and otherwise anything.
    """

    def visit(expr: Expr, args: list[Interval]) -> Interval:
        if expr.op == "name":
            return ranges.get(expr.value, _point(expr))
        if expr.op == "impulse":
            (inner,) = expr.args
            return _either(_can_jump(inner, [enclose(arg) for arg in inner.args]), _EVERYTHING, _point(ZERO))
        if all(arg.is_point for arg in args):
            return _point(node(expr.op, *(arg.low for arg in args), value=expr.value))
        if expr.op in _MONOTONE:
            return _monotone(expr.op, *args)
        if expr.op == "mul" and expr.args[0] is expr.args[1]:
            return _power(args[0], _point(const(2)))
        if expr.op in ("polygamma", "sequence"):
            return (_polygamma if expr.op == "polygamma" else _sequence)(expr.value, *args)
        return _RULES[expr.op](*args)

    enclose: Folding[Interval] = Folding(visit)
    return enclose


def _point(expr: Expr) -> Interval:
    return Interval(expr, expr)


def _each(function: Callable[[Expr], Expr], x: Interval) -> Interval:
    return Interval(function(x.low), function(x.high))


def _hull(*values: Expr) -> Interval:
    distinct = dict.fromkeys(values)
    return Interval(chained("min", distinct), chained("max", distinct))


def _either(test: Expr, positive: Interval, otherwise: Interval) -> Interval:
    if test is ZERO:
        return otherwise
    return Interval(*(a if a is b else node("select", test, a, b) for a, b in zip(positive, otherwise, strict=True)))


def _clamped(x: Expr, low: float, high: float) -> Expr:
    x = node("max", x, const(low)) if low > -math.inf else x
    return node("min", x, const(high)) if high < math.inf else x


def _monotone(op: str, x: Interval) -> Interval:
    low, high = _each(lambda end: node(op, _clamped(end, *_MONOTONE[op])), x)
    return Interval(high, low) if op == "acos" else Interval(low, high)


def _negative(x: Interval) -> Interval:
    return Interval(-x.high, -x.low)


def _difference(x: Interval, y: Interval) -> Interval:
    return Interval(x.low - y.high, x.high - y.low)


def _product(x: Interval, y: Interval) -> Interval:
    return _hull(*(a * b for a in x for b in y))


def _holds_zero(x: Interval) -> Expr:
    """Positive if it does, other than at its lower end."""
    return ZERO if x.is_point else node("select", -x.high, ZERO, -x.low)


def _quotient(x: Interval, y: Interval) -> Interval:
    divisors = y if y.is_point else (node("add", y.low, ZERO), node("add", y.high, ZERO))  # which turns −0 into 0
    return _either(_holds_zero(y), _EVERYTHING, _hull(*(a / b for a in x for b in divisors)))


def _size(x: Interval) -> Interval:
    return Interval(chained("max", [x.low, -x.high, ZERO]), node("max", -x.low, x.high))


def _power(x: Interval, y: Interval) -> Interval:
    """The extremes are at the corners, or where the base is 0. Only a fixed whole power takes a negative base."""
    whole = y.is_point and y.low.op == "const" and y.low.value % 1 == 0
    if whole and y.low.value < 0:
        return _quotient(_point(ONE), _power(x, _negative(y)))
    if whole:
        return _each(lambda end: end**y.low, x if y.low.value % 2 else _size(x))
    if not y.is_point:
        return _hull(*(node("max", a, ZERO) ** b for a in x for b in y))
    least = node("select", node("abs", y.low - node("floor", y.low)), ZERO, const(-math.inf))
    low, high = _each(lambda end: node("max", end, least), x)
    powers = _hull(*(base**y.low for base in (low, high, node("min", node("max", low, ZERO), high))))
    return _either(_holds_zero(Interval(low, high)), _either(-y.low, _EVERYTHING, powers), powers)


def _passes(x: Interval, phase: float, period: float) -> Expr:
    """Positive if it holds phase + k·period, for some whole k."""
    low, high = _each(lambda end: node("floor", (end - phase) / period), x)
    return high - low


def _wave(op: str, crest: float, x: Interval) -> Interval:
    low, high = _hull(node(op, x.low), node(op, x.high))
    return Interval(
        node("select", _passes(x, crest + math.pi, math.tau), -ONE, low),
        node("select", _passes(x, crest, math.tau), ONE, high),
    )


def _tangent(x: Interval) -> Interval:
    return _either(_passes(x, math.pi / 2, math.pi), _EVERYTHING, _each(lambda end: node("tan", end), x))


def _angle(y: Interval, x: Interval) -> Interval:
    corners = _hull(*(node("atan2", a, b) for a in y for b in x))
    return _either(_meets_branch_cut(y, x), Interval(const(-math.pi), const(math.pi)), corners)


def _meets_branch_cut(y: Interval, x: Interval) -> Expr:
    return node("select", x.low, ZERO, _holds_zero(y))


def _wraps(x: Interval, y: Interval) -> Expr:
    return _passes(_quotient(x, y), 0, 1)


def _remainder(x: Interval, y: Interval) -> Interval:
    rest = _difference(x, _product(y, _point(node("floor", x.low / y.low))))
    return _either(_wraps(x, y), _hull(ZERO, *y), rest)


def _gamma(x: Interval) -> Interval:
    """Below 0, by reflection: Γ(x) = π/(sin(πx)·Γ(1 − x))."""

    def above_zero(z: Interval) -> Interval:
        least = node("min", node("max", z.low, const(_GAMMA_LEAST_AT)), z.high)
        return _hull(*(node("gamma", each) for each in (*z, least)))

    pi = _point(const(math.pi))
    divisor = _product(_wave("sin", math.pi / 2, _product(pi, x)), above_zero(_difference(_point(ONE), x)))
    return _either(x.low, above_zero(x), _either(-x.high, _quotient(pi, divisor), _EVERYTHING))


def _polygamma(order: int, x: Interval) -> Interval:
    return _either(x.low, _hull(*(node("polygamma", end, value=order) for end in x)), _EVERYTHING)


def _sequence(items: tuple[float, ...], x: Interval) -> Interval:
    every = Interval(const(min(items)), const(max(items)))
    return _either(_passes(x, 0, 1), every, _point(node("sequence", x.low, value=items)))


def _choice(test: Interval, positive: Interval, otherwise: Interval) -> Interval:
    if test.is_point:
        return _either(test.low, positive, otherwise)
    both = Interval(node("min", positive.low, otherwise.low), node("max", positive.high, otherwise.high))
    return _either(test.low, positive, _either(test.high, both, otherwise))


def _can_jump(expr: Expr, args: list[Interval]) -> Expr:
    """Positive if the op can, with these arguments."""
    if expr.op in ("mod", "atan2"):
        return (_wraps if expr.op == "mod" else _meets_branch_cut)(*args)
    if (x := args[0]).is_point:
        return ZERO
    if expr.op == "select":
        return node("select", x.low, ZERO, x.high)
    low, high = _monotone("floor" if expr.op == "sequence" else expr.op, x)
    return high - low


_RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda x, y: Interval(x.low + y.low, x.high + y.high),
    "sub": _difference,
    "mul": _product,
    "div": _quotient,
    "neg": _negative,
    "pow": _power,
    "abs": _size,
    "min": lambda x, y: Interval(node("min", x.low, y.low), node("min", x.high, y.high)),
    "max": lambda x, y: Interval(node("max", x.low, y.low), node("max", x.high, y.high)),
    "mod": _remainder,
    "sin": lambda x: _wave("sin", math.pi / 2, x),
    "cos": lambda x: _wave("cos", 0, x),
    "tan": _tangent,
    "cosh": lambda x: _each(lambda end: node("cosh", end), _size(x)),
    "atan2": _angle,
    "gamma": _gamma,
    "select": _choice,
}
