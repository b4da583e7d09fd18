"""Elementary functions as vector code, within a few units in the last place (Muller, Elementary Functions).

Each reduces its argument by Cody and Waite's method, x = k·c + r with the constant c split into parts, and takes a
polynomial in r. A power needs more digits of log x, which it keeps as a sum of two doubles.

The arithmetic is the same at every vector width, so a lone orbit equals its lane in a sweep bit for bit.
A lane with a rare argument (one that would overflow or underflow, say) is redone in a branch that is seldom taken.
"""

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial

from kernels.compiler import series
from kernels.compiler.ir import Value, bits_of

Parts = tuple[Value, Value]

# Adding this rounds to a whole number, which then stands in the low bits. AVX2 cannot convert to integers.
_SHIFTER = 1.5 * 2.0**52
_BIASED_SHIFTER = _SHIFTER + 1023  # with the bias of a double's exponent
# The high part ends in zeros, so its product with any exponent is exact.
_LN2 = (float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"))
_HALF_PI = (math.pi / 2, float.fromhex("0x1.1a62633145c07p-54"), float.fromhex("-0x1.f1976b7ed8fbcp-110"))
_TWO_THIRDS = (2 / 3, 2.0**-53 / 3)
_LARGEST_REDUCED_ANGLE, _LARGEST_EXPONENT = 2.0**30, 700.0


def _horner(x: Value, coefficients: Sequence[float]) -> Value:
    value = x.code.operand(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = value.muladd(x, coefficient)
    return value


def _polynomial(x: Value, square: Value, coefficients: Sequence[float]) -> Value:
    """Second-order Horner: even and odd terms run as two chains, which halves the wait for the result."""
    return _horner(square, coefficients[1::2]).muladd(x, _horner(square, coefficients[::2]))


def _or_library(name: str, where: Value, usual: Value, *args: Value) -> Value:
    return usual.code.unlikely(where, lambda: usual.code.library(name, *args), usual)


def _memoized(parts: Callable[..., Parts]) -> Callable[..., Parts]:
    """Computed once for each argument, since a function and its derivative need the same parts."""

    def once(*args: Value) -> Parts:
        known, key = args[0].code.shared, (parts, *(arg.register for arg in args))
        if key not in known:
            known[key] = parts(*args)
        return known[key]

    return once


@_memoized
def _exp_parts(x: Value, tail: Value | None = None) -> Parts:
    """With x + tail = k ln 2 + r: e^r − 1, and 2^k."""
    rounded = x.muladd(1 / math.log(2), _BIASED_SHIFTER)
    k = rounded - _BIASED_SHIFTER
    r = k.muladd(-_LN2[0], x)
    r = k.muladd(-_LN2[1], r) if tail is None else r + k.muladd(-_LN2[1], tail)
    x.code.split_loop()
    square = r * r
    return _polynomial(r, square, series.EXP).muladd(square, r), (rounded.bitcast() << 52).bitcast()


def _exp(x: Value, *tail: Value) -> Value:
    rest, scale = _exp_parts(x, *tail)
    return rest.muladd(scale, scale)


def _expm1(x: Value) -> Value:
    rest, scale = _exp_parts(x)
    return rest.muladd(scale, scale - 1)


def _extreme_exp(x: Value) -> Value:
    """For a result near or past the range of doubles, where 2^k must be applied in two halves.

    Ecological maps come here too often to call the C library, as one population crashes after another's outbreak.
    """
    rest, _ = _exp_parts(x)
    k = x.muladd(1 / math.log(2), _BIASED_SHIFTER) - _BIASED_SHIFTER
    half = x.code.intrinsic("floor", k * 0.5)
    first, second = (((part + _BIASED_SHIFTER).bitcast() << 52).bitcast() for part in (half, k - half))
    return (x < -800).select(0, (x > 800).select(math.inf, rest.muladd(first, first) * second))


def _log_parts(x: Value) -> Parts:
    """k and m with x = 2^k·m and m in [√½, √2), for a positive normal x."""
    shifted = x.bitcast() + (bits_of(1.0) - bits_of(math.sqrt(0.5)))
    k = ((shifted >> 52) | bits_of(2.0**52)).bitcast() - (2.0**52 + 1023)
    # The bits alone would make a number of NaN or ∞.
    return k + (x - x), ((shifted & (2**52 - 1)) + bits_of(math.sqrt(0.5))).bitcast()


def _outside_normal_range(x: Value) -> Value:
    return (x < sys.float_info.min) | (x > sys.float_info.max)


def _log(x: Value) -> Value:
    k, m = _log_parts(x)
    f = m - 1
    s = f / (m + 1)  # log m = 2 atanh s, and 2s = f − s·f
    x.code.split_loop()
    z = s * s
    small = s.muladd(_polynomial(z, z * z, series.LOG).muladd(z, -f), k * _LN2[1])
    return k.muladd(_LN2[0], f + small)


def _log1p(x: Value) -> Value:
    u = x + 1
    return _or_library("log1p", _outside_normal_range(u), _log(u) + (x - (u - 1)) / u, x)


def _fast_two_sum(larger: Value, smaller: Value) -> Parts:
    """The sum and its rounding error, by Dekker's method."""
    total = larger + smaller
    return total, (larger - total) + smaller


def _two_product(a: Value, b: Value | float) -> Parts:
    """The product and its rounding error."""
    product = a * b
    return product, a.fma(b, -product)


@_memoized
def _double_double_log(x: Value) -> Parts:
    """log x as a sum of two doubles. A power multiplies its error by as much as 745."""
    k, m = _log_parts(x)
    f = m - 1
    inverse = 1 / (m + 1)
    s = f * inverse
    s_low = (-s).fma(f, f - (s + s)) * inverse
    x.code.split_loop()
    z, z_low = _two_product(s, s)
    cube, cube_low = _two_product(z, s)
    third, third_low = _two_product(cube, _TWO_THIRDS[0])
    low = z_low.muladd(s, cube_low).muladd(_TWO_THIRDS[0], third_low)
    low = cube.muladd(_polynomial(z, z * z, series.LOG_TAIL).muladd(z, _TWO_THIRDS[1]), low)
    low = (s_low + s_low).muladd(z.muladd(z, z) + 1, low)
    x.code.split_loop()
    high, error = _fast_two_sum(s + s, third)
    high, second_error = _fast_two_sum(k * _LN2[0], high)
    return _fast_two_sum(high, k.muladd(_LN2[1], low + error) + second_error)


def _power(x: Value, y: Value) -> Value:
    high, low = _double_double_log(x)
    exponent, error = _two_product(high, y)
    tail = low.muladd(y, error)
    x.code.split_loop()
    value = _exp(exponent, tail)
    return _or_library("pow", _outside_normal_range(x) | (abs(exponent) > _LARGEST_EXPONENT), value, x, y)


@_memoized
def _sine_and_cosine(x: Value) -> Parts:
    rounded = x.muladd(2 / math.pi, _SHIFTER)
    k, r = rounded - _SHIFTER, x
    for part in _HALF_PI:
        r = k.fma(-part, r)
    x.code.split_loop()
    z = r * r
    sine = (_polynomial(z, z * z, series.SIN) * z).muladd(r, r)
    cosine = _polynomial(z, z * z, series.COS).muladd(z, 1)

    def in_quadrant(quadrant: Value) -> Value:
        return ((quadrant & 1).equals(0).select(sine, cosine).bitcast() ^ ((quadrant & 2) << 62)).bitcast()

    return in_quadrant(rounded.bitcast()), in_quadrant(rounded.bitcast() + 1)


def _circular(name: str, x: Value) -> Value:
    sine, cosine = _sine_and_cosine(x)
    value = sine / cosine if name == "tan" else sine if name == "sin" else cosine
    return _or_library(name, abs(x) > _LARGEST_REDUCED_ANGLE, value, x)


def _sinh(x: Value) -> Value:
    grown = _expm1(abs(x))
    return x.code.intrinsic("copysign", (grown + grown / (grown + 1)) * 0.5, x)


def _cosh(x: Value) -> Value:
    grown = _exp(abs(x))
    return (grown + 1 / grown) * 0.5


def _tanh(x: Value) -> Value:
    grown = _expm1(abs(x).clamped(0, 20) * 2)
    return x.code.intrinsic("copysign", grown / (grown + 2), x)


def _exponential(usual: Callable[[Value], Value], far: Callable[[Value], Value], x: Value) -> Value:
    value = usual(x)
    return x.code.unlikely(abs(x) > _LARGEST_EXPONENT, lambda: far(x), value)


ELEMENTARY: dict[str, Callable[..., Value]] = {
    "exp": partial(_exponential, _exp, _extreme_exp),
    "expm1": partial(_exponential, _expm1, lambda x: _extreme_exp(x) - 1),
    "sinh": partial(_exponential, _sinh, lambda x: x.code.library("sinh", x)),
    "cosh": partial(_exponential, _cosh, lambda x: x.code.library("cosh", x)),
    **{name: partial(_circular, name) for name in ("sin", "cos", "tan")},
    "log": lambda x: _or_library("log", _outside_normal_range(x), _log(x), x),
    "log1p": _log1p,
    "pow": _power,
    "tanh": _tanh,
}
