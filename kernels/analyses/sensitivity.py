"""How much an outcome owes to each parameter and start: over their ranges, and at the model's own values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from kernels.expressions.tree import Expr
from kernels.fitting.confidence import TAIL
from kernels.fitting.forward_model import nominal_values
from kernels.fitting.integers import integer_axes, missed_counts
from kernels.json_types import Floats, Real, Reals
from kernels.lazy import lazy
from kernels.notices import doubt
from kernels.plan import Plan, Report, Tree
from kernels.sensitivity.design import saltelli_design, sobol_samples
from kernels.sensitivity.elasticities import elasticities
from kernels.sensitivity.outcome import Outcome, Statistic
from kernels.sensitivity.pilots import Accuracy, accuracy_of, deviation
from kernels.sensitivity.ranking import rank
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.systems.axis import Axis

_USUAL_SAMPLES, _FEWEST_USUAL_SAMPLES, _USUAL_SECONDS = 4096, 512, 10.0
_CHUNK_SECONDS, _USUAL_READINGS = 0.3, 400
_PILOTS = 32  # the first orbits, which are checked by more accurate runs
_SHOWN_SAMPLES = 1000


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
        tighten: bool,
    ) -> None:
        """`tighten` lets the pilots choose a smaller tolerance."""
        self.experiment, self.axes, self.seed = experiment, tuple(axes), seed
        self._outcome, self._tighten = Outcome(experiment, self.axes, expression, statistic), tighten
        clock, orbits, cost = experiment.clock, len(axes) + 2, cost_of(experiment)
        times = 1 if statistic == "final" else clock.steps if experiment.system.kind.discrete else _USUAL_READINGS
        each = orbits * (cost.of(1024) / 1024 + 1e-8 * times)
        affordable = 2 ** int(math.log2(max(_USUAL_SECONDS / each, _FEWEST_USUAL_SAMPLES)))
        self.samples = samples or min(affordable, _USUAL_SAMPLES)
        self._per_chunk = cost.lanes * math.ceil(_CHUNK_SECONDS / each / cost.lanes)
        self.chunks, self.merge_cost = -(-self.samples // self._per_chunk), 4 * cost.of(1 + 8 * len(axes))
        self.cost = each * self.samples + 4 * cost.of(_PILOTS) + self.merge_cost
        self.size, self.memory = self.samples * 3 * orbits, cost.memory

    @lazy
    def design(self) -> np.ndarray:
        """[A or B, row, input]"""
        spans = np.array([axis.span for axis in self.axes])
        return sobol_samples(spans, integer_axes(self.experiment.system, self.axes), self.samples, self.seed)

    @lazy
    def _accuracy(self) -> Accuracy:
        return accuracy_of(
            self._outcome, self.design.swapaxes(0, 1).reshape(-1, len(self.axes))[:_PILOTS], self._tighten
        )

    def _outcome_at(self, tolerance: float) -> Outcome:
        solver = replace(self.experiment.solver, tolerance=tolerance)
        return replace(self._outcome, experiment=replace(self.experiment, solver=solver))

    def run(self, index: int) -> Tree:
        values = saltelli_design(self.design[:, index * self._per_chunk : (index + 1) * self._per_chunk])
        outcomes = self._outcome_at(self._accuracy.tolerance)(values.reshape(-1, len(self.axes)))
        return {"outcomes": outcomes.reshape(len(values), -1), "accuracy": self._accuracy._asdict()}

    def merge(self, parts: list[Tree]) -> Report[SensitivityResult]:
        experiment, outcomes = self.experiment, np.concatenate([part["outcomes"] for part in parts], axis=1)
        accuracy = Accuracy(**parts[0]["accuracy"])
        ranking = rank(self.axes, self.design, outcomes, accuracy)
        if ranking.inaccurate:
            flat = ", or the maximum too flat to have one time" if self._outcome.statistic == "time-of-max" else ""
            text = (
                "A more accurate run changes some outcomes noticeably, so the indices are in part noise. The orbits "
                f"may be chaotic{flat}. {experiment.solver.remedy}"
            )
            ranking.notices.append(doubt("inaccurate", text))
        nominal = nominal_values(experiment.system, self.axes)
        baseline, local, doubts = elasticities(self._outcome_at(accuracy.tolerance), nominal)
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
        chosen = (
            {} if accuracy.tolerance == experiment.solver.tolerance else {"time": {"tolerance": accuracy.tolerance}}
        )
        return Report(result, ranking.notices + doubts + missed_counts(experiment.system, self.axes), chosen)


def _spread(outcomes: np.ndarray) -> SpreadData | None:
    if not len(outcomes):
        return None
    low, median, high = np.quantile(outcomes, [TAIL, 0.5, 1 - TAIL]).tolist()
    mean, spread = float(outcomes.mean()), deviation(outcomes)
    return {"mean": mean, "standard_deviation": spread, "median": median, "interval": [low, high]}
