"""Delayed feedback, u = K(x(n − period) − x(n)) (Pyragas 1992), which needs no knowledge of its target.

With `memory` R, the delayed value is a mean over all earlier periods, each R times as heavy as the next (Socolar, Sukow
and Gauthier 1994). That reaches more unstable orbits.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kernels.controllers.goal import ControllerState, Design, Goal
from kernels.controllers.map_target import MapTarget, find_target, product_of
from kernels.controllers.trial import limits_to_try, with_best_limit, within_limit
from kernels.expressions.tree import ONE, ZERO, Expr, name, total
from kernels.notices import doubt
from kernels.numerics.linear import spectral_radius
from kernels.pacing import checkpoint

_GAINS = np.sinh(np.linspace(-3, 3, 121))
_MEMORIES = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92])
_FAST_ENOUGH = 0.9  # per iteration: a simpler law that shrinks errors this fast is kept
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
    radius, gains, weight = _best_gains(target, rows, gain, memory)
    stable = radius < 1 and not target.degenerate
    if not stable and gain is None:
        gains, weight = 0 * gains, 0.0
    feedback, states = _law(goal, period, rows, gains * (target.ranges[rows, None] / target.ranges[rows]), weight)

    def design(bound: Expr | None) -> Design:
        gate, inputs = within_limit(feedback, target.ranges[rows], bound), dict(zip(rows, feedback, strict=True))
        return Design(tuple(gate * inputs.get(row, ZERO) for row in range(len(plant.variables))), states, target.points)

    if not stable:
        text = f"Delayed feedback cannot make the {target} stable: {_obstacle(target, gain)}. Use pole-placement."
        return replace(design(goal.gain("limit", limit) if limit else None), notices=(doubt("target-unstable", text),))
    best, result = with_best_limit(goal, design, target, limits_to_try(limit, target.ranges[rows[0]]))
    remedy = "Start nearer to it, or use pole-placement."
    return replace(best, notices=result.notices("Delayed feedback", target, remedy))


def _obstacle(target: MapTarget, gain: float | None) -> str:
    if target.degenerate:
        return "it has a multiplier of 1, and no gain can change that"
    if np.linalg.det(np.eye(len(target.ranges)) - product_of(target.matrices)) < 0:
        return "it has an odd number of real multipliers above 1, and no gain can change that"
    outcome = "no gain was found that brings it" if gain is None else "this gain does not bring it"
    return f"its largest multiplier has the size {np.abs(target.multipliers).max():.4g}, and {outcome} under 1"


def _law(
    goal: Goal, period: int, rows: list[int], gains: np.ndarray, memory: float
) -> tuple[list[Expr], tuple[ControllerState, ...]]:
    """The input to each of the rows, and the variables that remember their past."""
    variables, states, gaps = [goal.plant.variables[row] for row in rows], [], []
    weight = goal.gain("memory", memory) if memory else ZERO
    for x in variables:
        past = [goal.new_name(f"{x}_past{lag}") for lag in range(1, period + 1)]
        equations = [(ONE - weight) * name(x) + weight * name(past[-1]), *map(name, past[:-1])]
        start = goal.plant.initial[goal.plant.row(x)]
        states += [ControllerState(each, f, None, start, x) for each, f in zip(past, equations, strict=True)]
        gaps.append(name(past[-1]) - name(x))
    if (gains == gains[0, 0] * np.eye(len(rows))).all():
        gain = goal.gain("k", gains[0, 0])
        return [gain * gap for gap in gaps], tuple(states)
    feedback = [
        total(goal.gain(f"k_{x}_{y}", k) * gap for y, k, gap in zip(variables, row, gaps, strict=True))
        for x, row in zip(variables, gains, strict=True)
    ]
    return feedback, tuple(states)


def _best_gains(
    target: MapTarget, rows: list[int], gain: float | None, memory: float | None
) -> tuple[float, np.ndarray, float]:
    """The radius reached, the gains in units of the ranges, and the memory."""
    gains = (_GAINS.round(3) if gain is None else np.array([gain]))[:, None, None] * np.eye(len(rows))
    found = []
    for weight in _MEMORIES if memory is None and gain is None else [memory or 0.0]:
        radii = _spectral_radii(target, rows, gains, np.full(len(gains), weight))
        found.append((float(radii.min()), gains[radii.argmin()], float(weight)))
        if found[-1][0] < _FAST_ENOUGH:
            return found[-1]
    if gain is None and 1 < len(rows) ** 2 <= _MOST_SEARCHED_GAINS:
        found.append(_cross_entropy_search(target, rows, memory))
    return min(found, key=lambda each: each[0])


def _cross_entropy_search(target: MapTarget, rows: list[int], memory: float | None) -> tuple[float, np.ndarray, float]:
    """By the cross-entropy method, as the radius is far from smooth."""
    random, count = np.random.RandomState(0), len(rows) ** 2 + 1
    elite = random.normal(0, 1.5, (_POPULATION, count))
    for _ in range(_GENERATIONS):
        mean = elite.mean(axis=0)  # the draws have the elite's covariance, a little widened
        draws = mean + 1.3 * random.normal(size=(_POPULATION, len(elite))) @ (elite - mean) / len(elite) ** 0.5
        draws = np.vstack([elite, draws]).round(4)
        draws[:, -1] = draws[:, -1].clip(0, _MEMORIES[-1]) if memory is None else memory
        radii = _spectral_radii(target, rows, draws[:, :-1].reshape(-1, len(rows), len(rows)), draws[:, -1])
        elite = draws[np.argsort(radii, kind="stable")[: max(_ELITE, 2 * count)]]
    return float(radii.min()), elite[0, :-1].reshape(len(rows), -1), float(elite[0, -1])


def _spectral_radii(target: MapTarget, rows: list[int], gains: np.ndarray, memories: np.ndarray) -> np.ndarray:
    """For each of several settings, the factor by which the closed loop's errors grow in an iteration.

    `gains` is [setting, input, variable]. The loop's state is the plant's, and then the past from the latest back.
    """
    checkpoint()
    (period, n), m = target.points.shape, len(rows)
    size, chosen = n + period * m, np.eye(n)[rows]
    loop, weights = np.zeros((len(gains), size, size)), memories[:, None, None]
    loop[:, :n, :n], loop[:, :n, -m:] = -chosen.T @ gains @ chosen, chosen.T @ gains
    loop[:, n : n + m, :n], loop[:, n : n + m, -m:] = (1 - weights) * chosen, weights * np.eye(m)
    loop[:, n + m :, n:-m] = np.eye((period - 1) * m)
    steps = [loop + np.pad(matrix, (0, size - n)) for matrix in target.matrices]
    return np.nan_to_num(spectral_radius(product_of(steps)), nan=np.inf) ** (1 / period)
