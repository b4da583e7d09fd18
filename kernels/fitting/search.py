"""The search for the most likely point: descents from many starts, and then a close look at the best.

Starts come from Latin hypercubes. The descents use a rough solver. The best of their ends is polished with the
request's own solver and profiled, and if a profile meets a better point, that takes its place. Other ends that fit
about as well may be further solutions.
"""

from dataclasses import replace
from itertools import combinations
from typing import TypedDict

import numpy as np

from kernels.errors import InputError
from kernels.fitting.estimate import Estimate
from kernels.fitting.forward_model import ROUGH_TOLERANCE, nominal_values
from kernels.fitting.levenberg_marquardt import ROUGH_REDUCTION, Minima, levenberg_marquardt
from kernels.fitting.likelihood import Likelihood
from kernels.fitting.profiles import IMPROVEMENT, profiles
from kernels.fitting.solutions import SAME_FIT, BestFit, Solution
from kernels.fitting.stages import fit_in_stages, is_lost, stages_for
from kernels.pacing import portion
from kernels.solvers.accuracy import SLIGHT_ERROR
from kernels.solvers.orbits import Orbits

_CANDIDATES = 4  # each start is the likeliest of this many, so that few are wasted where orbits fail
_MOST_STEPS = 100  # of a descent
_POLISHED_REDUCTION = 1e-10  # of log L
_SLIGHT_GAIN = 1e-6  # in log L
_PROFILE_ACCURACY = 1e-5  # the solver's tolerance for the profiles, as a share of the residuals
_STEPS_OVER_PILOT, _MOST_PILOT_STEPS = 30, 1e6  # of the solver
_CONFIRMING_SHARE = 1 / 3  # of the starts. With fewer, a basin as good as the best may have been missed
_LEADING_ENDS = 4  # of the descents, which may yet agree if they have only stalled
_RESTARTS = 3  # from a better point that a profile met
_IMAGES_PER_UNKNOWN = 4  # so every pair of up to 9 unknowns is exchanged
_MOST_SOLUTIONS = 8


class Optima(TypedDict):
    """Where each search ended."""

    points: np.ndarray  # [start, unknown]
    values: np.ndarray  # of −log L
    lost: np.ndarray  # whether the best of those that ran with it `is_lost`


def agreeing(values: np.ndarray) -> int:
    """How many searches ended at the best fit."""
    return int((values < values.min() + SAME_FIT).sum())


def symmetric_images(values: np.ndarray) -> np.ndarray:
    """[image, unknown]: with each pair of the values exchanged, and with each one's sign changed."""
    pairs = np.array(list(combinations(range(len(values)), 2)), dtype=int).reshape(-1, 2)
    exchanged = np.tile(values, (len(pairs), 1))
    np.put_along_axis(exchanged, pairs, values[pairs[:, ::-1]], axis=1)
    return np.vstack([exchanged, values - 2 * np.diag(values)])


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
        rough = self._rough
        with portion(0, 0.55):
            points, values, _ = self._descents(starts)
        best = points[values.argmin()]
        with portion(0.55, 0.6):
            lost = is_lost(rough, best, means := rough.means(best[None])[0], starts)
        confirmed = agreeing(values) > max(1, _CONFIRMING_SHARE * len(starts))
        if stages := stages_for(rough, means, confirmed, lost):
            with portion(0.6, 0.7):
                staged = fit_in_stages(rough, starts, stages)
            with portion(0.7, 0.95):
                again = self._descents(staged)
            better = again.values < values
            points[better], values[better] = again.points[better], again.values[better]
            best = points[values.argmin()]
            with portion(0.95, 1):
                lost = lost and is_lost(rough, best, rough.means(best[None])[0], starts)
        if agreeing(values) == 1:
            leading = values.argsort()[:_LEADING_ENDS]
            points[leading], values[leading] = _past_stalls(rough, points[leading], values[leading], ROUGH_REDUCTION)
        return {"points": points, "values": values, "lost": np.full(len(starts), lost)}

    def _descents(self, starts: np.ndarray, held: np.ndarray | None = None) -> Minima:
        brisk = self.likelihood.noise.brisk_gain
        return levenberg_marquardt(self._rough, starts, ROUGH_REDUCTION, _MOST_STEPS, held, prune=True, brisk=brisk)

    def best_fit(self, optima: Optima) -> BestFit:
        with portion(0, 0.1):
            exchanged = self._exchanged(optima["points"][optima["values"].argmin()])
        points, values = np.vstack([optima["points"], exchanged.points]), np.append(optima["values"], exchanged.values)
        point, threshold = points[values.argmin()], self.likelihood.noise.threshold()
        for restarts in range(_RESTARTS + 1):
            with portion(0.1, 0.8):
                best = self._solution(self._polished(point), threshold, stop_if_beaten=restarts < _RESTARTS)
            if best.profiles.better is not None:
                point = best.profiles.better
                continue
            with portion(0.8, 0.85):
                rivals = self._rivals(best, points, values)
            if rivals.values.min(initial=np.inf) > best.estimate.value - IMPROVEMENT:
                break
            point = rivals.points[rivals.values.argmin()]
        with portion(0.85, 0.95):
            return self._with_rivals(best, rivals, restarts == _RESTARTS)

    def _exchanged(self, best: np.ndarray) -> Minima:
        """Descents with two of the `best` point's values exchanged, or with one's sign changed.

        Those are the usual symmetries of a model, and the image may have a small basin. The values that were changed
        are held, so that the others adapt to them.
        """
        box, size = self.likelihood.box, len(best)
        images = symmetric_images(box.values(best))
        images = images[((box.low <= images) & (images <= box.high) & ~(box.integer & (images % 1 != 0))).all(axis=1)]
        held, starts = images != box.values(best), box.points(images)
        if not len(starts):
            return Minima(starts, np.empty(0), np.empty(0))
        if len(starts) > _IMAGES_PER_UNKNOWN * size:
            likeliest = self._rough.values(starts).argsort()[: _IMAGES_PER_UNKNOWN * size]
            held, starts = held[likeliest], starts[likeliest]
        # The best point runs beside them, as the mark by which they are pruned.
        starts, held = np.vstack([best, starts]), np.vstack([np.full(size, True), held])
        return self._descents(starts, held)

    def _rivals(self, best: Solution, points: np.ndarray, values: np.ndarray) -> Minima:
        """The optima near those ends of the descents that may be other solutions."""
        likelihood, estimate = self.likelihood, best.estimate
        elsewhere = np.isfinite(values) & ~best.accounts_for(points)
        likely = 2 * (values - values.min()) < likelihood.noise.threshold()
        # With nearly exact data the rough solver's error decides the values, and only the means can be compared.
        if likelihood.relative_residual(estimate.means) < SLIGHT_ERROR and elsewhere.any():
            errors = np.abs(self._rough.means(points[elsewhere]) - estimate.means).max(axis=1)
            likely[elsewhere] |= errors < SLIGHT_ERROR * np.abs(estimate.means).max()
        if not len(starts := points[elsewhere & likely]):
            return Minima(starts, np.empty(0), np.empty(0))
        return levenberg_marquardt(self._accurate(estimate), starts, ROUGH_REDUCTION, _MOST_STEPS)

    def _with_rivals(self, best: Solution, rivals: Minima, out_of_restarts: bool) -> BestFit:
        """Of the solutions that fit the same, the one nearest to the model's own values gives the estimates."""
        wells, limit = [best], best.estimate.value + self.likelihood.noise.threshold() / 2
        waiting = (rivals.values < limit) & ~best.accounts_for(rivals.points, rivals.values)
        for _ in range(_MOST_SOLUTIONS - 1):
            if not waiting.any():
                break
            waiting[likeliest := np.where(waiting, rivals.values, np.inf).argmin()] = False
            estimate = self._polished(rivals.points[likeliest])
            if estimate.value < limit:
                wells.append(self._solution(estimate, 2 * (limit - estimate.value)))
                waiting &= ~wells[-1].accounts_for(rivals.points, rivals.values)
        tied = [well for well in wells if well.estimate.value < best.estimate.value + ROUGH_REDUCTION]
        first = min(tied, key=lambda well: float(np.linalg.norm(well.estimate.point - self._nominal)))
        wells.sort(key=lambda well: well is not first)
        return BestFit(wells, rivals.points[waiting], out_of_restarts)

    def _solution(self, estimate: Estimate, threshold: float, stop_if_beaten: bool = False) -> Solution:
        return Solution(estimate, profiles(self._accurate(estimate), estimate, threshold, stop_if_beaten))

    def _accurate(self, estimate: Estimate) -> Likelihood:
        """Enough so for a deviance from `estimate`."""
        tolerance = min(_PROFILE_ACCURACY * self.likelihood.relative_residual(estimate.means), ROUGH_TOLERANCE)
        return self.likelihood.loosened(tolerance, 10 * self._most_solver_steps)

    def _polished(self, point: np.ndarray) -> Estimate:
        best = levenberg_marquardt(self.likelihood, point[None], _POLISHED_REDUCTION, _MOST_STEPS)
        if not np.isfinite(best.values[0]):
            raise InputError(
                "From every start, the orbit diverged or what is observed was undefined. Check the model with a "
                "'trajectory', and narrow the bounds to values at which it runs.",
                "/estimate",
            )
        return Estimate(self.likelihood, _past_stalls(self.likelihood, best.points, best.values, _SLIGHT_GAIN)[0][0])


def _past_stalls(
    likelihood: Likelihood, points: np.ndarray, values: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best point and value from each of these, with each unknown held in turn.

    A descent stalls at a jump in the likelihood, as when a dose passes a datum, unless the dose's time is held.
    """
    if likelihood.jacobian.by_equations:  # so it is smooth
        return points, values
    count, size = points.shape
    held = np.tile(np.eye(size, dtype=bool), (count, 1))
    found = levenberg_marquardt(likelihood, points.repeat(size, axis=0), tolerance, _MOST_STEPS, held)
    best = size * np.arange(count) + found.values.reshape(count, size).argmin(axis=1)
    return found.points[best], found.values[best]
