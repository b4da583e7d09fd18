"""Equilibria from which to follow branches along an axis."""

from dataclasses import replace

import numpy as np

from kernels.bifurcation.branches.curve import RUNAWAY, Curve
from kernels.equilibria.field import Field
from kernels.equilibria.newton import newton
from kernels.equilibria.region import Region
from kernels.equilibria.search import singular, starts
from kernels.equilibria.sizes import natural_sizes
from kernels.expressions.tree import ZERO
from kernels.kinds import ODE

_FINEST = 1e-12  # share of the axis that the parameter's natural size is never taken to be under
_MOST_DRIFTING_VARIABLES = 8
_DRIFTING_STARTS = 240


def measure_axis(curve: Curve) -> None:
    """Give the curve the sizes of the state and the parameter at which the equations' terms balance."""
    system, middle = curve.field.system, max(curve.span, key=abs)
    guesses = dict(zip(system.variables, system.initial, strict=True)) | {curve.parameter: middle}
    natural = natural_sizes(curve.field.written, guesses, system.parameters).names
    turning = [system.variables.index(variable) for variable in curve.field.angles]
    natural[turning] = curve.field.scales[turning]
    curve.typical = np.append(natural[:-1], np.clip(natural[-1], _FINEST * curve.width, max(abs(middle), curve.width)))
    curve.large = natural[:-1]


def measure_states(curve: Curve, seeds: np.ndarray) -> None:
    """Adjust the curve's sizes to those of its equilibria. A sigmoid's foot, which is all but 0, does not count."""
    floors = curve.typical[:-1] * 10 ** -(3 + curve.field.sizes.spread)
    for row, (sizes, floor) in enumerate(zip(np.abs(seeds).T, floors, strict=False)):
        if row not in curve.region.rows and (sizes > floor).any():
            usual = np.median(sizes[sizes > floor])
            curve.typical[row], curve.large[row] = min(curve.typical[row], usual), max(curve.large[row], usual)


def drifted(curve: Curve) -> np.ndarray:
    """Simple equilibria found with the parameter free as well, which reaches a closed branch however narrow."""
    system, (low, high) = curve.field.system, curve.span
    if curve.field.size > _MOST_DRIFTING_VARIABLES:
        return np.zeros((0, curve.field.size + 1))
    freed = replace(
        system,
        variables=(*system.variables, curve.parameter),
        equations=(*curve.field.written, ZERO),
        parameters={key: value for key, value in system.parameters.items() if key != curve.parameter},
        initial=(*system.initial, high),
        kind=ODE,
        delays=(),
    )
    field = Field(freed)
    points = starts(field, Region(field, np.vstack([curve.region.box, [low, high]])), _DRIFTING_STARTS)
    # The shortest step depends on the units, and zigzags in bad ones, so each start has its own.
    random = np.random.RandomState(0)
    scales = field.scales * 10 ** random.uniform(-2, 2, points.shape)
    points = newton(field, points, scales, shortest=True)
    # Many end just on a fold, from which a branch cannot be started.
    points = newton(field, points + 1e-5 * field.scales * random.randn(*points.shape), scales, shortest=True)
    points = points[field.is_root(points) & (points[:, -1] > low) & (points[:, -1] < high)]
    near = (np.abs(points[:, :-1]) < RUNAWAY * curve.large).all(axis=1)
    points = points[near & curve.region.holds(points[:, :-1])]
    states, fixed = points[:, :-1], curve.family.at(points)
    simple = ~singular(fixed, states, np.tile(field.scales[:-1], (len(points), 1)))
    return points[simple & fixed.is_root(states) & ~fixed.saturated(states)]
