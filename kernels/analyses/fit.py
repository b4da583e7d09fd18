"""The parameters and starts that make data most likely. Each chunk searches from its own starts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kernels.fitting.diagnostics import fit_notices
from kernels.fitting.estimate import Estimate
from kernels.fitting.integers import missed_counts
from kernels.fitting.levenberg_marquardt import USUAL_STEPS
from kernels.fitting.likelihood import Likelihood
from kernels.fitting.results import FitResult, SourceData, by_column, by_solution, by_unknown, goodness
from kernels.fitting.search import Search, agreeing
from kernels.lazy import lazy
from kernels.long_run.health import health, health_notices
from kernels.notices import Notice
from kernels.pacing import portion
from kernels.plan import Plan, Report, Tree
from kernels.solvers.orbits import Orbits

_CHUNK_SECONDS, _FEWEST_LANES, _MOST_LANES = 0.5, 16, 128
Posting = Callable[[dict[str, float], dict[str, float]], dict[str, Any]]  # the model with these parameters and starts


class Fit(Plan[FitResult]):
    def __init__(self, likelihood: Likelihood, starts: int, seed: int, source: SourceData, posting: Posting) -> None:
        self.likelihood, self.count, self.seed, self.source, self._posting = likelihood, starts, seed, source, posting
        data, unknowns = likelihood.data, len(likelihood.axes)
        numbers, profile_lanes = data.values.size * (1 + 2 * unknowns), 10 * unknowns

        def descending(lanes: int) -> float:
            return USUAL_STEPS * (likelihood.jacobian.cost(lanes) + 2e-8 * lanes * numbers)

        affordable = _FEWEST_LANES * max(1, int(_CHUNK_SECONDS / descending(_FEWEST_LANES)))
        self._per_chunk = min(starts, affordable, _MOST_LANES)
        self.chunks, self.merge_cost = -(-starts // self._per_chunk), descending(profile_lanes)
        self.cost = self.chunks * descending(self._per_chunk) + self.merge_cost
        self.size = 8 * data.values.size + 1000 * (len(data.columns) + unknowns)
        self.memory = 32 * numbers * max(self._per_chunk, profile_lanes) + likelihood.model.cost.memory

    @lazy
    def _search(self) -> Search:
        return Search(self.likelihood)

    def starts(self, index: int) -> np.ndarray:
        """A chunk's, in the unit cube."""
        random = np.random.RandomState([index, *divmod(self.seed, 2**32)])  # its stream is fixed across versions
        count = min(self._per_chunk, self.count - index * self._per_chunk)
        return self._search.starts(count, random, with_nominal=index == 0)

    def run(self, index: int) -> Tree:
        with portion(0, 0.05):
            starts = self.starts(index)
        with portion(0.05, 1):
            return dict(self._search.descend(starts))

    def merge(self, parts: list[Tree]) -> Report[FitResult]:
        points, values, lost = (np.concatenate([part[key] for part in parts]) for key in ("points", "values", "lost"))
        best = self._search.best_fit({"points": points, "values": values, "lost": lost})
        result: FitResult = {
            **by_unknown(best),
            **goodness(best.estimate),
            **by_column(best.estimate),
            "solutions": by_solution(best, self._model),
            "starts_agreeing": agreeing(values),
            "kind": self.likelihood.experiment.system.kind.name,
            "model": self._model(best.estimate),
            "data": self.source,
        }
        notices = [*fit_notices(best, values, lost[values.argmin()]), *self._on_orbit(best.estimate)]
        return Report(result, notices + missed_counts(self.likelihood.experiment.system, self.likelihood.axes))

    def _model(self, estimate: Estimate) -> dict[str, Any]:
        fitted = list(zip(self.likelihood.axes, estimate.values.tolist(), strict=True))
        parameters = {axis.name: value for axis, value in fitted if not axis.initial}
        return self._posting(parameters, {axis.name: value for axis, value in fitted if axis.initial})

    def _on_orbit(self, estimate: Estimate) -> list[Notice]:
        """What the solver has to say of the fitted orbit, and whether that lasts to the end of a forecast."""
        experiment = self.likelihood.experiment
        orbit = Orbits(experiment, dict(zip(self.likelihood.axes, estimate.values[:, None], strict=True)))
        orbit.advance(experiment.clock.steps)
        return orbit.remarks if orbit.ok.all() else health_notices(experiment, health(orbit))
