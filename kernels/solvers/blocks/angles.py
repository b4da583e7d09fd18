"""Solvers keep angles unwrapped, which a condition on one may not expect."""

from collections.abc import Mapping

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.switch_times import SIDED
from kernels.expressions.tree import with_op
from kernels.notices import Notice, doubt
from kernels.systems.shifts import Shifter
from kernels.systems.system import System


def on_angles(system: System, point: Mapping[str, np.ndarray]) -> list[Notice]:
    """Of the first declared angle that has ended more than a turn from a threshold on it, which it meets only once."""
    conditions = [event.when for event in system.events if event.when is not None]
    conditions += [switch.args[0] for switch in with_op(system.equations, *SIDED)]
    conditions += [part for joined in with_op(conditions, "min", "max") for part in joined.args]
    shifter = Shifter(system, others=conditions)
    reset = {variable for variable, _ in shifter.jumps}
    for angle, period in system.angles.items():
        shifts = shifter.shifts({angle}, period)
        levels = [each for each in conditions if angle not in reset and abs(shifts[each]) > 0]
        if any((np.abs(evaluate([level], point)) > abs(shifts[level])).any() for level in levels):
            text = (
                f"A condition reads the angle {angle} unwrapped, and that has gone more than a turn from its "
                "threshold, so the condition does not come round again. If it is meant for every turn, write "
                f"mod({angle}, {period:.10g}) in it, or have an event take a turn off {angle}."
            )
            return [doubt("condition-held", text)]
    return []
