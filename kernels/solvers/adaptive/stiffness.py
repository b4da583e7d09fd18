"""Moves a lane to the stiff scheme, which is collocation solved by Newton's method, and back.

A lane scores for each step that stability held back: in `dormand_prince` by an estimate of h·|λ| (HW II, section IV.2),
and in `collocation` by slow sweeps. Past a threshold it turns stiff. It stays so while its steps are `cost_ratio` times
as long as the last nonstiff one, much as in LSODA (Petzold 1983).
"""

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.run import Run
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, load, store
from kernels.solvers.vectors.struct import Numbers, Struct, each_of

_LEAST_THRESHOLD = 12.0  # held-back steps, so that a brief fast phase does not change the scheme
_STEPS_BETWEEN_REVIEWS = 16
_MOST_STEPS_IN_A_ROW = 1024  # then the other scheme is tried again, since the stiffness may have gone


class Stiffness(Struct):
    cost_ratio: float  # of a stiff step to a nonstiff one; 0 if the system is too large for the stiff scheme
    score: Numbers
    threshold: Numbers
    nonstiff_h: Numbers  # the last step before the lane turned stiff
    steps_in_a_row: Numbers  # since then
    reviewed_at: Numbers  # a time
    stiff_steps: Numbers  # in all

    @classmethod
    def of(cls, run: Run, cost_ratio: float) -> "Stiffness":
        stiffness = cls(cost_ratio=cost_ratio)
        stiffness.allocate(**each_of("score threshold nonstiff_h steps_in_a_row reviewed_at stiff_steps", run.columns))
        # Trying the stiff scheme should cost no more than has been lost without it.
        stiffness.threshold[:] = _LEAST_THRESHOLD + 4 * cost_ratio
        return stiffness


@inlined
def add_to_score(run: Run, stiffness: Stiffness, column: int, evidence: Vector) -> None:
    """The lanes that pass their threshold turn stiff."""
    counted, before = is_set(run.step.active, column) & ~is_set(run.stiff, column), load(stiffness.score, column)
    score = where(counted, at_least(before + evidence, 0.0), before)
    turning = counted & (score > load(stiffness.threshold, column))
    if stiffness.cost_ratio > 0 and anywhere(turning):
        score = where(turning, 0.0, score)
        store_where(turning, run.stiff, column, 1.0)
        store_where(turning, stiffness.nonstiff_h, column, load(run.step.h, column))
        store_where(turning, stiffness.steps_in_a_row, column, 0.0)
        store_where(turning, stiffness.reviewed_at, column, load(run.x, run.rows * run.columns + column))
    store(stiffness.score, column, score)


@inlined
def any_stiff(run: Run) -> bool:
    found = False
    for column in strided(0, run.columns, WIDTH):
        found |= anywhere(is_set(run.step.active, column) & is_set(run.stiff, column))
    return found


@outlined
def review_stiff_lanes(run: Run, stiffness: Stiffness) -> None:
    """A lane that leaves at its first review turned stiff in vain, and needs more evidence the next time."""
    for column in range(run.columns):
        if not (run.step.accepted[column] and run.stiff[column]):
            continue
        stiffness.stiff_steps[column] += 1
        stiffness.steps_in_a_row[column] += 1
        count, t = int(stiffness.steps_in_a_row[column]), run.x[run.rows * run.columns + column]
        if count % _STEPS_BETWEEN_REVIEWS:
            continue
        mean_h = (t - stiffness.reviewed_at[column]) / _STEPS_BETWEEN_REVIEWS
        stiffness.reviewed_at[column] = t
        if mean_h >= stiffness.cost_ratio * stiffness.nonstiff_h[column] and count < _MOST_STEPS_IN_A_ROW:
            continue
        run.stiff[column] = 0.0
        if count == _STEPS_BETWEEN_REVIEWS:
            stiffness.threshold[column] *= 4
            stiffness.stiff_steps[column] -= count
        else:
            stiffness.threshold[column] = max(_LEAST_THRESHOLD, stiffness.threshold[column] / 2)
