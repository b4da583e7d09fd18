"""The weighted sums of some expressions that vanish identically, by a randomised identity test (Schwartz 1980).

The expressions are evaluated at random points, and Gaussian elimination finds the sums that are 0 at all of them. The
arithmetic has a hundred digits, so a slow term is never lost beside a fast one. Only arithmetic is carried out: a
function gives a new random number for each argument, so a term counts however narrow the range in which it acts.

A number is the decimal that was typed, so 0.1 + 0.2 − 0.3 is 0. One with all its digits in use has been rounded, as 1/3
has. A twin of the whole computation moves such numbers by their rounding, and what is within the twins' gap is 0.
"""

import decimal
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from kernels.expressions.evaluate import operation
from kernels.expressions.tree import Expr, fold
from kernels.numerics.linear import singular_values
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, NEGLIGIBLE, TINY, to_digits
from kernels.pacing import checkpoint

_ARITHMETIC = decimal.Context(prec=100, traps=[])
_RELIABLE = decimal.Context(prec=70, traps=[])  # the digits that no computation here loses
_CANCELLED = Decimal(10) ** -_RELIABLE.prec
_SPARE_SAMPLES = 6
_HIGHEST_POWER = 16
_EVEN = ("cos", "cosh")
_ODD = ("sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh", "cbrt", "erf")
_decimals: Callable[[np.ndarray], np.ndarray] = np.frompyfunc(Decimal, 1, 1)


def vanishing_sums(roots: Sequence[Expr], parameters: Mapping[str, float]) -> np.ndarray:
    """A basis of the weights, as [sum, root]. All names but the `parameters` are free."""
    count = len(roots) + _SPARE_SAMPLES
    with decimal.localcontext(_ARITHMETIC), np.errstate(all="ignore"):
        values = np.array([np.broadcast_to(each, (2, count)) for each in fold(roots, _Samples(parameters, count).of)])
        rough = values.astype(float)
        rough /= np.abs(rough).max(axis=(1, 2), keepdims=True) + TINY
        if singular_values(rough[:, 0]).min() > NEGLIGIBLE + np.ptp(rough, axis=1).max():
            return np.zeros((0, len(roots)))  # plainly independent, which spares the slow elimination
        weights = _decimals(np.eye(len(roots)))[:, None].repeat(2, axis=1)
        rows = np.concatenate([values, weights], axis=2)[np.isfinite(rough).all(axis=(1, 2))]
        found = [[*map(_weight, *row[:, count:])] for row in _eliminated(rows, count)]
    return np.reshape(found, (-1, len(roots)))


def shortened(weight: float, error: float = 0.0) -> float:
    """A short fraction or decimal, if only rounding and the `error` part the weight from it."""
    for candidate in (float(Fraction(weight).limit_denominator(100)), to_digits(weight, 6)):
        if math.isclose(candidate, weight, rel_tol=ACCUMULATED_ROUNDING, abs_tol=error):
            return candidate
    return float(weight)


def _weight(value: Decimal, twin: Decimal) -> float:
    error = abs(value - twin)
    return shortened(float(value), float(error)) if abs(value) > error else 0.0


def _eliminated(rows: np.ndarray, count: int) -> list[np.ndarray]:
    """The rows, of [row, twin, column], whose first `count` columns are 0 once earlier rows have been taken away."""
    vanishing = []
    for at, row in enumerate(rows):
        checkpoint()
        sizes = np.abs(row[0, :count])
        if sizes.max() <= np.abs(row[0, :count] - row[1, :count]).max():
            vanishing.append(row)
        else:
            later, used, pivot = rows[at + 1 :], (row != 0).any(axis=0), [sizes.argmax()]
            later[..., used] = _sum(later[..., used], -later[..., pivot] / row[:, pivot] * row[:, used])
    return vanishing


def _sum(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    both = a + b
    both[np.abs(both) < _CANCELLED * np.abs(a)] = Decimal(0)
    return both


def _is_constant(values: np.ndarray) -> bool:
    return bool((values[0] == values[0, 0]).all())


class _Samples:
    """Gives each node's values, which broadcast to [twin, sample]."""

    def __init__(self, parameters: Mapping[str, float], count: int) -> None:
        self._parameters, random = parameters, np.random.RandomState(0)
        self._draws: dict[Hashable, np.ndarray] = defaultdict(lambda: _decimals(random.uniform(-1, 1, (1, count))))

    def of(self, expr: Expr, args: list[np.ndarray]) -> np.ndarray:
        match expr.op:
            case "const":
                return self._number(expr.value)
            case "name" if expr.value in self._parameters:
                return self._number(self._parameters[expr.value])
            case "name":
                return self._draws[expr.value]
            case "add" | "sub":
                return _sum(args[0], args[1] if expr.op == "add" else -args[1])
            case "mul" | "div" | "neg":
                return operation(expr)(*args)
            case "select" if _is_constant(args[0]):
                return args[1] if args[0][0, 0] > 0 else args[2]
            case "pow" if _is_constant(args[1]) and args[1][0, 0] in range(-_HIGHEST_POWER, _HIGHEST_POWER + 1):
                return args[0] ** int(args[1][0, 0]) if args[1][0, 0] else self._number(1)
        if all(map(_is_constant, args)):
            return self._number(operation(expr)(*(np.float64(arg[0, 0]) for arg in args)))
        return self._function(expr, args)

    def _number(self, value: float) -> np.ndarray:
        typed = np.array([[Decimal(repr(float(value)))]])
        if to_digits(value) == value:
            return typed
        moves = self._draws[abs(float(value))] * Decimal(ACCUMULATED_ROUNDING)
        return typed * (1 + np.concatenate([0 * moves, moves]))

    def _function(self, expr: Expr, args: list[np.ndarray]) -> np.ndarray:
        """Random values that keep the function's symmetry, and the ways in which one can be written by another."""
        x, side = args[0], -1 if args[0][0, 0] < 0 else 1
        match expr.op:
            case "sign":
                return self._sign(x)
            case "abs":
                return x * self._sign(x)
            case "heaviside":
                return (1 + self._sign(x)) / 2
            case "select":
                return self._either(*args)
            case "max" | "min":
                gap = _sum(x, -args[1])
                return self._either(gap if expr.op == "max" else -gap, *args)
            case "exp" | "expm1":
                power = self._at("exp", side * x) ** side
                return power if expr.op == "exp" else power - 1
            case "sqrt":
                return self._at(("pow", None), x, self._number(0.5))
        if expr.op in (*_EVEN, *_ODD):
            return self._at(expr.op, side * x) * (side if expr.op in _ODD else 1)
        return self._at((expr.op, expr.value), *args)

    def _either(self, test: np.ndarray, positive: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        if _is_constant(test):
            return positive if test[0, 0] > 0 else otherwise
        return _sum((1 + self._sign(test)) / 2 * positive, (1 - self._sign(test)) / 2 * otherwise)

    def _sign(self, x: np.ndarray) -> np.ndarray:
        """The same for every positive multiple of x."""
        return self._at("sign", x[:, 1:] / x[0, 0]) * (-1 if x[0, 0] < 0 else 1)

    def _at(self, function: Hashable, *args: np.ndarray) -> np.ndarray:
        return self._draws[function, *(_RELIABLE.plus(arg[0, 0]) for arg in args)]
