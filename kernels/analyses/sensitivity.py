"""How much an outcome owes to each parameter and start: over their ranges, and at the model's own values."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from kernels.expressions.tree import Expr
from kernels.fitting.probe import own_values, whole_axes
from kernels.fitting.slopes import differences
from kernels.lazy import lazy
from kernels.notices import Notice, doubt, note
from kernels.plan import Plan, Report, Tree
from kernels.sensitivity.indices import prcc, sobol
from kernels.sensitivity.outcome import FINEST, Outcome, Statistic
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.systems.axis import Axis

_USUAL_SAMPLES, _FEWEST_USUAL_SAMPLES, _USUAL_SECONDS = 4096, 512, 10.0
_CHUNK_SECONDS, _PILOTS, _USUAL_INTERVALS = 0.3, 32, 400
_SHOWN_SAMPLES = 1000
_CONSTANT, _ROUNDING = 30, 1e-13  # an outcome that varies by under this many tolerances shows only the solver's error
_MONOTONE = 0.6  # PRCC misleads where trends explain less of the ranks than this
_WIDE = 0.1  # half of an interval of a Sobol index
_SOLVER_ERROR = 0.02  # of the outcome's spread


class Sensitivity(Plan):
    """Saltelli's design: two samples, and for each input the first with that input taken from the second."""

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
        clock, orbits, spans = experiment.clock, len(axes) + 2, np.array([axis.span for axis in axes])
        self._low, self._width = spans[:, 0], spans[:, 1] - spans[:, 0]
        self._whole = whole_axes(experiment.system, axes)
        times = 1 if statistic == "final" else clock.steps if experiment.system.kind.discrete else _USUAL_INTERVALS
        cost = cost_of(experiment)
        each = orbits * (cost.of(1024) / 1024 + 1e-8 * times)
        affordable = 2 ** int(math.log2(max(_USUAL_SECONDS / each, _FEWEST_USUAL_SAMPLES)))
        self.samples = samples or min(affordable, _USUAL_SAMPLES)
        self._per_chunk = cost.lanes * math.ceil(_CHUNK_SECONDS / each / cost.lanes)
        self.chunks, self.merge_cost = -(-self.samples // self._per_chunk), 4 * cost.of(_PILOTS + 2 * len(axes))
        self.cost, self.size = each * self.samples + self.merge_cost, self.samples * 3 * orbits
        self.memory = cost.memory + 8 * 256 * max(times, FINEST) * (2 + len(expression.names))

    @lazy
    def design(self) -> np.ndarray:
        """[which sample, row, input]"""
        from scipy.stats import qmc  # slow to import

        size = len(self.axes)
        points = qmc.Sobol(2 * size, rng=self.seed).random_base2(math.ceil(math.log2(self.samples)))[: self.samples]
        values = self._low + (self._width + self._whole) * points.reshape(-1, 2, size).swapaxes(0, 1)
        return np.where(self._whole, np.floor(values), values)

    @lazy
    def _intervals(self) -> int:
        return self._outcome(self.experiment, intervals=FINEST).enough_intervals(self.design[0, :_PILOTS])

    def run(self, index: int) -> Tree:
        first, second = self.design[:, index * self._per_chunk : (index + 1) * self._per_chunk]
        mixed = np.where(np.eye(len(self.axes), dtype=bool)[:, None], second, first)
        outcome = self._outcome(self.experiment, intervals=self._intervals)
        values = np.concatenate([first, second, *mixed])
        return {"outcomes": outcome(values).reshape(-1, len(first)), "intervals": self._intervals}

    def merge(self, parts: list[Tree]) -> Report:
        outcomes, labels = np.concatenate([part["outcomes"] for part in parts], axis=1), [a.label for a in self.axes]
        inputs, plain = self.design.reshape(-1, len(labels)), outcomes[:2].ravel()
        whole, sound = outcomes[:, ~np.isnan(outcomes).any(axis=0)], ~np.isnan(plain)
        indices = dict.fromkeys(("prcc", "sobol_first", "sobol_total"), np.full((len(labels), 3), np.nan))
        notices = self._failures(outcomes, inputs, sound)
        if sound.sum() > len(labels) + 3 and self._varies(plain[sound]):
            indices["prcc"], explained = prcc(inputs[sound], plain[sound])
            if explained < _MONOTONE:
                notices.append(
                    doubt(
                        "not-monotone",
                        f"The outcome is far from monotone (trends explain {explained:.0%} of its ranks), so "
                        "PRCC can hide "
                        "an input that matters. Go by the Sobol indices.",
                    )
                )
        elif sound.any():
            notices.append(
                note(
                    "constant-outcome",
                    "The outcome hardly varies, so there is nothing to rank. Check 'output' and 'ranges'.",
                )
            )
        if whole.shape[1] > 1 and self._varies(whole[:2]):
            indices["sobol_first"], indices["sobol_total"] = sobol(whole[0], whole[1], whole[2:])
            if max(np.ptp(indices[name], axis=1).max() for name in ("sobol_first", "sobol_total")) > 2 * _WIDE:
                notices.append(
                    doubt(
                        "too-few-samples",
                        f"Some Sobol indices are uncertain by more than {_WIDE}. Give more 'samples'.",
                    )
                )
            notices += self._accuracy(outcomes[0, :_PILOTS], float(whole[:2].std()), parts[0]["intervals"])
        result: Tree = {name: dict(zip(labels, rows[:, 0].tolist(), strict=True)) for name, rows in indices.items()}
        result["intervals"] = {
            name: dict(zip(labels, rows[:, 1:].tolist(), strict=True)) for name, rows in indices.items()
        }
        result |= self._local(labels) | {"orbits": outcomes.size, "diverged": int(np.isnan(outcomes).sum())}
        result["output"] = _summary(plain[sound])
        shown = min(self.samples, _SHOWN_SAMPLES)
        result["sample"] = {"inputs": dict(zip(labels, inputs[:shown].T, strict=True)), "outputs": plain[:shown]}
        return Report(result, notices)

    def _varies(self, outcomes: np.ndarray) -> bool:
        error = max(self.experiment.solver.tolerance, _ROUNDING)
        return bool(np.ptp(outcomes) > _CONSTANT * error * np.abs(outcomes).max())

    def _local(self, labels: list[str]) -> Tree:
        system = self.experiment.system
        values = own_values(system, self.axes)
        spans = np.sort(np.where(values, values, 1)[:, None] * [0.5, 1.5], axis=1)
        for span, axis, value in zip(spans, self.axes, values, strict=True):
            if not axis.initial and system.is_order(axis.name):  # neither across 1 nor up to 2
                span[:] = (span[0], 1) if value <= 1 else (1, (2 + value) / 2)
        smooth, elasticities = np.flatnonzero(~self._whole).tolist(), np.full(len(values), np.nan)
        experiment = self.experiment if system.kind.discrete else self.experiment.refined()
        outcome, slopes = differences(self._outcome(experiment, intervals=FINEST), spans, values[None], smooth)
        with np.errstate(all="ignore"):
            elasticities[smooth] = np.where(outcome != 0, slopes[:, 0] * values[smooth] / outcome + 0.0, np.nan)
        return {
            "elasticities": dict(zip(labels, elasticities.tolist(), strict=True)),
            "baseline": {"inputs": dict(zip(labels, values.tolist(), strict=True)), "output": float(outcome[0])},
        }

    def _failures(self, outcomes: np.ndarray, inputs: np.ndarray, sound: np.ndarray) -> list[Notice]:
        if not (failed := int(np.isnan(outcomes).sum())):
            return []
        text = f"{failed:,} of {outcomes.size:,} orbits diverged or were undefined, and were left out"
        if sound.all() or not sound.any():
            return [doubt("diverged", f"{text}. Narrow the 'ranges', or check the model with a 'trajectory'.")]
        shifts = (inputs[~sound].mean(axis=0) - inputs[sound].mean(axis=0)) / self._width
        worst = int(np.abs(shifts).argmax())
        return [
            doubt(
                "diverged",
                f"{text}, so the indices describe only the rest. They lie mostly at "
                f"{'high' if shifts[worst] > 0 else 'low'} {self.axes[worst].label}: narrow that range.",
            )
        ]

    def _accuracy(self, pilots: np.ndarray, spread: float, intervals: int) -> list[Notice]:
        if self.experiment.system.kind.discrete:
            return []
        # The finest grid is checked by one that shares few of its points.
        refined = self._outcome(
            self.experiment.refined(), intervals=FINEST + 2 if intervals == FINEST else 2 * intervals
        )
        if not (np.abs(refined(self.design[0, :_PILOTS]) - pilots) > _SOLVER_ERROR * spread).any():
            return []
        return [
            doubt(
                "inaccurate",
                "A more accurate run changes some outcomes noticeably, so the indices are in part noise. The "
                "orbits may "
                f"be chaotic, or too fast for so long a time. {self.experiment.solver.remedy}",
            )
        ]


def _summary(outcomes: np.ndarray) -> Tree | None:
    if not len(outcomes):
        return None
    low, median, high = np.quantile(outcomes, [0.025, 0.5, 0.975]).tolist()
    moments = {"mean": float(outcomes.mean()), "standard_deviation": float(outcomes.std())}
    return moments | {"median": median, "interval": [low, high]}
