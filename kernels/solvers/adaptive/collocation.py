"""The scheme for lanes that are stiff, or have memory or delays: collocation at five Radau stages.

For an ordinary equation this is Radau IIA of order 9, which is L-stable (HW II, sections IV.5 and IV.8). `collocate`
is the outline of a step. Its parts are in `stages` (the equations), `predictor` (starting values), `iteration` and
`newton` (solving them), `collocation_steps` (the error and the step size), `memory` and `delays`.
"""

import math

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.collocation_steps import StepSizes, control_steps, estimate_error, fit_steps
from kernels.solvers.adaptive.delays import add_piece, pass_breaks, ring_is_full
from kernels.solvers.adaptive.iteration import Iteration, solve_stages
from kernels.solvers.adaptive.memory import Memory, absorb_step, add_history
from kernels.solvers.adaptive.predictor import Predictor, predict_slopes, update_predictor
from kernels.solvers.adaptive.run import STUCK, Run
from kernels.solvers.adaptive.stages import STAGES, Stages, advance_base, cut_to_kept, fit_polynomial, set_up_equations
from kernels.solvers.adaptive.step_control import Control, begin_steps, commit_steps
from kernels.solvers.adaptive.stiffness import Stiffness, add_to_score, any_stiff, review_stiff_lanes
from kernels.solvers.adaptive.tangents import mix_column
from kernels.solvers.interface.times import TIME_ROUNDING
from kernels.solvers.vectors.hooks import invoke
from kernels.solvers.vectors.jit import driver, inlined, outlined
from kernels.solvers.vectors.masks import anywhere, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import load, shifted
from kernels.solvers.vectors.struct import Numbers, Struct

ORDER = 2 * STAGES - 1  # at the steps' ends; with a delay too, if equal steps divide it
DENSE_ORDER = STAGES  # the polynomial's error goes as h to one more than this, and so does a delayed value's
ORDER_WITH_MEMORY = STAGES  # plus α, where the slope is smooth (Brunner, chapter 6)
# Scores for stiffness, beside 1 for a step that slow sweeps held back. Sweeps that barely converge leave errors that
# hold the step down unnoticed, so every step scores a little, and Newton's method gets a trial now and then.
_FAILED_SWEEPS, _ANY_STEP = 4.0, 0.02


class Collocation(Struct):
    control: Control
    stiffness: Stiffness
    sizes: StepSizes
    stages: Stages
    predictor: Predictor
    iteration: Iteration
    memory: Memory
    after_first_jump: Numbers  # [row, column]: the point after a step of 0

    @classmethod
    def of(
        cls, run: Run, control: Control, stiffness: Stiffness, sizes: StepSizes, stages: Stages, memory: Memory
    ) -> "Collocation":
        scheme = cls(control=control, stiffness=stiffness, sizes=sizes, stages=stages, memory=memory)
        scheme.predictor, scheme.iteration = Predictor.of(run), Iteration.of(run, control.weights, sizes.at_min_step)
        scheme.allocate(after_first_jump=run.rows * run.columns)
        return scheme


@driver
def collocate(run: Run, scheme: Collocation, rounds: int, newton_ready: bool) -> tuple[int, bool]:
    """Try up to `rounds` steps in each lane. Return how many were tried, and whether the delays' ring must grow.

    It stops early when a lane turns stiff, unless the caller has made ready for Newton's method.
    """
    control, sizes, stages, memory = scheme.control, scheme.sizes, scheme.stages, scheme.memory
    for done in range(rounds):
        if not begin_steps(run, control, False):
            return done, False
        stiff = any_stiff(run)
        if stiff and not newton_ready:
            return done, False
        if run.delays.count and ring_is_full(run):
            return done, True
        if run.tangents.vectors and invoke(run.tangents.renormalise, (run,)):
            _renormalise_history(run, scheme)

        overlapping = fit_steps(run, sizes, memory)
        set_up_equations(run, stages)
        if memory.terms:
            add_history(run, memory, scheme.predictor, stages.known)
        predict_slopes(run, scheme.predictor, stages, sizes.at_min_step)
        solve_stages(run, stages, scheme.iteration, stiff, overlapping)
        fit_polynomial(run, stages)

        estimate_error(run, sizes, stages, control.weights)
        control_steps(run, sizes, control, scheme.iteration.count)
        _score_stiffness(run, scheme)

        commit_steps(run, control, True)
        _record_history(run, scheme)
        if run.switches.count or run.delays.count:
            _restart_at_breaks(run, scheme)
        if any_stiff(run):
            review_stiff_lanes(run, scheme.stiffness)
    return rounds, False


@inlined
def _score_stiffness(run: Run, scheme: Collocation) -> None:
    """A lane whose minimum step was rejected turns stiff at once. If it already is, or cannot, it is stuck."""
    step, sizes = run.step, scheme.sizes
    for column in strided(0, run.columns, WIDTH):
        cornered = is_set(step.active, column) & is_set(sizes.at_min_step, column) & ~is_set(step.accepted, column)
        stuck = cornered & is_set(run.stiff, column) if scheme.stiffness.cost_ratio > 0 else cornered
        store_where(stuck, run.status, column, STUCK)
        score = where(is_set(sizes.held_back, column), 1.0, _ANY_STEP)
        score = where(load(scheme.iteration.count, column) < math.inf, score, _FAILED_SWEEPS)
        add_to_score(run, scheme.stiffness, column, where(cornered, math.inf, score))


@outlined
def _record_history(run: Run, scheme: Collocation) -> None:
    """Add the accepted steps, as far as they were kept, to all that later steps read."""
    step, stages, memory = run.step, scheme.stages, scheme.memory
    if run.switches.count:
        cut_to_kept(run, stages)
    if memory.terms or run.delays.count:
        for column in range(run.columns):
            if step.accepted[column] and step.h[column] > 0:
                if memory.terms and memory.fractional[column]:
                    absorb_step(run, memory, scheme.predictor, column, stages.slopes)
                if run.delays.count:
                    add_piece(run, column, stages.start[column])
    update_predictor(run, scheme.predictor, stages)
    if stages.all_ordinary:
        return
    advance_base(run, stages)
    for column in strided(0, run.columns, WIDTH):
        first_jump = is_set(step.accepted, column) & ~is_set(step.h, column)
        if anywhere(first_jump):
            for at in strided(column, run.rows * run.columns, run.columns):
                store_where(first_jump, scheme.after_first_jump, at, load(step.end, at))


@inlined
def _restart_at_breaks(run: Run, scheme: Collocation) -> None:
    """For the lanes that have just crossed a switch or reached a break, after which the solution is not smooth."""
    sizes = scheme.sizes
    for column in range(run.columns):
        t, jumped = run.x[run.rows * run.columns + column], run.switches.count > 0 and run.switches.crossed[column] > 0
        if run.step.accepted[column] and (jumped or t >= sizes.next_break[column] * (1 - TIME_ROUNDING)):
            sizes.last_break[column] = t
            if jumped and not run.chattering[column]:
                scheme.predictor.steps[column] = -1.0  # its polynomial is out of date
            if run.delays.count:
                sizes.next_break[column] = pass_breaks(run, column, jumped)


@outlined
def _renormalise_history(run: Run, scheme: Collocation) -> None:
    """What was done to the tangent vectors must be done to all that is linear in them."""
    memory, columns = scheme.memory, run.columns
    for column in range(columns):
        if run.tangents.frame.due[column % run.lanes]:
            mix_column(run, column, shifted(scheme.stages.base, column), columns, 1)
            for first in strided(column, STAGES * run.rows * columns, run.rows * columns):
                mix_column(run, column, shifted(scheme.predictor.polynomial, first), columns, 1)
            if memory.terms:
                sums = shifted(memory.sums, column * run.rows * memory.terms)
                mix_column(run, column, sums, memory.terms, memory.valid[column])
