"""The parameters and starts that make data most likely. Chunks search from their own starts, and merging profiles."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from kernels.errors import InputError
from kernels.fitting.descent import Descent, descend
from kernels.fitting.estimate import Estimate
from kernels.fitting.likelihood import Likelihood, Observations
from kernels.fitting.probe import own_values
from kernels.fitting.profiles import Centre, profiles
from kernels.lazy import lazy
from kernels.notices import Notice, doubt
from kernels.pacing import portion
from kernels.plan import Plan, Report, Tree
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis

_CANDIDATES = 4  # each start is the likeliest of this many, so that few are wasted where orbits fail
_SEARCH_STEPS, _SEARCH_TOLERANCE = 100, 1e-3
_POLISH_STEPS, _POLISH_TOLERANCE = 100, 1e-10
_SEARCH_ACCURACY, _PROFILE_ACCURACY = 1e-6, 1e-5  # the solver's tolerance; the second as a share of the scatter
_STEPS_ALLOWED, _MOST_PILOT_STEPS = 30, 1e6
_USUAL_STEPS = 15  # for estimates of cost
_SAME_FIT = 0.05  # optima this close in log-likelihood count as one
_CONFIRMED, _PATTERNED = 2, 2.0  # a search is doubted if fewer starts agree, or its residuals' pattern is stronger
_STAGES, _STAGE_STEPS = (1 / 8, 1 / 4, 1 / 2), 10
_RESTARTS = 3  # from a better point that a profile met
_CHUNK_SECONDS, _FEWEST_LANES, _MOST_LANES = 0.5, 16, 128
_TRUSTED_TOLERANCE = 1e-9  # an orbit that magnified this to the noise could not be fitted at all
_SOLVER_ERROR = 0.1, 1e-3  # matters if it is over these shares of both the noise and the data's size


class Fit(Plan):
    def __init__(
        self,
        experiment: Experiment,
        axes: Sequence[Axis],
        data: Observations,
        starts: int,
        seed: int,
        describe: Callable[[dict[str, float], dict[str, float]], Tree],
    ) -> None:
        """`describe` gives the result's entries about the model and the data, from the fitted parameters and starts."""
        self.experiment, self.axes, self.data = experiment, tuple(axes), data
        self.count, self.seed, self._describe = starts, seed, describe
        self.likelihood = Likelihood(experiment, axes, data)
        slopes, numbers = self.likelihood.slopes, data.values.size * (1 + 2 * len(axes))

        def searching(lanes: int) -> float:
            return _USUAL_STEPS * (slopes.cost(lanes) + 2e-8 * lanes * numbers)

        affordable = _FEWEST_LANES * max(1, int(_CHUNK_SECONDS / searching(_FEWEST_LANES)))
        self._per_chunk = min(affordable, _MOST_LANES)
        self.chunks, self.merge_cost = -(-starts // self._per_chunk), searching(10 * len(axes))
        self.cost = self.chunks * searching(min(starts, self._per_chunk)) + self.merge_cost
        self.size = 8 * data.values.size + 1000 * (len(data.columns) + len(axes))
        self.memory = 32 * numbers * max(min(starts, self._per_chunk), 10 * len(axes)) + slopes.probe.cost.memory

    @lazy
    def _most_steps(self) -> float:
        """For one trial, so that a hopeless one cannot stall the rest. The model's own values show what is usual."""
        box, system = self.likelihood.box, self.experiment.system
        values = box.values(box.points(own_values(system, self.axes))[None])
        pilot = Orbits(self._loosened(_SEARCH_ACCURACY, _MOST_PILOT_STEPS), dict(zip(self.axes, values.T, strict=True)))
        pilot.at(self.data.t[-1:], [0])
        usual = (pilot.statistics or {}).get("steps", 0) * pilot.ok[0]
        return _STEPS_ALLOWED * (usual + len(self.data.t) + 100)

    def _loosened(self, tolerance: float, most_steps: float) -> Experiment:
        return replace(self.experiment, solver=self.experiment.solver.loosened(tolerance, most_steps))

    @lazy
    def _search(self) -> Likelihood:
        return Likelihood(self._loosened(_SEARCH_ACCURACY, self._most_steps), self.axes, self.data)

    def _for_profiles(self, estimate: Estimate) -> Likelihood:
        """Only as accurate as the data's own scatter calls for."""
        tolerance = min(_PROFILE_ACCURACY * self.likelihood.scatter(estimate.means), _SEARCH_ACCURACY)
        return Likelihood(self._loosened(tolerance, 10 * self._most_steps), self.axes, self.data)

    def starts(self, index: int) -> np.ndarray:
        """A chunk's, in the unit cube. Candidates form Latin hypercubes, half of them in the plain ranges."""
        count, size, box = (
            min(self._per_chunk, self.count - index * self._per_chunk),
            len(self.axes),
            self.likelihood.box,
        )
        random = np.random.RandomState([index, *divmod(self.seed, 2**32)])  # its stream is fixed across versions
        strata = random.random_sample((_CANDIDATES, count, size)).argsort(axis=1)
        candidates = (strata + random.random_sample(strata.shape)) / count
        candidates[1::2] = box.even(candidates[1::2])
        if index == 0:
            candidates[0, 0] = box.points(own_values(self.experiment.system, self.axes))
        values = self._search.values(candidates.reshape(-1, size)).reshape(_CANDIDATES, count)
        if index == 0 and np.isfinite(values[0, 0]):  # the model's own values may be a good guess, whatever they score
            values[0, 0] = -np.inf
        return box.snapped(candidates[values.argmin(axis=0), np.arange(count)])

    def run(self, index: int) -> Tree:
        with portion(0, 0.05):
            starts = self.starts(index)
        with portion(0.05, 0.6):
            found = descend(self._search, starts, _SEARCH_TOLERANCE, _SEARCH_STEPS, race=True)
        if self._doubtful(found):
            with portion(0.6, 0.7):
                starts = self._staged(starts)
            with portion(0.7, 1):
                again = descend(self._search, starts, _SEARCH_TOLERANCE, _SEARCH_STEPS, race=True)
            better = again.values < found.values
            found.points[better], found.values[better] = again.points[better], again.values[better]
        return {"points": found.points, "values": found.values}

    def _doubtful(self, found: Descent) -> bool:
        best = found.values.argmin()
        if (found.values < found.values[best] + _SAME_FIT).sum() < _CONFIRMED:
            return True
        return bool(self._search.pattern(self._search.means(found.points[best, None])[0]).max() > _PATTERNED)

    def _staged(self, points: np.ndarray) -> np.ndarray:
        """Fit ever more of the data. An oscillation has a false optimum for each cycle that the model can slip by."""
        for share in _STAGES:
            early = self.data.early(int(share * len(self.data.t)))
            if np.isfinite(early.values).sum() > len(self.axes) + 1 and early.t[-1] > 0:
                likelihood = Likelihood(self._search.probe.experiment, self.axes, early)
                points = descend(likelihood, points, _SEARCH_TOLERANCE, _STAGE_STEPS).points
        return points

    def merge(self, parts: list[Tree]) -> Report:
        points, values = (np.concatenate([part[key] for part in parts]) for key in ("points", "values"))
        likelihood, point = self.likelihood, points[values.argmin()]
        for attempt in range(_RESTARTS + 1):
            with portion(0, 0.1):
                best = descend(likelihood, point[None], _POLISH_TOLERANCE, _POLISH_STEPS)
            if not np.isfinite(best.values[0]):
                raise InputError(
                    "From every start, the orbit diverged or what is observed was undefined. Check the model with a "
                    "'trajectory', and narrow the bounds to values at which it runs.",
                    "/estimate",
                )
            estimate = Estimate(likelihood, best.points[0])
            centre = Centre(estimate.point, float(best.values[0]), estimate.information)
            with portion(0.1, 0.95):
                found = profiles(self._for_profiles(estimate), centre, points, values, insist=attempt == _RESTARTS)
            if found.better is None:
                break
            point = found.better
        agreeing = int((values < values.min() + _SAME_FIT).sum())
        result = estimate.unknowns(found) | estimate.quality() | estimate.series()
        result |= {"starts_agreeing": agreeing, "kind": self.experiment.system.kind.name}
        notices = estimate.notices(found) + self._solver_notices(estimate)
        if attempt == _RESTARTS or (agreeing < _CONFIRMED <= self.count and not _exact(estimate)):
            notices.append(
                doubt(
                    "local-optimum",
                    "No two starts reached this fit, so there may be a better one. Give more 'starts', or "
                    "narrower bounds.",
                )
            )
        pairs = list(zip(self.axes, estimate.values.tolist(), strict=True))
        fitted = ({axis.name: value for axis, value in pairs if axis.initial == start} for start in (False, True))
        return Report(result | self._describe(*fitted), notices)

    def _solver_notices(self, estimate: Estimate) -> list[Notice]:
        solver = self.experiment.solver
        if self.experiment.system.kind.discrete or (solver.adaptive and solver.tolerance <= _TRUSTED_TOLERANCE):
            return []
        refined = Likelihood(self.experiment.refined(), self.axes, self.data).means(estimate.point[None])[0]
        errors, (of_noise, of_size) = np.abs(refined - estimate.means), _SOLVER_ERROR
        small = (errors * np.sqrt(estimate.precision) <= of_noise) | (errors <= of_size * np.abs(estimate.means).max())
        if small.all():
            return []
        return [doubt("inaccurate", f"The solver's own error is large enough to move this fit. {solver.remedy}")]


def _exact(estimate: Estimate) -> bool:
    """Whether the data are matched so well that nothing could be better."""
    data = estimate.noise.data
    return bool(np.abs(estimate.means - data).max() <= _SOLVER_ERROR[1] * np.abs(data).max())
