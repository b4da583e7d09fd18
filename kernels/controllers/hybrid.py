"""Hybrid control of a map, x ← ρf(x) + (1 − ρ)x (Luo, Chen, Wang and Fang 2003). It keeps every fixed point."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kernels.controllers.goal import Design, Goal
from kernels.controllers.map_target import find_target
from kernels.controllers.trial import best_setting, rounded
from kernels.expressions.tree import ZERO, name
from kernels.notices import doubt
from kernels.numerics.brackets import root_between
from kernels.numerics.linear import spectral_radius
from kernels.numerics.rounding import NEGLIGIBLE

_SHARES = np.array([1, 0.7, 0.5, 0.3, 0.15, 0.05])  # of the best ρ: a smaller one is slower, but overshoots less
_WEIGHTS = np.geomspace(1e-8, 1, 161)  # the values of ρ that are searched for a stable one


def hybrid(goal: Goal, near: Mapping[int, float], rho: float | None) -> Design:
    """A variable that keeps another's past is left alone, so a delay stays what it was."""
    goal.require_map("hybrid", alone=True)
    plant, target, weight = goal.plant, find_target(goal.plant, 1, near), goal.gain("rho", rho or 1)
    acts, (matrix,) = np.isin(plant.variables, goal.actuated), target.matrices
    rows = zip(plant.equations, plant.variables, acts, strict=True)
    design = Design(tuple((weight - 1) * (f - name(x)) if on else ZERO for f, x, on in rows), target=target.points)
    moves = acts[:, None] * (matrix - np.eye(len(matrix)))

    def radii(weights: np.ndarray | float) -> np.ndarray:
        return spectral_radius(matrix + np.multiply.outer(weights - 1, moves))

    if target.degenerate or not len(stable := np.flatnonzero(radii(_WEIGHTS) < 1)):
        goal.gains[weight.value] = rho or 0.5
        text = (
            f"Hybrid control cannot make the {target} stable: it has a multiplier with the real part "
            f"{target.multipliers.real.max():.4g}, and no {weight.value} brings them all inside the unit circle. "
            "Use pole-placement."
        )
        return replace(design, notices=(doubt("target-unstable", text),))
    highest = 1.0
    if len(edge := _WEIGHTS[stable[-1] :]) > 1:
        highest = root_between(lambda each: float(radii(each)) - 1, edge[0], edge[1], NEGLIGIBLE * edge[0])
    if rho is not None and not radii(rho) < 1:
        bound = f"under {highest:.6g}" if rho > edge[0] else f"nearer to {highest:.6g}"
        text = f"The {target} is stable only for {weight.value} {bound}."
        return replace(design, notices=(doubt("target-unstable", text),))
    grid = highest * np.linspace(0.01, 1, 100)
    fastest = grid[radii(grid).argmin()]
    settings = rounded(fastest * _SHARES) if rho is None else np.array([rho])
    result = best_setting(goal, design, target, weight.value, settings)
    goal.gains[weight.value] = result.setting
    remedy = "Run it for longer, start nearer, or use pole-placement."
    return replace(design, notices=result.notices("Hybrid control", target, remedy))
