"""Local sensitivity: the elasticity ∂ln y/∂ln p of an outcome y to each input p, by differences.

An outcome can jump or bend as an input moves, as when a dose passes the end of the run. So the slope on each side is
taken apart, as (4y(p + h) − 3y(p) − y(p + 2h))/2h, and the central difference stands only if the two agree. A shorter
step is taken as well, which serves where such a place is near but not at p.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.fitting.integers import integer_axes
from kernels.notices import Notice, doubt
from kernels.sensitivity.outcome import Outcome
from kernels.solvers.accuracy import tightened
from kernels.solvers.adaptive.solver import FOR_VALUES
from kernels.solvers.observers import INTERPOLATION_NOISE

_STEPS = FOR_VALUES ** (1 / 3) / np.array([2, 60])  # relative. The first balances truncation against the solver's error
_SIGNED = np.multiply.outer([-1, 1], _STEPS)[..., None]  # [side, step, 1]
_TIGHTER = 1e4  # than the samples' tolerance, as differences lose so much
_AGREE = 5e-3  # of a slope


class Elasticities(NamedTuple):
    outcome: float
    values: np.ndarray  # NaN for an integer input, for an outcome of 0, and where there is no derivative
    notices: list[Notice]


def elasticities(outcome: Outcome, values: np.ndarray) -> Elasticities:
    """At these `values` of the inputs."""
    if outcome.experiment.solver.adaptive:
        outcome = replace(outcome, experiment=tightened(outcome.experiment, _TIGHTER))
    centre, (near, far) = _changes(outcome, values)
    sides, central = (4 * near - far) / (2 * _SIGNED), (far[1] - far[0]) / (4 * _SIGNED[1])
    noise = INTERPOLATION_NOISE * (outcome.experiment.solver.tolerance or FOR_VALUES) / _STEPS[:, None]

    def agree(a: np.ndarray, b: np.ndarray, floor: np.ndarray) -> np.ndarray:
        return np.abs(a - b) <= _AGREE * np.maximum(np.abs(a), np.abs(b)) + floor

    left, right = np.where(np.isnan(sides), sides[::-1], sides)  # one side must do where the other is undefined
    (long, short), (long_holds, short_holds) = np.where(np.isnan(central), left, central), agree(left, right, noise)
    long_holds &= ~short_holds | agree(long, short, noise[1])
    found = np.select([long_holds, short_holds], [long, short], np.nan) + 0.0  # adding 0 turns −0 into 0
    rough = [axis.label for axis, each in zip(outcome.axes, np.isnan(found) & ~np.isnan(short), strict=True) if each]
    text = (
        f"There is no elasticity to {', '.join(rough)}: at the model's own values the outcome has another slope on "
        "each side. It may jump or bend there, as when an event falls on the end, or the orbit may be chaotic. Move "
        "that value or 'end' a little."
    )
    return Elasticities(centre, found, [doubt("not-smooth", text)] if rough else [])


def _changes(outcome: Outcome, values: np.ndarray) -> tuple[float, np.ndarray]:
    """The outcome, and its relative changes as [one step or two, side, step, input]."""
    experiment, axes = outcome.experiment, outcome.axes
    moved = values * (1 + np.multiply.outer([1, 2], _SIGNED))
    is_order = np.array([not axis.initial and experiment.system.is_order(axis.name) for axis in axes])
    leaves_range = is_order & (((moved[1] > 1) != (values > 1)) | (moved[1] >= 2))
    allowed = np.broadcast_to(~leaves_range & ~integer_axes(experiment.system, axes), moved.shape)
    points = np.where(np.eye(len(axes), dtype=bool), moved[..., None], values)[allowed]
    found = outcome(np.vstack([values, points]), reference=experiment.solver.has_step)
    centre, changes = float(found[0]), np.full(moved.shape, np.nan)
    changes[allowed] = (found[1:] - centre) / (centre or np.nan)
    return centre, changes
