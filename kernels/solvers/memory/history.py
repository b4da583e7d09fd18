"""Updates the whole history of a Caputo system at constant cost per step.

A sweep runs vectors across lanes, and a lone orbit across the exponentials. Both add every fourth term into one of
four sums and then add those in order, so both give the same bits.
"""

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Block
from kernels.solvers.blocks.tangents import Frame, mix
from kernels.solvers.memory.workspace import Memory
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.simd import Vector, fma, lane_sum, load, load4, splat, splat4, store

# From this many steps on, a short series gives the start's weight to 1e-11, for far less than its exponentials.
_SMOOTH_AGE = 4096


@inlined
def absorb(memory: Memory, rows: int, columns: int, slope: np.ndarray, age: int) -> None:
    """Add `slope` to the history, and form the sums for the step that ends `age` steps after the start."""
    if age > _SMOOTH_AGE:
        _extrapolate_start(memory.start_weight, memory.start_series, age)
    else:
        _fade_start(memory, columns, age)
    if memory.lone:
        _absorb_lone(memory, rows, slope)
        return
    for column in range(0, columns, WIDTH):
        row = 0
        while row < rows:
            # Rows of one order share their factors. Three at once fill the processor, and its registers.
            if memory.run_of_row[row] >= 3:
                row += _absorb_rows(memory, rows, columns, slope, row, column, 3)
            elif memory.run_of_row[row] == 2:
                row += _absorb_rows(memory, rows, columns, slope, row, column, 2)
            else:
                row += _absorb_rows(memory, rows, columns, slope, row, column, 1)


@inlined
def _extrapolate_start(weights: np.ndarray, series: np.ndarray, age: int) -> None:
    z = splat(1 / (age - 2 / 3))
    for at in range(0, weights.size, WIDTH):
        change = fma(fma(load(series, 2 * weights.size + at), z, load(series, weights.size + at)), z, load(series, at))
        store(weights, at, fma(load(weights, at), change * z, load(weights, at)))


@inlined
def _fade_start(memory: Memory, columns: int, age: int) -> None:
    lasting, start_terms, factors = 1, memory.start_terms, memory.factors
    while lasting < memory.lifetimes.size and memory.lifetimes[lasting] > age:
        lasting += 1
    for order in range(memory.terms_of_order.size):
        terms, first = min(4 * lasting, memory.terms_of_order[order]), order * memory.terms
        if memory.lone:
            total = splat4(0.0)
            for term in range(0, terms, 4):
                value = load4(start_terms, first + term) * load4(factors, 3 * first + term)
                store(start_terms, first + term, value)
                total = total + value
            store(memory.start_weight, order * WIDTH, splat(lane_sum(total)))
            continue
        for slot in range(order * columns, (order + 1) * columns, WIDTH):
            sum0 = sum1 = sum2 = sum3 = splat(0.0)
            for at in range(slot * memory.terms, slot * memory.terms + terms * WIDTH, 4 * WIDTH):
                sum0 = sum0 + _faded(start_terms, factors, at)
                sum1 = sum1 + _faded(start_terms, factors, at + WIDTH)
                sum2 = sum2 + _faded(start_terms, factors, at + 2 * WIDTH)
                sum3 = sum3 + _faded(start_terms, factors, at + 3 * WIDTH)
            store(memory.start_weight, slot, sum0 + sum1 + sum2 + sum3)


@inlined
def _faded(start_terms: np.ndarray, factors: np.ndarray, at: int) -> Vector:
    value = load(start_terms, at) * load(factors, 3 * at)
    store(start_terms, at, value)
    return value


@inlined
def _renewed(history: np.ndarray, at: int, decay: Vector, slope: Vector) -> Vector:
    value = fma(load(history, at), decay, slope)
    store(history, at, value)
    return value


@inlined
def _absorb_rows(memory: Memory, rows: int, columns: int, slope: np.ndarray, row: int, column: int, count: int) -> int:
    """`count` is a constant at each call, so the tests on it vanish."""
    order, history, factors = memory.order_of_row[row], memory.history, memory.factors
    own, shared = (column * rows + row * WIDTH) * memory.terms, 3 * (order * columns + column) * memory.terms
    stride, end, first = memory.terms * WIDTH, memory.terms_of_order[order] * WIDTH, row * columns + column
    slope0 = load(slope, first)
    slope1 = load(slope, first + columns) if count > 1 else slope0
    slope2 = load(slope, first + 2 * columns) if count > 2 else slope0
    for part in range(4):
        p0 = c0 = p1 = c1 = p2 = c2 = splat(0.0)
        at = part * WIDTH
        while at < end:
            decay = load(factors, shared + 3 * at)
            predictor, corrector = load(factors, shared + 3 * at + WIDTH), load(factors, shared + 3 * at + 2 * WIDTH)
            value = _renewed(history, own + at, decay, slope0)
            p0, c0 = fma(value, predictor, p0), fma(value, corrector, c0)
            if count > 1:
                value = _renewed(history, own + stride + at, decay, slope1)
                p1, c1 = fma(value, predictor, p1), fma(value, corrector, c1)
            if count > 2:
                value = _renewed(history, own + 2 * stride + at, decay, slope2)
                p2, c2 = fma(value, predictor, p2), fma(value, corrector, c2)
            at += 4 * WIDTH
        _add_part(memory.predictor_sum, memory.corrector_sum, first, part, p0, c0)
        if count > 1:
            _add_part(memory.predictor_sum, memory.corrector_sum, first + columns, part, p1, c1)
        if count > 2:
            _add_part(memory.predictor_sum, memory.corrector_sum, first + 2 * columns, part, p2, c2)
    return count


@inlined
def _add_part(predictor: np.ndarray, corrector: np.ndarray, at: int, part: int, p: Vector, c: Vector) -> None:
    store(predictor, at, load(predictor, at) + p if part else p)
    store(corrector, at, load(corrector, at) + c if part else c)


@inlined
def _absorb_lone(memory: Memory, rows: int, slope: np.ndarray) -> None:
    """The state still fills a vector, with the same orbit in every lane."""
    history, factors, terms = memory.history, memory.factors, memory.terms
    for row in range(rows):
        order = memory.order_of_row[row]
        shared, newest = 3 * order * terms, splat4(slope[row * WIDTH])
        p = c = splat4(0.0)
        for term in range(0, memory.terms_of_order[order], 4):
            value = fma(load4(history, row * terms + term), load4(factors, shared + term), newest)
            store(history, row * terms + term, value)
            p = fma(value, load4(factors, shared + terms + term), p)
            c = fma(value, load4(factors, shared + 2 * terms + term), c)
        store(memory.predictor_sum, row * WIDTH, splat(lane_sum(p)))
        store(memory.corrector_sum, row * WIDTH, splat(lane_sum(c)))


@outlined
def forget(memory: Memory) -> None:
    for at in range(memory.history.size):
        memory.history[at] = 0
    for at in range(memory.start_terms.size):
        memory.start_terms[at] = memory.fresh_start_terms[at]


@inlined
def mix_history(block: Block, frame: Frame, memory: Memory) -> None:
    row = memory.terms * (1 if memory.lone else WIDTH)
    for column in range(0, block.columns, WIDTH):
        first = column * block.rows * memory.terms
        mix(frame, block.variables, column % block.lanes, memory.history, first, row, row)


@inlined
def scale_history(memory: Memory, rows: int, row: int, column: int, factor: Vector) -> None:
    length = memory.terms * (1 if memory.lone else WIDTH)
    first = column * rows * memory.terms + row * length
    for at in range(first, first + length, WIDTH):
        store(memory.history, at, load(memory.history, at) * factor)
