"""Hybrid control of a map, x ← ρf(x) + (1 − ρ)x (Luo, Chen, Wang and Fang 2003). It keeps every fixed point."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kernels.controllers.goal import Design, Goal
from kernels.controllers.map_target import find_target
from kernels.controllers.trial import best_setting, rounded
from kernels.expressions.tree import name
from kernels.notices import doubt

_SHARES = np.array([1, 0.7, 0.5, 0.3, 0.15, 0.05])  # of the best ρ: a smaller one is slower, but overshoots less


def hybrid(goal: Goal, near: Mapping[int, float], rho: float | None) -> Design:
    """Each multiplier λ becomes 1 + ρ(λ − 1), which is stable for ρ < 2(1 − Re λ)/|1 − λ|²."""
    goal.require_map("hybrid", alone=True)
    target, weight = find_target(goal.plant, 1, near), goal.gain("rho", rho or 1)
    pairs = zip(goal.plant.equations, goal.plant.variables, strict=True)
    design = Design(tuple((weight - 1) * (f - name(x)) for f, x in pairs), target=target.points)
    moves = target.multipliers - 1
    highest = float((-2 * moves.real / np.abs(moves) ** 2).min())
    if not highest > 0:
        goal.gains[weight.value] = rho or 0.5
        text = (
            f"Hybrid control cannot make the {target} stable: it has a multiplier with the real part "
            f"{1 + moves.real.max():.4g}, which no {weight.value} > 0 brings under 1. Use pole-placement."
        )
        return replace(design, notices=(doubt("target-unstable", text),))
    if rho is not None and rho >= highest:
        text = f"The {target} is stable only for {weight.value} under {highest:.6g}."
        return replace(design, notices=(doubt("target-unstable", text),))
    grid = min(1, highest) * np.linspace(0.01, 1, 100)
    fastest = grid[np.abs(1 + np.outer(grid, moves)).max(axis=1).argmin()]
    settings = rounded(fastest * _SHARES) if rho is None else np.array([rho])
    result = best_setting(goal, design, target, weight.value, settings)
    goal.gains[weight.value] = result.setting
    remedy = "Run it for longer, start nearer, or use pole-placement."
    return replace(design, notices=result.notices("Hybrid control", target, remedy))
