"""Power-law memory for collocation steps of any length, at a constant cost per step.

The kernel t^(q−1)/Γ(q) is a sum Σ w·e^(−λt), as `memory.exponentials` derives. Each term keeps its share of the past,
S(t) = w ∫₀ᵗ e^(−λ(t−s)) f(s) ds. For a step h with slopes Kⱼ at the nodes cⱼ, whose Lagrange polynomials are ℓⱼ:

    the past adds Σ e^(−λh·cᵢ)·S(t) to stage i, over the terms;
    S(t + h) = e^(−λh)·S(t) + w·h·Σⱼ Kⱼ ∫₀¹ e^(−λh(1−θ)) ℓⱼ(θ) dθ.

The step's own part of the integral is exact, in `stages`. Li (2010) splits it in the same way.

Steps are rounded down to powers of 2^(1/6), whose exponent is their level. The rates are such powers too, a few levels
apart, so one table of λh serves all. Vectors run across the terms, four at a time, since lanes differ in their steps.
"""

import math
from functools import cache, lru_cache

import numpy as np

from kernels.numerics.rounding import ACCUMULATED_ROUNDING, ROUNDING
from kernels.solvers.adaptive.predictor import Predictor
from kernels.solvers.adaptive.run import Run
from kernels.solvers.adaptive.stages import LAGRANGE, NODES, STAGES, distinct
from kernels.solvers.memory.exponentials import geometric_weights
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, binary_scale, fma, lane_sum, load4, shifted, splat, splat4, store
from kernels.solvers.vectors.struct import Indices, Numbers, Struct, each_of

_LEVELS = 6  # to a doubling
_LEVEL_RATIO = 2 ** (1 / _LEVELS)
# A term with a larger λh has decayed to rounding by the first stage. What is left out must not be taken for a step's
# error, which no shorter step would then reduce.
_FASTEST = -math.log(ROUNDING) / NODES[0]
_FASTEST_LEVEL = math.ceil(_LEVELS * math.log2(_FASTEST))
_SLOWEST = 0.012  # λ times the run. The first few terms stand in for slower ones, to 1e-10
_BINARY_PLACES = 20
_FACTORS = 2 * STAGES  # for each term: its decay to each stage, and its integral of each Lagrange polynomial
_ORIGIN = 400  # the table's place for λh = 1
_TABLE_LENGTH = _ORIGIN + 48


class Memory(Struct):
    terms: int  # 0 where there is no memory
    spacing: int  # levels from one rate to the next
    per_spacing: int  # its inverse in fixed point, as dividing would be slow
    slowest: float  # rate: a power of 2
    fractional: Numbers  # whether any order of the lane is below 1
    table: Numbers  # [level modulo spacing, factor, place]
    weights: Numbers  # [distinct form, term]
    weights_of: Indices  # [row, column]: where its weights start, or −1 for an order of 1
    sums: Numbers  # [column, row, term]: S
    valid: Indices  # for each column, how many terms are up to date. Faster ones follow from the last step alone
    level: Numbers  # of the step being tried times the slowest rate, or NaN if it is not in the table
    off_table: Numbers  # [factor, term] for such a step
    off_table_h: Numbers  # one number: that step

    @classmethod
    def of(cls, run: Run, forms: np.ndarray, form_of: np.ndarray, fractional: np.ndarray, min_step: float) -> "Memory":
        """`forms` is [(a, b, q), form, column]."""
        spacing = _spacing(run.tolerance)
        slowest = 2.0 ** math.floor(math.log2(_SLOWEST / run.end))
        levels = _LEVELS * math.log2(_FASTEST / (slowest * min_step))
        terms = 4 * math.ceil(min(levels / spacing + 2, _ORIGIN - 8) / 4)
        weights, starts = _weights(forms.tobytes(), run.columns, spacing, slowest, terms)
        memory = cls(terms=terms, spacing=spacing, slowest=slowest, table=_table(spacing))
        memory.per_spacing, memory.valid = math.ceil(2**_BINARY_PLACES / spacing), np.full(run.columns, terms)
        sums, off_table = run.columns * run.rows * terms, _FACTORS * terms
        each_column = each_of("fractional level", run.columns)
        memory.allocate(**each_column, weights=weights.size, sums=sums, off_table=off_table, off_table_h=1)
        memory.fractional[:], memory.weights[:], memory.weights_of = fractional, weights, starts[form_of].ravel()
        return memory


@lru_cache(4)
def _weights(forms: bytes, columns: int, spacing: int, slowest: float, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """`Memory.weights`, and where those of each [form, column] start."""
    _, gain, order = np.frombuffer(forms).reshape(3, -1, columns)
    pairs, which = distinct(order + 1j * gain)
    table = np.zeros(len(pairs) * terms)
    for weights, q, b in zip(table.reshape(-1, terms), pairs.real.tolist(), pairs.imag.tolist(), strict=True):
        if q < 1:
            weights[:] = b * slowest ** (1 - q) * geometric_weights(q, spacing * math.log(_LEVEL_RATIO), terms)
    return table, np.where(order < 1, which * terms, -1)


def _spacing(tolerance: float) -> int:
    """The levels between rates at which the sum's error, exp(−π²/Δ), meets the tolerance, within limits."""
    levels = math.pi**2 / -math.log(tolerance) / math.log(_LEVEL_RATIO)
    return min(max(int(levels), _LEVELS // 2), _LEVELS)


@cache
def _table(spacing: int) -> np.ndarray:
    table = np.zeros((spacing, _FACTORS, _TABLE_LENGTH))
    for level, part in enumerate(table):
        tabulate(part.reshape(-1), 2.0 ** ((level + spacing * (np.arange(_TABLE_LENGTH) - _ORIGIN)) / _LEVELS))
    return table


@driver
def tabulate(table: np.ndarray, products: np.ndarray) -> None:
    """Fill in [factor, place] for these values of λh."""
    for place in range(products.size):
        _factors(products[place], table, place, products.size)


@outlined
def _factors(z: float, out: Numbers, place: int, stride: int) -> None:
    """The moments m(p) = ∫ e^(−z(1−θ)) θ^p dθ obey z·m(p) = 1 − p·m(p − 1): stable upwards for large z, else down."""
    for stage in range(STAGES):
        out[stage * stride + place], out[(STAGES + stage) * stride + place] = math.exp(-z * NODES[stage]), 0.0
    upwards = z > 3
    if upwards:
        moment = (1 - math.exp(-z)) / z
    else:  # from so high a power that the error of starting at 0 has died out
        moment, highest = 0.0, 10 if z < 1e-3 else 32
        for power in range(highest, STAGES - 1, -1):
            moment = (1 - z * moment) / power
    for index in range(STAGES):
        power = index if upwards else STAGES - 1 - index
        for stage in range(STAGES):
            out[(STAGES + stage) * stride + place] += LAGRANGE[power, stage] * moment
        moment = (1 - (power + 1) * moment) / z if upwards else (1 - z * moment) / max(power, 1)


@inlined
def round_down_to_level(memory: Memory, column: int, h: Vector) -> Vector:
    """It also notes the level. A step that is on one but for rounding stays there."""
    scale, doublings = binary_scale(h * memory.slowest)
    mantissa, rounded, level, power = (
        h * memory.slowest * scale * (1 + ACCUMULATED_ROUNDING),
        splat(1.0),
        float(_LEVELS) * doublings,
        1.0,
    )
    for _ in range(_LEVELS - 1):
        power *= _LEVEL_RATIO
        level, rounded = level + where(mantissa >= power, 1.0, 0.0), where(mantissa >= power, power, rounded)
    store(memory.level, column, level)
    return rounded / (scale * memory.slowest)


@inlined
def _factors_for_step(
    run: Run, memory: Memory, predictor: Predictor, column: int, h: float
) -> tuple[Numbers, int, int]:
    """[factor, term] for a column's step, the stride of its first index, and how many terms matter."""
    if math.isnan(memory.level[column]):
        factors, stride, count = memory.off_table, memory.terms, _compute_off_table(memory, h)
    else:
        level = int(memory.level[column])
        place = (level + _ORIGIN * memory.spacing) * memory.per_spacing >> _BINARY_PLACES
        first = (level + (_ORIGIN - place) * memory.spacing) * _FACTORS * _TABLE_LENGTH + place
        count = min(memory.terms, (((_FASTEST_LEVEL - level) * memory.per_spacing >> _BINARY_PLACES) + 3) & ~3)
        factors, stride = shifted(memory.table, first), _TABLE_LENGTH
    if count > memory.valid[column]:
        _fill_in_fast_terms(run, memory, predictor, column, count)
    return factors, stride, count


@outlined
def _compute_off_table(memory: Memory, h: float) -> int:
    levels = _LEVELS * math.log2(_FASTEST / (memory.slowest * h))
    count = (int(min(levels / memory.spacing + 1, memory.terms)) + 3) & ~3
    if memory.off_table_h[0] != h:
        memory.off_table_h[0] = h
        for term in range(count):
            _factors(
                h * memory.slowest * 2.0 ** (term * memory.spacing / _LEVELS), memory.off_table, term, memory.terms
            )
    return count


@outlined
def _fill_in_fast_terms(run: Run, memory: Memory, predictor: Predictor, column: int, count: int) -> None:
    """They are so fast that only the end of the last step counts: S = w·(f/λ − f′/λ² + f″/λ³ − …)."""
    size, ratio = run.rows * run.columns, 2.0 ** (memory.spacing / _LEVELS)
    slowest = memory.slowest * ratio ** float(memory.valid[column])
    for row in range(run.rows):
        at, rate = row * run.columns + column, slowest
        if memory.weights_of[at] < 0:
            continue
        for term in range(memory.valid[column], count):
            total, lifetime = 0.0, 1 / (rate * predictor.h[column])
            for power in range(STAGES - 1, -1, -1):
                total = predictor.polynomial[power * size + at] - (power + 1) * total * lifetime
            weight = memory.weights[memory.weights_of[at] + term]
            memory.sums[(column * run.rows + row) * memory.terms + term] = weight * total / rate
            rate *= ratio
    memory.valid[column] = count


@outlined
def add_history(run: Run, memory: Memory, predictor: Predictor, known: Numbers) -> None:
    """Add what the past contributes to each stage of the steps being tried. `known` is [stage, row, column]."""
    size = run.rows * run.columns
    for column in range(run.columns):
        if not (run.step.h[column] > 0 and memory.fractional[column]):
            continue
        decay, stride, count = _factors_for_step(run, memory, predictor, column, run.step.h[column])
        for row in range(run.rows):
            at, sums = row * run.columns + column, shifted(memory.sums, (column * run.rows + row) * memory.terms)
            if memory.weights_of[at] < 0:
                continue
            a = b = c = d = e = splat4(0.0)
            for term in strided(0, count, 4):
                value = load4(sums, term)
                a, b = fma(value, load4(decay, term), a), fma(value, load4(decay, stride + term), b)
                c, d = fma(value, load4(decay, 2 * stride + term), c), fma(value, load4(decay, 3 * stride + term), d)
                e = fma(value, load4(decay, 4 * stride + term), e)
            known[at] += lane_sum(a)
            known[size + at] += lane_sum(b)
            known[2 * size + at] += lane_sum(c)
            known[3 * size + at] += lane_sum(d)
            known[4 * size + at] += lane_sum(e)


@inlined
def absorb_step(run: Run, memory: Memory, predictor: Predictor, column: int, slopes: Numbers) -> None:
    """Take S to the end of the part of the step that was kept, which has these slopes at its stages."""
    h, size = run.step.kept[column] * run.step.h[column], run.rows * run.columns
    if run.step.kept[column] < 1:
        memory.level[column] = math.nan
    factors, stride, count = _factors_for_step(run, memory, predictor, column, h)
    decay, integrals = shifted(factors, (STAGES - 1) * stride), shifted(factors, STAGES * stride)
    memory.valid[column] = count
    for row in range(run.rows):
        at, sums = row * run.columns + column, shifted(memory.sums, (column * run.rows + row) * memory.terms)
        if memory.weights_of[at] < 0:
            continue
        weights = shifted(memory.weights, memory.weights_of[at])
        a, b, c = splat4(h * slopes[at]), splat4(h * slopes[size + at]), splat4(h * slopes[2 * size + at])
        d, e = splat4(h * slopes[3 * size + at]), splat4(h * slopes[4 * size + at])
        for term in strided(0, count, 4):
            added = fma(b, load4(integrals, stride + term), a * load4(integrals, term))
            added = fma(d, load4(integrals, 3 * stride + term), fma(c, load4(integrals, 2 * stride + term), added))
            added = fma(e, load4(integrals, 4 * stride + term), added)
            store(sums, term, fma(added, load4(weights, term), load4(sums, term) * load4(decay, term)))
