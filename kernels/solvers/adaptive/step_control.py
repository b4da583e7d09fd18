"""The parts of a step that do not depend on the scheme: who takes it, how it is judged, and keeping it."""

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.dense_output import keep_pieces
from kernels.solvers.adaptive.escape import FIRST_REVIEW, review_escapes
from kernels.solvers.adaptive.run import EXHAUSTED, GOING, OVERFLOWED, STUCK, TIME_SLACK, Run, call, share_largest
from kernels.solvers.vectors.hooks import invoke
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, at_most, store_where, unless, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import WATCHED, Vector, fma, load, magnitude, splat, store, widest
from kernels.solvers.vectors.struct import Numbers
from kernels.systems.system import DIVERGENCE

INFINITY = float("inf")
FIRST_STEP = 1e-6  # of the run
FIRST_PATIENCE = 12.0
_ROUNDING = 1e-15  # a few units in the last place
_SMALLEST = 1e-290  # below this, floats lose digits
# What starts from 0 can grow as any power of t, which no step follows closely in relative terms. It is let off over
# a step this short, against the time or the first step.
_BRIEF = 1e-7
_CHATTERING_ERROR = 1e-6  # of a variable's largest size
_TANGENT_SLACK, _LOOSEST_TANGENT = 30.0, 1e-4  # exponents need fewer digits than the orbit that they follow
# A lane is stuck after this many steps that are too short ever to get anywhere. A relaxation jump takes hundreds.
_CRAWL, _MOST_STALLS = 1e-10, 20_000.0


@outlined
def choose_lanes(run: Run, explicit: bool) -> bool:
    """Mark the lanes that have further to go by this driver's scheme, with their steps. Return whether any has."""
    if run.log.rows and run.log.full[0]:
        return False
    some = due = False
    for column in strided(0, run.columns, WIDTH):
        due |= anywhere(load(run.steps, column) >= at_least(2.0 * load(run.review, column), FIRST_REVIEW))
    if due:
        review_escapes(run)
    for column in strided(0, run.columns, WIDTH):
        own = (load(run.ordinary, column) - load(run.stiff, column) > 0.0) if explicit else _collocates(run, column)
        behind = load(run.x, run.rows * run.columns + column) <= run.target * (1 + TIME_SLACK)
        active = own & behind & (load(run.status, column) == GOING)
        spent = active & (load(run.steps, column) + load(run.rejected, column) >= run.most_steps)
        store_where(spent, run.status, column, EXHAUSTED)
        active = unless(active, spent)
        step = at_most(load(run.proposed, column), run.longest)
        step = where(load(run.fixed, column) > 0.0, at_most(step, run.fixed_step), step)
        store(run.active, column, where(active, 1.0, 0.0))
        store(run.taken, column, where(active, step, 0.0))
        some |= anywhere(active)
    if some:
        call(run.gauge, run.x, run.noise, run.columns)
    return some


@driver
def survey(run: Run) -> tuple[float, bool, bool, bool]:
    """Of the lanes short of the target: the earliest time, and whether any is explicit, is stiff, or has stopped."""
    earliest, explicit, stiff, stopped = INFINITY, False, False, False
    for lane in range(run.orbits):
        t = run.x[run.rows * run.columns + lane]
        if run.status[lane] != GOING:
            stopped = True
        elif t <= run.target * (1 + TIME_SLACK):
            earliest = t if t < earliest else earliest
            explicit |= run.ordinary[lane] > run.stiff[lane]
            stiff |= run.stiff[lane] > 0
    return earliest, explicit, stiff, stopped


@inlined
def _collocates(run: Run, column: int) -> Vector:
    return load(run.ordinary, column) - load(run.stiff, column) <= 0.0


@outlined
def weigh(run: Run, after: Numbers, reach: Numbers, floor: Numbers) -> None:
    """Set the error allowed in each row, from its own size, over a step from the present point to `after`.

    An error in a slope moves its variable `reach` times as far, and no size counts as less than `floor`.
    """
    columns = run.columns
    for column in strided(0, columns, WIDTH):
        t = load(run.x, run.rows * columns + column)
        brief = load(run.taken, column) <= _BRIEF * at_least(t, 1e4 * FIRST_STEP * run.end)
        for at in strided(column, run.variables * columns, columns):
            before = magnitude(load(run.x, at))
            size = at_least(at_least(before, magnitude(load(after, at))), load(floor, at))
            noise = _ROUNDING * load(reach, at) * load(run.noise, at)
            allowed = fma(size, splat(run.tolerance), where(noise < INFINITY, noise, 0.0) + _SMALLEST)
            store(run.weights, at, where(brief & (before <= _SMALLEST), 0.0, 1.0 / allowed))
    if run.switches.can_chatter:
        _excuse_chatter(run)
    span, tolerance = run.variables * columns, min(_TANGENT_SLACK * run.tolerance, max(run.tolerance, _LOOSEST_TANGENT))
    for first in strided(span, run.rows * columns, span):
        for column in strided(0, columns, WIDTH):
            size = splat(_SMALLEST)
            for at in strided(first + column, first + span, columns):
                size = at_least(at_least(size, magnitude(load(run.x, at))), magnitude(load(after, at)))
                size = at_least(size, load(floor, at))
            store(run.high, column, size)
        share_largest(run, run.high)
        for column in strided(0, columns, WIDTH):
            weight = 1.0 / (tolerance * load(run.high, column))
            for at in strided(first + column, first + span, columns):
                store(run.weights, at, weight)


@inlined
def _excuse_chatter(run: Run) -> None:
    """Fixed steps pass over the switch, so following a chattering variable down to its own tiny size gains nothing."""
    for column in strided(0, run.columns, WIDTH):
        chatters = load(run.fixed, column) > 0.0
        for at in strided(column, run.variables * run.columns if anywhere(chatters) else 0, run.columns):
            least = 1.0 / (_CHATTERING_ERROR * load(run.peak, at))
            store_where(chatters, run.weights, at, at_most(load(run.weights, at), least))


@inlined
def worse(worst: Vector, error: Vector) -> Vector:
    """The larger of two errors, to six digits. Pass the last one through `settled`."""
    return widest(worst, error, splat(WATCHED))


@inlined
def settled(worst: Vector) -> Vector:
    """NaN counts as infinite."""
    return at_most(splat(INFINITY), worst)


@inlined
def decide(run: Run, column: int, accepted: Vector, factor: Vector) -> None:
    """Count a try, and propose a step `factor` times as long."""
    active, taken = load(run.active, column) > 0.0, load(run.taken, column)
    accepted = active & accepted
    rejected = unless(active, accepted)
    factor = where(load(run.cautious, column) > 0.0, at_most(factor, 1.0), factor)
    store(run.accepted, column, where(accepted, 1.0, 0.0))
    store(run.high, column, splat(1.0))
    store_where(active, run.proposed, column, taken * factor)
    store_where(active, run.cautious, column, where(accepted, 0.0, 1.0))
    store(run.steps, column, load(run.steps, column) + where(accepted, 1.0, 0.0))
    store(run.rejected, column, load(run.rejected, column) + where(rejected, 1.0, 0.0))
    t, stalls = load(run.x, run.rows * run.columns + column), load(run.stalls, column)
    crawling = active & (taken < _CRAWL * at_least(t, FIRST_STEP * run.end))
    if anywhere(crawling | (stalls > 0.0)):
        stalls = where(crawling, stalls + 1.0, where(active, at_least(stalls - 2.0, 0.0), stalls))
        at_an_edge = rejected & (load(run.error, column) == INFINITY) & (taken < _ROUNDING * t + _SMALLEST)
        store(run.stalls, column, stalls)
        store_where(at_an_edge | (stalls > _MOST_STALLS), run.status, column, STUCK)


@inlined
def strain(run: Run, column: int, evidence: Vector) -> None:
    """Add to the evidence of stiffness, and hand the lanes that have enough of it to the stiff scheme."""
    counted = (load(run.active, column) > 0.0) & (load(run.stiff, column) == 0.0)
    total = where(counted, at_least(load(run.strain, column) + evidence, 0.0), load(run.strain, column))
    stiff = counted & (total > load(run.patience, column))
    if run.stiff_gain > 0 and anywhere(stiff):
        total = where(stiff, 0.0, total)
        store_where(stiff, run.stiff, column, 1.0)
        for row, value in enumerate(
            (splat(0.0), load(run.x, run.rows * run.columns + column), load(run.taken, column))
        ):
            at = row * run.columns + column
            store_where(stiff, run.stint, at, value)
    store(run.strain, column, total)


@outlined
def conclude(run: Run, with_pieces: bool) -> None:
    """Move the lanes whose step was accepted to its end, or to its first switch and across that."""
    columns = run.columns
    crossing = run.switches.count > 0 and invoke(run.switches.locate, (run,)) > 0
    for column in strided(0, columns, WIDTH):
        size = splat(0.0)
        for at in strided(column, run.variables * columns, columns):
            size = at_least(size, magnitude(load(run.trial, at)))
        store(run.error, column, size)
    share_largest(run, run.error)
    for column in strided(0, columns, WIDTH):
        vast = (load(run.accepted, column) > 0.0) & (load(run.error, column) >= DIVERGENCE)
        if anywhere(vast):
            store_where(vast, run.status, column, OVERFLOWED)
            store_where(vast, run.accepted, column, 0.0)
    if with_pieces:
        keep_pieces(run)
    for column in strided(0, columns, WIDTH):
        accepted = load(run.accepted, column) > 0.0
        for at in strided(column, (run.rows + 1) * columns, columns):
            store_where(accepted, run.x, at, load(run.trial, at))
    for at in strided(0, run.variables * columns, WIDTH):
        size = magnitude(load(run.x, at))
        store_where(size > load(run.peak, at), run.peak, at, size)
    if crossing:
        invoke(run.switches.cross, (run,))
