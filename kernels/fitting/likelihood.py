"""The likelihood of data, as a function on the unit cube of the unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.expressions.tree import Expr
from kernels.fitting.box import Box
from kernels.fitting.descent import Local
from kernels.fitting.noise import NOISES, NoiseName
from kernels.fitting.probe import Probe, whole_axes
from kernels.fitting.slopes import Slopes
from kernels.solvers.experiment import Experiment
from kernels.systems.axis import Axis

_LARGEST_CURVATURE = 1e100  # beyond it, the arithmetic of a step would overflow


@dataclass(frozen=True)
class Observations:
    columns: tuple[str, ...]
    expressions: tuple[Expr, ...]  # what each column observes
    t: np.ndarray
    before: np.ndarray  # the time from which each row's increases count
    values: np.ndarray  # [column, row], with NaN for a gap
    noise: NoiseName

    def early(self, rows: int) -> "Observations":
        kept = np.flatnonzero(~np.isnan(self.values[:, :rows]).all(axis=1))
        columns, expressions = tuple(self.columns[i] for i in kept), tuple(self.expressions[i] for i in kept)
        values = self.values[kept, :rows]
        return Observations(columns, expressions, self.t[:rows], self.before[:rows], values, self.noise)


class Likelihood:
    def __init__(self, experiment: Experiment, axes: Sequence[Axis], data: Observations) -> None:
        self.data, self.present = data, ~np.isnan(data.values)
        self.box = Box(axes, whole_axes(experiment.system, axes))
        self.noise = NOISES[data.noise](data.values[self.present], self.present.sum(axis=1), len(axes))
        self.probe = Probe(experiment, axes, data.expressions, data.t, data.before)
        self.slopes = Slopes(self.probe)
        self._last: tuple[bytes, tuple[np.ndarray, np.ndarray]] | None = None  # a descent ends where it last looked

    def means(self, points: np.ndarray) -> np.ndarray:
        """[lane, datum]"""
        return self.probe(self.box.values(points))[self.present].T

    def values(self, points: np.ndarray) -> np.ndarray:
        """Minus its logarithm, which is ∞ where an orbit failed."""
        with np.errstate(all="ignore"):
            values = self.noise.misfit(self.means(points)).value
        return np.where(np.isfinite(values), values, np.inf)

    def linearised(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means, and their slopes in the cube as [lane, unknown, datum]."""
        last = self._last
        if last is None or last[0] != points.tobytes():
            last = self._last = points.tobytes(), self.slopes(self.box.values(points))
        means, slopes = last[1]
        return means[self.present].T, slopes[:, self.present].transpose(2, 0, 1) * self.box.slopes(points)[..., None]

    def __call__(self, points: np.ndarray) -> Local:
        with np.errstate(all="ignore"):
            means, slopes = self.linearised(points)
            misfit = self.noise.misfit(means)
            slopes *= misfit.slopes[:, None]
            gradient, curvature = (slopes @ misfit.residuals[..., None])[..., 0], slopes @ slopes.swapaxes(1, 2)
            failed = ~(np.isfinite(misfit.value) & (curvature.max(axis=(1, 2)) < _LARGEST_CURVATURE))
        misfit.value[failed], gradient[failed], curvature[failed] = np.inf, 0, 0
        return Local(misfit.value, gradient, curvature)

    def scatter(self, means: np.ndarray) -> float:
        """The residuals' size as a share of the data's, in the column that has the least."""
        data, columns = self.noise.data, self.noise.columns
        squares = np.bincount(columns, (means - data) ** 2)
        return float(np.sqrt((squares / (np.bincount(columns, data**2) + squares + 1e-300)).min()))

    def pattern(self, means: np.ndarray) -> np.ndarray:
        """For each column, how much its residuals follow each other, in standard errors of their correlation."""
        with np.errstate(all="ignore"):
            residuals, columns = self.noise.misfit(means[None]).residuals[0], self.noise.columns
        count, paired = len(self.data.columns), columns[1:] == columns[:-1]
        lagged = np.bincount(columns[1:], residuals[1:] * residuals[:-1] * paired, count)
        sizes = np.bincount(columns)
        # With data that are exact to the solver's error, the residuals are far below 1, and have no pattern to find.
        return lagged / np.maximum(np.bincount(columns, residuals**2), sizes / 2) * np.sqrt(sizes)
