"""Finds the first place in a step where a margin turns negative, and takes the lane across it."""

import math

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.dense_output import interpolate
from kernels.solvers.adaptive.run import FIXED_MODES, LOCATED, PILED, PILED_UP, Run, call, copy, evaluate
from kernels.solvers.vectors.hooks import Hook, invoke
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import store_where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import fma, load, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers

SAMPLES = 5  # of each margin in a step, its ends included
_MOST_ITERATIONS = 150
_MOST_PASSES = 16  # of jumps that set off others at the same instant
# A margin's fourth difference, over its size, at which the next step may not grow, or must be halved.
_CURVED, _UNRESOLVED = 0.01, 0.2
# A lane chatters after this many crossings in a row, each within this share of a fixed step of the last.
_MOST_QUICK, _QUICK = 16, 1e-2
_CALM_STEPS = 32.0  # without a crossing, after which it chooses its steps again


@outlined
def _look(run: Run, thetas: Numbers, out: Numbers) -> None:
    """The margins at a place in each lane's step. That point is left in `switches.point`."""
    switches, columns, size = run.switches, run.columns, run.rows * run.columns
    for column in strided(0, columns, WIDTH):
        theta = load(thetas, column)
        for at in strided(column, size, columns):
            store(switches.point, at, interpolate(run, run.fresh, at, theta))
        store(switches.point, size + column, fma(theta, load(run.taken, column), load(run.x, size + column)))
    if run.delays.count:
        invoke(run.delays.look_back, (run, switches.point))
    call(switches.margins, switches.point, out, columns)


@inlined
def _negative(run: Run, values: Numbers, lane: int) -> bool:
    found = False
    for at in strided(lane, run.switches.count * run.columns, run.columns):
        found |= values[at] < 0
    return found


@inlined
def _keep(run: Run, source: Numbers, target: Numbers, lane: int) -> None:
    for at in strided(lane, run.switches.count * run.columns, run.columns):
        target[at] = source[at]


@Hook
def locate(run: Run) -> int:
    """Cut accepted steps just past their first crossing. Return whether there is any."""
    switches, columns, size = run.switches, run.columns, run.switches.count * run.columns
    copy(run.x, switches.point, (run.rows + 1) * columns, run.height * columns)
    for sample in range(SAMPLES):
        for column in strided(0, columns, WIDTH):
            store(switches.guess, column, splat(sample / (SAMPLES - 1)))
        _look(run, switches.guess, shifted(switches.samples, sample * size))
    searching = False
    for lane in range(columns):
        switches.crossed[lane] = switches.searching[lane] = 0.0
        if run.accepted[lane]:
            searching |= _bracket(run, lane)
    for iteration in range(_MOST_ITERATIONS if searching else 0):
        _look(run, switches.guess, switches.values)
        searching = False
        for lane in range(columns):
            if switches.searching[lane]:
                searching |= _narrow(run, lane, iteration)
        if not searching:
            break
    crossing = False
    for lane in range(columns):
        crossing |= switches.crossed[lane] > 0
    if crossing:
        _look(run, run.high, switches.values)
        for column in strided(0, columns, WIDTH):
            crossed = load(switches.crossed, column) > 0.0
            for at in strided(column, (run.rows + 1) * columns, columns):
                store_where(crossed, run.trial, at, load(switches.point, at))
    return crossing


@outlined
def _bracket(run: Run, lane: int) -> bool:
    """Bracket a lane's first crossing between samples, or guess where a margin dips between them."""
    switches, size = run.switches, run.switches.count * run.columns
    samples, gap = switches.samples, 1 / (SAMPLES - 1)
    if run.fixed[lane] > 0:
        switches.crossed[lane] = _negative(run, shifted(samples, (SAMPLES - 1) * size), lane)
        run.fixed[lane] = _CALM_STEPS if switches.crossed[lane] else run.fixed[lane] - 1
        return False
    first = 1
    while first < SAMPLES and not _negative(run, shifted(samples, first * size), lane):
        first += 1
    dip, roughness = math.inf, 0.0
    for at in strided(lane, size, run.columns):
        g = (samples[at], samples[size + at], samples[2 * size + at], samples[3 * size + at], samples[4 * size + at])
        largest = max(abs(g[0]), abs(g[2]), abs(g[4])) + abs(g[1]) + 1e-300
        roughness = max(roughness, abs(g[0] - 4 * g[1] + 6 * g[2] - 4 * g[3] + g[4]) / largest)
        for middle in range(1, SAMPLES - 1):
            slope, bend = (g[middle + 1] - g[middle - 1]) / 2, g[middle + 1] - 2 * g[middle] + g[middle - 1]
            if abs(slope) < bend and g[middle] - slope * slope / (2 * bend) < 0.05 * bend:
                dip = min(dip, (middle - slope / bend) * gap)
    if first == SAMPLES:
        growth = 0.5 if roughness > _UNRESOLVED else 1.0 if roughness > _CURVED else 2.0
        run.proposed[lane] = min(run.proposed[lane], max(growth * run.taken[lane], run.fixed_step))
    else:
        run.proposed[lane] = min(run.proposed[lane], max(run.taken[lane], run.fixed_step))
        switches.crossed[lane], run.high[lane] = 1.0, first * gap
        _keep(run, shifted(samples, first * size), switches.high_values, lane)
    before = min(first - 1, int(min(dip, 1.0) / gap))
    switches.low[lane], switches.side[lane] = before * gap, 0.0
    _keep(run, shifted(samples, before * size), switches.low_values, lane)
    if dip < run.high[lane]:
        switches.guess[lane], switches.searching[lane] = dip, 1.0
    elif switches.crossed[lane]:
        switches.searching[lane] = _guess(run, lane, False)
    return switches.searching[lane] > 0


@outlined
def _narrow(run: Run, lane: int, iteration: int) -> bool:
    """One step of the Illinois method, on whichever margin seems to cross first."""
    switches = run.switches
    side = 1.0 if _negative(run, switches.values, lane) else -1.0
    if side > 0:
        switches.crossed[lane], run.high[lane] = 1.0, switches.guess[lane]
    else:
        switches.low[lane] = switches.guess[lane]
    moved, kept = (
        (switches.high_values, switches.low_values) if side > 0 else (switches.low_values, switches.high_values)
    )
    _keep(run, switches.values, moved, lane)
    if side == switches.side[lane]:
        for at in strided(lane, switches.count * run.columns, run.columns):
            kept[at] /= 2
    switches.side[lane] = side
    switches.searching[lane] = switches.crossed[lane] > 0 and _guess(run, lane, iteration > 8 and iteration % 2 == 1)
    return switches.searching[lane] > 0


@outlined
def _guess(run: Run, lane: int, halve: bool) -> bool:
    """Choose where to look next. Return whether the bracket is still wider than the rounding of the time."""
    switches = run.switches
    low, high, share = switches.low[lane], run.high[lane], 1.0
    resolution = 1e-15 * (max(high, 1e-3) + run.x[run.rows * run.columns + lane] / run.taken[lane])
    for at in strided(lane, switches.count * run.columns, run.columns):
        if switches.high_values[at] < 0:
            before = max(switches.low_values[at], 0.0)
            share = min(share, before / (before - switches.high_values[at]))
    guess = low + (high - low) * (0.5 if halve or not 0 <= share <= 1 else share)
    switches.guess[lane] = min(max(guess, low + resolution), high - resolution)
    return high - low > 2.5 * resolution


@Hook
def cross(run: Run) -> int:
    """Apply the jump to the lanes that crossed, again and again until their modes hold."""
    switches, columns, times = run.switches, run.columns, run.rows * run.columns
    modes = shifted(run.x, times + columns)
    for lane in range(columns):
        switches.pending[lane] = switches.crossed[lane] * run.accepted[lane]
        modes[LOCATED * columns + lane] = switches.pending[lane] if run.fixed[lane] == 0 and run.steps[lane] else 0.0
        if switches.pending[lane] and switches.can_chatter:
            _count_crossing(run, lane)
    copy(switches.point, run.x, times + (1 + switches.modes) * columns, run.height * columns)  # the delayed values
    for passes in range(_MOST_PASSES + 1):
        call(switches.jump, run.x, switches.after, columns)
        for column in strided(0, columns, WIDTH):
            pending = load(switches.pending, column) > 0.0
            for at in strided(column, times + (1 + switches.modes) * columns, columns):
                store_where(pending, run.x, at, load(switches.after, at))
        call(switches.margins, run.x, switches.values, columns)
        unsettled = False
        for lane in range(columns):
            if switches.pending[lane]:
                switches.pending[lane] = _negative(run, switches.values, lane)
                if modes[PILED * columns + lane] or (switches.pending[lane] and passes == _MOST_PASSES):
                    run.status[lane], switches.pending[lane] = PILED_UP, 0.0
                unsettled |= switches.pending[lane] > 0
        if not unsettled:
            break
    if run.tangents.vectors:
        _finish_saltation(run, shifted(modes, FIXED_MODES * columns))
    return 0


@inlined
def _count_crossing(run: Run, lane: int) -> None:
    switches, t = run.switches, run.x[run.rows * run.columns + lane]
    switches.quick[lane] = switches.quick[lane] + 1 if t - switches.last[lane] < _QUICK * run.fixed_step else 0.0
    switches.last[lane] = t
    if switches.quick[lane] > _MOST_QUICK:
        run.fixed[lane], run.proposed[lane], switches.quick[lane] = _CALM_STEPS, run.fixed_step, 0.0
        if switches.chattered[lane] < 0:
            switches.chattered[lane] = t


@inlined
def _finish_saltation(run: Run, shifts: Numbers) -> None:
    """A neighbouring orbit crossed later by its shift, and so has followed the new equations for that much less."""
    columns, span = run.columns, run.variables * run.columns
    evaluate(run, run.x, run.switches.after)
    for vector in range(run.tangents.vectors):
        for lane in range(columns):
            shift = shifts[vector * columns + lane]
            if shift:
                for at in strided(lane, span, columns):
                    run.x[(vector + 1) * span + at] -= shift * run.switches.after[at]
                shifts[vector * columns + lane] = 0.0


@driver
def set_first_modes(run: Run) -> None:
    for lane in range(run.columns):
        run.switches.crossed[lane] = run.accepted[lane] = run.active[lane] = 1.0
    if run.delays.count:
        invoke(run.delays.look_back, (run, run.switches.point))
    invoke(run.switches.cross, (run,))
