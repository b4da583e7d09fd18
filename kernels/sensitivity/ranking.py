"""The indices that a design's outcomes can support, and the reasons to doubt them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.notices import Notice, doubt, note
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.sensitivity.indices import prcc, sobol
from kernels.systems.axis import Axis

_CONSTANT = 30  # an outcome that varies by under this many tolerances shows only the solver's error
_MONOTONE = 0.6  # PRCC misleads where trends explain less of the ranks than this
_WIDE = 0.1  # half of an interval of a Sobol index


class Ranking(NamedTuple):
    """Each index is [input, (estimate, low, high)], and NaN if the outcomes cannot give it."""

    prcc: np.ndarray
    first_order: np.ndarray
    total: np.ndarray
    spread: float | None  # the standard deviation that the Sobol indices share out, if there are any
    notices: list[Notice]


def rank(axes: Sequence[Axis], samples: np.ndarray, outcomes: np.ndarray, tolerance: float) -> Ranking:
    """`outcomes` are [sample, row] in the Saltelli design of `samples`, solved to `tolerance`. A failure is NaN."""

    def varies(values: np.ndarray) -> bool:
        return bool(np.ptp(values) > _CONSTANT * max(tolerance, ACCUMULATED_ROUNDING) * np.abs(values).max())

    inputs, independent = samples.reshape(-1, len(axes)), outcomes[:2].ravel()
    sound, complete = ~np.isnan(independent), outcomes[:, ~np.isnan(outcomes).any(axis=0)]
    partial = first_order = total = np.full((len(axes), 3), np.nan)
    spread, notices = None, _failures(axes, outcomes, inputs, sound)
    if sound.sum() > len(axes) + 3 and varies(independent[sound]):
        partial, explained = prcc(inputs[sound], independent[sound])
        if explained < _MONOTONE:
            text = (
                f"The outcome is far from monotone (trends explain {explained:.0%} of its ranks), so PRCC can hide "
                "an input that matters. Go by the Sobol indices."
            )
            notices.append(doubt("not-monotone", text))
    elif sound.any():
        text = "The outcome hardly varies, so there is nothing to rank. Check 'output' and 'ranges'."
        notices.append(note("constant-outcome", text))
    if complete.shape[1] > 1 and varies(complete[:2]):
        (first_order, total), spread = sobol(complete[0], complete[1], complete[2:]), float(complete[:2].std())
        if np.ptp([first_order, total], axis=2).max() > 2 * _WIDE:
            text = f"Some Sobol indices are uncertain by more than {_WIDE}. Give more 'samples'."
            notices.append(doubt("too-few-samples", text))
    return Ranking(partial, first_order, total, spread, notices)


def _failures(axes: Sequence[Axis], outcomes: np.ndarray, inputs: np.ndarray, sound: np.ndarray) -> list[Notice]:
    if not (failed := int(np.isnan(outcomes).sum())):
        return []
    text = f"{failed:,} of {outcomes.size:,} orbits diverged or were undefined, and were left out"
    if sound.all() or not sound.any():
        return [doubt("diverged", f"{text}. Narrow the 'ranges', or check the model with a 'trajectory'.")]
    shifts = (inputs[~sound].mean(axis=0) - inputs[sound].mean(axis=0)) / np.ptp([axis.span for axis in axes], axis=1)
    worst = int(np.abs(shifts).argmax())
    place = f"{'high' if shifts[worst] > 0 else 'low'} {axes[worst].label}"
    text += f", so the indices describe only the rest. They lie mostly at {place}: narrow that range."
    return [doubt("diverged", text)]
