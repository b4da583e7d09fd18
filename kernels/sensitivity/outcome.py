"""One number from each orbit: a statistic of an expression over the time after the transient.

A flow is read on an even grid. Its integral is Simpson's, and its peak is that of a quartic through five points.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from kernels.expressions.tree import Expr
from kernels.fitting.forward_model import ForwardModel
from kernels.numerics.linear import inverse
from kernels.numerics.newton import newton_from_each
from kernels.solvers.experiment import Experiment
from kernels.systems.axis import Axis

Statistic = Literal["final", "max", "min", "time-of-max", "mean", "integral"]
_COARSEST = 50  # intervals at which a flow is read
FINEST = _COARSEST * 2**7  # so that its points hold those of every coarser grid
_RESOLVED = 1e-4  # of the outcome's spread: an error that no index would show
_SMOOTH = 0.25  # a peak is refined only where the quartic and the parabola agree on its place to this share of a step
_TO_QUARTIC = inverse(np.vander(np.arange(-2, 3), increasing=True))


class Outcome:
    def __init__(
        self, experiment: Experiment, axes: Sequence[Axis], expression: Expr, statistic: Statistic, intervals: int
    ) -> None:
        clock, self.statistic, self._discrete = experiment.clock, statistic, experiment.system.kind.discrete
        first = float(clock.times(np.array(clock.first)))
        if statistic == "final":
            t = np.array([float(clock.end)])
        else:
            t = np.linspace(first, clock.end, (clock.steps - clock.first if self._discrete else intervals) + 1)
        self.model = ForwardModel(experiment, axes, [expression], t)

    def __call__(self, values: np.ndarray, reference: bool = False) -> np.ndarray:
        """From [lane, axis]. It is NaN for an orbit that failed."""
        blocks = (self.model(block, reference)[0] for block in self.model.blocks(values))
        return np.concatenate([self._statistic(series, self.model.t) for series in blocks])

    def enough_intervals(self, values: np.ndarray) -> int:
        """The fewest that give what this, the finest outcome, does for a few orbits."""
        if self._discrete or self.statistic == "final":
            return _COARSEST
        series, t, intervals = self.model(values)[0], self.model.t, _COARSEST
        series = series[:, np.isfinite(series).all(axis=0)]
        exact = self._statistic(series, t)
        allowed = _RESOLVED * (exact.std() + _RESOLVED * np.abs(exact).max()) if len(exact) else 0
        while (stride := FINEST // intervals) > 1:
            if (np.abs(self._statistic(series[::stride], t[::stride]) - exact) <= allowed).all():
                break
            intervals *= 2
        return intervals

    def _statistic(self, series: np.ndarray, t: np.ndarray) -> np.ndarray:
        """From [time, lane]."""
        sound = np.isfinite(series).all(axis=0)
        series = series if sound.all() else np.where(sound, series, 0)
        if self.statistic == "final":
            found = series[-1]
        elif self.statistic in ("mean", "integral"):
            found = self._integral_or_mean(series, t)
        else:
            sign = -1 if self.statistic == "min" else 1
            signed = series if sign > 0 else -series
            height, place = (signed.max(axis=0), signed.argmax(axis=0)) if self._discrete else peak(signed)
            found = np.interp(place, np.arange(len(t)), t) if self.statistic == "time-of-max" else sign * height
        return np.where(sound, found, np.nan)

    def _integral_or_mean(self, series: np.ndarray, t: np.ndarray) -> np.ndarray:
        if self._discrete:
            return series.mean(axis=0) if self.statistic == "mean" else series[:-1].sum(axis=0)
        simpson = series[0] + 4 * series[1::2].sum(axis=0) + 2 * series[2:-1:2].sum(axis=0) + series[-1]
        return simpson / (3 * (len(t) - 1)) * (1 if self.statistic == "mean" else t[-1] - t[0])


def peak(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The greatest value of each lane of [time, lane], and its place in steps. A smooth peak can lie between two."""
    top, lanes = series.argmax(axis=0), np.arange(series.shape[1])
    highest = series[top, lanes]
    centre = np.clip(top, 2, len(series) - 3)
    quartic = _TO_QUARTIC @ (series[centre + np.arange(-2, 3)[:, None], lanes] - highest)  # [power, lane]

    def corrections(u: np.ndarray, rows: np.ndarray) -> np.ndarray:
        b, c, d, e = quartic[1:, rows]
        return -(b + u * (2 * c + u * (3 * d + u * 4 * e))) / (2 * c + u * (6 * d + u * 12 * e))

    with np.errstate(all="ignore"):
        highest_place = top - centre
        first = highest_place + corrections(highest_place, lanes)  # the top of the parabola that touches it there
        place, _ = newton_from_each(corrections, first, converged=lambda _, steps, __: steps == 0, iterations=2)
        rise = polyval(place, quartic, tensor=False)
        smooth = (np.abs(place - first) < _SMOOTH) & (np.abs(place - highest_place) < 1) & (np.abs(place) <= 2)
    # Beside a jump or a corner, the quartic's higher terms are as large as its square term.
    smooth &= (rise >= 0) & (np.abs(quartic[3:]).sum(axis=0) < np.abs(quartic[2]) / 3)
    return np.where(smooth, highest + rise, highest), np.where(smooth, centre + place, top)
