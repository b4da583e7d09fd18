"""The likelihood of data, as a function on the unit cube of the unknowns.

With the noise model's residuals r and their Jacobian J, −log L has the gradient Jᵀr and the Gauss-Newton Hessian JᵀJ.
Points are [lane, unknown], and the data are flat: column after column, without the gaps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.expressions.tree import Expr
from kernels.fitting.box import Box
from kernels.fitting.forward_model import ForwardModel
from kernels.fitting.integers import integer_axes
from kernels.fitting.jacobian import Jacobian
from kernels.fitting.levenberg_marquardt import Quadratic
from kernels.fitting.noise import NOISES, NoiseName
from kernels.fitting.phases import period_of
from kernels.numerics.rounding import HUGE, TINY
from kernels.solvers.experiment import Experiment
from kernels.systems.angles import wrapped
from kernels.systems.axis import Axis


@dataclass(frozen=True)
class Observations:
    columns: tuple[str, ...]
    expressions: tuple[Expr, ...]  # what each column observes
    t: np.ndarray
    before: np.ndarray  # the time from which each row's increases count
    values: np.ndarray  # [column, row], with NaN for a gap
    noise: NoiseName

    def first_rows(self, rows: int) -> "Observations":
        kept = np.flatnonzero(~np.isnan(self.values[:, :rows]).all(axis=1))
        columns, expressions = tuple(self.columns[i] for i in kept), tuple(self.expressions[i] for i in kept)
        values = self.values[kept, :rows]
        return Observations(columns, expressions, self.t[:rows], self.before[:rows], values, self.noise)


class Likelihood:
    def __init__(self, experiment: Experiment, axes: Sequence[Axis], data: Observations) -> None:
        self.experiment, self.axes, self.data, self.present = experiment, tuple(axes), data, ~np.isnan(data.values)
        self.box = Box(axes, integer_axes(experiment.system, axes))
        self.noise = NOISES[data.noise](data.values[self.present], self.present.sum(axis=1), len(axes))
        self.model = ForwardModel(experiment, axes, data.expressions, data.t, data.before)
        self.jacobian = Jacobian(self.model)
        varying, columns = [axis.name for axis in axes], zip(data.expressions, data.values, strict=True)
        self.periods = np.array([period_of(*column, experiment.system, varying) for column in columns])
        # The last linearisation is kept, since a descent often ends at the last point that it tried.
        self._last: tuple[bytes, tuple[np.ndarray, np.ndarray]] | None = None

    def loosened(self, tolerance: float, most_steps: float) -> "Likelihood":
        solver = self.experiment.solver.loosened(tolerance, most_steps)
        return Likelihood(replace(self.experiment, solver=solver), self.axes, self.data)

    def means(self, points: np.ndarray, reference: bool = False) -> np.ndarray:
        """[lane, datum]"""
        return self._at_data(self.model(self.box.values(points), reference))

    def _at_data(self, read: np.ndarray) -> np.ndarray:
        """[lane, datum] from [column, row, lane]. A phase is taken in the turn that is nearest to its datum."""
        means = read[self.present].T
        if np.isnan(self.periods).all():
            return means
        periods = self.periods[self.noise.columns]
        return wrapped(means, periods, self.noise.data - periods / 2)

    def values(self, points: np.ndarray) -> np.ndarray:
        """−log L, which is ∞ where an orbit failed."""
        with np.errstate(all="ignore"):
            values = self.noise.misfit(self.means(points)).value
        return np.where(np.isfinite(values), values, np.inf)

    def linearised(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means, and their derivatives in the cube as [lane, unknown, datum]."""
        last = self._last
        if last is None or last[0] != points.tobytes():
            last = self._last = points.tobytes(), self.jacobian(self.box.values(points))
        means, by_values = last[1]
        by_points = by_values[:, self.present].transpose(2, 0, 1) * self.box.derivatives(points)[..., None]
        return self._at_data(means), by_points

    def __call__(self, points: np.ndarray) -> Quadratic:
        with np.errstate(all="ignore"):
            means, jacobian = self.linearised(points)
            misfit = self.noise.misfit(means)
            jacobian *= misfit.derivatives[:, None]
            gradient, hessian = (jacobian @ misfit.residuals[..., None])[..., 0], jacobian @ jacobian.swapaxes(1, 2)
            failed = ~(np.isfinite(misfit.value) & (hessian.max(axis=(1, 2)) < HUGE))
        misfit.value[failed], gradient[failed], hessian[failed] = np.inf, 0, 0
        return Quadratic(misfit.value, gradient, hessian)

    def relative_residual(self, means: np.ndarray) -> float:
        """The residuals' size as a share of the data's, in the column that has the least."""
        data, columns = self.noise.data, self.noise.columns
        squares = np.bincount(columns, (means - data) ** 2)
        return float(np.sqrt((squares / (np.bincount(columns, data**2) + squares + TINY)).min()))

    def unexplained(self, means: np.ndarray) -> float:
        """1 − R²: the residuals' share of the data's variance, in the column that has the most."""
        data, columns = self.noise.data, self.noise.columns
        centres = np.bincount(columns, data) / np.bincount(columns)
        with np.errstate(all="ignore"):
            variation, squares = (np.bincount(columns, (data - each) ** 2) for each in (centres[columns], means))
            return float((squares[variation > 0] / variation[variation > 0]).max(initial=0))

    def autocorrelation(self, means: np.ndarray) -> np.ndarray:
        """Of each column's residuals at lag 1, in its standard errors of 1/√n."""
        with np.errstate(all="ignore"):
            residuals, columns = self.noise.misfit(means[None]).residuals[0], self.noise.columns
        count, paired = len(self.data.columns), columns[1:] == columns[:-1]
        lagged = np.bincount(columns[1:], residuals[1:] * residuals[:-1] * paired, count)
        sizes = np.bincount(columns)
        # With data that are exact to the solver's error, the residuals are far below 1, and have no pattern to find.
        return lagged / np.maximum(np.bincount(columns, residuals**2), sizes / 2) * np.sqrt(sizes)
