"""An event fires as its condition becomes true. These notices tell when that may not be what was meant:
the condition held from the start, the event failed to end it, or it is on an angle that has gone round.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.switch_times import SIDED
from kernels.expressions.tree import Expr, with_op
from kernels.notices import Notice, doubt, note
from kernels.systems.events import held_from_start
from kernels.systems.shifts import Shifter
from kernels.systems.system import System

_USUAL_GAPS = 4  # a condition that has held for this many of the widest gaps between its events is not coming back


class Watched(NamedTuple):
    """An event with a condition. Its modes are named by `key` and one of these:

    "armed": whether the condition is false. "count", "last" and "widest": of its firings, and of the gaps between them.
    "skipped": whether the condition held at the start, where firing would have changed the state.
    "acted": at the last firing, 1 if the event moved the margin or −1 if it turned it back. "left": the margin then.
    """

    key: str
    when: Expr
    sets: str


def on_conditions(events: Sequence[Watched], point: Mapping[str, np.ndarray]) -> list[Notice]:
    """From each orbit's last point. Of each sort of notice there is one, for the first event that earns it."""
    notices: dict[tuple[str, bool], Notice] = {}
    for key, when, sets in events:
        armed, count, last, widest, skipped, acted, left = (
            point[key + mode] for mode in ("armed", "count", "last", "widest", "skipped", "acted", "left")
        )
        if skipped.any():
            never = ((skipped > 0) & (armed == 0) & (count == 0)).any()
            text = held_from_start(sets, never)
            notices.setdefault(("start", never), _notice(text, never))
        stays = (acted != 0) & (armed == 0) & (point["t"] - last > _USUAL_GAPS * widest)
        if stays.any() and (stays := stays & (evaluate([when], point)[0] > left)).any():
            failed = (acted[stays] < 0).any()
            text = (
                f"The condition of the event that sets {sets} stays true after it fired at t = {last[stays][0]:.6g}, "
                "so it cannot fire again. If it is meant to hold a limit, have it set the state back to where the "
                "condition is false, or stop the motion in the equations, as in v' = if(h > 0, -g, 0)."
            )
            notices.setdefault(("stay", failed), _notice(text, failed))
    return list(notices.values())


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


def _notice(text: str, defeats_event: bool) -> Notice:
    return doubt("condition-held", text) if defeats_event else note("condition-true", text)
