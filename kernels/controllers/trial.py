"""Tries a map's controller at several settings, since a law that is stable at its target may never get there."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.controllers.goal import Design, Goal
from kernels.controllers.map_target import MapTarget
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import ONE, Expr, const, node
from kernels.notices import Notice, note
from kernels.pacing import checkpoint
from kernels.systems.ranges import DIVERGENCE

NO_LIMIT = 1e99
LIMITS = np.array([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2])  # as shares of the size of what is moved
_ITERATIONS, _SOON = 400, 100
_NEARLY_ALL = 0.97
_CAUGHT = 1e-3  # of the variables' ranges


class TrialResult(NamedTuple):
    choice: int
    caught: float  # the share of the starts that were brought to the target
    lost: float = 0.0  # and that diverged or left the domain

    def notices(self, law: str, target: MapTarget, remedy: str, patient: bool = False) -> tuple[Notice, ...]:
        """Whoever chose a small limit is `patient`, and expects orbits to take long to come near."""
        if not self.lost and self.caught > (0 if patient else _NEARLY_ALL):
            return ()
        return (
            note(
                "small-basin",
                f"{law} makes the {target} stable, but in a trial of {_ITERATIONS} iterations only {self.caught:.0%} "
                f"of the orbits settled there, and {self.lost:.0%} diverged or left the domain. {remedy}",
            ),
        )


def tried(goal: Goal, design: Design, target: MapTarget, settings: Mapping[str, np.ndarray]) -> TrialResult:
    """The first setting that soon catches every start, or else the best of those that soon catch the plant's own."""
    plant, count, size = goal.plant, len(next(iter(settings.values()), [0])), len(goal.plant.variables)
    names = [*plant.variables, *(helper.name for helper in design.helpers)]
    step = Evaluator([*map(Expr.__add__, plant.equations, design.inputs), *(each.equation for each in design.helpers)])
    rows = [*range(size), *(plant.row(helper.follows or "") for helper in design.helpers)]
    states = np.repeat(target.starts.T[rows][:, None], count, axis=1)
    known = {**plant.parameters, **goal.gains, **{key: values[:, None] for key, values in settings.items()}}
    last_away = np.zeros(states.shape[1:])
    with np.errstate(all="ignore"):
        for iteration in range(1, _ITERATIONS + 1):
            states = step(known | dict(zip(names, states, strict=True)))
            gaps = np.abs(states[:size] - target.points[:, :, None, None]) / target.ranges[:, None, None]
            last_away[~(gaps.max(axis=1).min(axis=0) < _CAUGHT)] = iteration
            if iteration % 50 == 0:
                checkpoint()
            if iteration == _SOON + 20 and (soon := (last_away <= _SOON).all(axis=1)).any():
                return TrialResult(int(soon.argmax()), 1.0)
    caught, lost = last_away < _ITERATIONS - 20, ~(np.abs(states) < DIVERGENCE).all(axis=0)
    best = int(
        np.lexsort((last_away.mean(axis=1), lost.mean(axis=1) - caught.mean(axis=1), last_away[:, 0] > _SOON))[0]
    )
    return TrialResult(best, float(caught[best].mean()), float(lost[best].mean()))


def within_limit(inputs: list[Expr], ranges: np.ndarray, limit: Expr | None) -> Expr:
    """1 while the first input is within the limit, and the others are in proportion to their variables' ranges."""
    if limit is None:
        return ONE
    largest = node("abs", inputs[0])
    for each, size in zip(inputs[1:], ranges[1:], strict=True):
        largest = node("max", largest, const(float(f"{ranges[0] / size:.3g}")) * node("abs", each))
    return node("heaviside", limit - largest)


def rounded(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.2g}") for value in values])
