"""The turning points and roots of one piece's polynomial, however close together they lie.

By Descartes' rule of signs, a polynomial has no more roots in an interval than its Bernstein coefficients there have
changes of sign. So an interval is halved until they have at most one (Collins and Akritas 1976), and Newton's method,
kept within that bracket, then finds the root. `powers` are coefficients in θ, the lowest first, and |θ| ≤ 1.
"""

import sys

import numpy as np

from kernels.numerics.rounding import EPSILON, HALF_PRECISION
from kernels.solvers.vectors.jit import inlined, outlined

_NARROWEST = EPSILON ** (1 / 3)  # between two turning points this close, a polynomial moves only by rounding
_MOST_ITERATIONS = sys.float_info.mant_dig  # each gains a bit, if only by bisection


def workspace(powers: int) -> np.ndarray:
    """For `monotone_stretches`, on polynomials with so many coefficients."""
    return np.empty((3, powers + 1))


@inlined
def value_at(powers: np.ndarray, theta: float) -> float:
    value = 0.0
    for power in range(powers.size - 1, -1, -1):
        value = value * theta + powers[np.uintp(power)]  # an unsigned index is not checked for counting from the end
    return value


@inlined
def monotone_stretches(powers: np.ndarray, low: float, high: float, work: np.ndarray) -> int:
    """Write their ends in the first row of `work`: `low`, the turning points, and `high`. Return how many ends."""
    ends, count, rest = work[0], 1, 0.0
    for power in range(2, powers.size):
        rest += power * abs(powers[np.uintp(power)])
    if rest > abs(powers[1]):  # or else the slope cannot change its sign
        count = _add_turning_points(powers, low, high, work)
    ends[0], ends[count] = low, high
    return count + 1


@outlined
def _add_turning_points(powers: np.ndarray, low: float, high: float, work: np.ndarray) -> int:
    """Write them after the first place in `work`, and return the next free place."""
    ends, slope, bernstein = work[0], work[1, : powers.size - 1], work[2, : powers.size - 1]
    for power in range(slope.size):
        slope[power] = (power + 1) * powers[power + 1]
    count, width, before = 1, high - low, 0.0
    while low < high and count < powers.size - 1:
        end = min(low + width, high)
        changes, first, last = _signs(slope, low, end - low, bernstein)
        if changes > 1 and width > _NARROWEST:
            width = (end - low) / 2
            continue
        if first * before < 0:
            ends[count] = low
            count += 1
        if first != last:
            ends[count] = root_within(slope, low, end, last > 0)
            count += 1
        low, width, before = end, 2 * width, last
    return count


@inlined
def _signs(powers: np.ndarray, low: float, width: float, bernstein: np.ndarray) -> tuple[int, float, float]:
    """Of the Bernstein coefficients on an interval that are not 0: how often they change, the first, and the last."""
    size, scale = powers.size, 1.0
    for power in range(size):
        bernstein[power] = powers[power]
    if low:
        for done in range(size):  # Taylor's shift
            for power in range(size - 2, done - 1, -1):
                bernstein[power] += low * bernstein[power + 1]
    for power in range(size):
        bernstein[power], scale = scale * bernstein[power], scale * width
    for done in range(size):  # which leaves each times a binomial coefficient
        total = 0.0
        for power in range(size - done):
            bernstein[power] = total = total + bernstein[power]
    changes, first, last = 0, 0.0, 0.0
    for power in range(size):
        if bernstein[power] != 0:
            sign = 1.0 if bernstein[power] > 0 else -1.0
            changes, first, last = changes + (sign == -last), first or sign, sign
    return changes, first, last


@outlined
def root_within(powers: np.ndarray, low: float, high: float, rising: bool) -> float:
    """Of a polynomial that changes its sign once between `low` and `high`."""
    theta = (low + high) / 2
    for _ in range(_MOST_ITERATIONS):
        value = slope = 0.0
        for power in range(powers.size - 1, -1, -1):
            slope, value = slope * theta + value, value * theta + powers[power]
        low, high = (low, theta) if (value > 0) == rising else (theta, high)
        step = value / slope if value else 0.0
        if not low <= theta - step <= high:
            theta = (low + high) / 2
        elif abs(step) > HALF_PRECISION / powers.size:
            theta -= step
        else:
            return theta - step
    return theta
