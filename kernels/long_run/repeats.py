"""Whether an orbit's Poincaré returns repeat, as on a cycle, or wander without nearing any, as on a torus.

For returns x, the gap at lag p is the largest |x(n) − x(n − p)| over the last few n, in units of the orbit's extent.
The period is the least lag whose gap is under the tolerance. The same gaps at the middle of the returns show a trend.
"""

from typing import NamedTuple

import numpy as np

from kernels.long_run.evidence import CUT_OFFSET, HALF, Evidence
from kernels.long_run.resolution import CLEARLY, SAME_STATE, SAMPLING_ERROR, repeat_tolerance, solver_noise
from kernels.long_run.trends import SLIGHT_FALL
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.solvers.experiment import Experiment
from kernels.solvers.observers import repeat_gaps
from kernels.systems.angles import wrapped

LONGEST_PERIOD = 64
FEWEST_RETURNS = 32  # to tell a torus from a cycle that is still forming
_FEW = 8  # returns in a short cycle
_RECENT = 16  # returns that must repeat, besides two whole cycles
_DRIFT = 100  # times the tolerance: how far a settled cycle may move in half its returns
_CLOSING = 0.5  # a torus's smallest gap varies, but does not fall to this share of itself in half the returns
_SMALLEST_EXTENT = ACCUMULATED_ROUNDING / SAME_STATE  # of a variable's size; rounding hides a finer ripple's repeats
_SIMPLE_RATIOS = np.unique([a / b for a in range(1, 9) for b in range(1, 9)])  # of two variables' periods in one cycle
SAME_RATIO = 1e-3  # well under the gap between any two of those


class Repeats(NamedTuple):
    """Each is an array over the orbits."""

    period: np.ndarray  # in returns, and 0 where they do not repeat
    settled: np.ndarray  # whether that period is final
    wanders: np.ndarray  # whether they keep clear of every cycle, over a range of steady size
    returns: np.ndarray  # how many there were
    duration: np.ndarray  # of one whole cycle; it means nothing where there is none
    flat: np.ndarray  # whether all maxima repeat in height, but some at no definite time, so that they cannot decide


def find_repeats(experiment: Experiment, evidence: Evidence, active: np.ndarray) -> Repeats:
    """`active` is [row, orbit]: the variables that the verdict is on. The others are left out."""
    units = gap_units(experiment, evidence, active)
    if experiment.system.kind.discrete:
        iterates = on_circles(evidence.returns, evidence.angle_periods, units)
        found = repeats_in(iterates, evidence.return_counts[:, 0], repeat_tolerance(experiment))
    else:
        found = _repeats_of_maxima(experiment, evidence, active, units)
    return found._replace(wanders=found.wanders & stationary(evidence, active))


def repeats_in(series: np.ndarray, counts: np.ndarray, tolerance: float) -> Repeats:
    """`series` is [series, coordinate, return], with the last `counts` returns of each filled."""
    series, each, end = np.ascontiguousarray(series), np.arange(len(series)), np.full(len(series), series.shape[2])

    def gaps(ends: np.ndarray, counts: np.ndarray, longest: int, stop_below: float) -> np.ndarray:
        """[series, lag − 1], which is infinite for a lag that was not measured."""
        found = np.full((len(series), longest), np.inf)
        repeat_gaps(series, ends, np.ascontiguousarray(counts), stop_below, found)
        return found

    late = gaps(end, counts, LONGEST_PERIOD, tolerance)
    early = gaps(end - counts // 2, counts - counts // 2, LONGEST_PERIOD, tolerance)
    period = np.where((late < tolerance).any(axis=1), (late < tolerance).argmax(axis=1) + 1, 0)

    # Just before a period doubling, a transient looks like a cycle of period 2p whose halves close in on each other.
    lags = np.arange(1, LONGEST_PERIOD + 1)
    divides = (period[:, None] % lags == 0) & (lags < period[:, None])
    merging = (divides & np.isfinite(early) & (late < SLIGHT_FALL * early)).any(axis=1)
    # A slow spiral repeats closely too, but drifts. So look `back` by the whole periods in half of the returns.
    back = np.minimum(counts // 2 // np.maximum(period, 1) * period, end - 1)
    drift = np.abs(series[:, :, -1] - series[each, :, -1 - back]).max(axis=1)
    settled = ~merging & (drift < _DRIFT * tolerance)

    # On a torus even the smallest gap stays open. Nor does any longer lag fit, of those that the returns span 3 times.
    smallest, before = late.min(axis=1), early[each, late.argmin(axis=1)]
    closing = np.isfinite(before) & (smallest < _CLOSING * before)
    wanders = (counts >= FEWEST_RETURNS) & (smallest > CLEARLY * tolerance) & ~closing
    exact = tolerance / CLEARLY
    wanders &= ~(gaps(end, counts * wanders, series.shape[2] // 3, exact) < exact).any(axis=1)
    return Repeats(period, settled, wanders, counts, period.astype(float), np.zeros(len(series), dtype=bool))


def nearly_repeat(experiment: Experiment, evidence: Evidence, active: np.ndarray, within: np.ndarray) -> np.ndarray:
    """Whether each of a flow's variables has maxima that repeat after a few, `within` this share of its extent."""
    series = _series_of_maxima(evidence, gap_units(experiment, evidence, active) * within[:, None, None])
    period = repeats_in(series[:, :1], evidence.return_counts.ravel(), 1).period.reshape(len(within), -1)
    return np.all(((period > 0) & (period <= _FEW)) | ~active.T | (evidence.return_counts <= 2), axis=1)


def gap_units(experiment: Experiment, evidence: Evidence, active: np.ndarray) -> np.ndarray:
    """[orbit, row, 1]: each row's late extent, but not so small that noise would count. It is infinite at rest."""
    least = max(_SMALLEST_EXTENT, solver_noise(experiment) / repeat_tolerance(experiment) / CLEARLY)
    return np.where(active, np.maximum(evidence.extent(np.s_[HALF:]), least * evidence.size), np.inf).T[:, :, None]


def stationary(evidence: Evidence, active: np.ndarray) -> np.ndarray:
    """Whether each orbit covers as much in the second half of the run as in the first."""
    change = evidence.extent(np.s_[:HALF]) / evidence.extent(np.s_[HALF:]) - 1
    return (np.abs(change) < SAMPLING_ERROR).all(axis=0, where=active)


def on_circles(returns: np.ndarray, angle_periods: np.ndarray, units: np.ndarray) -> np.ndarray:
    """[orbit, row, return] in `units`, with each angle as two rows, the coordinates of a circle, which has no cut."""
    angles = ~np.isnan(angle_periods[:, 0])
    if not angles.any():
        return returns / units
    radius = angle_periods[angles] / (2 * np.pi)
    circles = [each(returns[:, angles] / radius) * radius / units[:, angles] for each in (np.cos, np.sin)]
    return np.concatenate([(returns / units)[:, ~angles], *circles], axis=1)


def _repeats_of_maxima(experiment: Experiment, evidence: Evidence, active: np.ndarray, units: np.ndarray) -> Repeats:
    """Each variable has maxima of its own, so each is tested alone. The arrays here are [orbit, row].

    The period counts the maxima of the leading variable, which is the first that has any. The state repeats only if
    every variable does, in a time that is commensurate with the leader's.
    """
    tolerance, oscillates = repeat_tolerance(experiment), active.T & (evidence.return_counts > 2)
    series, counts = _series_of_maxima(evidence, units), (evidence.return_counts * oscillates).ravel()
    found = repeats_in(series[:, :1], counts, tolerance)
    # One variable may settle a little later than the leader.
    nearly = repeats_in(series[:, :1], counts * (found.period == 0), CLEARLY * tolerance).period > 0
    # A reset or a ceiling makes every maximum the same, and only their timing tells a burst.
    uneven = _unevenly_timed(series[:, 1], counts, found.period, CLEARLY * tolerance)
    if uneven.any():
        timed = repeats_in(series, (counts - 1) * uneven, tolerance)
        found = Repeats(*(np.where(uneven, new, old) for new, old in zip(timed, found, strict=True)))
    period, settled, wanders, counts, nearly, flat = (
        array.reshape(oscillates.shape) for array in (*found[:4], nearly, uneven & (found.period == 0))
    )
    leader = np.arange(len(period)), oscillates.argmax(axis=1)  # an index that picks one row of each orbit
    repeats, times = period > 0, evidence.return_times

    duration = times[:, :, -1] - np.take_along_axis(times, -1 - period[:, :, None], axis=2)[:, :, 0]
    ratio = duration / duration[leader][:, None]
    commensurate = (np.abs(ratio[:, :, None] / _SIMPLE_RATIOS - 1) < SAME_RATIO).any(axis=2)
    state_repeats = ((repeats & commensurate) | nearly).all(axis=1, where=oscillates)
    state_repeats &= _lasts_to_the_end(evidence, period, duration, units[:, :, 0])[leader]
    # Variables that each repeat, but with incommensurate periods, fill a torus.
    torus = repeats[leader] & (repeats & ~commensurate).any(axis=1) & settled.all(axis=1, where=repeats)
    return Repeats(
        period[leader] * state_repeats,
        settled[leader],
        wanders.any(axis=1) | torus,
        counts[leader],
        duration[leader] * _common_multiple(ratio),
        np.asarray(flat.any(axis=1) & (repeats | nearly | flat).all(axis=1, where=oscillates)),
    )


def _series_of_maxima(evidence: Evidence, units: np.ndarray) -> np.ndarray:
    """For each orbit and row, the heights and the intervals that lead up to them: [series, 2, return]."""
    maxima, periods = evidence.returns, evidence.angle_periods
    # An angle is cut about half a turn from its newest maximum, so that repeats of that one fall on the same side.
    heights = wrapped(maxima, periods, maxima[:, :, -1:] - (0.5 - CUT_OFFSET) * periods) / units
    mean = np.where(evidence.cycle_times > 0, evidence.cycle_times, np.inf).T[:, :, None]
    return np.stack([heights, np.diff(evidence.return_times, prepend=0) / mean], axis=2).reshape(-1, 2, maxima.shape[2])


def _unevenly_timed(intervals: np.ndarray, counts: np.ndarray, period: np.ndarray, tolerance: float) -> np.ndarray:
    """Which series repeat in height, while their last `intervals` do not repeat with that period."""
    back, each = np.arange(1, LONGEST_PERIOD + 1), np.arange(len(period))[:, None]
    gaps = np.abs(intervals[:, -back] - intervals[each, -back - period[:, None]])
    recent = back < np.minimum(counts - period, 2 * period + _RECENT)[:, None]
    return (period > 0) & (gaps > tolerance).any(axis=1, where=recent)


def _lasts_to_the_end(evidence: Evidence, period: np.ndarray, duration: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Whether the last batch reaches the cycle's top. If not, the maxima that repeat have since stopped coming."""
    in_cycle = np.arange(evidence.returns.shape[2])[::-1] < period[:, :, None]
    gap = np.abs(evidence.returns.max(axis=2, where=in_cycle, initial=-np.inf) - evidence.high[-1].T)
    cannot_tell = (duration > evidence.times[-1] - evidence.times[-2]) | ~np.isnan(evidence.angle_periods.T)
    return (gap < SAMPLING_ERROR * units) | cannot_tell


def _common_multiple(ratios: np.ndarray) -> np.ndarray:
    """The least whole number that is a multiple of each of an orbit's simple `ratios`, [orbit, row]."""
    multiples = np.arange(1, LONGEST_PERIOD + 1)
    shares = multiples[:, None, None] / np.where(ratios > 0, ratios, 1)
    return multiples[(np.abs(shares - shares.round()) < 2 * SAME_RATIO * shares).all(axis=2).argmax(axis=0)]
