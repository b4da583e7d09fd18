"""One step of Newton's method on all five stages at once, each with its own Jacobian."""

from kernels.compiler.target import WIDTH
from kernels.solvers.adaptive.radau import STAGES
from kernels.solvers.adaptive.run import Run, call
from kernels.solvers.adaptive.stages import Collocation
from kernels.solvers.adaptive.step_control import INFINITY
from kernels.solvers.vectors.hooks import Hook
from kernels.solvers.vectors.jit import inlined
from kernels.solvers.vectors.masks import anywhere, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, fma, load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers


@Hook
def newton_step(run: Run, work: Collocation, iteration: int) -> int:
    """Tangent vectors and a network's nodes all use the matrix of one node's variables."""
    columns, size, variables = run.columns, run.rows * run.columns, run.variables
    count, renewing = STAGES * variables, False
    for column in strided(0, columns, WIDTH):
        renewing |= anywhere(_renews(run, work, column, iteration))
    for stage in range(STAGES if renewing else 0):
        call(work.jacobian, shifted(work.points, stage * run.height * columns), work.entries, columns)
        jacobian = shifted(work.jacobians, stage * variables * variables * columns)
        for column in strided(0, columns, WIDTH):
            renews = _renews(run, work, column, iteration)
            for at in strided(column, variables * variables * columns, columns):
                # An infinite slope, as of a root at 0, would freeze the variable; a plain iteration moves it on.
                entry = where(magnitude(load(work.entries, at)) < INFINITY, load(work.entries, at), 0.0)
                store_where(renews, jacobian, at, entry)
    for column in strided(0, columns, WIDTH):
        solving = load(work.iterating, column) * load(run.stiff, column) > 0.0
        if not anywhere(solving):
            continue
        second = int(run.tangents.vectors > 0 and (work.pulled or anywhere(load(run.tangents.lift, column) > 0.0)))
        for which in range(1 + second if anywhere(_renews(run, work, column, iteration)) else 0):
            factors = shifted(work.factors, (which * columns + column) * count * count)
            _assemble(run, work, column, factors, which)
            _factorise(factors, count)
        for first in strided(column, size, variables * columns):
            factors = shifted(work.factors, ((second if first > column else 0) * columns + column) * count * count)
            for variable in range(variables):
                for stage in range(STAGES):
                    change = load(work.changes, stage * size + first + variable * columns)
                    store(work.unknowns, (variable * STAGES + stage) * WIDTH, change)
            _substitute(factors, count, work.unknowns)
            for variable in range(variables):
                for stage in range(STAGES):
                    at = stage * size + first + variable * columns
                    change = load(work.unknowns, (variable * STAGES + stage) * WIDTH)
                    store_where(solving, work.changes, at, change)
                    store_where(solving, work.slopes, at, load(work.slopes, at) + change)
    return 0


@inlined
def _renews(run: Run, work: Collocation, column: int, iteration: int) -> Vector:
    eager = splat(1.0) if iteration == 0 else load(work.patient, column)
    return eager * load(work.iterating, column) * load(run.stiff, column) > 0.0


@inlined
def _assemble(run: Run, work: Collocation, column: int, factors: Numbers, pulled: int) -> None:
    columns, variables, at = run.columns, run.variables, 0
    for variable in range(variables):
        for stage in range(STAGES):
            for other in range(variables):
                entry = 0.0 - load(
                    work.jacobians, ((stage * variables + variable) * variables + other) * columns + column
                )
                if other == variable:
                    entry = entry + load(work.pull, (pulled * variables + variable) * columns + column)
                    entry = entry - load(run.tangents.lift, column) if pulled else entry
                weights = shifted(work.matrix, (work.form_of[other] * STAGES + stage) * STAGES * columns + column)
                for its_stage in range(STAGES):
                    store(factors, at, entry * load(weights, its_stage * columns))
                    at += WIDTH
            diagonal = (variable * STAGES + stage) * (STAGES * variables + 1) * WIDTH
            store(factors, diagonal, load(factors, diagonal) + 1.0)
        own = load(
            work.jacobians, ((STAGES - 1) * variables * variables + variable * (variables + 1)) * columns + column
        )
        place = variable * columns + column
        damped = load(work.reach, place) / (1.0 + load(work.reach, place) * magnitude(own))
        store_where(load(run.stiff, column) > 0.0, work.damped, place, damped)


@inlined
def _factorise(factors: Numbers, count: int) -> None:
    """Without pivoting, which lanes cannot share and units would sway. A poor pivot only slows the iteration."""
    row = count * WIDTH
    for pivot in range(count):
        above = shifted(factors, pivot * row)
        inverse = 1.0 / load(above, pivot * WIDTH)
        store(above, pivot * WIDTH, inverse)
        for lower in range(pivot + 1, count):
            below = shifted(factors, lower * row)
            share = 0.0 - load(below, pivot * WIDTH) * inverse
            store(below, pivot * WIDTH, share)
            if anywhere(magnitude(share) > 0.0):
                for at in strided((pivot + 1) * WIDTH, row, WIDTH):
                    store(below, at, fma(share, load(above, at), load(below, at)))


@inlined
def _substitute(factors: Numbers, count: int, unknowns: Numbers) -> None:
    row = count * WIDTH
    for index in range(count):
        total = load(unknowns, index * WIDTH)
        for at in strided(0, index * WIDTH, WIDTH):
            total = fma(load(factors, index * row + at), load(unknowns, at), total)
        store(unknowns, index * WIDTH, total)
    for index in range(count - 1, -1, -1):
        total = splat(0.0)
        for at in range(row - WIDTH, index * WIDTH, -WIDTH):
            total = fma(load(factors, index * row + at), load(unknowns, at), total)
        pivot = load(factors, index * (row + WIDTH))
        store(unknowns, index * WIDTH, (load(unknowns, index * WIDTH) - total) * pivot)
