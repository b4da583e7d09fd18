"""Delayed feedback, u = K(x(n − period) − x(n)) (Pyragas 1992), which needs no knowledge of its target.

With `memory` R, the delayed value is a mean over all earlier periods, each R times as heavy as the next (Socolar, Sukow
and Gauthier 1994). That reaches more unstable orbits.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kernels.controllers.goal import ControllerState, Design, Goal
from kernels.controllers.map_target import MapTarget, find_target, product_of
from kernels.controllers.trial import LIMITS, NO_LIMIT, rounded, tried, within_limit
from kernels.expressions.tree import ONE, ZERO, Expr, name, total
from kernels.notices import doubt
from kernels.pacing import checkpoint

_GAINS = np.sinh(np.linspace(-3, 3, 121))
_MEMORIES = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92])
_BRISK = 0.9  # per iteration: a simpler law that shrinks errors this fast is kept
_GENERATIONS, _POPULATION, _ELITE = 25, 120, 12
_MOST_SEARCHED_GAINS = 16


def delayed_feedback(
    goal: Goal,
    period: int,
    near: Mapping[int, float],
    variable: str | None,
    gain: float | None,
    memory: float | None,
    limit: float | None,
) -> Design:
    """One gain for all if that will do, with no memory if that will do, and else a gain for each pair of variables."""
    goal.require_map("delayed-feedback", alone=True)
    plant, target = goal.plant, find_target(goal.plant, period, near)
    rows = [plant.row(x) for x in ([variable] if variable else goal.actuated)]
    radius, gains, weight = _chosen(target, rows, gain, memory)
    odd = np.linalg.det(np.eye(len(plant.variables)) - product_of(target.matrices)) < 0
    if radius >= 1 and gain is None:
        gains, weight = 0 * gains, 0.0
    pushes, helpers = _law(goal, period, rows, gains * (target.ranges[rows, None] / target.ranges[rows]), weight)

    def design(bound: Expr | None) -> Design:
        gate, inputs = within_limit(pushes, target.ranges[rows], bound), dict(zip(rows, pushes, strict=True))
        return Design(
            tuple(gate * inputs.get(row, ZERO) for row in range(len(plant.variables))), helpers, target.points
        )

    if radius >= 1:
        reason = (
            "it has an odd number of real multipliers above 1, and no gain can change that"
            if odd
            else f"its largest multiplier has the size {np.abs(target.multipliers).max():.4g}, and "
            + ("no gain was found that brings it" if gain is None else "this gain does not bring it")
            + " under 1"
        )
        failure = doubt(
            "target-unstable", f"Delayed feedback cannot make the {target} stable: {reason}. Use pole-placement."
        )
        return replace(design(goal.gain("limit", limit) if limit else None), notices=(failure,))
    limits = np.append(NO_LIMIT, rounded(LIMITS * target.ranges[rows[0]])) if limit is None else np.array([limit])
    outcome = tried(goal, design(name("limit'")), target, {"limit'": limits})
    bound = None if limits[outcome.choice] == NO_LIMIT else goal.gain("limit", limits[outcome.choice])
    return replace(
        design(bound), notices=outcome.notices("Delayed feedback", target, "Start nearer to it, or use pole-placement.")
    )


def _law(
    goal: Goal, period: int, rows: list[int], gains: np.ndarray, memory: float
) -> tuple[list[Expr], tuple[ControllerState, ...]]:
    """The input to each of the rows, and the variables that remember their past."""
    variables, helpers, gaps = [goal.plant.variables[row] for row in rows], [], []
    weight = goal.gain("memory", memory) if memory else ZERO
    for x in variables:
        past = [goal.new_name(f"{x}_past{lag}") for lag in range(1, period + 1)]
        equations = [(ONE - weight) * name(x) + weight * name(past[-1]), *map(name, past[:-1])]
        start = goal.plant.initial[goal.plant.row(x)]
        helpers += [ControllerState(each, f, None, start, x) for each, f in zip(past, equations, strict=True)]
        gaps.append(name(past[-1]) - name(x))
    if (gains == gains[0, 0] * np.eye(len(rows))).all():
        gain = goal.gain("k", gains[0, 0])
        return [gain * gap for gap in gaps], tuple(helpers)
    pushes = [
        total(goal.gain(f"k_{x}_{y}", k) * gap for y, k, gap in zip(variables, row, gaps, strict=True))
        for x, row in zip(variables, gains, strict=True)
    ]
    return pushes, tuple(helpers)


def _chosen(
    target: MapTarget, rows: list[int], gain: float | None, memory: float | None
) -> tuple[float, np.ndarray, float]:
    """The radius reached, the gains in units of the ranges, and the memory."""
    gains = (_GAINS.round(3) if gain is None else np.array([gain]))[:, None, None] * np.eye(len(rows))
    found = []
    for weight in _MEMORIES if memory is None and gain is None else [memory or 0.0]:
        radii = _radii(target, rows, gains, np.full(len(gains), weight))
        found.append((float(radii.min()), gains[radii.argmin()], float(weight)))
        if found[-1][0] < _BRISK:
            return found[-1]
    if gain is None and 1 < len(rows) ** 2 <= _MOST_SEARCHED_GAINS:
        found.append(_searched(target, rows, memory))
    return min(found, key=lambda each: each[0])


def _searched(target: MapTarget, rows: list[int], memory: float | None) -> tuple[float, np.ndarray, float]:
    """By the cross-entropy method, as the radius is far from smooth."""
    random, count = np.random.RandomState(0), len(rows) ** 2 + 1
    elite = random.normal(0, 1.5, (_POPULATION, count))
    for _ in range(_GENERATIONS):
        draws = (
            elite.mean(axis=0)
            + 1.3 * random.normal(size=(_POPULATION, len(elite))) @ (elite - elite.mean(axis=0)) / len(elite) ** 0.5
        )
        draws = np.vstack([elite, draws]).round(4)
        draws[:, -1] = draws[:, -1].clip(0, _MEMORIES[-1]) if memory is None else memory
        radii = _radii(target, rows, draws[:, :-1].reshape(-1, len(rows), len(rows)), draws[:, -1])
        elite = draws[np.argsort(radii, kind="stable")[: max(_ELITE, 2 * count)]]
    return float(radii.min()), elite[0, :-1].reshape(len(rows), -1), float(elite[0, -1])


def _radii(target: MapTarget, rows: list[int], gains: np.ndarray, memories: np.ndarray) -> np.ndarray:
    """For each of several settings, the factor by which the closed loop's errors grow in an iteration."""
    checkpoint()
    (period, n), m = target.points.shape, len(rows)
    size, chosen = n + period * m, np.eye(n)[rows]
    loop, weights = np.zeros((len(gains), size, size)), memories[:, None, None]
    loop[:, :n, :n], loop[:, :n, -m:] = -chosen.T @ gains @ chosen, chosen.T @ gains
    loop[:, n : n + m, :n], loop[:, n : n + m, -m:] = (1 - weights) * chosen, weights * np.eye(m)
    loop[:, n + m :, n:-m] = np.eye((period - 1) * m)
    steps = [loop + np.pad(matrix, (0, size - n)) for matrix in target.matrices]
    return np.abs(np.linalg.eigvals(product_of(steps))).max(axis=1) ** (1 / period)
