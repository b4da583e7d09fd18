"""One verdict on an orbit's long-run behaviour. A flow is judged again by a more accurate run."""

import math
from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np

from kernels.json_types import OutcomeName, Reals, RegimeName
from kernels.kinds.kind import KindName
from kernels.long_run.evidence import EVIDENCE_OVERHEAD, Evidence, gather, has_enough_steps, watched_rows
from kernels.long_run.growth import SIGNIFICANT, exponent_notices, refinement
from kernels.long_run.health import MOST_NAMED, Health, confinement, health, health_notices
from kernels.long_run.portrait import PORTRAIT_SIZE, PortraitData, portrait
from kernels.long_run.repeats import SAME_RATIO
from kernels.long_run.returns import repeats_of_state
from kernels.long_run.sliding import sliding_notices, strayed
from kernels.long_run.stamps import are_stamps
from kernels.long_run.verdict import ADVICE, Verdict, judge
from kernels.notices import Notice, doubt, note
from kernels.plan import Plan, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import as_shown
from kernels.systems.forcing import acting_period
from kernels.systems.variational import Tangents


class RegimeResult(TypedDict):
    # Results stored by release 1.0 lack the keys that are not required.
    regime: RegimeName
    period: int | None
    """Up to 64: a map's iterations, or a flow's distinct maxima. Where those do not tell, forcing periods or turns."""
    cycle_time: NotRequired[float | None]
    """The time after which a periodic orbit repeats."""
    forcing_periods: NotRequired[int | None]
    """The same in periods of the forcing, for an orbit that is locked to it."""
    largest_exponent: float | None
    exponent_error: float | None
    unstable: NotRequired[bool]
    """Whether the orbit ended on an unstable equilibrium or cycle, which is no attractor."""
    turning: NotRequired[list[str]]
    """The angles that go round and round."""
    step_converged: bool | None
    """For flows: whether half the step, or a tighter tolerance, gave the same regime and period."""
    outcome: OutcomeName
    points: Reals
    """The last iterates or maxima of `variable`."""
    orbit: NotRequired[PortraitData | None]
    """The approach to rest, one whole cycle, or the last turns."""
    kind: KindName


class Regime(Plan[RegimeResult]):
    def __init__(self, experiment: Experiment, row: int) -> None:
        self.experiments = [experiment] if experiment.system.kind.discrete else [experiment, experiment.refined()]
        self.system, self.rows = experiment.system, watched_rows(len(experiment.system.initial), row)
        costs = [cost_of(each, Tangents()) for each in self.experiments]
        self.cost = EVIDENCE_OVERHEAD * sum(cost.of() for cost in costs) + cost_of(experiment).of()
        self.chunks, self.size, self.memory = len(self.experiments), 1000 + PORTRAIT_SIZE, costs[-1].memory

    def run(self, index: int) -> Tree:
        return self._judged(self.experiments[index], in_full=not index)

    def _judged(self, experiment: Experiment, in_full: bool) -> Tree:
        orbits = Orbits(experiment, tangents=Tangents(), overhead=EVIDENCE_OVERHEAD)
        if not has_enough_steps(experiment.clock):
            orbits.advance(experiment.clock.steps)
            result = self._blank_result(found := health(orbits))
            notices = health_notices(experiment, found) + _undecided(result, "short")
            return Report(result, notices + confinement(self.system, found, asked=False)).tree
        evidence = gather(orbits, self.rows)
        verdict = judge(orbits, evidence)
        result = self._blank_result(found := health(orbits, verdict.criteria.landed))
        result["regime"] = str(verdict.regime[0])
        result["largest_exponent"], result["exponent_error"] = float(verdict.exponent[0]), float(verdict.error[0])
        if verdict.period[0] > 0:
            result["period"] = int(verdict.period[0])
        if orbits.ok[0] and in_full:  # of a check, only the verdict is wanted
            result["turning"] = self._names(evidence.rotations)
            result["points"] = self._last_returns(experiment, evidence)
            if verdict.regime[0] == "periodic":
                result["cycle_time"], result["forcing_periods"] = self._cycle(orbits, evidence, verdict)
                verdict = replace(verdict, duration=np.array([result["cycle_time"]]))
            result["orbit"] = portrait(experiment, evidence, verdict)
        notices = health_notices(experiment, found) + exponent_notices(verdict.exponent, orbits.ok)
        notices += sliding_notices(strayed(orbits)[0] & np.isfinite(verdict.exponent))
        notices += _undecided(result, verdict.reason[0]) + self._explanations(verdict)
        return Report(result, notices + confinement(self.system, found, asked=verdict.regime == "chaotic")).tree

    def _blank_result(self, found: Health) -> RegimeResult:
        """What can be said without a verdict."""
        return {
            "regime": "undecided" if found["outcomes"][0] == "ok" else "diverged",
            "period": None,
            "cycle_time": None,
            "forcing_periods": None,
            "largest_exponent": None,
            "exponent_error": None,
            "unstable": bool(found["landing"][0]),
            "turning": [],
            "step_converged": None,
            "outcome": str(found["outcomes"][0]),
            "points": np.zeros(0),
            "orbit": None,
            "kind": self.system.kind.name,
        }

    def _cycle(self, orbits: Orbits, evidence: Evidence, verdict: Verdict) -> tuple[float, int | None]:
        """Its time, and how many periods of the forcing that is, if the cycle keeps step with one."""
        duration, criteria = float(verdict.duration[0]), verdict.criteria
        if self.system.autonomous or not (forcing := acting_period(self.system)):
            return duration, None
        if not _is_multiple(duration, forcing) and not self.system.kind.discrete:
            # A flat maximum has no definite time, and a faint subharmonic hides in the tolerance: so sample the state.
            strobed = repeats_of_state(
                orbits, evidence, criteria.active, criteria.cycle, np.array([forcing]), rotates=np.array([False])
            )
            # A far longer time is only the common multiple of a cycle and a forcing that does not reach it.
            if strobed.period[0] > 0 and strobed.duration[0] < duration + forcing:
                duration = float(strobed.duration[0])
        return duration, round(duration / forcing) if _is_multiple(duration, forcing) else None

    def _last_returns(self, experiment: Experiment, evidence: Evidence) -> np.ndarray:
        count = evidence.return_counts[0, 0]
        points = evidence.returns[0, 0, evidence.returns.shape[2] - count :].copy()
        if self.system.kind.discrete and evidence.angle_periods[0, 0] > 0:  # the evidence cuts the circle elsewhere
            points = Orbits(experiment).record(experiment.clock.steps + np.arange(1 - count, 1), self.rows[:1])
        return as_shown(self.system, self.rows[0], points.ravel())

    def _names(self, chosen: np.ndarray) -> list[str]:
        """`chosen` is [row, orbit]."""
        return [self.system.shown[row] for row, each in zip(self.rows, chosen[:, 0], strict=True) if each]

    def _explanations(self, verdict: Verdict) -> list[Notice]:
        regime, notices = verdict.regime[0], []
        if verdict.transient_chaos[0]:
            text = "The orbit was chaotic at first, so the exponent is that of the last quarter. Lengthen 'transient'."
            notices.append(note("transient-chaos", text))
        stamps = np.isin(self.rows, np.flatnonzero(are_stamps(self.system)))
        names = self._names(verdict.criteria.drifting & ~stamps[:, None])
        if regime in ("periodic", "quasi-periodic", "chaotic") and names:
            text = (
                f"{', '.join(names[:MOST_NAMED])} drifts steadily, as a running total does. The verdict is on the "
                "other variables. If it is an angle, list it under 'angles'."
            )
            notices.append(note("running-total", text))
        stable = verdict.exponent[0] < -SIGNIFICANT * verdict.error[0]
        if regime == "quasi-periodic" and stable and not self.system.autonomous:
            text = "The orbit is stable, as its exponent says, and follows a forcing that never repeats."
            notices.append(note("aperiodic-forcing", text))
        return notices

    def merge(self, parts: list[Tree]) -> Report[RegimeResult]:
        """Where an adaptive solver's two runs differ, a third that is tighter still gives the answer."""
        verdicts, answer = [_described(part["result"]) for part in parts], parts[0]
        if len(set(verdicts)) > 1 and self.experiments[0].solver.adaptive:
            answer = self._judged(self.experiments[1].refined(), in_full=True)
            verdicts.append(_described(answer["result"]))
        result: RegimeResult = answer["result"].copy()
        if len(parts) > 1:
            # After a chaotic transient, two runs may agree by chance.
            result["step_converged"] = len(set(verdicts if "chaotic" in verdicts else verdicts[-2:])) == 1
        return Report(result, answer["notices"] + self._disagreement(verdicts, bool(result["step_converged"])))

    def _disagreement(self, verdicts: list[str], resolved: bool) -> list[Notice]:
        if len(set(verdicts)) == 1:
            return []
        if resolved:
            text = f"The tolerance gave {verdicts[0]}, so it was tightened. Two tighter runs agree on this verdict."
            return [note("step-adjusted", text)]
        check, remedy = refinement(self.experiments[0])
        finding = (
            f"{check} the verdict is {verdicts[1]} rather than {verdicts[0]}"
            if len(verdicts) == 2
            else f"Ever tighter tolerances give {', then '.join(verdicts)}, and the last is shown"
        )
        text = f"{finding}. {remedy}, and a longer 'transient' if it may have been chaotic at first."
        return [doubt("inaccurate", text)]


def _is_multiple(duration: float, period: float) -> bool:
    return abs(math.remainder(duration, period)) < SAME_RATIO * duration


def _undecided(result: RegimeResult, reason: str) -> list[Notice]:
    """An unstable set has a notice of its own."""
    if result["regime"] != "undecided" or result["unstable"]:
        return []
    return [doubt("undecided", f"The regime is undecided: {ADVICE[reason]}.")]


def _described(result: RegimeResult) -> str:
    return f"period {result['period']}" if result["regime"] == "periodic" else result["regime"]
