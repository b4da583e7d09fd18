"""One measure of the long-run behaviour, over a line or a plane of parameters or starts."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, NotRequired, TypedDict, TypeVar

import numpy as np

from kernels.analyses.sweep import Sweep
from kernels.errors import InputError
from kernels.json_types import Floats, OutcomeName, Real, RegimeName
from kernels.long_run.attractors import MOST_ATTRACTORS, AttractorData, group, signature
from kernels.long_run.complexity import FEWEST_SAMPLES, spectral_entropy, zero_one
from kernels.long_run.evidence import EVIDENCE_OVERHEAD, FEWEST_STEPS, gather, has_enough_steps, varied, watched_rows
from kernels.long_run.growth import exponent_notices, has_power_law, largest_exponent
from kernels.long_run.health import where
from kernels.long_run.resolution import least_movement, repeat_tolerance
from kernels.long_run.samples import extrema, iterates
from kernels.long_run.settling import VISIBLE
from kernels.long_run.sliding import sliding_notices, strayed
from kernels.long_run.traced import TracedOrbits
from kernels.long_run.unsettled import unsettled_exponents, unsettled_regimes
from kernels.long_run.unstable import Landing
from kernels.long_run.verdict import ADVICE, judge
from kernels.notices import doubt
from kernels.pacing import checkpoint
from kernels.plan import Report, Tree
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.synchronization.agreement import Agreement
from kernels.systems.angles import turns_of
from kernels.systems.axis import Axis
from kernels.systems.variational import Tangents

COMPLEXITIES = {"zero-one": zero_one, "spectral-entropy": spectral_entropy}
_MOST_SAMPLES = 2048
_SECONDS_TO_MEASURE, _SECONDS_TO_JUDGE = 2e-4, 2e-5  # one point's complexity, and its regime

_T = TypeVar("_T")
_Grid = list[_T] | list[list[_T]]  # with an index for each axis


class ChartResult(TypedDict):
    axes: list[Floats]
    values: Annotated[np.ndarray, _Grid[Real | RegimeName]]
    """The first index is the first axis. For `attractor`, the `id` of one of `attractors`."""
    outcomes: Annotated[np.ndarray, _Grid[OutcomeName]]
    unstable: NotRequired[Annotated[np.ndarray, _Grid[bool]]]  # results stored by release 1.0 lack it
    """Where the orbit ended on an unstable equilibrium or cycle, which is no attractor."""
    regimes: NotRequired[Annotated[np.ndarray, _Grid[RegimeName]]]
    periods: NotRequired[Annotated[np.ndarray, _Grid[int | None]]]
    attractors: NotRequired[list[AttractorData]]


class _Chart(Sweep[ChartResult]):
    def result(self, values: np.ndarray, found: Tree) -> ChartResult:
        return {
            "axes": self.values,
            "values": values.reshape(self.shape),
            "outcomes": found["outcomes"].reshape(self.shape),
            "unstable": (found["landing"] > 0).reshape(self.shape),
        }


class ExponentChart(_Chart):
    def measure(self, orbits: Orbits) -> Tree:
        orbits = TracedOrbits(orbits)
        return {"exponent": largest_exponent(orbits), "strayed": strayed(orbits)[0]} | orbits.unsettled()

    def report(self, found: Tree) -> Report[ChartResult]:
        system, restart = self.experiment.system, bool(self.tangents and self.tangents.restart)
        fractional = has_power_law(system) or any(system.is_order(axis.name) for axis in self.axes)
        notices = exponent_notices(found["exponent"], found["outcomes"] == "ok", fractional, restart)
        notices += self.confinement(found, found["exponent"] > 0)
        if (spoilt := found["strayed"] & np.isfinite(found["exponent"])).any():
            notices += sliding_notices(spoilt, where(spoilt, self.axes))
        # Beside a threshold the approach is slow, but the exponent is near 0 all the way, as it will be at the end.
        sizes = np.nan_to_num(np.abs(found["exponent"]), posinf=0)
        asked = (sizes > VISIBLE * sizes.max()) | found["far_to_go"]
        notices += unsettled_exponents(self.experiment, found, self.axes, asked)
        return Report(self.result(found["exponent"], found), notices)


class SyncErrorChart(_Chart):
    """The mean distance from agreement after the transient."""

    def __init__(self, experiment: Experiment, axes: Sequence[Axis]) -> None:
        if experiment.system.origin is None:
            raise InputError(
                "sync-error needs a model whose parts can agree. Use a drive-response, network or controlled model.",
                "/measure",
            )
        over_order = any(experiment.system.is_order(axis.name) for axis in axes)
        super().__init__(experiment if over_order else experiment.forgetful(), axes, overhead=2)

    def measure(self, orbits: Orbits) -> Tree:
        orbits = TracedOrbits(orbits)
        orbits.advance(self.experiment.clock.first)
        error = orbits.mean_distance(self.experiment.clock.steps, Agreement(self.experiment, varied(orbits)).error)
        return {"error": error} | orbits.unsettled()

    def report(self, found: Tree) -> Report[ChartResult]:
        return Report(self.result(found["error"], found), unsettled_regimes(self.experiment, found, self.axes))


class ComplexityChart(_Chart):
    """One of `COMPLEXITIES`, of one variable."""

    def __init__(self, experiment: Experiment, axes: Sequence[Axis], measure: str, row: int) -> None:
        super().__init__(experiment, axes)
        self.function, self.row = COMPLEXITIES[measure], row
        self.cost += _SECONDS_TO_MEASURE * self.points
        self.memory += 64 * _MOST_SAMPLES * self.lanes

    def measure(self, orbits: Orbits) -> Tree:
        system, orbits = self.experiment.system, TracedOrbits(orbits, (self.row,))
        if system.kind.discrete:
            samples = iterates(orbits, [self.row], _MOST_SAMPLES)
            extent = np.ptp(samples.values[:, 0], axis=1)
        else:
            samples, extent = extrema(orbits, self.row, _MOST_SAMPLES, minima=False)
        turn, values = turns_of(system, [self.row], varied(orbits))[0], np.full(orbits.count, np.nan)
        peak = orbits.peak[self.row] if self.row < len(system.initial) else np.zeros(orbits.count)
        for orbit, filled in zip(np.flatnonzero(orbits.ok), samples.filled()[orbits.ok], strict=True):
            values[orbit] = self._complexity(samples.values[orbit, 0, filled], extent[orbit], peak[orbit], turn)
            checkpoint(_SECONDS_TO_MEASURE)
        return {"complexity": values} | orbits.unsettled()

    def _complexity(self, series: np.ndarray, extent: float, peak: float, turn: float) -> float:
        """`turn` is the period of an angle."""
        size = max(peak, np.abs(series).max(initial=0))
        if turn > 0:  # a smooth function on the circle, which jumps nowhere
            series, size, extent = np.cos(math.tau * series / turn + 1), 1.0, min(math.tau * extent / turn, 1.0)
        # The errors in a cycle's maxima are irregular, and must not pass for chaos.
        noise = repeat_tolerance(self.experiment) * extent + least_movement(self.experiment) * size
        if not len(series) or (len(series) > 2 and np.ptp(series) <= noise):
            return 0
        return self.function(series / np.abs(series).max()) if len(series) >= FEWEST_SAMPLES else math.nan

    def report(self, found: Tree) -> Report[ChartResult]:
        notices = self.confinement(found) + unsettled_regimes(self.experiment, found, self.axes)
        if (few := np.isnan(found["complexity"]) & (found["outcomes"] == "ok")).any():
            text = (
                f"There are under {FEWEST_SAMPLES} iterates or maxima after the transient{where(few, self.axes)}, "
                "which is too few to measure. Lengthen 'end'."
            )
            notices.append(doubt("run-too-short", text))
        return Report(self.result(found["complexity"], found), notices)


class RegimeChart(_Chart):
    """The `regime`, the `period` or the `attractor` at each point."""

    def __init__(self, experiment: Experiment, axes: Sequence[Axis], shown: str, row: int) -> None:
        if not has_enough_steps(experiment.clock):
            raise InputError(
                f"A verdict needs at least {FEWEST_STEPS} steps after the transient. Lengthen it.", "/time/end"
            )
        if shown == "attractor" and not all(axis.initial for axis in axes):
            raise InputError(
                "Basins are drawn over starting values. Give each axis 'initial', not 'parameter'.", "/axes"
            )
        super().__init__(experiment, axes, Tangents(), 2.0 if experiment.system.kind.discrete else EVIDENCE_OVERHEAD)
        self.shown, self.rows = shown, watched_rows(len(experiment.system.initial), row)
        self.cost += _SECONDS_TO_JUDGE * self.points
        if shown == "attractor":
            self.memory += 24 * self.points * len(self.rows)

    def measure(self, orbits: Orbits) -> Tree:
        evidence = gather(orbits, self.rows)
        verdict = judge(orbits, evidence)
        found: Tree = {"regime": verdict.regime, "reason": verdict.reason, "landed": verdict.criteria.landed}
        found |= {"period": verdict.period, "exponent": verdict.exponent}
        return found | (signature(self.experiment, evidence, verdict) if self.shown == "attractor" else {})

    def report(self, found: Tree) -> Report[ChartResult]:
        unexplained = (found["regime"] == "undecided") & (found["landing"] == Landing.NONE)
        reasons = Counter(found["reason"][unexplained].tolist())
        notices = [
            doubt("undecided", f"The regime is undecided{where(found['reason'] == why, self.axes)}: {ADVICE[why]}.")
            for why, _ in reasons.most_common()
        ]
        notices += self.confinement(found, found["regime"] == "chaotic")
        periods = _whole(found["period"])
        result = self.result(periods if self.shown == "period" else found["regime"], found)
        result["regimes"], result["periods"] = found["regime"].reshape(self.shape), periods.reshape(self.shape)
        if self.shown == "attractor":
            labels, attractors = group(found, [self.experiment.system.shown[row] for row in self.rows])
            result["values"], result["attractors"] = _whole(labels).reshape(self.shape), attractors
            if len(attractors) == MOST_ATTRACTORS:
                text = (
                    f"Only {MOST_ATTRACTORS} attractors are told apart, and other points have no label. The model may "
                    "have a continuum of them, as when something is conserved."
                )
                notices.append(doubt("truncated", text))
        return Report(result, notices)


def _whole(values: np.ndarray) -> np.ndarray:
    return np.ma.masked_array(np.nan_to_num(values).astype(np.int64), np.isnan(values))
