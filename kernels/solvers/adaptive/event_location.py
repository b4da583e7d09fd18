"""Finds the first place in a step where a margin turns negative, on the dense output (HNW I, section II.6).

Five samples bracket it, or a parabola through three shows where a margin may dip between them. The Illinois variant of
false position then narrows the bracket to the rounding of the time.
"""

import math
import sys

from kernels.compiler.target import WIDTH
from kernels.numerics.rounding import ROUNDING, TINY
from kernels.solvers.adaptive.dense_output import interpolate
from kernels.solvers.adaptive.run import Run, call, copy
from kernels.solvers.vectors.hooks import Hook, invoke
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import is_set, store_where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import fma, load, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers

SAMPLES = 5  # of each margin in a step, its ends included
CALM_STEPS = 32.0  # without a crossing, after which a chattering lane chooses its steps again
_MOST_ITERATIONS = 3 * sys.float_info.mant_dig  # every other one gains a bit, if only by bisection
# A margin's fourth difference, over its size, at which the next step may not grow, or must be halved.
_CURVED, _UNRESOLVED = 0.01, 0.2


@Hook
def locate(run: Run) -> int:
    """Cut accepted steps just past their first crossing. Return whether there is any."""
    switches, bracket, columns = run.switches, run.switches.bracket, run.columns
    copy(run.x, switches.point, (run.rows + 1) * columns, run.height * columns)
    for sample in range(SAMPLES):
        for column in strided(0, columns, WIDTH):
            store(bracket.theta, column, splat(sample / (SAMPLES - 1)))
        _margins_at(run, bracket.theta, shifted(switches.samples, sample * switches.count * columns))
    searching = crossing = False
    for lane in range(columns):
        switches.crossed[lane] = bracket.searching[lane] = 0.0
        if run.step.accepted[lane]:
            searching |= _open_bracket(run, lane)
    for iteration in range(_MOST_ITERATIONS):
        if not searching:
            break
        _margins_at(run, bracket.theta, switches.values)
        searching = False
        for lane in range(columns):
            if bracket.searching[lane]:
                searching |= _narrow_bracket(run, lane, iteration)
    for lane in range(columns):
        crossing |= switches.crossed[lane] > 0
    if crossing:
        _margins_at(run, run.step.kept, switches.values)
        for column in strided(0, columns, WIDTH):
            crossed = is_set(switches.crossed, column)
            for at in strided(column, (run.rows + 1) * columns, columns):
                store_where(crossed, run.step.end, at, load(switches.point, at))
    return crossing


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


@outlined
def _open_bracket(run: Run, lane: int) -> bool:
    """Return whether there is anything to search for. It also shortens the next step to resolve the margins."""
    switches, bracket, size = run.switches, run.switches.bracket, run.switches.count * run.columns
    samples, gap = switches.samples, 1 / (SAMPLES - 1)
    if run.chattering[lane]:
        switches.crossed[lane] = any_negative(run, shifted(samples, (SAMPLES - 1) * size), lane)
        run.chattering[lane] = CALM_STEPS if switches.crossed[lane] else run.chattering[lane] - 1
        return False
    first = 1
    while first < SAMPLES and not any_negative(run, shifted(samples, first * size), lane):
        first += 1
    dip, roughness = math.inf, 0.0
    for at in strided(lane, size, run.columns):
        g = (samples[at], samples[size + at], samples[2 * size + at], samples[3 * size + at], samples[4 * size + at])
        largest = max(abs(g[0]), abs(g[2]), abs(g[4])) + abs(g[1]) + TINY
        roughness = max(roughness, abs(g[0] - 4 * g[1] + 6 * g[2] - 4 * g[3] + g[4]) / largest)
        for middle in range(1, SAMPLES - 1):
            slope, bend = (g[middle + 1] - g[middle - 1]) / 2, g[middle + 1] - 2 * g[middle] + g[middle - 1]
            if abs(slope) < bend and g[middle] - slope * slope / (2 * bend) < 0.05 * bend:
                dip = min(dip, (middle - slope / bend) * gap)
    if first == SAMPLES:
        growth = 0.5 if roughness > _UNRESOLVED else 1.0 if roughness > _CURVED else 2.0
    else:
        growth, switches.crossed[lane], run.step.kept[lane] = 1.0, 1.0, first * gap
        _copy_margins(run, shifted(samples, first * size), bracket.high_margins, lane)
    run.next_h[lane] = min(run.next_h[lane], max(growth * run.step.h[lane], run.fixed_step))
    before = min(first - 1, int(min(dip, 1.0) / gap))
    bracket.low[lane], bracket.moved[lane] = before * gap, 0.0
    _copy_margins(run, shifted(samples, before * size), bracket.low_margins, lane)
    if dip < run.step.kept[lane]:
        bracket.theta[lane], bracket.searching[lane] = dip, 1.0
    elif switches.crossed[lane]:
        bracket.searching[lane] = _next_theta(run, lane, False)
    return bracket.searching[lane] > 0


@outlined
def _narrow_bracket(run: Run, lane: int, iteration: int) -> bool:
    """One step of the Illinois method: an end that stays twice has its margins halved. A slow search also bisects."""
    switches, bracket = run.switches, run.switches.bracket
    if any_negative(run, switches.values, lane):
        switches.crossed[lane], run.step.kept[lane] = 1.0, bracket.theta[lane]
        end, moving, staying = 1.0, bracket.high_margins, bracket.low_margins
    else:
        bracket.low[lane] = bracket.theta[lane]
        end, moving, staying = -1.0, bracket.low_margins, bracket.high_margins
    _copy_margins(run, switches.values, moving, lane)
    if end == bracket.moved[lane]:
        for at in strided(lane, switches.count * run.columns, run.columns):
            staying[at] /= 2
    bracket.moved[lane] = end
    bracket.searching[lane] = switches.crossed[lane] > 0 and _next_theta(
        run, lane, iteration > 8 and iteration % 2 == 1
    )
    return bracket.searching[lane] > 0


@outlined
def _next_theta(run: Run, lane: int, bisect: bool) -> bool:
    """By whichever margin seems to cross first. Return whether the bracket is wider than the rounding of the time."""
    bracket = run.switches.bracket
    low, high, share = bracket.low[lane], run.step.kept[lane], 1.0
    resolution = ROUNDING * (max(high, 1e-3) + run.x[run.rows * run.columns + lane] / run.step.h[lane])
    for at in strided(lane, run.switches.count * run.columns, run.columns):
        if bracket.high_margins[at] < 0:
            before = max(bracket.low_margins[at], 0.0)
            share = min(share, before / (before - bracket.high_margins[at]))
    theta = low + (high - low) * (0.5 if bisect or not 0 <= share <= 1 else share)
    bracket.theta[lane] = min(max(theta, low + resolution), high - resolution)
    return high - low > 2.5 * resolution
