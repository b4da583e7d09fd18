"""The largest Lyapunov exponents of five chaotic Caputo systems, computed without Orbitry.

Running this file, which takes about three minutes, writes `reference_exponents.json` again.

The orbit D^α x = f(x) and its tangent D^α v = f'(x) v both follow the product trapezoid rule, with p = α + 1:

    y(n) = y(0) + h^α/Γ(α + 2) · [((n − 1)^p − (n − p) n^α) g(0) + Σ a(n − j) g(j) + g(n)]  over 0 < j < n,
    a(k) = (k + 1)^p − 2 k^p + (k − 1)^p.

No memory is dropped or approximated: the sum is taken by FFT, over blocks of doubling size (Hairer, Lubich and
Schlichte, 1985). The exponent is the mean growth rate of log |v| after the transient. The equations are 8, 9, 10 and 61
of Borah and others (2022), with the corrections in docs/papers.md.
"""

import json
import math
from pathlib import Path

import numpy as np
from numba import njit
from scipy.fft import irfft, rfft

EXPONENTS = Path(__file__).with_suffix(".json")
STARTS = 32
_BLOCK = 256  # steps, within which the sum is direct
_ITERATIONS = 4  # of the implicit rule; each gains about two digits


@njit
def m1(x, y, z):
    return (
        -0.0976 * z * z + 0.045 * y * z - 12.6237 * 0.9 * x,
        0.0107 * y * y - 0.0237 * x * y,
        0.0213 * z * z + 2.0814 * y - 6.9174 * x - 0.0255 * x * z + 0.0078 * x * y - 0.0013 * y * y,
    )


@njit
def m2(x, y, z):
    return (
        -0.1434 * z * z + 0.0674 * y * z - 12.7264 * 0.875 * x - 0.0025 * y * y,
        0.0107 * y * y - 0.0237 * x * y,
        0.0108 * z * z + 1.4512 * y - 5.912 * x - 0.0147 * x * z + 0.0041 * x * y,
    )


@njit
def m3(x, y, z):
    return (
        -0.0936 * z * z + 0.0431 * y * z - 12.0677 * 1.03 * x,
        0.0103 * y * y - 0.0227 * x * y,
        0.0318 * z * z + 1.7263 * y - 6.6007 * x - 0.0355 * x * z + 0.005967 * x * y - 0.004 * x * x - 0.00007 * y * y,
    )


@njit
def covid(x, y, z):
    return (
        -0.10530723 * z * z + 2.343e-5 * x * x + 0.15204 * y * (z - 0.0145152 * x),
        -0.20517824 * x + 0.44040714 * y + 0.16060376 * z * z,
        -0.00011493 * x * z - 1.215e-5 * x * y + 0.2844499 * z + 2.38e-6 * x * x,
    )


# The catalogue's name and the parameters that give the same system; then its field, order, start, step and times.
CASES = [
    ("plague-m1", {"theta": 0.9}, m1, 0.98, (895.9957, 2391.688, 312.7087), 0.001, 400, 600),
    ("plague-m2", {"theta": 0.875}, m2, 0.995, (836.9658, 1721.62, 328.9299), 0.001, 400, 600),
    ("plague-m3", {"theta": 1.03}, m3, 0.995, (344.0896, 627.7882, 101.5058), 0.001, 400, 600),
    ("covid", {"alpha": 0.977}, covid, 0.977, (184, 30, 8), 0.01, 1500, 3000),
    ("covid", {"alpha": 0.975}, covid, 0.975, (184, 30, 8), 0.01, 1500, 3000),
]


def stepper(field):
    @njit(inline="always")
    def slopes(y):
        """Of (x, v). As f is quadratic, f'(x) v is exactly the imaginary part of f(x + iv)."""
        a, b, c = field(complex(y[0], y[3]), complex(y[1], y[4]), complex(y[2], y[5]))
        return (*field(y[0], y[1], y[2]), a.imag, b.imag, c.imag)

    @njit(fastmath=True)
    def advance(y, g, weights, first, last):
        """Solves for the steps of one block, in which `y` already holds the sum over the earlier blocks."""
        now, backwards = np.empty(6), weights[_BLOCK:0:-1].copy()
        for n in range(max(first, 1), last):
            for i in range(6):
                total, past, lags = 0.0, g[i, first:n], backwards[_BLOCK - (n - first) :]
                for j in range(n - first):
                    total += lags[j] * past[j]
                y[i, n] += total
                now[i] = 2 * y[i, n - 1] - y[i, max(n - 2, 0)]
            for _ in range(_ITERATIONS):
                slope = slopes(now)
                for i in range(6):
                    g[i, n], now[i] = slope[i], y[i, n] + weights[0] * slope[i]
            for i in range(6):
                y[i, n] = now[i]

    return slopes, advance


def solutions(field, order, starts, step, steps):
    """For each start (x, v) in turn, the solution as [component, step]."""
    slopes, advance = stepper(field)
    p, k, scale = order + 1, np.arange(1.0, 2 * steps + 2), step**order / math.gamma(order + 2)
    with np.errstate(divide="ignore"):  # (1 ± 1/k)^p − 1, in a form whose differences keep their digits
        above, below = np.expm1(p * np.log1p(1 / k)), np.expm1(p * np.log1p(-1 / k))
    weights, opening = scale * np.r_[1, k**p * (above + below)], scale * np.r_[0, k**p * (below + p / k)][: steps + 1]
    spectra = {2**level: rfft(weights[: 2 * 2**level]) for level in range(steps.bit_length())}
    for start in starts:
        y, g = start[:, None] + np.outer(slopes(start), opening), np.zeros((6, steps + 1))
        for n in range(0, steps + 1, _BLOCK):
            if size := n & -n:
                ahead = irfft(rfft(g[:, n - size : n], 2 * size) * spectra[size])[:, size:]
                y[:, n : n + size] += ahead[:, : steps + 1 - n]
            advance(y, g, weights, n, min(n + _BLOCK, steps + 1))
        yield y


def exponents(field, order, start, step, transient, end, count=STARTS):
    """From starts within a millionth of this one, which chaos makes independent long before the transient ends."""
    random = np.random.default_rng(0)
    starts = np.c_[start * (1 + 1e-6 * random.uniform(-1, 1, (count, 3))), 1e-50 * random.normal(size=(count, 3))]
    for y in solutions(field, order, starts, step, round(end / step)):
        before, after = np.linalg.norm(y[3:, [round(transient / step), -1]], axis=0)
        yield math.log(after / before) / (end - transient)


def record(model, parameters, *problem):
    found = np.array(list(exponents(*problem)))
    deviation = found.std(ddof=1)
    numbers = {"mean": found.mean(), "standard_error": deviation / math.sqrt(STARTS), "deviation": deviation}
    return {"model": model, "parameters": parameters} | {name: float(f"{x:.4g}") for name, x in numbers.items()}


if __name__ == "__main__":
    EXPONENTS.write_text("[\n" + ",\n".join(f"  {json.dumps(record(*case))}" for case in CASES) + "\n]\n")
