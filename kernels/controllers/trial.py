"""Tries a map's controller at several settings, since a law that is stable at its target may never get there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.controllers.goal import Design, Goal
from kernels.controllers.map_target import MapTarget
from kernels.expressions.evaluate import Evaluator, bind
from kernels.expressions.tree import ONE, Expr, const, name, node
from kernels.notices import Notice, note
from kernels.numerics.rounding import to_digits
from kernels.pacing import checkpoint
from kernels.systems.ranges import DIVERGENCE

_NO_LIMIT = DIVERGENCE / 10
_LIMITS = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2])  # as shares of the size of what is moved
_ITERATIONS, _SOON = 400, 100
_STAY = 20  # iterations at the target, after which an orbit counts as caught
_NEARLY_ALL = 0.97
_AT_TARGET = 1e-3  # of the variables' ranges


class TrialResult(NamedTuple):
    setting: float
    caught: float  # the share of the starts that were brought to the target
    lost: float = 0.0  # and that diverged or left the domain

    def succeeded(self, any_will_do: bool = False) -> bool:
        """Whoever chose a small limit expects orbits to take long to come near, so then `any_will_do`."""
        return not self.lost and self.caught > (0 if any_will_do else _NEARLY_ALL)

    def notices(self, law: str, target: MapTarget, remedy: str, any_will_do: bool = False) -> tuple[Notice, ...]:
        if self.succeeded(any_will_do):
            return ()
        text = (
            f"{law} makes the {target} stable, but in a trial of {_ITERATIONS} iterations only {self.caught:.0%} of "
            f"the orbits settled there, and {self.lost:.0%} diverged or left the domain. {remedy}"
        )
        return (note("small-basin", text),)


def best_setting(goal: Goal, design: Design, target: MapTarget, parameter: str, settings: np.ndarray) -> TrialResult:
    """The first setting that soon catches every start, or else the best of those that soon catch the plant's own."""
    plant, size = goal.plant, len(goal.plant.variables)
    names = [*plant.variables, *(each.name for each in design.states)]
    step = Evaluator([*map(Expr.__add__, plant.equations, design.inputs), *(each.equation for each in design.states)])
    rows = [*range(size), *(plant.row(each.follows or "") for each in design.states)]
    states = np.repeat(target.starts.T[rows][:, None], len(settings), axis=1)  # [variable, setting, start]
    known = {**plant.parameters, **goal.gains, parameter: settings[:, None]}
    last_away = np.zeros(states.shape[1:])
    with np.errstate(all="ignore"):
        for iteration in range(1, _ITERATIONS + 1):
            states = step(bind(known, names, states.transpose(1, 2, 0)))
            gaps = np.abs(states[:size] - target.points[:, :, None, None]) / target.ranges[:, None, None]
            last_away[~(gaps.max(axis=1).min(axis=0) < _AT_TARGET)] = iteration
            if iteration % _STAY == 0:
                checkpoint()
            if iteration == _SOON + _STAY and (soon := (last_away <= _SOON).all(axis=1)).any():
                return TrialResult(float(settings[soon.argmax()]), 1.0)
    caught = (last_away < _ITERATIONS - _STAY).mean(axis=1)
    lost = (~(np.abs(states) < DIVERGENCE).all(axis=0)).mean(axis=1)
    best = np.lexsort((last_away.mean(axis=1), lost - caught, last_away[:, 0] > _SOON))[0]
    return TrialResult(float(settings[best]), float(caught[best]), float(lost[best]))


def limits_to_try(given: float | None, size: float, optional: bool = True) -> np.ndarray:
    """From the smallest up, for something of this size. An `optional` limit is first done without."""
    if given is not None:
        return np.array([given])
    return np.append(_NO_LIMIT, rounded(_LIMITS * size)) if optional else rounded(_LIMITS * size)


def with_best_limit(
    goal: Goal, design: Callable[[Expr | None], Design], target: MapTarget, limits: np.ndarray
) -> tuple[Design, TrialResult]:
    """`design` gives the law with a limit on its input, or with none."""
    result = best_setting(goal, design(name("limit'")), target, "limit'", limits)
    return design(None if result.setting == _NO_LIMIT else goal.gain("limit", result.setting)), result


def within_limit(inputs: list[Expr], ranges: np.ndarray, limit: Expr | None) -> Expr:
    """1 while the first input is within the limit, and the others are in proportion to their variables' ranges."""
    if limit is None:
        return ONE
    largest = node("abs", inputs[0])
    for each, size in zip(inputs[1:], ranges[1:], strict=True):
        largest = node("max", largest, const(to_digits(ranges[0] / size, 3)) * node("abs", each))
    return node("heaviside", limit - largest)


def rounded(values: np.ndarray) -> np.ndarray:
    """To two digits, as they are written into a law."""
    return np.array([to_digits(value, 2) for value in values])
