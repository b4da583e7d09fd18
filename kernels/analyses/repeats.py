"""Whether a map's iterates or a flow's maxima repeat, or wander over a torus."""

from typing import NamedTuple

import numpy as np

from kernels.analyses.evidence import HALF, Evidence
from kernels.solvers.observers import repeat_gaps
from kernels.systems.system import System

LONGEST_PERIOD = 64
# How closely a cycle must repeat, as a share of its extent. Caputo cycles are periodic only in the limit.
_REPEAT = {"map": 1e-7, "ode": 2e-5, "caputo": 2e-4}
_SIMPLE_RATIOS = np.unique([a / b for a in range(1, 9) for b in range(1, 9)])


class Cycles(NamedTuple):
    period: np.ndarray  # 0 where the items do not repeat
    settled: np.ndarray  # whether that period is final
    wanders: np.ndarray
    items: np.ndarray  # how many


def find_cycles(system: System, seen: Evidence, moving: np.ndarray) -> Cycles:
    low, high = seen.low[HALF:].min(axis=0).T, seen.high[HALF:].max(axis=0).T
    extent = np.where(moving.T, np.maximum(high - low, 1e-6 * seen.size.T), np.inf)
    early_extent = (seen.high[:HALF].max(axis=0) - seen.low[:HALF].min(axis=0)).T
    stationary = (np.abs(early_extent / extent - 1) < 0.02).all(axis=1, where=moving.T)
    items, tolerance = np.ascontiguousarray(seen.items / extent[:, :, None]), _REPEAT[system.kind.name]
    if system.kind.discrete:
        found = _repeats(items, seen.counts[:, 0], tolerance)
        return found._replace(wanders=found.wanders & stationary)

    # The period counts the maxima of the first variable that has any, but the state repeats only if all of them do.
    swinging = moving.T & (seen.counts >= 3)
    each = _repeats(items.reshape(swinging.size, 1, -1), (seen.counts * swinging).ravel(), tolerance)
    period, settled, wanders, count = (array.reshape(swinging.shape) for array in each)
    first = np.arange(len(swinging)), swinging.argmax(axis=1)
    duration = seen.steps[:, :, -1] - np.take_along_axis(seen.steps, -1 - period[:, :, None], axis=2)[:, :, 0]
    ratio = duration / duration[first][:, None]
    in_step = (np.abs(ratio[:, :, None] / _SIMPLE_RATIOS - 1) < 1e-3).any(axis=2)
    out_of_step = ((period > 0) & ~in_step).any(axis=1) & settled.all(axis=1, where=period > 0) & (period[first] > 0)
    loose = _repeats(items.reshape(swinging.size, 1, -1), (count * (period == 0)).ravel(), 10 * tolerance)
    whole = ((period > 0) & in_step | (loose.period.reshape(period.shape) > 0)).all(axis=1, where=swinging)
    return Cycles(period[first] * whole, settled[first], (wanders.any(axis=1) | out_of_step) & stationary, count[first])


def _repeats(items: np.ndarray, count: np.ndarray, tolerance: float) -> Cycles:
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
    merging = (divides & np.isfinite(early) & (late < 0.9 * early)).any(axis=1)
    # A slow spiral repeats closely too, but drifts over many turns.
    back = np.minimum(count // 2 // np.maximum(period, 1) * period, end - 1)
    drift = np.abs(items[:, :, -1] - items[np.arange(len(items)), :, -1 - back]).max(axis=1)

    # On a torus the items keep moving without nearing any cycle, however long.
    nearest = np.arange(len(items)), late.argmin(axis=1)
    closing = np.isfinite(early[nearest]) & (late[nearest] < 0.5 * early[nearest])
    wanders = (count >= 32) & (late[nearest] > 10 * tolerance) & ~closing
    wanders &= ~(gaps(end, count * wanders, items.shape[2] // 3, tolerance / 10) < tolerance / 10).any(axis=1)
    return Cycles(period, ~merging & (drift < 100 * tolerance), wanders, count)
