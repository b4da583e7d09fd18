"""An event fires as its condition becomes true. These notices tell when that may not be what was meant:
the condition held from the start, or the event failed to end it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import Expr
from kernels.notices import Notice, doubt, note
from kernels.systems.events import held_from_start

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


def _notice(text: str, defeats_event: bool) -> Notice:
    return doubt("condition-held", text) if defeats_event else note("condition-true", text)
