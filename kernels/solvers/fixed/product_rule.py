"""The driver for Caputo systems: the product trapezoid rule, either after a predictor (`pece`) or solved (`implicit`).

For a smooth right-hand side `pece` has order 1 + α (Diethelm, Ford and Freed 2002), as has `implicit` when the
solution starts like t^α. An order of 1 gives the trapezoid rule.
"""

from typing import NamedTuple

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Block, Tape, copy, evaluate, guard, note_defect, record
from kernels.solvers.blocks.tangents import Frame, mix_state, renormalise
from kernels.solvers.fixed.newton import Newton, solve
from kernels.solvers.memory.history import absorb, forget, mix_history, scale_history
from kernels.solvers.memory.workspace import Memory
from kernels.solvers.vectors.jit import driver, inlined
from kernels.solvers.vectors.simd import aligned_rows, fma, load, splat, store


class Slopes(NamedTuple):
    span: int  # the steps after which the memory is dropped and the run starts afresh from where it is
    start: np.ndarray
    start_slope: np.ndarray
    slope: np.ndarray  # at the present state
    earlier_slope: np.ndarray  # a step before; the history holds those before that
    predicted: np.ndarray
    predicted_slope: np.ndarray
    known: np.ndarray  # the corrector without its new point

    @classmethod
    def of(cls, block: Block, span: int) -> "Slopes":
        return cls(span, *aligned_rows(len(cls._fields) - 1, block.x.size))


@driver
def product_rule(
    block: Block, frame: Frame, tape: Tape, start: int, stop: int, memory: Memory, slopes: Slopes, newton: Newton | None
) -> None:
    x, mark, age = block.x, 0, start % slopes.span
    for step in range(start + 1, stop + 1):
        t = step * block.step
        if age == 0:
            _begin(block, memory, slopes, (step - 1) * block.step)
        age += 1
        # The history lags a step, so that its long sums overlap the wait for the newest slope.
        absorb(memory, block.rows, block.columns, slopes.earlier_slope, age)
        _predict(block, memory, slopes)
        if newton is None:
            evaluate(block, slopes.predicted, t, slopes.predicted_slope)
            for at in range(0, x.size, WIDTH):
                store(x, at, fma(load(memory.new_weight, at), load(slopes.predicted_slope, at), load(slopes.known, at)))
        else:
            solve(block, newton, slopes.known, memory.new_weight, t)
        if not guard(block, x, slopes.predicted, step):
            return
        evaluate(block, x, t, slopes.slope)
        if renormalising := frame.vectors > 0 and step % frame.every == 0:
            renormalise(block, frame, x)
            for array in (slopes.start, slopes.start_slope, slopes.slope, slopes.earlier_slope, slopes.predicted_slope):
                mix_state(block, frame, array)
            mix_history(block, frame, memory)
        last_stage = slopes.predicted_slope if newton is None else slopes.earlier_slope
        note_defect(
            block, memory.new_weight, slopes.slope, last_stage, block.rows if renormalising else block.variables
        )
        if renormalising and memory.ordinary.size:
            _rebase_ordinary_tangents(block, memory, slopes)
        mark = record(tape, mark, x, step)
        if age == slopes.span:
            age = 0


@inlined
def _begin(block: Block, memory: Memory, slopes: Slopes, t: float) -> None:
    forget(memory)
    copy(block.x, slopes.start)
    evaluate(block, block.x, t, slopes.slope)
    copy(slopes.slope, slopes.start_slope)
    for at in range(0, block.x.size, WIDTH):
        store(slopes.earlier_slope, at, splat(0.0))


@inlined
def _rebase_ordinary_tangents(block: Block, memory: Memory, slopes: Slopes) -> None:
    """An order of 1 has no memory, so a shrinking tangent must not be left as its start plus a sum that cancels it."""
    for row in range(block.variables, block.rows):
        for column in range(0, block.columns, WIDTH):
            at = row * block.columns + column
            fresh = load(memory.ordinary, at)
            kept = splat(1.0) - fresh
            store(slopes.start, at, fma(fresh, load(block.x, at), kept * load(slopes.start, at)))
            store(slopes.start_slope, at, fma(fresh, load(slopes.slope, at), kept * load(slopes.start_slope, at)))
            store(slopes.earlier_slope, at, kept * load(slopes.earlier_slope, at))
            scale_history(memory, block.rows, row, column, kept)


@inlined
def _predict(block: Block, memory: Memory, slopes: Slopes) -> None:
    for row in range(block.rows):
        order = memory.order_of_row[row]
        for column in range(0, block.columns, WIDTH):
            at = row * block.columns + column
            start, slope = load(slopes.start, at), load(slopes.slope, at)
            predicted = fma(load(memory.predictor_weight, at), slope, start + load(memory.predictor_sum, at))
            start_weight = load(memory.start_weight, order * block.columns + column)
            known = start + fma(start_weight, load(slopes.start_slope, at), load(memory.corrector_sum, at))
            store(slopes.predicted, at, predicted)
            store(slopes.known, at, fma(load(memory.corrector_weight, at), slope, known))
            store(slopes.earlier_slope, at, slope)
