"""How accurate the outcomes are beside their own spread, from a few orbits that are solved again more accurately.

A tolerance is a share of each variable's size, and an outcome may vary by far less than that. So the pilots are solved
ever more tightly, until two runs agree. A spread that only shrinks with the tolerance was the solver's error.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.sensitivity.outcome import Outcome
from kernels.solvers.accuracy import GROSS_ERROR, tightened
from kernels.solvers.observers import INTERPOLATION_NOISE

_TIGHTER = 1e3  # each run than the one before
_UNSEEN = 2e-3  # of the outcomes' standard deviation: an error that no index would show


class Accuracy(NamedTuple):
    tolerance: float  # at which to solve all the orbits
    error: float  # the largest of the pilots' there
    constant: bool  # whether that error is all their spread


def accuracy_of(outcome: Outcome, pilots: np.ndarray, tighten: bool) -> Accuracy:
    """`pilots` are [lane, axis]. The outcome's own tolerance stays, unless it may `tighten` and that helps."""
    experiment, solver = outcome.experiment, outcome.experiment.solver
    if experiment.system.kind.discrete:
        return Accuracy(solver.tolerance, 0.0, False)
    first = last = outcome(pilots)
    if not solver.adaptive or tightened(experiment, _TIGHTER).solver == solver:
        last = outcome(pilots, reference=True)
        if _largest(last - first) > GROSS_ERROR * _largest(last):
            return Accuracy(solver.tolerance, _largest(last - first), False)  # too wrong to be called constant
    while solver.adaptive and (tighter := tightened(experiment, _TIGHTER)).solver != experiment.solver:
        before, last = last, replace(outcome, experiment=tighter)(pilots)
        error, size = _largest(last - before), _largest(last)
        # Where even the tighter run is loose beside the spread, both can take the same steps and share their error.
        if max(error, tighter.solver.tolerance * size) <= _UNSEEN * deviation(last) + ACCUMULATED_ROUNDING * size:
            if tighten:
                return Accuracy(experiment.solver.tolerance, error, False)
            return Accuracy(solver.tolerance, _largest(last - first), False)
        experiment = tighter
    error = _largest(last - first)
    # No tolerance has settled the spread. An error that is within the one asked for need only exceed it.
    margin = 1 if error <= solver.tolerance * _largest(last) else INTERPOLATION_NOISE
    return Accuracy(solver.tolerance, error, margin * deviation(last) < error)


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values[~np.isnan(values)]).max(initial=0))


def deviation(values: np.ndarray) -> float:
    """The standard deviation of those that are not NaN, even if their squares would overflow."""
    size = _largest(values)
    return size and size * float(np.nanstd(values / size))
