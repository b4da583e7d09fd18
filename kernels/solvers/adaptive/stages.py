"""Solves for the slopes at a step's five stages: by Gauss-Seidel sweeps, or in stiff lanes by Newton's method.

Each row obeys x = base + a·f + b·I^q f, which is its form. An ordinary equation has a = 0, b = q = 1.
"""

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.memory import Memory
from kernels.solvers.adaptive.radau import CHANGE_POWERS, STAGES
from kernels.solvers.adaptive.run import Function, Run, evaluate, share_largest
from kernels.solvers.adaptive.step_control import INFINITY, settled, weigh, worse
from kernels.solvers.vectors.hooks import invoke
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, at_most, store_where, unless, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, fma, load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Indices, Numbers, Struct

_MOST_SWEEPS, _MOST_NEWTON_STEPS, _MOST_PATIENT_STEPS = 16.0, 8.0, 60
_STAGE_SHARE = 0.3  # about the most that one stage's slope weighs in a step of 1
_LEFT_OVER = 2.0  # allowed errors that an iteration may leave, by a bound that overstates them several times


class Collocation(Struct):
    forms: int
    form_of: Indices  # each row
    order: Numbers  # [form, column]: q
    direct: Numbers  # a
    gain: Numbers  # b
    integration: Numbers  # [form, stage, stage, column] for a step of 1
    scale: Numbers  # [form, column]: b·h^q
    scaled_for: Numbers  # that h
    matrix: Numbers  # [form, stage, stage, column]: from the slopes to the stages' points
    memory: Memory
    remembers: Numbers  # whether any order of the lane is below 1
    shortest: float  # step, for a lane with memory or delays
    leniency: float  # how much larger than the allowed error a polynomial's last term may be
    first: Numbers  # [row, column]: the point after a step of 0
    base: Numbers  # [row, column]
    reach: Numbers  # how far a slope moves its row in this step
    damped: Numbers  # the same, after the row's own restoring force
    floor: Numbers  # the least size that counts
    known: Numbers  # [stage, row, column]: the points without this step's slopes
    slopes: Numbers
    changes: Numbers  # of the slopes in the last iteration
    points: Numbers  # [stage, point]
    trend: Numbers  # [power, row, column]: the last step's slopes, as a polynomial about its end
    trend_length: Numbers
    trend_steps: Numbers  # the lane's count of steps then, or −1 after a jump
    ideal: Numbers  # the step that would just have met the tolerance, in place of the last one
    start: Numbers  # the time at which the step being tried starts
    restarted: Numbers  # the time of the last jump or break
    next_break: Numbers
    iterating: Numbers
    iterations: Numbers  # that were needed, or ∞
    norm: Numbers
    last_norm: Numbers
    patient: Numbers  # whether a shorter step is no way out
    jacobian: Function  # of the variables. Until a lane is stiff it has no address
    newton_step: int  # the address of a hook
    entries: Numbers  # [variable, variable, column]
    jacobians: Numbers  # [stage, variable, variable, column]
    factors: Numbers  # [strip, unknown, unknown, lane]: L and U, with the pivots inverted
    pulled: bool  # whether tangent vectors feel a pull. With that or a lift, they need a second set of factors
    pull: Numbers  # [orbit or tangent vector, variable, column]
    unknowns: Numbers  # [unknown, lane]


@inlined
def _place_stage(run: Run, work: Collocation, stage: int, wanted: Numbers) -> None:
    """Vectors in which no lane is `wanted` are left as they were."""
    columns, size = run.columns, run.rows * run.columns
    point, known = shifted(work.points, stage * run.height * columns), shifted(work.known, stage * size)
    k = work.slopes
    slopes = (k, shifted(k, size), shifted(k, 2 * size), shifted(k, 3 * size), shifted(k, 4 * size))
    for column in strided(0, columns, WIDTH):
        row, at = (0 if anywhere(load(wanted, column) > 0.0) else run.rows), column
        while row < run.rows:  # a run of rows with one form at a time, which share their weights
            form = work.form_of[row]
            weights = shifted(work.matrix, (form * STAGES + stage) * STAGES * columns + column)
            a, b, c = load(weights, 0), load(weights, columns), load(weights, 2 * columns)
            d, e = load(weights, 3 * columns), load(weights, 4 * columns)
            while row < run.rows and work.form_of[row] == form:
                total = fma(c, load(slopes[2], at), fma(b, load(slopes[1], at), a * load(slopes[0], at)))
                total = fma(e, load(slopes[4], at), fma(d, load(slopes[3], at), total))
                store(point, at, load(known, at) + total)
                row, at = row + 1, at + columns


@outlined
def fit_polynomial(run: Run, work: Collocation) -> None:
    """Place the stages by the present slopes, and pass a polynomial through them and the step's start."""
    size, height = run.rows * run.columns, run.height * run.columns
    for stage in range(STAGES):
        _place_stage(run, work, stage, run.active)
    for at in strided(0, size, WIDTH):
        start, points = load(run.x, at), shifted(work.points, at)
        a, b, c = load(points, 0) - start, load(points, height) - start, load(points, 2 * height) - start
        d, e = load(points, 3 * height) - start, load(points, 4 * height) - start
        store(run.fresh, at, start)
        for power in range(STAGES):
            store(run.fresh, (power + 1) * size + at, weighted(CHANGE_POWERS, power, (a, b, c, d, e)))
        store(run.fresh, (STAGES + 1) * size + at, splat(0.0))
        store(run.fresh, (STAGES + 2) * size + at, splat(0.0))


@inlined
def weighted(matrix: Numbers, row: int, values: tuple[Vector, ...]) -> Vector:
    total = fma(values[1], splat(matrix[row, 1]), values[0] * matrix[row, 0])
    total = fma(values[3], splat(matrix[row, 3]), fma(values[2], splat(matrix[row, 2]), total))
    return fma(values[4], splat(matrix[row, 4]), total)


@outlined
def solve_stages(run: Run, work: Collocation, stiff: bool, overlapping: bool) -> None:
    """`stiff` says whether any lane is, and `overlapping` whether any step is longer than a delay."""
    columns, size, height = run.columns, run.rows * run.columns, run.height * run.columns
    for column in strided(0, columns, WIDTH):
        store(work.iterating, column, load(run.active, column))
        store(work.iterations, column, splat(INFINITY))
    for iteration in range(_MOST_PATIENT_STEPS):
        if overlapping:
            fit_polynomial(run, work)
        for stage in range(STAGES):
            point, changes = shifted(work.points, stage * height), shifted(work.changes, stage * size)
            _place_stage(run, work, stage, work.iterating)
            if overlapping or (run.delays.count and iteration == 0):
                invoke(run.delays.look_back, (run, point))
            evaluate(run, point, changes)
            slopes = shifted(work.slopes, stage * size)
            for column in strided(0, columns, WIDTH):
                sweeping = load(work.iterating, column) > load(run.stiff, column)
                for at in strided(column, _unless_done(work, column, size), columns):
                    new, old = load(changes, at), load(slopes, at)
                    store_where(sweeping, slopes, at, new)
                    store(changes, at, new - old)
        if stiff:
            invoke(work.newton_step, (run, work, iteration))
        if iteration < 2 or stiff:
            _reweigh(run, work, iteration)
        if not _test_convergence(run, work, float(iteration + 1)):
            return


@inlined
def _unless_done(work: Collocation, column: int, size: int) -> int:
    """`size`, or 0 for a vector whose lanes have all stopped iterating."""
    return size if anywhere(load(work.iterating, column) > 0.0) else 0


@inlined
def _reweigh(run: Run, work: Collocation, iteration: int) -> None:
    """Sweeping lanes keep the weights of their second iteration, whatever their neighbours do."""
    size = run.rows * run.columns
    for at in strided(0, size, WIDTH):
        store(run.trial, at, load(run.weights, at))
    weigh(run, shifted(work.points, (STAGES - 1) * run.height * run.columns), work.damped, work.floor)
    for column in strided(0, run.columns if iteration >= 2 else 0, WIDTH):
        for at in strided(column, size, run.columns):
            store_where(load(run.stiff, column) == 0.0, run.weights, at, load(run.trial, at))


@inlined
def _test_convergence(run: Run, work: Collocation, count: float) -> bool:
    """Return whether any lane goes on iterating."""
    columns, size, going = run.columns, run.rows * run.columns, False
    for column in strided(0, columns, WIDTH):
        norm = splat(0.0)
        for at in strided(column, _unless_done(work, column, size), columns):
            change = magnitude(load(work.changes, at)) + magnitude(load(work.changes, size + at))
            change = (
                change + magnitude(load(work.changes, 2 * size + at)) + magnitude(load(work.changes, 3 * size + at))
            )
            change = change + magnitude(load(work.changes, 4 * size + at))
            norm = worse(norm, change * load(work.reach, at) * load(run.weights, at))
        store(work.norm, column, _STAGE_SHARE * settled(norm))
    share_largest(run, work.norm)
    for column in strided(0, columns, WIDTH):
        iterating, norm = load(work.iterating, column) > 0.0, load(work.norm, column)
        rate = norm / load(work.last_norm, column) if count > 1 else splat(1.0)
        # What is left is about the last change times the rate, which the first few iterations can understate.
        converged = iterating & (norm * at_most(at_least(splat(0.03), 2.0 * rate), 1.0) <= _LEFT_OVER)
        hopeless = where(load(run.stiff, column) > 0.0, _MOST_NEWTON_STEPS, _MOST_SWEEPS) <= count
        if count > 3:
            hopeless = hopeless | (rate > 1.0)
        hopeless = unless(hopeless, load(work.patient, column) * load(run.stiff, column) > 0.0) | (norm == INFINITY)
        iterating = unless(iterating, converged | hopeless)
        store_where(converged, work.iterations, column, count)
        store(work.iterating, column, where(iterating, 1.0, 0.0))
        store(work.last_norm, column, norm)
        going |= anywhere(iterating)
    return going
