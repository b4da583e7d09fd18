"""The equations of a collocation step at five Radau stages (HW II, section IV.5; with memory, Brunner, chapter 6).

Each row obeys x = x(0) + a·f + b·I^q f, where I^q is the integral of order q. (a, b, q) is the row's form: (0, 1, 1)
for an ordinary equation, and (0, 1, α) for a Caputo one. Over a step, f is replaced by the polynomial through its
values Kᵢ at the times t + cᵢh. The stages' points are then

    Xᵢ = knownᵢ + Σⱼ Wᵢⱼ Kⱼ,   W = a·I + b·h^q·A,

where A is the Radau matrix of order q, and knownᵢ is what the start and the earlier steps contribute: just x(t) in an
ordinary row. The unknowns are the slopes, and the equations are Kᵢ = f(t + cᵢh, Xᵢ). The last stage is the step's end.
"""

from functools import lru_cache

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.numerics.radau import increment_coefficients, lagrange_coefficients, radau_matrix, radau_nodes
from kernels.solvers.adaptive.run import POWERS, Run, copy
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, is_set, store_where, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, fma, load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Indices, Numbers, Struct, each_of

STAGES = 5  # sums over them are written out, to stay in registers
NODES = radau_nodes(STAGES)
LAGRANGE, _INCREMENT_COEFFICIENTS = lagrange_coefficients(STAGES), increment_coefficients(STAGES)
# With memory a variable is its base plus a long sum, and decays only as a power of t. Sizes under these do not count.
_SHARE_OF_PEAK, _SHARE_OF_BASE = 1e-3, 1e-5


class Stages(Struct):
    forms: int  # distinct ones
    form_of: Indices  # each row
    direct: Numbers  # [form, column]: a
    gain: Numbers  # b
    order: Numbers  # q
    ordinary: Numbers  # [row, column]: whether a = 0 and q = 1
    all_ordinary: bool
    radau: Numbers  # [form, stage, stage, column]: A
    scale: Numbers  # [form, column]: b·h^q
    scaled_for: Numbers  # the h in `scale`
    matrix: Numbers  # [form, stage, stage, column]: W
    start: Numbers  # t
    base: Numbers  # [row, column]: x(0) and all jumps since; for q = 1, also the integral so far
    known: Numbers  # [stage, row, column]
    slopes: Numbers  # [stage, row, column]: K
    points: Numbers  # [stage, row of a point, column]: X
    sensitivity: Numbers  # [row, column]: a + b·h^q, about how far an error in a slope moves its row
    damped_sensitivity: Numbers  # the same, after the row's own restoring force where Newton's method knows it
    floor: Numbers  # [row, column]: the least size that errors are measured against

    @classmethod
    def of(cls, run: Run, forms: np.ndarray, form_of: np.ndarray) -> "Stages":
        """`forms` is [(a, b, q), form, column]."""
        columns, size = run.columns, run.rows * run.columns
        tables, ordinary, all_ordinary = _tables(forms.tobytes(), columns, form_of.tobytes())
        stages = cls(forms=forms.shape[1], form_of=form_of, all_ordinary=all_ordinary)
        stages.allocate(
            **each_of("direct gain order scale", forms.size // 3),
            **each_of("radau matrix", tables.size),
            **each_of("ordinary base sensitivity damped_sensitivity floor", size),
            **each_of("known slopes", STAGES * size),
            **each_of("scaled_for start", columns),
            points=STAGES * run.height * columns,
        )
        stages.direct[:], stages.gain[:], stages.order[:] = forms.reshape(3, -1)
        stages.ordinary[:], stages.base[:], stages.radau[:] = ordinary, run.x[:size], tables
        return stages


@lru_cache(4)
def _tables(forms: bytes, columns: int, form_of: bytes) -> tuple[np.ndarray, np.ndarray, bool]:
    """`radau`, `ordinary` and `all_ordinary`, which most blocks of a job share."""
    direct, _, order = np.frombuffer(forms).reshape(3, -1, columns)
    ordinary, (orders, which) = ((direct == 0) & (order == 1))[np.frombuffer(form_of, np.int64)], distinct(order)
    matrices = np.array([radau_matrix(STAGES, each) for each in orders.tolist()])
    return matrices[which].transpose(0, 2, 3, 1).ravel(), ordinary.ravel(), bool(ordinary.all())


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, and which of them each is. Most often there is one."""
    if (values == values.flat[0]).all():
        return values.flat[:1], np.zeros(values.shape, dtype=np.int64)
    found, which = np.unique(values, return_inverse=True)
    return found, which.reshape(values.shape)


@outlined
def set_up_equations(run: Run, stages: Stages) -> None:
    """All that does not depend on the slopes, except for the memory's part in `known`."""
    step, columns, size, height = run.step, run.columns, run.rows * run.columns, run.height * run.columns
    for column in range(columns):
        if step.active[column] and step.h[column] != stages.scaled_for[column]:
            h = stages.scaled_for[column] = step.h[column]
            for at in strided(column, stages.forms * columns, columns):
                stages.scale[at] = stages.gain[at] * (h if stages.order[at] == 1 else h ** stages.order[at])
    for stage in range(STAGES):
        copy(run.x, shifted(stages.points, stage * height), size + columns, height)
    for column in strided(0, columns, WIDTH):
        t = load(run.x, size + column)
        store(stages.start, column, t)
        for stage in range(STAGES):
            store(stages.points, stage * height + size + column, fma(load(step.h, column), splat(NODES[stage]), t))
        for form in range(stages.forms):
            scale, first = load(stages.scale, form * columns + column), form * STAGES * STAGES * columns + column
            for at in strided(first, first + STAGES * STAGES * columns, columns):
                store(stages.matrix, at, scale * load(stages.radau, at))
            for at in strided(first, first + STAGES * STAGES * columns, (STAGES + 1) * columns):
                store(stages.matrix, at, load(stages.matrix, at) + load(stages.direct, form * columns + column))
        for row in range(run.rows):
            at, form = row * columns + column, stages.form_of[row] * columns + column
            ordinary = is_set(stages.ordinary, at)
            base = where(ordinary, load(run.x, at), load(stages.base, at))
            sensitivity = load(stages.scale, form) + load(stages.direct, form)
            floor = at_least(_SHARE_OF_BASE * magnitude(base), _SHARE_OF_PEAK * load(run.peak, at))
            store(stages.sensitivity, at, sensitivity)
            store(stages.damped_sensitivity, at, sensitivity)
            store(stages.floor, at, where(ordinary, 0.0, floor))
            for stage in range(STAGES):
                store(stages.known, stage * size + at, base)


@inlined
def place_stage(run: Run, stages: Stages, stage: int, wanted: Numbers) -> None:
    """Xᵢ from the present slopes. Vectors in which no lane is `wanted` are left as they were."""
    columns, size = run.columns, run.rows * run.columns
    point, known = shifted(stages.points, stage * run.height * columns), shifted(stages.known, stage * size)
    k = stages.slopes
    slopes = (k, shifted(k, size), shifted(k, 2 * size), shifted(k, 3 * size), shifted(k, 4 * size))
    for column in strided(0, columns, WIDTH):
        if not anywhere(is_set(wanted, column)):
            continue
        row, at = 0, column
        while row < run.rows:  # a run of rows with one form at a time, which share their weights
            form = stages.form_of[row]
            weights = shifted(stages.matrix, (form * STAGES + stage) * STAGES * columns + column)
            a, b, c = load(weights, 0), load(weights, columns), load(weights, 2 * columns)
            d, e = load(weights, 3 * columns), load(weights, 4 * columns)
            while row < run.rows and stages.form_of[row] == form:
                total = fma(c, load(slopes[2], at), fma(b, load(slopes[1], at), a * load(slopes[0], at)))
                total = fma(e, load(slopes[4], at), fma(d, load(slopes[3], at), total))
                store(point, at, load(known, at) + total)
                row, at = row + 1, at + columns


@outlined
def fit_polynomial(run: Run, stages: Stages) -> None:
    """Place the stages by the present slopes, and pass the step's polynomial through them and its start."""
    polynomial, size, height = run.step.polynomial, run.rows * run.columns, run.height * run.columns
    for stage in range(STAGES):
        place_stage(run, stages, stage, run.step.active)
    for at in strided(0, size, WIDTH):
        start, (a, b, c, d, e) = load(run.x, at), over_stages(stages.points, at, height)
        increments = (a - start, b - start, c - start, d - start, e - start)
        store(polynomial, at, start)
        for power in range(STAGES):
            store(polynomial, (power + 1) * size + at, row_times(_INCREMENT_COEFFICIENTS, power, increments))
        for power in range(STAGES + 1, POWERS):
            store(polynomial, power * size + at, splat(0.0))


@outlined
def cut_to_kept(run: Run, stages: Stages) -> None:
    """Where a switch cut the step short, take the slopes at the stages of the part that was kept."""
    size = run.rows * run.columns
    for column in strided(0, run.columns, WIDTH):
        kept = load(run.step.kept, column)
        for at in strided(column, size, run.columns):
            k = over_stages(stages.slopes, at, size)
            a, b, c = row_times(LAGRANGE, 0, k), row_times(LAGRANGE, 1, k), row_times(LAGRANGE, 2, k)
            powers = (a, b, c, row_times(LAGRANGE, 3, k), row_times(LAGRANGE, 4, k))
            for stage in range(STAGES):
                store_where(kept < 1.0, stages.slopes, stage * size + at, horner(powers, kept * NODES[stage]))


@inlined
def over_stages(array: Numbers, at: int, stride: int) -> tuple[Vector, ...]:
    k = shifted(array, at)
    return load(k, 0), load(k, stride), load(k, 2 * stride), load(k, 3 * stride), load(k, 4 * stride)


@inlined
def horner(powers: tuple[Vector, ...], theta: Vector) -> Vector:
    return fma(fma(fma(fma(powers[4], theta, powers[3]), theta, powers[2]), theta, powers[1]), theta, powers[0])


@inlined
def row_times(matrix: np.ndarray, row: int, values: tuple[Vector, ...]) -> Vector:
    total = fma(values[1], splat(matrix[row, 1]), values[0] * matrix[row, 0])
    total = fma(values[3], splat(matrix[row, 3]), fma(values[2], splat(matrix[row, 2]), total))
    return fma(values[4], splat(matrix[row, 4]), total)


@inlined
def advance_base(run: Run, stages: Stages) -> None:
    """After the step: the base takes in any jump that followed it, and for q = 1 the step's integral."""
    columns, last_slopes = run.columns, shifted(stages.slopes, (STAGES - 1) * run.rows * run.columns)
    for column in strided(0, columns, WIDTH):
        accepted = is_set(run.step.accepted, column)
        for row in range(run.rows):
            at, form = row * columns + column, stages.form_of[row] * columns + column
            end = load(run.step.end, at)
            integrated = end - load(stages.direct, form) * load(last_slopes, at)
            base = where(load(stages.order, form) == 1.0, integrated, load(stages.base, at))
            store_where(accepted, stages.base, at, base + (load(run.x, at) - end))
