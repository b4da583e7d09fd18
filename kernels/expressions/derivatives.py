"""Exact derivatives, by forward-mode differentiation (Griewank and Walther, Evaluating Derivatives, chapter 3).

A node y = f(a, b) changes at the rate ∂f/∂a·a′ + ∂f/∂b·b′, which is a tree too. Functions that jump (sign, floor,
heaviside) count as flat at the jump too.
"""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

from kernels.expressions.tree import ONE, ZERO, Expr, node, total, walk, with_op
from kernels.pacing import checkpoint

FLAT = frozenset({"sign", "floor", "ceil", "heaviside", "sequence"})
_EXPONENTIAL = frozenset({"exp", "expm1", "sinh", "cosh"})
_UNBOUNDED = frozenset({"add", "sub", "neg", "mul", "pow", "sqrt", "cbrt", "abs"})  # an overflow passes through these
_SATURATING = frozenset({"exp", "expm1", "tanh", "erf", "atan"})  # their slopes vanish faster than any argument grows
_MILD_POWER = 4  # a power up to this overflows only beyond 1e77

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
    checkpoint()
    forward = _ForwardMode(direction)
    for expr in walk(root for root in roots if not root.names.isdisjoint(direction)):
        forward.add(expr)
    return tuple(forward.rate.get(root, ZERO) for root in roots)


class _ForwardMode:
    """The chain rule, arranged so that it meets no 0·∞ where the derivative itself is finite.

    1/(1 + exp(2000x)) is 0 at x = 1 and so is its slope, but the textbook formula multiplies 0 by exp(2000).
    """

    def __init__(self, direction: Mapping[str, Expr]) -> None:
        self.direction = direction
        self.rate: dict[Expr, Expr] = {}  # each node's derivative along the direction
        self.overflowing: set[Expr] = set()  # can overflow at ordinary arguments
        self.poles: set[Expr] = set()  # hold a division by something that changes
        self.cusps: set[Expr] = set()  # hold a root, whose slope can be infinite
        self.jumps: set[Expr] = set()

    def add(self, expr: Expr) -> None:
        """Its arguments must have been added."""
        if expr.op == "name":
            self.rate[expr] = self.direction.get(expr.value, ZERO)
            return
        moves = expr.op not in FLAT and any(self.rate[arg] is not ZERO for arg in expr.args)
        self.rate[expr] = self._guarded_rate(expr) if moves else ZERO
        if self._overflows(expr):
            self.overflowing.add(expr)
        for marked, own in (
            (self.poles, expr.op == "div" and self.rate[expr.args[1]] is not ZERO),
            (self.cusps, moves and _is_root(expr)),
            (self.jumps, expr.op in FLAT or expr.op in ("select", "mod")),
        ):
            if own or not marked.isdisjoint(expr.args):
                marked.add(expr)

    def _overflows(self, expr: Expr) -> bool:
        overflowing = [arg in self.overflowing for arg in expr.args]
        if expr.op == "div":
            return overflowing == [True, False]
        if expr.op == "pow" and not (expr.args[1].op == "const" and abs(expr.args[1].value) <= _MILD_POWER):
            return True
        return expr.op in _EXPONENTIAL or (expr.op in _UNBOUNDED and any(overflowing))

    def _guarded_rate(self, y: Expr) -> Expr:
        a, b = y.args[0], y.args[-1]
        plain = chain_rule(y, [self.rate[arg] for arg in y.args])
        if y.op == "div" and b in self.overflowing:
            return self._unless_overflowed(b, self._rate_over(a, b) - y * self._rate_over(b, b))
        if y.op in _SATURATING and (a in self.overflowing or (a in self.poles and not with_op([a], "log"))):
            slope = _SLOPES[y.op](a, y)
            return node("select", slope, plain, slope)
        if a in self.overflowing and y.op in ("log", "log1p"):
            return self._rate_over(a, a if y.op == "log" else 1 + a)
        if a in self.overflowing and y.op == "pow" and not (b.op == "const" and b.value > 0):
            large = y * (b * self._rate_over(a, a) + node("log", a) * self.rate[b])
            return node("select", node("abs", a) - 1, self._unless_overflowed(a, large), plain)
        if y.op == "mul":
            return self._product_term(a, b) + self._product_term(b, a)
        if _is_root(y) and (held := self._held_factor(a)).names:
            return node("select", node("abs", held), plain, ZERO)  # sqrt(x·y) does not change with x where y is 0
        return plain

    def _rate_over(self, top: Expr, bottom: Expr) -> Expr:
        """The rate of `top`, over `bottom`. Large factors are divided before they are multiplied."""
        shares: dict[Expr, Expr] = {}
        for expr in self._overflowing_parts(top):
            shares[expr] = ZERO
            for index, arg in enumerate(expr.args):
                partial = chain_rule(expr, [ONE if other == index else ZERO for other in range(len(expr.args))])
                if arg in shares:
                    shares[expr] += partial * shares[arg]
                elif expr.op == "pow" and index == 0:
                    shares[expr] += arg ** (expr.args[1] - 1) / bottom * expr.args[1] * self.rate[arg]
                else:
                    shares[expr] += partial / bottom * self.rate[arg]
        return shares.get(top, self.rate[top] / bottom)

    def _overflowing_parts(self, expr: Expr) -> list[Expr]:
        """The nodes through which an overflow can reach `expr`, children first."""
        nodes, reached = walk([expr]), {expr} & self.overflowing
        for each in reversed(nodes):
            if each in reached:
                reached.update(self.overflowing.intersection(each.args))
        return [each for each in nodes if each in reached]

    def _unless_overflowed(self, bottom: Expr, rate: Expr) -> Expr:
        """0 where `bottom` has overflowed. Where a pole made it infinite the slope may be anything, so it is NaN."""
        suspects = ZERO
        if bottom in self.poles:
            suspects = total(map(self._infinite_at_poles, self._overflowing_parts(bottom)))
        return node("select", node("abs", bottom) - sys.float_info.max, suspects - suspects, rate)  # ∞ − ∞ is NaN

    def _infinite_at_poles(self, expr: Expr) -> Expr:
        """An expression that is infinite where a pole, and not an overflow, makes this node so."""
        if expr.op == "pow" and expr.args[0] not in self.overflowing:  # 1/(1 + (K/x)^n) is flat at 0 only for n > 1
            return node("select", node("abs", expr.args[1]) - 1, ZERO, expr)
        if expr.op in _EXPONENTIAL:
            return ZERO
        return total(arg for arg in expr.args if arg in self.poles and arg not in self.overflowing)

    def _product_term(self, changing: Expr, other: Expr) -> Expr:
        """x·sqrt(x) has a slope at 0: a smooth factor that vanishes outweighs the other's infinite one."""
        term = self.rate[changing] * other
        smooth = other not in self.cusps and other not in self.jumps and self.rate[other] is not ZERO
        if term is not ZERO and smooth and changing in self.cusps:
            # Where the factor is 0 and the rate is finite, the term must stay as it is for higher derivatives.
            finite = sys.float_info.max - node("abs", self.rate[changing])
            return node("select", finite, term, node("select", node("abs", other), term, ZERO))
        return term

    def _held_factor(self, expr: Expr) -> Expr:
        """The product of its factors that do not change."""
        held, factors = ONE, [expr]
        while factors:
            factor = factors.pop()
            if self.rate[factor] is ZERO:
                held *= factor
            elif factor.op in ("mul", "div"):
                factors += factor.args if factor.op == "mul" else factor.args[:1]
        return held


def _is_root(expr: Expr) -> bool:
    if expr.op == "pow":
        return expr.args[1].op != "const" or 0 < expr.args[1].value < 1
    return expr.op in ("sqrt", "cbrt")


def chain_rule(y: Expr, rates: list[Expr]) -> Expr:
    """The textbook rate of a node, from those of its arguments."""
    if y.op == "neg":
        return -rates[0]
    if y.op in _SLOPES:
        return _SLOPES[y.op](y.args[0], y) * rates[0]
    if y.op == "select":
        return node("select", y.args[0], rates[1], rates[2]) if rates[1] is not rates[2] else rates[1]
    return _binary(y, *y.args, *rates)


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
    return _jacobian(tuple(roots), tuple(variables))


@lru_cache(32)  # a slider asks for the same one with every move
def _jacobian(roots: tuple[Expr, ...], variables: tuple[str, ...]) -> tuple[tuple[Expr, ...], ...]:
    return tuple(zip(*(differentiate(roots, variable) for variable in variables), strict=True))


def jacobian_entries(roots: Sequence[Expr], variables: Sequence[str]) -> tuple[Expr, ...]:
    """The Jacobian, row after row, as evaluators and the compiler take it."""
    return tuple(entry for row in jacobian(roots, variables) for entry in row)
