"""Elementary functions as vector code: range reduction and a polynomial, within a few units in the last place.

The arithmetic is the same at every vector width, so a lone orbit equals its lane in a sweep bit for bit.
"""

import math
import sys
from collections.abc import Callable, Sequence

from kernels.compiler import series
from kernels.compiler.ir import Value, bits_of

# Adding this rounds to a whole number, which then stands in the low bits. AVX2 cannot convert to integers.
_ROUNDER = 1.5 * 2.0**52
# The high part ends in zeros, so its product with any exponent is exact.
_LN2 = (float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"))
_HALF_PI = (math.pi / 2, float.fromhex("0x1.1a62633145c07p-54"), float.fromhex("-0x1.f1976b7ed8fbcp-110"))
_TWO_THIRDS = (2 / 3, 2.0**-53 / 3)
_LARGEST_REDUCED_ANGLE = 2.0**30


def _horner(x: Value, coefficients: Sequence[float]) -> Value:
    value = x.code.operand(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = value.times_plus(x, coefficient)
    return value


def _polynomial(x: Value, square: Value, coefficients: Sequence[float]) -> Value:
    """Even and odd terms run as two chains, which halves the wait for the result."""
    return _horner(square, coefficients[1::2]).times_plus(x, _horner(square, coefficients[::2]))


def _exp_parts(x: Value, tail: Value | None = None, doublings: int = 0) -> tuple[Value, Value, Value]:
    """With x + tail = k ln 2 + r: e^r − 1, and two factors of 2^(k + doublings), which alone could not be subnormal."""
    key = ("exp", x.register, tail and tail.register, doublings)  # expm1 and its derivative share these
    if key not in x.code.shared:
        x, rounder = x.clamped(-750, 712), _ROUNDER + 2046 + doublings
        rounded = x.times_plus(1 / math.log(2), rounder)
        k = rounded - rounder
        r = k.times_plus(-_LN2[0], x)
        r = k.times_plus(-_LN2[1], r) if tail is None else r + k.times_plus(-_LN2[1], tail)
        x.code.pause()
        square, biased = r * r, rounded.recast()
        half = biased >> 1
        rest = _polynomial(r, square, series.EXP).times_plus(square, r)
        x.code.shared[key] = (rest, (half << 52).recast(), ((biased - half) << 52).recast())
    rest, first, second = x.code.shared[key]
    return rest, first, second


def exp(x: Value, tail: Value | None = None, doublings: int = 0) -> Value:
    """2^doublings · e^(x + tail)."""
    rest, first, second = _exp_parts(x, tail, doublings)
    return rest.times_plus(first, first) * second


def expm1(x: Value) -> Value:
    rest, first, second = _exp_parts(x)
    inverse = (x.code.operand(2046 << 52, "i64") - second.recast()).recast()
    return rest.times_plus(first, first - inverse) * second


def _log_parts(x: Value) -> tuple[Value, Value]:
    """k and m with x = 2^k·m and m in [√½, √2), for a positive finite x."""
    subnormal = x < sys.float_info.min
    shifted = subnormal.select(x * 2.0**54, x).recast() + (bits_of(1.0) - bits_of(math.sqrt(0.5)))
    k = ((shifted >> 52) | bits_of(2.0**52)).recast() - subnormal.select(2.0**52 + 1077, 2.0**52 + 1023)
    return k, ((shifted & (2**52 - 1)) + bits_of(math.sqrt(0.5))).recast()


def _log_edges(x: Value, value: Value) -> Value:
    edge = x.equals(0).select(-math.inf, (x < 0).select(math.nan, x))
    return ((x > 0) & (x < math.inf)).select(value, edge)


def log(x: Value) -> Value:
    k, m = _log_parts(x)
    f = m - 1
    s = f / (m + 1)  # log m = 2 atanh s, and 2s = f − s·f
    x.code.pause()
    z = s * s
    small = s.times_plus(_polynomial(z, z * z, series.LOG).times_plus(z, -f), k * _LN2[1])
    return _log_edges(x, k.times_plus(_LN2[0], f + small))


def log1p(x: Value) -> Value:
    u = x + 1
    lost = (x - (u - 1)) / u
    return log(u) + lost.is_nan().select(0, lost)


def _sum_and_error(larger: Value, smaller: Value) -> tuple[Value, Value]:
    total = larger + smaller
    return total, (larger - total) + smaller


def _product_and_error(a: Value, b: Value | float) -> tuple[Value, Value]:
    product = a * b
    return product, a.fused(b, -product)


def _long_log(x: Value) -> tuple[Value, Value]:
    """log x as a sum of two doubles. A power multiplies its error by as much as 745."""
    k, m = _log_parts(x)
    f = m - 1
    inverse = 1 / (m + 1)
    s = f * inverse
    s_low = (-s).fused(f, f - (s + s)) * inverse
    x.code.pause()
    z, z_low = _product_and_error(s, s)
    cube, cube_low = _product_and_error(z, s)
    third, third_low = _product_and_error(cube, _TWO_THIRDS[0])
    low = z_low.times_plus(s, cube_low).times_plus(_TWO_THIRDS[0], third_low)
    low = cube.times_plus(_polynomial(z, z * z, series.LOG_TAIL).times_plus(z, _TWO_THIRDS[1]), low)
    low = (s_low + s_low).times_plus(z.times_plus(z, z) + 1, low)
    x.code.pause()
    high, error = _sum_and_error(s + s, third)
    high, second_error = _sum_and_error(k * _LN2[0], high)
    return _sum_and_error(high, k.times_plus(_LN2[1], low + error) + second_error)


def power(x: Value, y: Value) -> Value:
    size = abs(x)
    high, low = _long_log(size)
    exponent, error = _product_and_error(_log_edges(size, high), y)
    tail = (abs(exponent) < 750).select(low.times_plus(y, error), 0)
    x.code.pause()
    value = exp(exponent, tail)
    x.code.pause()
    value, half = size.equals(1).select(1, value), y * 0.5
    even, whole = x.code.intrinsic("floor", half).equals(half), x.code.intrinsic("floor", y).equals(y)
    value = (x < 0).select(whole.select(even.select(value, -value), math.nan), value)
    return y.equals(0).select(1, value)


def _circular(name: str, x: Value) -> Value:
    rounded = x.times_plus(2 / math.pi, _ROUNDER)
    k, r = rounded - _ROUNDER, x
    for part in _HALF_PI:
        r = k.fused(-part, r)
    x.code.pause()
    z = r * r
    sine = (_polynomial(z, z * z, series.SIN) * z).times_plus(r, r)
    cosine = _polynomial(z, z * z, series.COS).times_plus(z, 1)
    quadrant = rounded.recast() + int(name == "cos")
    even = (quadrant & 1).equals(0)
    if name == "tan":
        value = even.select(sine, -cosine) / even.select(cosine, sine)
    else:
        value = (even.select(sine, cosine).recast() ^ ((quadrant & 2) << 62)).recast()
    return x.code.rarely(abs(x) > _LARGEST_REDUCED_ANGLE, lambda: x.code.library(name, x), value)


def sinh(x: Value) -> Value:
    size = abs(x)
    grown = expm1(size)
    value = (size > 20).select(exp(size, doublings=-1), (grown + grown / (grown + 1)) * 0.5)
    return x.code.intrinsic("copysign", value, x)


def cosh(x: Value) -> Value:
    half = exp(abs(x), doublings=-1)
    return half + 0.25 / half


def tanh(x: Value) -> Value:
    grown = expm1(abs(x).clamped(0, 20) * 2)
    return x.code.intrinsic("copysign", grown / (grown + 2), x)


ELEMENTARY: dict[str, Callable[..., Value]] = {
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "log1p": log1p,
    "pow": power,
    "sin": lambda x: _circular("sin", x),
    "cos": lambda x: _circular("cos", x),
    "tan": lambda x: _circular("tan", x),
    "sinh": sinh,
    "cosh": cosh,
    "tanh": tanh,
}
