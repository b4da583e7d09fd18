"""The driver for maps."""

import numpy as np

from kernels.solvers.blocks.block import Block, Tape, copy, evaluate, guard, record
from kernels.solvers.blocks.tangents import Frame, renormalise
from kernels.solvers.vectors.jit import driver


@driver
def iterate(block: Block, frame: Frame, tape: Tape, start: int, stop: int, spare: np.ndarray) -> None:
    x, mark, due = block.x, 0, start - start % frame.every + frame.every
    for step in range(start + 1, stop + 1):
        evaluate(block, x, step - 1.0, spare)
        x, spare = spare, x
        if not guard(block, x, spare, step):
            return
        if frame.vectors and step == min(due, stop):
            due += frame.every
            renormalise(block, frame, x)
        mark = record(tape, mark, x, step)
    if (stop - start) % 2:
        copy(x, block.x)
