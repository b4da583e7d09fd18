"""Finds the first place in a step where a margin turns negative, on the dense output (HNW I, section II.6).

The step is walked in arcs. An arc is halved until interval arithmetic shows that every margin is either clear of 0 or
monotone on it (`clearance`), so no crossing is passed over, however brief. Most steps are a single arc. In the first
that ends with a negative margin, the Illinois variant of false position narrows the crossing to the time's rounding.
"""

import sys

from kernels.compiler.target import WIDTH
from kernels.numerics.rounding import ROUNDING
from kernels.solvers.adaptive.arc_ranges import enclose_variables
from kernels.solvers.adaptive.dense_output import interpolate
from kernels.solvers.adaptive.run import Run, call, copy
from kernels.solvers.vectors.hooks import Hook, invoke
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import is_set, store_where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import fma, load, splat, store
from kernels.solvers.vectors.struct import Numbers

CALM_STEPS = 32.0  # without a crossing, after which a chattering lane chooses its steps again
_MOST_ITERATIONS = 3 * sys.float_info.mant_dig  # every other one gains a bit, if only by bisection
_MOST_ARCS = 4096  # after these a step ends at the next arc that is clear, so that its work is bounded


@Hook
def locate(run: Run) -> int:
    """Cut accepted steps just past their first crossing. Return whether there is any."""
    switches, columns = run.switches, run.columns
    copy(run.x, switches.point, (run.rows + 1) * columns, run.height * columns)
    if not _bracket_crossings(run):
        return 0
    _narrow_brackets(run)
    _margins_at(run, run.step.kept, switches.values)
    for column in strided(0, columns, WIDTH):
        crossed = is_set(switches.crossed, column)
        for at in strided(column, (run.rows + 1) * columns, columns):
            store_where(crossed, run.step.end, at, load(switches.point, at))
    return 1


@inlined
def _bracket_crossings(run: Run) -> bool:
    """Return whether any lane has one."""
    switches, bracket, arcs = run.switches, run.switches.bracket, run.switches.arcs
    for column in strided(0, run.columns, WIDTH):
        store(bracket.searching, column, load(run.step.accepted, column))
        store(switches.crossed, column, splat(0.0))
        store(bracket.low, column, splat(0.0))
        store(bracket.theta, column, splat(1.0))
        store(arcs.stride, column, splat(1.0))
    _margins_at(run, bracket.low, bracket.low_margins)
    tried, searching, crossing = 0, True, False
    while searching:
        if arcs.delays:
            invoke(arcs.enclose_delayed, (run,))
        enclose_variables(run)
        _margins_at(run, bracket.theta, switches.values)
        call(arcs.clearance, switches.point, arcs.tests, run.columns)
        tried, searching = tried + 1, False
        for lane in range(run.columns):
            if bracket.searching[lane]:
                bracket.searching[lane] = _next_arc(run, lane, tried)
                searching |= bracket.searching[lane] > 0
                crossing |= switches.crossed[lane] > 0
    arcs.spent[0] += tried - 1
    return crossing


@inlined
def _next_arc(run: Run, lane: int, tried: int) -> bool:
    """Halve the lane's arc, or go on beyond it. Return whether there is more to search."""
    switches, bracket, arcs = run.switches, run.switches.bracket, run.switches.arcs
    low, high, negative = bracket.low[lane], bracket.theta[lane], any_negative(run, switches.values, lane)
    if run.chattering[lane]:
        switches.crossed[lane], run.chattering[lane] = negative, CALM_STEPS if negative else run.chattering[lane] - 1
        return False
    decided = arcs.tests[(run.columns if tried > arcs.many else 0) + lane] > 0
    if not decided and high - low > 2 * _resolution(run, lane, high):
        arcs.stride[lane] = (high - low) / 2
    elif negative or (tried > _MOST_ARCS and high < 1):
        switches.crossed[lane], run.step.kept[lane] = 1.0, high
        _copy_margins(run, switches.values, bracket.high_margins, lane)
        if high < 1:  # a step that reaches far past the next crossing would only have to be halved again
            run.next_h[lane] = min(run.next_h[lane], max(2 * high * run.step.h[lane], run.fixed_step))
        return False
    elif high == 1:
        return False
    else:
        bracket.low[lane], arcs.stride[lane] = high, min(2 * arcs.stride[lane], 1.0)
        _copy_margins(run, switches.values, bracket.low_margins, lane)
    bracket.theta[lane] = min(bracket.low[lane] + arcs.stride[lane], 1.0)
    return True


@inlined
def _narrow_brackets(run: Run) -> None:
    switches, bracket, searching = run.switches, run.switches.bracket, False
    for lane in range(run.columns):
        if switches.crossed[lane] and not run.chattering[lane] and any_negative(run, bracket.high_margins, lane):
            bracket.moved[lane], bracket.searching[lane] = 0.0, _next_theta(run, lane, False)
            searching |= bracket.searching[lane] > 0
    for iteration in range(_MOST_ITERATIONS):
        if not searching:
            break
        _margins_at(run, bracket.theta, switches.values)
        searching = False
        for lane in range(run.columns):
            if bracket.searching[lane]:
                searching |= _narrow_bracket(run, lane, iteration)


@outlined
def _margins_at(run: Run, thetas: Numbers, out: Numbers) -> None:
    """At a place in each lane's step. That point is left in `switches.point`."""
    switches, columns, size = run.switches, run.columns, run.rows * run.columns
    for column in strided(0, columns, WIDTH):
        theta = load(thetas, column)
        for at in strided(column, size, columns):
            store(switches.point, at, interpolate(run, run.step.polynomial, at, theta))
        store(switches.point, size + column, fma(theta, load(run.step.h, column), load(run.x, size + column)))
    if run.delays.count:
        invoke(run.delays.look_back, (run, switches.point))
    call(switches.margins if run.second_order[0] else switches.first_order_margins, switches.point, out, columns)


@inlined
def any_negative(run: Run, margins: Numbers, lane: int) -> bool:
    found = False
    for at in strided(lane, run.switches.count * run.columns, run.columns):
        found |= margins[at] < 0
    return found


@inlined
def _copy_margins(run: Run, source: Numbers, target: Numbers, lane: int) -> None:
    for at in strided(lane, run.switches.count * run.columns, run.columns):
        target[at] = source[at]


@inlined
def _resolution(run: Run, lane: int, theta: float) -> float:
    """The rounding of the time, in θ."""
    return ROUNDING * (max(theta, 1e-3) + run.x[run.rows * run.columns + lane] / run.step.h[lane])


@outlined
def _narrow_bracket(run: Run, lane: int, iteration: int) -> bool:
    """One step of the Illinois method: an end that stays twice has its margins halved. A slow search also bisects."""
    switches, bracket = run.switches, run.switches.bracket
    if any_negative(run, switches.values, lane):
        run.step.kept[lane] = bracket.theta[lane]
        end, moving, staying = 1.0, bracket.high_margins, bracket.low_margins
    else:
        bracket.low[lane] = bracket.theta[lane]
        end, moving, staying = -1.0, bracket.low_margins, bracket.high_margins
    _copy_margins(run, switches.values, moving, lane)
    if end == bracket.moved[lane]:
        for at in strided(lane, switches.count * run.columns, run.columns):
            staying[at] /= 2
    bracket.moved[lane] = end
    bracket.searching[lane] = _next_theta(run, lane, iteration > 8 and iteration % 2 == 1)
    return bracket.searching[lane] > 0


@outlined
def _next_theta(run: Run, lane: int, bisect: bool) -> bool:
    """By whichever margin seems to cross first. Return whether the bracket is wider than the rounding of the time."""
    bracket = run.switches.bracket
    low, high, share = bracket.low[lane], run.step.kept[lane], 1.0
    resolution = _resolution(run, lane, high)
    for at in strided(lane, run.switches.count * run.columns, run.columns):
        if bracket.high_margins[at] < 0:
            before = max(bracket.low_margins[at], 0.0)
            share = min(share, before / (before - bracket.high_margins[at]))
    theta = low + (high - low) * (0.5 if bisect or not 0 <= share <= 1 else share)
    bracket.theta[lane] = min(max(theta, low + resolution), high - resolution)
    return high - low > 2.5 * resolution
