"""Linear feedback that places a map's multipliers at a fixed point or cycle.

Through a parameter, and only while the change is small, it is the method of Ott, Grebogi and Yorke (1990).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from kernels.controllers.goal import Design, Goal
from kernels.controllers.map_target import MapTarget, find_target, product_of
from kernels.controllers.trial import TrialResult, limits_to_try, rounded, with_best_limit, within_limit
from kernels.errors import InputError
from kernels.expressions.derivatives import differentiate
from kernels.expressions.evaluate import bind, evaluate
from kernels.expressions.tree import ONE, ZERO, Expr, const, name, node, substitute, total
from kernels.notices import note
from kernels.numerics.linear import pseudo_inverse, rank, spectral_radius
from kernels.numerics.rounding import NEGLIGIBLE

_MOST_SUGGESTED = 12
_LARGEST_GAIN = 1e4  # in units of the ranges; the orbit would never come near enough for a larger one


def pole_placement(
    goal: Goal,
    period: int,
    near: Mapping[int, float],
    through: str | None,
    poles: Sequence[float] | None,
    limit: float | None,
) -> Design:
    """`through` is a variable or a parameter. By default, the first variable that can steer, or else all of them."""
    goal.require_map("pole-placement")
    plant = goal.plant
    if poles is not None and (period > 1 or len(poles) != len(plant.variables)):
        raise InputError(
            f"Give {len(plant.variables)} pole(s), one for each variable, and only for period 1.", "/poles"
        )
    if goal.has_master:
        return _cancelling(goal, goal.aim_slopes, goal.errors, poles)
    target = find_target(plant, period, near)
    for each in [through] if through else goal.actuated:
        if (gains := _gains(target, _effects(goal, target, each), poles)) is not None:
            trial = replace(goal, known=[*goal.known], gains={})
            design, result = _limited(trial, target, each, gains, limit)
            if through or limit or result.succeeded():
                goal.adopt(trial)
                remedy = "Start nearer to it, change 'limit', or leave out 'parameter' and 'variable'."
                return replace(design, notices=result.notices("Pole placement", target, remedy, limit is not None))
    if through:
        others = goal.actuated if through in plant.variables else list(plant.parameters)[:_MOST_SUGGESTED]
        able = [each for each in others if _gains(target, _effects(goal, target, each), poles) is not None]
        raise InputError(
            f"'{through}' cannot steer the {target}: a small change of it does not move the orbit there in every "
            f"direction that must be controlled. {f'Use one of {able}, or leave' if able else 'Leave'} this field out.",
            "/variable" if through in plant.variables else "/parameter",
        )
    phases = _phases(goal, target)
    here, following = (
        [total(phase * float(x) for phase, x in zip(phases, column, strict=True)) for column in points.T]
        for points in (target.points, np.roll(target.points, -1, axis=0))
    )
    errors = [name(x) - aim for x, aim in zip(plant.variables, here, strict=True)]
    text = (
        f"No linear law through one variable reached the {target}, so pole placement cancels the map's own equations."
    )
    design = _cancelling(goal, following, errors, poles)
    return replace(design, target=target.points, notices=(note("law-changed", text),))


def _cancelling(goal: Goal, following: Sequence[Expr], errors: Sequence[Expr], poles: Sequence[float] | None) -> Design:
    """Each error is multiplied by its pole, wherever the orbit is. A lagged copy follows by itself."""
    rows = zip(goal.plant.variables, goal.plant.equations, following, errors, poles or [0] * len(errors), strict=True)
    return Design(tuple(aim - f + pole * e if x in goal.actuated or poles else ZERO for x, f, aim, e, pole in rows))


def _equations(goal: Goal, parameter: str) -> tuple[Expr, ...]:
    """With the parameters that follow this one written out."""
    return goal.plant.resolved(goal.plant.moved_by([parameter]) - {parameter}).equations


def _effects(goal: Goal, target: MapTarget, through: str) -> np.ndarray:
    """[iterate, variable]: what a unit of input does to the next state, in units of the ranges."""
    plant = goal.plant
    if through in plant.variables:
        return np.tile(np.eye(len(target.ranges))[plant.row(through)] / target.ranges, (len(target.points), 1))
    points = np.stack([target.points, target.points + 0.01 * target.ranges], axis=1)
    known = bind(plant.parameters, plant.variables, points)
    there, beside = np.nan_to_num(evaluate(differentiate(_equations(goal, through), through), known)).T
    return np.where(np.abs(there) > NEGLIGIBLE * np.abs(beside), there, 0) / target.ranges  # or it is rounding


def _gains(target: MapTarget, effects: np.ndarray, poles: Sequence[float] | None) -> np.ndarray | None:
    """[iterate, variable] for the input −k·e, by Ackermann's formula, or None if that does not make it stable.

    With the poles at 0, it is the first of the n inputs that would cancel the error. That serves round a cycle too.
    """
    period, size = effects.shape
    gains = np.zeros_like(effects)
    for first in range(period):
        ahead = (first + np.arange(size)) % period
        matrices = target.matrices[ahead]
        controllability = _controllability(matrices, effects[ahead])
        if not np.isfinite(controllability).all():
            return None
        # Inputs beyond the modes that it can steer add nothing, so the rest are left as they are.
        steered = rank(controllability, NEGLIGIBLE)
        if steered == 0 and period > 1:
            continue
        if steered == 0 or (steered < size and poles):
            return None
        shifted = matrices - np.reshape(poles or 0, (-1, 1, 1)) * np.eye(size)
        controllability = _controllability(matrices[:steered], effects[ahead[:steered]])
        gains[first] = pseudo_inverse(controllability)[0] @ product_of(shifted[:steered])
    feedback = effects[:, :, None] * gains[:, None]
    stable = spectral_radius(product_of(target.matrices - feedback)) < 1
    return gains / target.ranges if stable and np.abs(feedback).max() < _LARGEST_GAIN else None


def _controllability(matrices: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """[variable, step]: what the input at each of these steps does to the state after the last."""
    return np.column_stack([product_of([effect, *matrices[step + 1 :]]) for step, effect in enumerate(effects)])


def _phases(goal: Goal, target: MapTarget) -> list[Expr]:
    """For each point of the cycle, 1 where it is the nearest."""
    if len(target.points) == 1:
        return [ONE]
    units = rounded(target.ranges).tolist()
    distances = [
        total(((name(x) - aim) / unit) ** 2 for x, aim, unit in zip(goal.plant.variables, point, units, strict=True))
        for point in target.points.tolist()
    ]
    phases = []
    for own in distances:
        nearest_other = reduce(partial(node, "min"), (each for each in distances if each is not own))
        phases.append(node("heaviside", nearest_other - own))
    return phases


def _limited(
    goal: Goal, target: MapTarget, through: str, gains: np.ndarray, limit: float | None
) -> tuple[Design, TrialResult]:
    """A parameter is changed as little as will soon catch the orbit. A variable's input is limited only if need be."""
    plant, single = goal.plant, len(gains) == 1
    change = -total(
        phase
        * total(
            (goal.gain(f"k_{x}", k) if single else const(k)) * (name(x) - aim)
            for x, k, aim in zip(plant.variables, row, point, strict=True)
        )
        for phase, row, point in zip(_phases(goal, target), gains.tolist(), target.points.tolist(), strict=True)
    )

    def design(bound: Expr | None) -> Design:
        applied = within_limit([change], target.ranges[:1], bound) * change
        if through in plant.variables:
            return Design(tuple(applied if x == through else ZERO for x in plant.variables), target=target.points)
        before = _equations(goal, through)
        after = substitute(before, {through: name(through) + applied})
        return Design(
            tuple(ZERO if a is b else a - b for a, b in zip(after, before, strict=True)), target=target.points
        )

    if through in plant.variables:
        return with_best_limit(goal, design, target, limits_to_try(limit, target.ranges[plant.row(through)]))
    size = abs(plant.parameters[through]) or 1 / np.abs(_effects(goal, target, through)).max()
    return with_best_limit(goal, design, target, limits_to_try(limit, size, optional=False))
