"""Takes a lane across a switch or an event, and notices when it chatters."""

import math

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.event_location import CALM_STEPS, any_negative
from kernels.solvers.adaptive.run import (
    DECAY,
    FIXED_MODES,
    LOCATED,
    PILED,
    PILED_UP,
    SECOND_ORDER,
    Run,
    call,
    copy,
    evaluate,
)
from kernels.solvers.vectors.hooks import Hook, invoke
from kernels.solvers.vectors.jit import driver, inlined
from kernels.solvers.vectors.masks import is_set, store_where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import load, shifted
from kernels.solvers.vectors.struct import Numbers

_MOST_IN_A_ROW = 16  # of jumps that set off others at the same instant, and of rapid crossings
_RAPID = 1e-2  # of a fixed step, from one crossing to the next


@Hook
def cross(run: Run) -> int:
    """Apply the jump to the lanes that crossed, again and again until their modes hold."""
    switches, columns, times = run.switches, run.columns, run.rows * run.columns
    modes = shifted(run.x, times + columns)
    for lane in range(columns):
        switches.pending[lane] = switches.crossed[lane] * run.step.accepted[lane]
        located = run.steps[lane] > 0 and not run.chattering[lane]
        modes[LOCATED * columns + lane] = switches.pending[lane] if located else 0.0
        if switches.pending[lane] and switches.can_chatter:
            modes[DECAY * columns + lane] = _detect_chatter(run, lane)  # the threshold for second-order sliding
    copy(switches.point, run.x, times + (1 + switches.modes) * columns, run.height * columns)  # the delayed values
    for passes in range(_MOST_IN_A_ROW + 1):
        call(switches.jump, run.x, switches.after, columns)
        for column in strided(0, columns, WIDTH):
            pending = is_set(switches.pending, column)
            for at in strided(column, times + (1 + switches.modes) * columns, columns):
                store_where(pending, run.x, at, load(switches.after, at))
        call(switches.margins, run.x, switches.values, columns)
        again = False
        for lane in range(columns):
            if switches.pending[lane]:
                switches.pending[lane] = any_negative(run, switches.values, lane)
                if modes[PILED * columns + lane] or (switches.pending[lane] and passes == _MOST_IN_A_ROW):
                    run.status[lane], switches.pending[lane] = PILED_UP, 0.0
                if modes[SECOND_ORDER * columns + lane]:
                    run.second_order[0] = 1.0
                again |= switches.pending[lane] > 0
        if not again:
            break
    if run.tangents.vectors:
        _finish_saltation(run, shifted(modes, FIXED_MODES * columns))
    return 0


@inlined
def _detect_chatter(run: Run, lane: int) -> float:
    """A lane that crosses rapidly many times in a row goes on in fixed steps, which look for no crossing inside.

    Before that it may slide at second order. Return the share of its fastest crossing under which its speed must have
    fallen for that. The swings go as the square of the speed, so at the root of the tolerance they are within it.
    """
    switches, t = run.switches, run.x[run.rows * run.columns + lane]
    gap = t - switches.last_crossing[lane]
    # Once fixed steps have left their error, locating crossings that come faster than those steps gains nothing.
    rapid = gap < run.fixed_step * (1.0 if switches.chattered[lane] else _RAPID)
    count = switches.rapid_crossings[lane] + 1 if rapid else 0.0
    if count > _MOST_IN_A_ROW:
        run.chattering[lane], run.next_h[lane], switches.chattered[lane], count = CALM_STEPS, run.fixed_step, 1.0, 0.0
    switches.last_crossing[lane], switches.rapid_crossings[lane] = t, count
    if count > _MOST_IN_A_ROW / 2:  # any clear decay will do, as fixed steps would be worse
        return 0.5
    return math.sqrt(run.tolerance) if gap < run.fixed_step else 0.0


@inlined
def _finish_saltation(run: Run, shifts: Numbers) -> None:
    """A neighbouring orbit crossed later by its shift, and so has followed the new equations for that much less."""
    columns, span, slopes = run.columns, run.variables * run.columns, run.switches.slopes_after
    evaluate(run, run.model, run.x, slopes)
    for vector in range(run.tangents.vectors):
        for lane in range(columns):
            shift = shifts[vector * columns + lane]
            if shift:
                for at in strided(lane, span, columns):
                    run.x[(vector + 1) * span + at] -= shift * slopes[at]
                shifts[vector * columns + lane] = 0.0


@driver
def set_first_modes(run: Run) -> None:
    for lane in range(run.columns):
        run.switches.crossed[lane] = run.step.accepted[lane] = run.step.active[lane] = 1.0
    if run.delays.count:
        invoke(run.delays.look_back, (run, run.switches.point))
    invoke(run.switches.cross, (run,))
