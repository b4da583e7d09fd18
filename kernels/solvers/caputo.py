"""The driver for Caputo systems: the product trapezoid rule, either after a predictor (`pece`) or solved (`implicit`).

For a smooth right-hand side `pece` has order 1 + α (Diethelm, Ford and Freed 2002), as has `implicit` when the
solution starts like t^α. An order of 1 gives the trapezoid rule.
"""

from typing import NamedTuple

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.block import Block, Tape, copy, evaluate, guard, note_defect, record
from kernels.solvers.history import absorb, forget, mix_history, scale_history
from kernels.solvers.jit import driver, inlined
from kernels.solvers.memory import Memory
from kernels.solvers.newton import Newton, solve
from kernels.solvers.simd import aligned_rows, fma, load, splat, store
from kernels.solvers.tangents import Frame, mix_state, renormalise


class Past(NamedTuple):
    span: int  # the steps after which the memory is dropped and the run starts afresh from where it is
    start: np.ndarray
    start_slope: np.ndarray
    slope: np.ndarray  # at the present state
    earlier_slope: np.ndarray  # a step before; the history holds those before that
    predicted: np.ndarray
    predicted_slope: np.ndarray
    known: np.ndarray  # the corrector without its new point

    @classmethod
    def of(cls, block: Block, span: int) -> "Past":
        return cls(span, *aligned_rows(len(cls._fields) - 1, block.x.size))


@driver
def product_rule(
    block: Block, frame: Frame, tape: Tape, start: int, stop: int, memory: Memory, past: Past, newton: Newton | None
) -> None:
    x, mark, age = block.x, 0, start % past.span
    for step in range(start + 1, stop + 1):
        t = step * block.step
        if age == 0:
            _begin(block, memory, past, (step - 1) * block.step)
        age += 1
        # The history lags a step, so that its long sums overlap the wait for the newest slope.
        absorb(memory, block.rows, block.columns, past.earlier_slope, age)
        _predict(block, memory, past)
        if newton is None:
            evaluate(block, past.predicted, t, past.predicted_slope)
            for at in range(0, x.size, WIDTH):
                store(x, at, fma(load(memory.new_weight, at), load(past.predicted_slope, at), load(past.known, at)))
        else:
            solve(block, newton, past.known, memory.new_weight, t)
        if not guard(block, x, past.predicted, step):
            return
        evaluate(block, x, t, past.slope)
        if renormalising := frame.vectors > 0 and step % frame.every == 0:
            renormalise(block, frame, x)
            for array in (past.start, past.start_slope, past.slope, past.earlier_slope, past.predicted_slope):
                mix_state(block, frame, array)
            mix_history(block, frame, memory)
        last_stage = past.predicted_slope if newton is None else past.earlier_slope
        note_defect(block, memory.new_weight, past.slope, last_stage, block.rows if renormalising else block.variables)
        if renormalising and memory.ordinary.size:
            _rebase_ordinary_tangents(block, memory, past)
        mark = record(tape, mark, x, step)
        if age == past.span:
            age = 0


@inlined
def _begin(block: Block, memory: Memory, past: Past, t: float) -> None:
    forget(memory)
    copy(block.x, past.start)
    evaluate(block, block.x, t, past.slope)
    copy(past.slope, past.start_slope)
    for at in range(0, block.x.size, WIDTH):
        store(past.earlier_slope, at, splat(0.0))


@inlined
def _rebase_ordinary_tangents(block: Block, memory: Memory, past: Past) -> None:
    """An order of 1 has no memory, so a shrinking tangent must not be left as its start plus a sum that cancels it."""
    for row in range(block.variables, block.rows):
        for column in range(0, block.columns, WIDTH):
            at = row * block.columns + column
            fresh = load(memory.ordinary, at)
            kept = splat(1.0) - fresh
            store(past.start, at, fma(fresh, load(block.x, at), kept * load(past.start, at)))
            store(past.start_slope, at, fma(fresh, load(past.slope, at), kept * load(past.start_slope, at)))
            store(past.earlier_slope, at, kept * load(past.earlier_slope, at))
            scale_history(memory, block.rows, row, column, kept)


@inlined
def _predict(block: Block, memory: Memory, past: Past) -> None:
    for row in range(block.rows):
        order = memory.order_of_row[row]
        for column in range(0, block.columns, WIDTH):
            at = row * block.columns + column
            start, slope = load(past.start, at), load(past.slope, at)
            predicted = fma(load(memory.predictor_weight, at), slope, start + load(memory.predictor_sum, at))
            start_weight = load(memory.start_weight, order * block.columns + column)
            known = start + fma(start_weight, load(past.start_slope, at), load(memory.corrector_sum, at))
            store(past.predicted, at, predicted)
            store(past.known, at, fma(load(memory.corrector_weight, at), slope, known))
            store(past.earlier_slope, at, slope)
