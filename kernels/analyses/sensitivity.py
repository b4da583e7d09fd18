"""How much an outcome owes to each parameter and start: over their ranges, and at the model's own values."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, TypedDict

import numpy as np

from kernels.expressions.tree import Expr
from kernels.fitting.confidence import TAIL
from kernels.fitting.forward_model import MOST_LANES, integer_axes, nominal_values
from kernels.json_types import Floats, Real, Reals
from kernels.lazy import lazy
from kernels.notices import doubt
from kernels.plan import Plan, Report, Tree
from kernels.sensitivity.design import saltelli_design, sobol_samples
from kernels.sensitivity.elasticities import elasticities
from kernels.sensitivity.outcome import FINEST, Outcome, Statistic
from kernels.sensitivity.ranking import rank
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.systems.axis import Axis

_USUAL_SAMPLES, _FEWEST_USUAL_SAMPLES, _USUAL_SECONDS = 4096, 512, 10.0
_CHUNK_SECONDS, _USUAL_INTERVALS = 0.3, 400
_PILOTS = 32  # the first orbits, which choose the grid and are checked by a more accurate run
_SHOWN_SAMPLES = 1000
_SOLVER_ERROR = 0.02  # of the outcome's spread


class IntervalsData(TypedDict):
    prcc: dict[str, list[Real]]
    sobol_first: dict[str, list[Real]]
    sobol_total: dict[str, list[Real]]


class BaselineData(TypedDict):
    inputs: dict[str, float]
    output: Real


class SpreadData(TypedDict):
    mean: Real
    standard_deviation: Real
    median: Real
    interval: list[Real]
    """It holds the middle 95% of the outcomes."""


class SampleData(TypedDict):
    inputs: dict[str, Floats]
    outputs: Reals


class SensitivityResult(TypedDict):
    prcc: dict[str, Real]
    """Partial rank correlation coefficients."""
    sobol_first: dict[str, Real]
    """The share of the outcome's variance that each input causes alone."""
    sobol_total: dict[str, Real]
    """The share in which it has any part."""
    intervals: IntervalsData
    """95%, for the error of sampling."""
    elasticities: dict[str, Real]
    """The outcome's relative change for each input's, at the `baseline`."""
    baseline: BaselineData
    """The model's own values."""
    orbits: int
    diverged: int
    """How many of the orbits diverged or were undefined. They are left out."""
    output: SpreadData | None
    sample: SampleData
    """The first thousand samples."""


class Sensitivity(Plan[SensitivityResult]):
    """Each chunk runs some rows of Saltelli's design."""

    def __init__(
        self,
        experiment: Experiment,
        axes: Sequence[Axis],
        expression: Expr,
        statistic: Statistic,
        samples: int | None,
        seed: int,
    ) -> None:
        self.experiment, self.axes, self.seed = experiment, tuple(axes), seed
        self._outcome = partial(Outcome, axes=self.axes, expression=expression, statistic=statistic)
        clock, orbits, cost = experiment.clock, len(axes) + 2, cost_of(experiment)
        times = 1 if statistic == "final" else clock.steps if experiment.system.kind.discrete else _USUAL_INTERVALS
        each = orbits * (cost.of(1024) / 1024 + 1e-8 * times)
        affordable = 2 ** int(math.log2(max(_USUAL_SECONDS / each, _FEWEST_USUAL_SAMPLES)))
        self.samples = samples or min(affordable, _USUAL_SAMPLES)
        self._per_chunk = cost.lanes * math.ceil(_CHUNK_SECONDS / each / cost.lanes)
        self.chunks, self.merge_cost = -(-self.samples // self._per_chunk), 4 * cost.of(_PILOTS + 2 * len(axes))
        self.cost, self.size = each * self.samples + self.merge_cost, self.samples * 3 * orbits
        self.memory = cost.memory + 8 * MOST_LANES * max(times, FINEST) * (2 + len(expression.names))

    @lazy
    def design(self) -> np.ndarray:
        """[A or B, row, input]"""
        spans = np.array([axis.span for axis in self.axes])
        return sobol_samples(spans, integer_axes(self.experiment.system, self.axes), self.samples, self.seed)

    @lazy
    def _intervals(self) -> int:
        return self._outcome(self.experiment, intervals=FINEST).enough_intervals(self.design[0, :_PILOTS])

    def run(self, index: int) -> Tree:
        values = saltelli_design(self.design[:, index * self._per_chunk : (index + 1) * self._per_chunk])
        outcomes = self._outcome(self.experiment, intervals=self._intervals)(values.reshape(-1, len(self.axes)))
        return {"outcomes": outcomes.reshape(len(values), -1), "intervals": self._intervals}

    def merge(self, parts: list[Tree]) -> Report[SensitivityResult]:
        experiment, outcomes = self.experiment, np.concatenate([part["outcomes"] for part in parts], axis=1)
        ranking = rank(self.axes, self.design, outcomes, experiment.solver.tolerance)
        if ranking.spread and self._is_inaccurate(outcomes[0, :_PILOTS], ranking.spread, parts[0]["intervals"]):
            text = (
                "A more accurate run changes some outcomes noticeably, so the indices are in part noise. The orbits "
                f"may be chaotic, or too fast for so long a time. {experiment.solver.remedy}"
            )
            ranking.notices.append(doubt("inaccurate", text))
        nominal = nominal_values(experiment.system, self.axes)
        accurate = experiment if experiment.system.kind.discrete else experiment.refined()
        baseline, local = elasticities(self._outcome(accurate, intervals=FINEST), nominal)
        labels = [axis.label for axis in self.axes]

        def labelled(rows: np.ndarray) -> dict[str, Any]:
            return dict(zip(labels, rows.tolist(), strict=True))

        result: SensitivityResult = {
            "prcc": labelled(ranking.prcc[:, 0]),
            "sobol_first": labelled(ranking.first_order[:, 0]),
            "sobol_total": labelled(ranking.total[:, 0]),
            "intervals": {
                "prcc": labelled(ranking.prcc[:, 1:]),
                "sobol_first": labelled(ranking.first_order[:, 1:]),
                "sobol_total": labelled(ranking.total[:, 1:]),
            },
            "elasticities": labelled(local),
            "baseline": {"inputs": labelled(nominal), "output": baseline},
            "orbits": outcomes.size,
            "diverged": int(np.isnan(outcomes).sum()),
            "output": _spread(outcomes[:2][~np.isnan(outcomes[:2])]),
            "sample": {
                "inputs": dict(zip(labels, self.design[0, :_SHOWN_SAMPLES].T, strict=True)),
                "outputs": outcomes[0, :_SHOWN_SAMPLES],
            },
        }
        return Report(result, ranking.notices)

    def _is_inaccurate(self, pilots: np.ndarray, spread: float, intervals: int) -> bool:
        if self.experiment.system.kind.discrete:
            return False
        # The finest grid is checked by one that shares few of its points.
        outcome = self._outcome(self.experiment, intervals=FINEST + 2 if intervals == FINEST else 2 * intervals)
        return bool((np.abs(outcome(self.design[0, :_PILOTS], reference=True) - pilots) > _SOLVER_ERROR * spread).any())


def _spread(outcomes: np.ndarray) -> SpreadData | None:
    if not len(outcomes):
        return None
    low, median, high = np.quantile(outcomes, [TAIL, 0.5, 1 - TAIL]).tolist()
    mean, deviation = float(outcomes.mean()), float(outcomes.std())
    return {"mean": mean, "standard_deviation": deviation, "median": median, "interval": [low, high]}
