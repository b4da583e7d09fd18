"""Local sensitivity: the elasticity ∂ln y/∂ln p of an outcome y to each input p, by differences."""

import numpy as np

from kernels.fitting.forward_model import integer_axes
from kernels.numerics.differences import bounded_differences
from kernels.sensitivity.outcome import Outcome
from kernels.solvers.adaptive.solver import FOR_VALUES


def elasticities(outcome: Outcome, values: np.ndarray) -> tuple[float, np.ndarray]:
    """The outcome at the inputs' `values`, and its elasticities. One is NaN for an integer, or an outcome of 0."""
    system, axes = outcome.model.experiment.system, outcome.model.axes
    bounds = np.sort(np.where(values, values, 1)[:, None] * [0.5, 1.5], axis=1)
    for span, axis, value in zip(bounds, axes, values, strict=True):
        if not axis.initial and system.is_order(axis.name):  # an order may neither cross 1 nor reach 2
            span[:] = (span[0], 1) if value <= 1 else (1, (2 + value) / 2)
    continuous, found = np.flatnonzero(~integer_axes(system, axes)).tolist(), np.full(len(values), np.nan)
    (centre,), (derivatives,) = bounded_differences(outcome, values[None], bounds, continuous, FOR_VALUES)
    if centre != 0:
        with np.errstate(all="ignore"):
            found[continuous] = derivatives * values[continuous] / centre + 0.0  # adding 0 turns −0 into 0
    return float(centre), found
