"""The classical Runge-Kutta driver, of order 4 (Hairer, Nørsett and Wanner, Solving ODEs I, section II.1)."""

from typing import NamedTuple

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Block, Tape, evaluate, guard, note_defect, record
from kernels.solvers.blocks.tangents import Frame, mix_state, renormalise
from kernels.solvers.vectors.jit import driver
from kernels.solvers.vectors.simd import aligned_rows, fma, load, splat, store


class Stages(NamedTuple):
    slope: np.ndarray  # at the present state
    trial: np.ndarray
    trial_slope: np.ndarray
    total: np.ndarray
    last_weight: np.ndarray

    @classmethod
    def of(cls, block: Block) -> "Stages":
        stages = cls(*aligned_rows(len(cls._fields), block.x.size))
        stages.last_weight[:] = block.step / 6
        return stages


@driver
def runge_kutta(block: Block, frame: Frame, tape: Tape, start: int, stop: int, stages: Stages) -> None:
    x, h, mark = block.x, block.step, 0
    slope, trial, trial_slope, total, last_weight = stages
    if start == 0:
        evaluate(block, x, 0.0, slope)
    for step in range(start + 1, stop + 1):
        for stage in range(3):
            latest, reach = (trial_slope if stage else slope), (1.0 if stage == 2 else 0.5)
            for at in range(0, x.size, WIDTH):
                k = load(latest, at)
                store(total, at, fma(k, splat(2.0), load(total, at)) if stage else k)
                store(trial, at, fma(k, splat(reach * h), load(x, at)))
            evaluate(block, trial, (step - 1 + reach) * h, trial_slope)
        for at in range(0, x.size, WIDTH):
            before = load(x, at)
            store(x, at, fma(load(total, at) + load(trial_slope, at), load(last_weight, at), before))
            store(trial, at, before)
        if not guard(block, x, trial, step):
            return
        evaluate(block, x, step * h, slope)
        if renormalising := frame.vectors > 0 and step % frame.every == 0:
            renormalise(block, frame, x)
            mix_state(block, frame, slope)
            mix_state(block, frame, trial_slope)
        note_defect(block, last_weight, slope, trial_slope, block.rows if renormalising else block.variables)
        mark = record(tape, mark, x, step)
