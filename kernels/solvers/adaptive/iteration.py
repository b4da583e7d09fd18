"""Solves a collocation step's equations K = f(X), X = known + W·K, for the slopes (HW II, section IV.8).

A lane that is not stiff makes Gauss-Seidel sweeps: each stage in turn takes f at its point as its new slope. That
converges only while h·|λ| is small. A stiff lane keeps the residuals f(X) − K, and Newton's method turns them into
corrections. Either stops when the last correction times the rate of convergence is within the error allowed.
"""

import math

from kernels.compiler.target import WIDTH
from kernels.numerics.radau import radau_matrix
from kernels.solvers.adaptive.error_weights import ErrorWeights, max_abs, nan_to_inf, set_error_weights
from kernels.solvers.adaptive.run import Run, cheapest_model, copy, evaluate, max_over_nodes
from kernels.solvers.adaptive.stages import STAGES, Stages, fit_polynomial, over_stages, place_stage
from kernels.solvers.fixed.newton import MOST_ITERATIONS
from kernels.solvers.vectors.hooks import invoke
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, at_most, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers, Opaque, Struct, each_of

_MOST_SWEEPS, _MOST_NEWTON_STEPS = 16.0, 8.0
_STAGE_WEIGHT = float(radau_matrix(STAGES).max())  # the most that one stage's slope weighs in a step of 1
_ITERATION_ERROR = 2.0  # in allowed errors: the limit on rate × correction, a bound that overstates several times
_LEAST_RATE = 0.03  # the first few iterations can understate the rate


class Iteration(Struct):
    weights: ErrorWeights
    at_min_step: Numbers
    iterating: Numbers
    count: Numbers  # of iterations that were needed, or ∞ if they failed
    corrections: Numbers  # [stage, row, column]: the last change of the slopes
    norm: Numbers  # of how far that moves the points
    last_norm: Numbers
    sweep_weights: Numbers  # [row, column]: the error weights of the second iteration
    newton_step: int  # the address of a hook, or 0 until a lane is stiff
    newton: Opaque  # its state

    @classmethod
    def of(cls, run: Run, weights: ErrorWeights, at_min_step: Numbers) -> "Iteration":
        iteration, size = cls(weights=weights, at_min_step=at_min_step), run.rows * run.columns
        iteration.allocate(
            **each_of("iterating count norm last_norm", run.columns), corrections=STAGES * size, sweep_weights=size
        )
        return iteration


@outlined
def solve_stages(run: Run, stages: Stages, iteration: Iteration, any_stiff: bool, overlapping: bool) -> None:
    """`overlapping` says whether any step is longer than a delay, and so reads delayed values from itself."""
    columns, size, height = run.columns, run.rows * run.columns, run.height * run.columns
    for column in strided(0, columns, WIDTH):
        store(iteration.iterating, column, load(run.step.active, column))
        store(iteration.count, column, splat(math.inf))
    model = cheapest_model(run)
    for done in range(MOST_ITERATIONS):
        if overlapping:
            fit_polynomial(run, stages)
        for stage in range(STAGES):
            point, slopes = shifted(stages.points, stage * height), shifted(stages.slopes, stage * size)
            corrections = shifted(iteration.corrections, stage * size)
            place_stage(run, stages, stage, iteration.iterating)
            if overlapping or (run.delays.count and done == 0):
                invoke(run.delays.look_back, (run, point))
            evaluate(run, model, point, corrections)
            for column in strided(0, columns, WIDTH):
                iterating = is_set(iteration.iterating, column)
                if anywhere(iterating):
                    sweeping = iterating & ~is_set(run.stiff, column)
                    for at in strided(column, size, columns):
                        new, old = load(corrections, at), load(slopes, at)
                        store_where(sweeping, slopes, at, new)
                        store(corrections, at, new - old)
        if any_stiff:
            invoke(iteration.newton_step, (run, stages, iteration, iteration.newton, done))
        if done < 2 or any_stiff:
            _update_weights(run, stages, iteration, done)
        if not _test_convergence(run, stages, iteration, float(done + 1)):
            return


@inlined
def _update_weights(run: Run, stages: Stages, iteration: Iteration, done: int) -> None:
    """They follow the step's end. A sweeping lane keeps those of its second iteration, even beside a stiff one."""
    weights, size = iteration.weights, run.rows * run.columns
    end = shifted(stages.points, (STAGES - 1) * run.height * run.columns)
    if done == 2:
        copy(weights.of_row, iteration.sweep_weights, 0, size)
    set_error_weights(run, weights, end, stages.damped_sensitivity, stages.floor)
    if done >= 2:
        for column in strided(0, run.columns, WIDTH):
            for at in strided(column, size, run.columns):
                store_where(~is_set(run.stiff, column), weights.of_row, at, load(iteration.sweep_weights, at))


@inlined
def _test_convergence(run: Run, stages: Stages, iteration: Iteration, count: float) -> bool:
    """Return whether any lane goes on iterating."""
    columns, size, going = run.columns, run.rows * run.columns, False
    for column in strided(0, columns, WIDTH):
        norm = splat(0.0)
        if anywhere(is_set(iteration.iterating, column)):
            for at in strided(column, size, columns):
                a, b, c, d, e = over_stages(iteration.corrections, at, size)
                change = magnitude(a) + magnitude(b) + magnitude(c) + magnitude(d) + magnitude(e)
                norm = max_abs(norm, change * load(stages.sensitivity, at) * load(iteration.weights.of_row, at))
        store(iteration.norm, column, _STAGE_WEIGHT * nan_to_inf(norm))
    max_over_nodes(run, iteration.norm)
    for column in strided(0, columns, WIDTH):
        iterating, stiff = is_set(iteration.iterating, column), is_set(run.stiff, column)
        norm = load(iteration.norm, column)
        rate = norm / load(iteration.last_norm, column) if count > 1 else splat(1.0)
        converged = iterating & (norm * at_most(at_least(splat(_LEAST_RATE), 2.0 * rate), 1.0) <= _ITERATION_ERROR)
        too_slow = where(stiff, _MOST_NEWTON_STEPS, _MOST_SWEEPS) <= count
        if count > 3:  # the first corrections may grow even where the iteration converges
            too_slow = too_slow | (rate > 1.0)
        last_resort = stiff & is_set(iteration.at_min_step, column)
        failed = (too_slow & ~last_resort) | (norm == math.inf)
        iterating = iterating & ~converged & ~failed
        store_where(converged, iteration.count, column, count)
        store(iteration.iterating, column, where(iterating, 1.0, 0.0))
        store(iteration.last_norm, column, norm)
        going |= anywhere(iterating)
    return going
