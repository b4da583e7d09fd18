"""The driver for fractional maps, at a constant cost per iteration.

The weights w(k) = Γ(k + α)/(Γ(α) k!) are (sin πα/π) ∫ e^(−sk) (e^s − 1)^(−α) ds, and so a sum of exponentials.
"""

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Block, Tape, copy, evaluate, guard, record
from kernels.solvers.blocks.tangents import Frame, mix, mix_state, renormalise
from kernels.solvers.memory.exponentials import difference_weights, term_count
from kernels.solvers.vectors.jit import driver
from kernels.solvers.vectors.masks import where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import aligned_copy, fma, load, shifted, splat, store
from kernels.solvers.vectors.struct import Indices, Numbers, Struct


class Differences(Struct):
    terms: int
    order_of_row: Indices
    factors: Numbers  # [order, strip, term, (decay, weight), lane]
    ordinary: Numbers  # [row, column]: whether the order is 1
    sums: Numbers  # [strip, row, term, lane]
    known: Numbers  # [row, column]: the start, or for an order of 1 the present state

    @classmethod
    def of(cls, block: Block, orders: np.ndarray, order_of_row: np.ndarray, steps: int) -> "Differences":
        terms, x = term_count(steps), block.x
        distinct, which = np.unique(orders, return_inverse=True)
        table = np.array([difference_weights(order, terms) for order in distinct.tolist()])
        factors = table[which.reshape(len(orders), -1, WIDTH)].transpose(0, 1, 3, 4, 2)
        differences = cls(terms=terms, order_of_row=order_of_row, factors=aligned_copy(factors))
        differences.allocate(sums=terms * x.size, ordinary=x.size, known=x.size)
        differences.known[:], differences.ordinary[:] = x, (orders[order_of_row] == 1).ravel()
        return differences


@driver
def sum_differences(
    block: Block,
    frame: Frame,
    tape: Tape,
    start: int,
    stop: int,
    memory: Differences,
    change_of: np.ndarray,
    before: np.ndarray,
) -> None:
    x, mark, columns, run = block.x, 0, block.columns, memory.terms * WIDTH
    for step in range(start + 1, stop + 1):
        evaluate(block, x, step - 1.0, change_of)
        copy(x, before)
        for column in strided(0, columns, WIDTH):
            for row in range(block.rows):
                at = row * columns + column
                factors = shifted(memory.factors, 2 * (memory.order_of_row[row] * columns + column) * memory.terms)
                sums, change = (
                    shifted(memory.sums, column * block.rows * memory.terms + row * run),
                    load(change_of, at),
                )
                # The sums hold the changes before this one, so adding them up does not wait for the model.
                first = second = splat(0.0)
                for term in strided(0, run, 2 * WIDTH):
                    one, other = load(sums, term), load(sums, term + WIDTH)
                    first, second = first + one, second + other
                    store(sums, term, fma(change, load(factors, 2 * term + WIDTH), one * load(factors, 2 * term)))
                    other = other * load(factors, 2 * term + 2 * WIDTH)
                    store(sums, term + WIDTH, fma(change, load(factors, 2 * term + 3 * WIDTH), other))
                known = where(load(memory.ordinary, at) > 0.0, load(x, at), load(memory.known, at) + (first + second))
                store(x, at, known + change)
        if not guard(block, x, before, step):
            return
        if frame.vectors and step % frame.every == 0:
            renormalise(block, frame, x)
            mix_state(block, frame, memory.known)
            for column in strided(0, columns, WIDTH):
                first_sum = column * block.rows * memory.terms
                mix(frame, block.variables, column % block.lanes, memory.sums, first_sum, run, run)
        mark = record(tape, mark, x, step)
