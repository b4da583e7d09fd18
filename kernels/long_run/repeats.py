"""Whether a map's iterates or a flow's maxima repeat, or wander over a torus."""

from typing import NamedTuple

import numpy as np

from kernels.long_run.evidence import CUT_OFFSET, HALF, Evidence
from kernels.solvers.experiment import Experiment
from kernels.solvers.observers import repeat_gaps
from kernels.systems.angles import wrapped

LONGEST_PERIOD = 64
FEWEST_ITEMS = 32  # to tell wandering from a cycle that is still forming
# How closely a cycle must repeat, as a share of its extent. A map's items are exact, and a flow's are interpolated.
# With memory, cycles are periodic only in the limit.
_REPEAT_OF_MAP, _REPEAT_OF_FLOW, _REPEAT_WITH_MEMORY = 1e-7, 2e-5, 2e-4
_ERRORS_IN_CYCLE = 30  # times an adaptive solver's tolerance: what its steps add up to in one turn
_SMALLEST_EXTENT = 1e-6  # of a variable's size; a finer ripple cannot be asked to repeat beyond its rounding
_STEADY_EXTENT = 0.02  # the change between the halves of a run that sampling a torus can cause
_SIMPLE_RATIOS = np.unique([a / b for a in range(1, 9) for b in range(1, 9)])  # of two variables' cycles in one orbit
_IN_STEP = 1e-3  # well under the gap between any two of those
_LOOSER = 10  # times the tolerance: a gap between 1 and this decides neither way
_MERGING, _CLOSING = 0.9, 0.5  # a gap that falls to this share in half a run is on its way to 0
_SAME_TOP = 0.01  # of the extent; a fixed step can miss the top by less
_DRIFT = 100  # times the tolerance: how far a settled cycle may move in half its items


class Repeats(NamedTuple):
    period: np.ndarray  # 0 where the items do not repeat
    settled: np.ndarray  # whether that period is final
    wanders: np.ndarray
    items: np.ndarray  # how many
    duration: np.ndarray  # of one whole cycle; it means nothing where there is none


def solver_noise(experiment: Experiment) -> float:
    """The share of a variable's size below which movement may be the solver's own."""
    return _ERRORS_IN_CYCLE * experiment.solver.tolerance


def repeat_tolerance(experiment: Experiment) -> float:
    kind = experiment.system.kind
    usual = _REPEAT_WITH_MEMORY if kind.memory else _REPEAT_OF_MAP if kind.discrete else _REPEAT_OF_FLOW
    return max(usual, solver_noise(experiment))


def extents(experiment: Experiment, seen: Evidence, moving: np.ndarray) -> np.ndarray:
    """[orbit, row, 1]: the units in which items are compared. What does not move has an infinite one."""
    least = max(_SMALLEST_EXTENT, solver_noise(experiment) / repeat_tolerance(experiment) / _LOOSER)
    return np.where(moving, np.maximum(seen.extent(np.s_[HALF:]), least * seen.size), np.inf).T[:, :, None]


def stationary(seen: Evidence, moving: np.ndarray) -> np.ndarray:
    """Whether each orbit covers as much in the second half of the run as in the first."""
    change = seen.extent(np.s_[:HALF]) / seen.extent(np.s_[HALF:]) - 1
    return (np.abs(change) < _STEADY_EXTENT).all(axis=0, where=moving)


def on_circles(items: np.ndarray, turns: np.ndarray, units: np.ndarray) -> np.ndarray:
    """[orbit, row, item] in `units`, with each angle as two rows, the coordinates of a circle, which has no cut."""
    angles = ~np.isnan(turns[:, 0])
    if not angles.any():
        return np.ascontiguousarray(items / units)
    radius = turns[angles] / (2 * np.pi)
    circles = [each(items[:, angles] / radius) * radius / units[:, angles] for each in (np.cos, np.sin)]
    return np.ascontiguousarray(np.concatenate([(items / units)[:, ~angles], *circles], axis=1))


def find_repeats(experiment: Experiment, seen: Evidence, moving: np.ndarray) -> Repeats:
    tolerance, steady = repeat_tolerance(experiment), stationary(seen, moving)
    units = extents(experiment, seen, moving)
    if experiment.system.kind.discrete:
        found = repeats_in(on_circles(seen.items, seen.turns, units), seen.counts[:, 0], tolerance)
        return found._replace(wanders=found.wanders & steady)

    # An angle's maxima are cut far from the newest, so that its repeats are not parted.
    items = wrapped(seen.items, seen.turns, seen.items[:, :, -1:] - (0.5 - CUT_OFFSET) * seen.turns)
    items = np.ascontiguousarray(items / units)
    # The period counts the maxima of the first variable that has any, but the state repeats only if all of them do.
    swinging = moving.T & (seen.counts >= 3)
    series = items.reshape(swinging.size, 1, -1)
    counts = seen.counts
    if experiment.system.events:  # a reset makes every maximum the same, and only their timing tells a burst
        gaps = (
            np.diff(seen.item_times, prepend=0) / np.where(seen.cycle_times > 0, seen.cycle_times, np.inf).T[..., None]
        )
        series, counts = np.concatenate([series, gaps.reshape(series.shape)], axis=1), np.maximum(counts - 1, 0)
    each = repeats_in(series, (counts * swinging).ravel(), tolerance)
    period, settled, wanders, count = (array.reshape(swinging.shape) for array in each[:4])
    first = np.arange(len(swinging)), swinging.argmax(axis=1)
    duration = seen.item_times[:, :, -1] - np.take_along_axis(seen.item_times, -1 - period[:, :, None], axis=2)[:, :, 0]
    ratio = duration / duration[first][:, None]
    in_step = (np.abs(ratio[:, :, None] / _SIMPLE_RATIOS - 1) < _IN_STEP).any(axis=2)
    out_of_step = ((period > 0) & ~in_step).any(axis=1) & settled.all(axis=1, where=period > 0) & (period[first] > 0)
    loose = repeats_in(series, (count * (period == 0)).ravel(), _LOOSER * tolerance)
    whole = ((period > 0) & in_step | (loose.period.reshape(period.shape) > 0)).all(axis=1, where=swinging)
    whole &= _lasting(seen, period, duration, units[:, :, 0])[first]
    wanders = (wanders.any(axis=1) | out_of_step) & steady
    return Repeats(period[first] * whole, settled[first], wanders, count[first], duration[first] * _common(ratio))


def _lasting(seen: Evidence, period: np.ndarray, duration: np.ndarray, units: np.ndarray) -> np.ndarray:
    """[orbit, row]: whether the cycle still tops the last batch, as a passing train of equal ripples would not."""
    in_cycle = np.arange(seen.items.shape[2])[::-1] < period[:, :, None]
    gap = np.abs(seen.items.max(axis=2, where=in_cycle, initial=-np.inf) - seen.high[-1].T)
    return (gap < _SAME_TOP * units) | (duration > seen.times[-1] - seen.times[-2]) | ~np.isnan(seen.turns.T)


def _common(ratios: np.ndarray) -> np.ndarray:
    """The least whole number that is a multiple of each of an orbit's simple `ratios`, [orbit, row]."""
    multiples = np.arange(1, LONGEST_PERIOD + 1)
    shares = multiples[:, None, None] / np.where(ratios > 0, ratios, 1)
    return multiples[(np.abs(shares - shares.round()) < 2 * _IN_STEP * shares).all(axis=2).argmax(axis=0)]


def repeats_in(items: np.ndarray, count: np.ndarray, tolerance: float) -> Repeats:
    """`items` is [series, row, item], with the last `count` items of each series filled."""
    end = np.full(len(items), items.shape[2])

    def gaps(ends: np.ndarray, counts: np.ndarray, longest: int, stop_below: float) -> np.ndarray:
        found = np.full((len(items), longest), np.inf)
        repeat_gaps(items, ends, np.ascontiguousarray(counts), stop_below, found)
        return found

    late = gaps(end, count, LONGEST_PERIOD, tolerance)
    early = gaps(end - count // 2, count - count // 2, LONGEST_PERIOD, tolerance)
    period = np.where((late < tolerance).any(axis=1), (late < tolerance).argmax(axis=1) + 1, 0)

    # A cycle of period 2p whose halves are closing in on each other is on its way to period p.
    lags = np.arange(1, LONGEST_PERIOD + 1)
    divides = (period[:, None] % lags == 0) & (lags < period[:, None])
    merging = (divides & np.isfinite(early) & (late < _MERGING * early)).any(axis=1)
    # A slow spiral repeats closely too, but drifts over many turns.
    back = np.minimum(count // 2 // np.maximum(period, 1) * period, end - 1)
    drift = np.abs(items[:, :, -1] - items[np.arange(len(items)), :, -1 - back]).max(axis=1)

    # On a torus the items keep moving without nearing any cycle, however long.
    nearest = np.arange(len(items)), late.argmin(axis=1)
    closing = np.isfinite(early[nearest]) & (late[nearest] < _CLOSING * early[nearest])
    wanders = (count >= FEWEST_ITEMS) & (late[nearest] > _LOOSER * tolerance) & ~closing
    exact = tolerance / _LOOSER
    wanders &= ~(gaps(end, count * wanders, items.shape[2] // 3, exact) < exact).any(axis=1)
    return Repeats(period, ~merging & (drift < _DRIFT * tolerance), wanders, count, period.astype(float))
