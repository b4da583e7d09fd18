"""Power-law memory for steps of any length, as sums of exponentials.

The kernel t^(α−1)/Γ(α) is Σ w·e^(−λt), with rates λ in geometric progression. Each term keeps its integral of the
slopes so far. Steps are taken from a finer progression with the same ratio, so one table of λh serves them all.
Vectors run across the terms, four at a time on every processor, since lanes differ in their steps.
"""

import math
from functools import cache, lru_cache

import numpy as np

from kernels.solvers.adaptive.radau import NODES, SLOPE_POWERS, STAGES
from kernels.solvers.adaptive.run import Run
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import fma, lane_sum, load4, shifted, splat4, store
from kernels.solvers.vectors.struct import Indices, Numbers, Struct

LEVELS = 6  # steps to a doubling
# A term with a larger λh has decayed to 1e-15 by the first stage. What is left out must not be taken for a step's
# error, which no shorter step would then reduce.
_FASTEST = 600.0
_SLOWEST = 0.012  # λ times the run. Slower terms are interpolated from the first few, to 1e-10
_INTERPOLATING = 6
_POINT = 20  # binary places
# The least tolerance for each spacing of the rates. Where they are e^Δ apart, the rule's error is about exp(−π²/Δ).
_SPACINGS = {6: 1e-6, 5: 1e-7, 4: 1e-9, 3: 0.0}
_FACTORS = 2 * STAGES  # for each term: its decay to each stage, and its integral of each stage's Lagrange polynomial
_ORIGIN, _TABLE_LENGTH = 400, 448  # the table's place for λh = 1, and its places in all


class Memory(Struct):
    terms: int  # 0 where there is no memory
    spacing: int  # levels from one rate to the next
    per_spacing: int  # its inverse in fixed point, as dividing would be slow
    slowest: float  # a power of 2
    reach: int  # the level from which a step needs no term
    table: Numbers  # [level modulo spacing, factor, place]
    weights: Numbers  # [distinct form, term]
    weights_of: Indices  # [row, column]: where its weights start, or −1 for an order of 1
    sums: Numbers  # [column, row, term]
    valid: Indices  # for each column, how many terms are up to date. Faster ones follow from the last step alone
    level: Numbers  # of the step being tried, or NaN if it is not in the table
    own: Numbers  # [factor, term] for such a step, and then its length


def lay_out(memory: Memory, end: float, shortest: float, tolerance: float) -> None:
    memory.spacing = next(spacing for spacing, least in _SPACINGS.items() if tolerance >= least)
    memory.per_spacing = -(-(2**_POINT) // memory.spacing)
    memory.slowest = 2.0 ** math.floor(math.log2(_SLOWEST / end))
    memory.reach = math.ceil(LEVELS * math.log2(_FASTEST))
    levels = LEVELS * math.log2(_FASTEST / (memory.slowest * shortest))
    memory.terms = 4 * math.ceil(min(levels / memory.spacing + 2, _ORIGIN - 8) / 4)
    memory.table = _table(memory.spacing)


@lru_cache(4096)
def term_weights(order: float, spacing: int, terms: int) -> np.ndarray:
    """For a slowest rate of 1, by the trapezoid rule in log λ on (sin πα/π) ∫ λ^(−α) e^(−λt) dλ."""
    gap, rest = spacing * math.log(2) / LEVELS, 1 - order
    weights, powers = np.exp(gap * rest * np.arange(terms)), np.arange(_INTERPOLATING)
    slower_moments = 1 / np.expm1(gap * (rest + powers))
    weights[:_INTERPOLATING] += np.linalg.solve(np.exp(gap * np.outer(powers, powers)), slower_moments)
    return weights * (gap * math.sin(math.pi * min(order, rest)) / math.pi)


@cache
def _table(spacing: int) -> np.ndarray:
    table = np.zeros((spacing, _FACTORS, _TABLE_LENGTH))
    for level, part in enumerate(table):
        _tabulate(part.reshape(-1), 2.0 ** ((level + spacing * (np.arange(_TABLE_LENGTH) - _ORIGIN)) / LEVELS))
    return table


@driver
def _tabulate(table: np.ndarray, products: np.ndarray) -> None:
    for place in range(products.size):
        _factors(products[place], table, place, products.size)


@outlined
def _factors(z: float, out: Numbers, place: int, stride: int) -> None:
    decay = math.exp(-z)
    for stage in range(STAGES):
        out[stage * stride + place], out[(STAGES + stage) * stride + place] = math.exp(-z * NODES[stage]), 0.0
    # The moments m(p) = ∫ e^(−z(1−θ)) θ^p dθ obey z·m(p) = 1 − p·m(p − 1), which is stable upwards for large z.
    moment = (1 - decay) / z if z > 3 else 0.0
    if z <= 3:
        for power in range(10 if z < 1e-3 else 32, STAGES - 1, -1):
            moment = (1 - z * moment) / power
    for index in range(STAGES):
        power = index if z > 3 else STAGES - 1 - index
        for stage in range(STAGES):
            out[(STAGES + stage) * stride + place] += SLOPE_POWERS[power, stage] * moment
        moment = (1 - (power + 1) * moment) / z if z > 3 else (1 - z * moment) / max(power, 1)


@inlined
def _window(memory: Memory, column: int, h: float) -> tuple[Numbers, int, int]:
    """The factors for a column's step, how far apart they lie, and how many terms matter."""
    if memory.level[column] != memory.level[column]:
        return memory.own, memory.terms, _own_factors(memory, h)
    level = int(memory.level[column]) + _ORIGIN * memory.spacing
    place = level * memory.per_spacing >> _POINT
    beyond = memory.reach + _ORIGIN * memory.spacing - level
    count = min(memory.terms, ((beyond * memory.per_spacing >> _POINT) + 3) & ~3)
    first = (level - place * memory.spacing) * _FACTORS * _TABLE_LENGTH + place
    return shifted(memory.table, first), _TABLE_LENGTH, count


@outlined
def _own_factors(memory: Memory, h: float) -> int:
    levels = LEVELS * math.log2(_FASTEST / (memory.slowest * h))
    count = (int(min(levels / memory.spacing + 1, memory.terms)) + 3) & ~3
    if memory.own[_FACTORS * memory.terms] != h:
        memory.own[_FACTORS * memory.terms] = h
        for term in range(count):
            _factors(h * memory.slowest * 2.0 ** (term * memory.spacing / LEVELS), memory.own, term, memory.terms)
    return count


@outlined
def _bring_up(run: Run, memory: Memory, column: int, count: int, trend: Numbers, length: float) -> None:
    """Fill in terms so fast that only the end of the last step counts. `trend` is its slopes' polynomial there."""
    size, ratio = run.rows * run.columns, 2.0 ** (memory.spacing / LEVELS)
    slowest = memory.slowest * ratio ** float(memory.valid[column])
    for row in range(run.rows):
        at, rate = row * run.columns + column, slowest
        for term in range(memory.valid[column], count if memory.weights_of[at] >= 0 else 0):
            total, fall = 0.0, 1 / (rate * length)
            for power in range(STAGES - 1, -1, -1):
                total = trend[power * size + at] - (power + 1) * total * fall
            weight = memory.weights[memory.weights_of[at] + term]
            memory.sums[(column * run.rows + row) * memory.terms + term] = weight * total / rate
            rate *= ratio
    memory.valid[column] = count


@inlined
def recall(run: Run, memory: Memory, column: int, trend: Numbers, length: float, known: Numbers) -> None:
    """Add what the past contributes to each stage of the step being tried."""
    factors, stride, count = _window(memory, column, run.taken[column])
    if count > memory.valid[column]:
        _bring_up(run, memory, column, count, trend, length)
    size = run.rows * run.columns
    for row in range(run.rows):
        at, sums = row * run.columns + column, shifted(memory.sums, (column * run.rows + row) * memory.terms)
        if memory.weights_of[at] < 0:
            continue
        a = b = c = d = e = splat4(0.0)
        for term in strided(0, count, 4):
            value = load4(sums, term)
            a, b = fma(value, load4(factors, term), a), fma(value, load4(factors, stride + term), b)
            c, d = fma(value, load4(factors, 2 * stride + term), c), fma(value, load4(factors, 3 * stride + term), d)
            e = fma(value, load4(factors, 4 * stride + term), e)
        known[at] += lane_sum(a)
        known[size + at] += lane_sum(b)
        known[2 * size + at] += lane_sum(c)
        known[3 * size + at] += lane_sum(d)
        known[4 * size + at] += lane_sum(e)


@inlined
def absorb(run: Run, memory: Memory, column: int, h: float, trend: Numbers, length: float, slopes: Numbers) -> None:
    """Add a step of length `h`, with these slopes at its stages."""
    factors, stride, count = _window(memory, column, h)
    if count > memory.valid[column]:
        _bring_up(run, memory, column, count, trend, length)
    memory.valid[column], size = count, run.rows * run.columns
    for row in range(run.rows):
        at, sums = row * run.columns + column, shifted(memory.sums, (column * run.rows + row) * memory.terms)
        if memory.weights_of[at] < 0:
            continue
        weights = shifted(memory.weights, memory.weights_of[at])
        a, b, c = splat4(h * slopes[at]), splat4(h * slopes[size + at]), splat4(h * slopes[2 * size + at])
        d, e = splat4(h * slopes[3 * size + at]), splat4(h * slopes[4 * size + at])
        for term in strided(0, count, 4):
            added = fma(b, load4(factors, 6 * stride + term), a * load4(factors, 5 * stride + term))
            added = fma(d, load4(factors, 8 * stride + term), fma(c, load4(factors, 7 * stride + term), added))
            added = fma(e, load4(factors, 9 * stride + term), added)
            store(sums, term, fma(added, load4(weights, term), load4(sums, term) * load4(factors, 4 * stride + term)))
