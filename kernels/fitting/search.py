"""The search for the most likely point: descents from many starts, and then a close look at the best.

Starts come from Latin hypercubes. The descents use a rough solver. The best of their ends is polished with the
request's own solver and profiled, and if a profile meets a better point, that takes its place.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.errors import InputError
from kernels.fitting.estimate import Estimate
from kernels.fitting.forward_model import ROUGH_TOLERANCE, nominal_values
from kernels.fitting.levenberg_marquardt import ROUGH_REDUCTION, Minima, levenberg_marquardt
from kernels.fitting.likelihood import Likelihood
from kernels.fitting.profiles import Optima, Profiles, profiles
from kernels.pacing import portion
from kernels.solvers.orbits import Orbits

_CANDIDATES = 4  # each start is the likeliest of this many, so that few are wasted where orbits fail
_MOST_STEPS = 100  # of a descent
_POLISHED_REDUCTION = 1e-10  # of log L
_PROFILE_ACCURACY = 1e-5  # the solver's tolerance for the profiles, as a share of the residuals
_STEPS_OVER_PILOT, _MOST_PILOT_STEPS = 30, 1e6  # of the solver
_SAME_FIT = 0.05  # optima this close in log L count as one
_SUSPECT_AUTOCORRELATION = 2.0  # in standard errors
_STAGES, _STAGE_STEPS = (1 / 8, 1 / 4, 1 / 2), 10
_RESTARTS = 3  # from a better point that a profile met


class BestFit(NamedTuple):
    estimate: Estimate
    profiles: Profiles
    out_of_restarts: bool  # so there may be a better point yet


def agreeing(values: np.ndarray) -> int:
    """How many searches ended at the best fit."""
    return int((values < values.min() + _SAME_FIT).sum())


class Search:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self._nominal = likelihood.box.points(nominal_values(likelihood.experiment.system, likelihood.axes))
        # Each orbit's steps are limited, so that a hopeless trial cannot stall the lanes beside it.
        self._most_solver_steps = _STEPS_OVER_PILOT * (self._pilot_steps() + len(likelihood.data.t) + 100)
        self._rough = likelihood.loosened(ROUGH_TOLERANCE, self._most_solver_steps)

    def _pilot_steps(self) -> int:
        """Run a pilot at the model's own values, to see how many steps are usual."""
        likelihood, experiment = self.likelihood, self.likelihood.experiment
        points = dict(zip(likelihood.axes, likelihood.box.values(self._nominal[None]).T, strict=True))
        solver = experiment.solver.loosened(ROUGH_TOLERANCE, _MOST_PILOT_STEPS)
        pilot = Orbits(replace(experiment, solver=solver), points)
        pilot.at(likelihood.data.t[-1:], [0])
        return pilot.statistics["steps"] if pilot.statistics and pilot.ok[0] else 0

    def starts(self, count: int, random: np.random.RandomState, with_nominal: bool) -> np.ndarray:
        """[start, unknown]. Half of the candidates are even in the cube, and half on a linear scale.

        `with_nominal` makes the model's own values the first, if they run: they may be a good guess, at any score.
        """
        size, box = len(self._nominal), self.likelihood.box
        strata = random.random_sample((_CANDIDATES, count, size)).argsort(axis=1)
        candidates = (strata + random.random_sample(strata.shape)) / count
        candidates[1::2] = box.points_at_shares(candidates[1::2])
        if with_nominal:
            candidates[0, 0] = self._nominal
        values = self._rough.values(candidates.reshape(-1, size)).reshape(_CANDIDATES, count)
        if with_nominal and np.isfinite(values[0, 0]):
            values[0, 0] = -np.inf
        return box.rounded(candidates[values.argmin(axis=0), np.arange(count)])

    def descend(self, starts: np.ndarray) -> Optima:
        with portion(0, 0.6):
            found = levenberg_marquardt(self._rough, starts, ROUGH_REDUCTION, _MOST_STEPS, prune=True)
        if self._may_be_local(found):
            with portion(0.6, 0.7):
                starts = self._fit_in_stages(starts)
            with portion(0.7, 1):
                again = levenberg_marquardt(self._rough, starts, ROUGH_REDUCTION, _MOST_STEPS, prune=True)
            better = again.values < found.values
            found.points[better], found.values[better] = again.points[better], again.values[better]
        return {"points": found.points, "values": found.values}

    def _may_be_local(self, found: Minima) -> bool:
        """Whether no other start confirms the best, or its residuals leave a pattern."""
        if agreeing(found.values) <= 1:
            return True
        means = self._rough.means(found.points[found.values.argmin(), None])[0]
        return bool(self._rough.autocorrelation(means).max() > _SUSPECT_AUTOCORRELATION)

    def _fit_in_stages(self, points: np.ndarray) -> np.ndarray:
        """Fit ever more of the data. An oscillation has a false optimum for each cycle that the model can slip by."""
        rough = self._rough
        for share in _STAGES:
            early = rough.data.first_rows(int(share * len(rough.data.t)))
            if np.isfinite(early.values).sum() > len(rough.axes) + 1 and early.t[-1] > 0:
                likelihood = Likelihood(rough.experiment, rough.axes, early)
                points = levenberg_marquardt(likelihood, points, ROUGH_REDUCTION, _STAGE_STEPS).points
        return points

    def best_fit(self, optima: Optima) -> BestFit:
        point = optima["points"][optima["values"].argmin()]
        for restarts in range(_RESTARTS + 1):
            with portion(0, 0.1):
                estimate = self._polished(point)
            tolerance = min(_PROFILE_ACCURACY * self.likelihood.relative_residual(estimate.means), ROUGH_TOLERANCE)
            likelihood = self.likelihood.loosened(tolerance, 10 * self._most_solver_steps)
            with portion(0.1, 0.95):
                found = profiles(likelihood, estimate, optima, stop_if_beaten=restarts < _RESTARTS)
            if found.better is None:
                break
            point = found.better
        return BestFit(estimate, found, restarts == _RESTARTS)

    def _polished(self, point: np.ndarray) -> Estimate:
        best = levenberg_marquardt(self.likelihood, point[None], _POLISHED_REDUCTION, _MOST_STEPS)
        if not np.isfinite(best.values[0]):
            raise InputError(
                "From every start, the orbit diverged or what is observed was undefined. Check the model with a "
                "'trajectory', and narrow the bounds to values at which it runs.",
                "/estimate",
            )
        return Estimate(self.likelihood, best.points[0])
