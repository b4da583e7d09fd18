"""The parts of a step that do not depend on the scheme: which lanes try one, the count of tries, and moving on."""

import math

from kernels.compiler.target import WIDTH
from kernels.numerics.rounding import HUGE, ROUNDING
from kernels.solvers.adaptive.dense_output import keep_pieces
from kernels.solvers.adaptive.error_weights import SMALLEST, ErrorWeights
from kernels.solvers.adaptive.escape import Escape, review_escapes
from kernels.solvers.adaptive.run import EXHAUSTED, GOING, OVERFLOWED, STUCK, Run, call, max_over_nodes
from kernels.solvers.blocks.tangents import max_norm
from kernels.solvers.interface.times import SAME_TIME
from kernels.solvers.vectors.hooks import invoke
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import Mask, anywhere, at_least, at_most, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, load, magnitude, splat, store
from kernels.solvers.vectors.struct import Numbers, Struct, each_of

FIRST_STEP = 1e-6  # of the run
# A lane is stuck after this many steps under this share of the time. A relaxation jump takes hundreds.
_MOST_TINY_STEPS, _TINY_STEP = 20_000.0, 1e-10
_ARCS_IN_SLICE = 2**14  # their work is not foreseen, so a driver returns to have it metered


class Control(Struct):
    weights: ErrorWeights
    escape: Escape
    max_step: float
    most_steps: float  # that a lane may try
    rejected: Numbers  # so far
    just_rejected: Numbers  # whether the last try failed
    tiny_steps: Numbers  # their count, less two for each other step
    end_size: Numbers  # of the largest variable at the step's end

    @classmethod
    def of(cls, run: Run, weights: ErrorWeights, max_step: float, most_steps: float) -> "Control":
        control = cls(weights=weights, escape=Escape.of(run), max_step=max_step, most_steps=most_steps)
        control.allocate(**each_of("rejected just_rejected tiny_steps end_size", run.columns))
        return control


@driver
def survey(run: Run) -> tuple[float, bool, bool, bool]:
    """Of the lanes short of the target: the earliest time, and whether any is explicit, is stiff, or has stopped."""
    earliest, explicit, stiff, stopped = math.inf, False, False, False
    for lane in range(run.orbits):
        t = run.x[run.rows * run.columns + lane]
        if run.status[lane] != GOING:
            stopped = True
        elif t <= run.target * (1 + SAME_TIME):
            earliest = t if t < earliest else earliest
            explicit |= run.ordinary[lane] > run.stiff[lane]
            stiff |= run.stiff[lane] > 0
    return earliest, explicit, stiff, stopped


@outlined
def begin_steps(run: Run, control: Control, explicit: bool) -> bool:
    """Mark the lanes that have further to go by this kind of scheme, with their steps. Return whether any has."""
    if (run.log.rows and run.log.full[0]) or (run.switches.count and run.switches.arcs.spent[0] > _ARCS_IN_SLICE):
        return False
    step, some, review = run.step, False, False
    for column in strided(0, run.columns, WIDTH):
        review |= anywhere(load(run.steps, column) >= load(control.escape.due_at, column))
    if review:
        review_escapes(run, control.escape)
    for column in strided(0, run.columns, WIDTH):
        explicit_lanes = is_set(run.ordinary, column) & ~is_set(run.stiff, column)
        behind = load(run.x, run.rows * run.columns + column) <= run.target * (1 + SAME_TIME)
        active = (explicit_lanes if explicit else ~explicit_lanes) & behind & (load(run.status, column) == GOING)
        exhausted = active & (load(run.steps, column) + load(control.rejected, column) >= control.most_steps)
        store_where(exhausted, run.status, column, EXHAUSTED)
        active = active & ~exhausted
        h = at_most(load(run.next_h, column), control.max_step)
        h = where(is_set(run.chattering, column), at_most(h, run.fixed_step), h)
        store(step.active, column, where(active, 1.0, 0.0))
        store(step.h, column, where(active, h, 0.0))
        some |= anywhere(active)
    if some:
        call(control.weights.roundoff_model, run.x, control.weights.roundoff_scale, run.columns)
    return some


@inlined
def accept_or_reject(run: Run, control: Control, column: int, passed: Mask, finite: Mask, factor: Vector) -> None:
    """Accept the steps that `passed`, and make the next ones `factor` times as long, but no longer after a rejection.

    A lane is stuck if a step as short as the time's rounding has no `finite` error, or if it only takes tiny steps.
    """
    step = run.step
    active, h = is_set(step.active, column), load(step.h, column)
    accepted, rejected = active & passed, active & ~passed
    factor = where(is_set(control.just_rejected, column), at_most(factor, 1.0), factor)
    store(step.accepted, column, where(accepted, 1.0, 0.0))
    store(step.kept, column, splat(1.0))
    store_where(active, run.next_h, column, h * factor)
    store_where(active, control.just_rejected, column, where(accepted, 0.0, 1.0))
    store(run.steps, column, load(run.steps, column) + where(accepted, 1.0, 0.0))
    store(control.rejected, column, load(control.rejected, column) + where(rejected, 1.0, 0.0))

    t, count = load(run.x, run.rows * run.columns + column), load(control.tiny_steps, column)
    tiny = active & (h < _TINY_STEP * at_least(t, FIRST_STEP * run.end))
    if anywhere(tiny | (count > 0.0)):
        count = where(tiny, count + 1.0, where(active, at_least(count - 2.0, 0.0), count))
        at_domain_edge = rejected & ~finite & (h < ROUNDING * t + SMALLEST)
        store(control.tiny_steps, column, count)
        store_where(at_domain_edge | (count > _MOST_TINY_STEPS), run.status, column, STUCK)


@outlined
def commit_steps(run: Run, control: Control, with_polynomial: bool) -> None:
    """Move the lanes whose step was accepted to its end, or to its first switch and across that."""
    step, columns = run.step, run.columns
    crossing = run.switches.count > 0 and invoke(run.switches.locate, (run,)) > 0
    for column in strided(0, columns, WIDTH):
        store(control.end_size, column, max_norm(step.end, column, run.variables * columns, columns))
    max_over_nodes(run, control.end_size)
    for column in strided(0, columns, WIDTH):
        diverged = is_set(step.accepted, column) & (load(control.end_size, column) >= HUGE)
        if anywhere(diverged):
            store_where(diverged, run.status, column, OVERFLOWED)
            store_where(diverged, step.accepted, column, 0.0)
    if with_polynomial:
        keep_pieces(run)
    for column in strided(0, columns, WIDTH):
        accepted = is_set(step.accepted, column)
        for at in strided(column, (run.rows + 1) * columns, columns):
            store_where(accepted, run.x, at, load(step.end, at))
    for at in strided(0, run.variables * columns, WIDTH):
        size = magnitude(load(run.x, at))
        store_where(size > load(run.peak, at), run.peak, at, size)
    if crossing:
        invoke(run.switches.cross, (run,))
