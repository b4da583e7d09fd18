"""Elementary functions as vector code: range reduction and a polynomial, within a few units in the last place.

The arithmetic is the same at every vector width, so a lone orbit equals its lane in a sweep bit for bit.
A lane with a rare argument (one that would overflow or underflow, say) takes its value from the C library instead.
"""

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial

from kernels.compiler import series
from kernels.compiler.ir import Value, bits_of

# Adding this rounds to a whole number, which then stands in the low bits. AVX2 cannot convert to integers.
_ROUNDER = 1.5 * 2.0**52
# The high part ends in zeros, so its product with any exponent is exact.
_LN2 = (float.fromhex("0x1.62e42feep-1"), float.fromhex("0x1.a39ef35793c76p-33"))
_HALF_PI = (math.pi / 2, float.fromhex("0x1.1a62633145c07p-54"), float.fromhex("-0x1.f1976b7ed8fbcp-110"))
_TWO_THIRDS = (2 / 3, 2.0**-53 / 3)
_LARGEST_REDUCED_ANGLE, _LARGEST_EXPONENT = 2.0**30, 700.0


def _horner(x: Value, coefficients: Sequence[float]) -> Value:
    value = x.code.operand(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = value.times_plus(x, coefficient)
    return value


def _polynomial(x: Value, square: Value, coefficients: Sequence[float]) -> Value:
    """Even and odd terms run as two chains, which halves the wait for the result."""
    return _horner(square, coefficients[1::2]).times_plus(x, _horner(square, coefficients[::2]))


def _mended(name: str, where: Value, usual: Value, *args: Value) -> Value:
    return usual.code.rarely(where, lambda: usual.code.library(name, *args), usual)


def _exp_parts(x: Value, tail: Value | None = None) -> tuple[Value, ...]:
    """With x + tail = k ln 2 + r: e^r − 1, and 2^k."""
    key = ("exp", x.register, tail and tail.register)  # expm1 and its derivative share these
    if key not in x.code.shared:
        rounded = x.times_plus(1 / math.log(2), _ROUNDER + 1023)
        k = rounded - (_ROUNDER + 1023)
        r = k.times_plus(-_LN2[0], x)
        r = k.times_plus(-_LN2[1], r) if tail is None else r + k.times_plus(-_LN2[1], tail)
        x.code.pause()
        square = r * r
        rest = _polynomial(r, square, series.EXP).times_plus(square, r)
        x.code.shared[key] = (rest, (rounded.recast() << 52).recast())
    return x.code.shared[key]


def _exp(x: Value, tail: Value | None = None) -> Value:
    rest, scale = _exp_parts(x, tail)
    return rest.times_plus(scale, scale)


def _expm1(x: Value) -> Value:
    rest, scale = _exp_parts(x)
    return rest.times_plus(scale, scale - 1)


def _log_parts(x: Value) -> tuple[Value, Value]:
    """k and m with x = 2^k·m and m in [√½, √2), for a positive normal x."""
    shifted = x.recast() + (bits_of(1.0) - bits_of(math.sqrt(0.5)))
    k = ((shifted >> 52) | bits_of(2.0**52)).recast() - (2.0**52 + 1023)
    # The bits alone would make a number of NaN or ∞.
    return k + (x - x), ((shifted & (2**52 - 1)) + bits_of(math.sqrt(0.5))).recast()


def _abnormal(x: Value) -> Value:
    return (x < sys.float_info.min) | (x > sys.float_info.max)


def _log(x: Value) -> Value:
    k, m = _log_parts(x)
    f = m - 1
    s = f / (m + 1)  # log m = 2 atanh s, and 2s = f − s·f
    x.code.pause()
    z = s * s
    small = s.times_plus(_polynomial(z, z * z, series.LOG).times_plus(z, -f), k * _LN2[1])
    return k.times_plus(_LN2[0], f + small)


def _log1p(x: Value) -> Value:
    u = x + 1
    return _mended("log1p", _abnormal(u), _log(u) + (x - (u - 1)) / u, x)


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


def _power(x: Value, y: Value) -> Value:
    high, low = _long_log(x)
    exponent, error = _product_and_error(high, y)
    tail = low.times_plus(y, error)
    x.code.pause()
    value = _exp(exponent, tail)
    return _mended("pow", _abnormal(x) | (abs(exponent) > _LARGEST_EXPONENT), value, x, y)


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
    return _mended(name, abs(x) > _LARGEST_REDUCED_ANGLE, value, x)


def _sinh(x: Value) -> Value:
    grown = _expm1(abs(x))
    return x.code.intrinsic("copysign", (grown + grown / (grown + 1)) * 0.5, x)


def _cosh(x: Value) -> Value:
    grown = _exp(abs(x))
    return (grown + 1 / grown) * 0.5


def _tanh(x: Value) -> Value:
    grown = _expm1(abs(x).clamped(0, 20) * 2)
    return x.code.intrinsic("copysign", grown / (grown + 2), x)


def _exponential(name: str, usual: Callable[[Value], Value]) -> Callable[[Value], Value]:
    def anywhere(x: Value) -> Value:
        value = usual(x)
        return _mended(name, abs(x) > _LARGEST_EXPONENT, value, x)

    return anywhere


ELEMENTARY: dict[str, Callable[..., Value]] = {
    **{
        name: _exponential(name, usual)
        for name, usual in (("exp", _exp), ("expm1", _expm1), ("sinh", _sinh), ("cosh", _cosh))
    },
    **{name: partial(_circular, name) for name in ("sin", "cos", "tan")},
    "log": lambda x: _mended("log", _abnormal(x), _log(x), x),
    "log1p": _log1p,
    "pow": _power,
    "tanh": _tanh,
}
