"""The indices that a design's outcomes can support, and the reasons to doubt them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.fitting.confidence import NORMAL_QUANTILE
from kernels.notices import Notice, doubt, note
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.sensitivity.indices import prcc, sobol
from kernels.sensitivity.pilots import Accuracy
from kernels.systems.axis import Axis

_CONSTANT = 30  # an outcome that varies by under this many times its noise shows nothing else
_MONOTONE = 0.6  # PRCC misleads where trends explain less of the ranks than this
_WIDE = 0.1  # half of an interval of a Sobol index
_HEAVY = 10  # a kurtosis above the exponential distribution's
_SOLVER_ERROR = 0.02  # of the outcome's standard deviation


class Ranking(NamedTuple):
    """Each index is [input, (estimate, low, high)], and NaN if the outcomes cannot give it."""

    prcc: np.ndarray
    first_order: np.ndarray
    total: np.ndarray
    inaccurate: bool  # whether the solver's error shows in them
    notices: list[Notice]


def rank(axes: Sequence[Axis], samples: np.ndarray, outcomes: np.ndarray, accuracy: Accuracy) -> Ranking:
    """`outcomes` are [sample, row] in the Saltelli design of `samples`. A failure is NaN."""
    size = np.nan_to_num(np.abs(outcomes[:2])).max() or 1.0
    outcomes, error = outcomes / size, accuracy.error / size
    noise = _CONSTANT * max(error if accuracy.constant else 0, ACCUMULATED_ROUNDING)

    def varies(values: np.ndarray) -> bool:
        return bool(np.ptp(values) > noise)

    inputs, independent = samples.reshape(-1, len(axes)), outcomes[:2].ravel()
    sound, complete = ~np.isnan(independent), outcomes[:, ~np.isnan(outcomes).any(axis=0)]
    partial = first_order = total = np.full((len(axes), 3), np.nan)
    notices = _failures(axes, outcomes, inputs, sound)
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
        first_order, total = sobol(complete[0], complete[1], complete[2:])
        notices += _too_few_samples(complete[:2].ravel(), first_order, total)
    inaccurate = sound.any() and error > max(noise, _SOLVER_ERROR * independent[sound].std())
    return Ranking(partial, first_order, total, bool(inaccurate), notices)


def _too_few_samples(outcomes: np.ndarray, first_order: np.ndarray, total: np.ndarray) -> list[Notice]:
    """An interval is estimated from the same samples as its index, and so can be narrow when a few outweigh the rest.

    With the squared deviations d as weights, (Σd)²/Σd² samples count (Kish's effective size), and the variance has a
    relative error of one over the root of that. Total indices also cannot sum to under 1.
    """
    squares = (outcomes - outcomes.mean()) ** 2
    effective = 1 / ((squares / squares.sum()) ** 2).sum()
    if effective < min((NORMAL_QUANTILE / (2 * _WIDE)) ** 2, len(outcomes) / _HEAVY):
        text = (
            f"A few samples carry the outcome's variance (in effect {effective:.0f} of {len(outcomes):,}), so neither "
            "the Sobol indices nor their intervals can be trusted. Go by PRCC, take the log of the 'output', narrow "
            "the 'ranges', or give far more 'samples'."
        )
    elif np.ptp([first_order, total], axis=2).max() > 2 * _WIDE:
        text = f"Some Sobol indices are uncertain by more than {_WIDE}. Give more 'samples'."
    elif total[:, 2].sum() < 1:
        text = "The total Sobol indices sum to under 1, which true ones cannot. Give more 'samples'."
    else:
        return []
    return [doubt("too-few-samples", text)]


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
