"""Equilibria from which to follow branches along an axis."""

from dataclasses import replace

import numpy as np

from kernels.bifurcation.branches.branch import RUNAWAY
from kernels.bifurcation.branches.problem import EquilibriumProblem
from kernels.bifurcation.tolerances import RESOLUTION
from kernels.equilibria.field import Field
from kernels.equilibria.newton import damped_newton
from kernels.equilibria.region import Region
from kernels.equilibria.search import singular, starts
from kernels.equilibria.sizes import natural_sizes
from kernels.expressions.tree import ZERO
from kernels.kinds import ODE
from kernels.numerics.rounding import ROOT_ROUNDING

_MOST_VARIABLES, _STARTS = 8, 240  # of the search with a free parameter


def measure_axis(problem: EquilibriumProblem) -> None:
    """Give the problem the sizes of the state and the parameter at which the equations' terms balance."""
    system, farthest = problem.field.system, max(problem.span, key=abs)
    guesses = dict(zip(system.variables, system.initial, strict=True)) | {problem.parameter: farthest}
    natural = natural_sizes(problem.field.written, guesses, system.parameters).names
    turning = [system.variables.index(variable) for variable in problem.field.angles]
    natural[turning] = problem.field.scales[turning]
    natural[-1] = np.clip(natural[-1], ROOT_ROUNDING * problem.width, max(abs(farthest), problem.width))
    problem.typical, problem.large = natural.copy(), natural[:-1]


def measure_states(problem: EquilibriumProblem, seeds: np.ndarray) -> None:
    """Adjust the problem's sizes to those of its equilibria. A sigmoid's foot, which is all but 0, does not count."""
    floors = problem.typical[:-1] * 10 ** -(3 + problem.field.sizes.spread)
    for row, (sizes, floor) in enumerate(zip(np.abs(seeds).T, floors, strict=False)):
        if row not in problem.region.rows and (sizes > floor).any():
            usual = np.median(sizes[sizes > floor])
            problem.typical[row], problem.large[row] = min(problem.typical[row], usual), max(problem.large[row], usual)


def with_free_parameter(problem: EquilibriumProblem) -> np.ndarray:
    """Simple equilibria, sought in the parameter too. That reaches an isola (a closed branch) however narrow."""
    system, (low, high) = problem.field.system, problem.span
    if problem.field.size > _MOST_VARIABLES:
        return np.zeros((0, problem.field.size + 1))
    freed = replace(
        system,
        variables=(*system.variables, problem.parameter),
        equations=(*problem.field.written, ZERO),
        parameters={key: value for key, value in system.parameters.items() if key != problem.parameter},
        initial=(*system.initial, high),
        kind=ODE,
        delays=(),
    )
    field = Field(freed)
    points = starts(field, Region(field, np.vstack([problem.region.box, [low, high]])), _STARTS)
    # The shortest step depends on the units, and zigzags in bad ones, so each start has its own.
    random = np.random.RandomState(0)
    scales = field.scales * 10 ** random.uniform(-2, 2, points.shape)
    points = damped_newton(field, points, scales, shortest=True)
    # Many end just on a fold, from which a branch cannot be started.
    nudged = points + RESOLUTION * field.scales * random.randn(*points.shape)
    points = damped_newton(field, nudged, scales, shortest=True)
    points = points[field.is_root(points) & (points[:, -1] > low) & (points[:, -1] < high)]
    near = (np.abs(points[:, :-1]) < RUNAWAY * problem.large).all(axis=1)
    points = points[near & problem.region.holds(points[:, :-1])]
    states, fixed = points[:, :-1], problem.family.at(points)
    simple = ~singular(fixed, states, np.tile(field.scales[:-1], (len(points), 1)))
    return points[simple & fixed.is_root(states) & ~fixed.saturated(states)]
