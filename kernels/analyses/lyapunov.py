"""Lyapunov exponents, by carrying tangent vectors along the orbit (Benettin and others, 1980)."""

import math
from dataclasses import replace
from typing import Literal, NotRequired, TypedDict

import numpy as np

from kernels.json_types import Floats, OutcomeName, RealRows, Reals
from kernels.lazy import lazy
from kernels.long_run.collapse import Collapse, collapse
from kernels.long_run.evidence import EVIDENCE_OVERHEAD, gather, has_enough_steps, watched_rows
from kernels.long_run.growth import (
    TYPICAL_SWING,
    exponent_notices,
    grown,
    has_power_law,
    mean_rate,
    refinement,
    window_ends,
)
from kernels.long_run.health import confinement, health, health_notices
from kernels.long_run.sliding import sliding_notices, strayed
from kernels.long_run.traced import TracedOrbits
from kernels.long_run.unsettled import unsettled_exponents
from kernels.long_run.verdict import ADVICE, judge
from kernels.long_run.volume import last_by_volume, with_last
from kernels.notices import Notice, doubt
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.plan import Plan, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.variational import Tangents

_WINDOWS, _BATCHES = 128, 16  # of the time after the transient: for the running estimates, and for the errors
_SECONDS_FOR_WINDOW = 1e-4
# Two estimates differ if the gap is over these standard errors, this share, and what a vector's swing at the ends of
# the run can cause. The errors are themselves rough, and a false alarm should be rare among many exponents.
_STANDARD_ERRORS, _SHARE = 4.5, 0.02
_TOO_SHORT = ("growing", "drifting", "short", "settling", "weak")  # the reasons to be undecided that spoil an exponent

Memory = Literal["full", "restart"]


class LyapunovResult(TypedDict):
    exponents: Reals
    """Falling, in natural log per unit time."""
    errors: Reals
    """Standard errors, from the scatter of 16 stretches of the run. They leave out the step's own error."""
    step_converged: NotRequired[bool | None]  # results stored by release 1.0 lack it
    """For flows: whether half the step, or a tighter tolerance, gave the same exponents within their errors."""
    memory: Memory | None
    outcome: OutcomeName
    stopped_at: float | None
    t: Floats
    running: RealRows
    """Each exponent's estimate at the times `t`."""


class Lyapunov(Plan[LyapunovResult]):
    """With `check`, a flow is run again more accurately, and that run is judged as by `regime`."""

    def __init__(self, experiment: Experiment, tangents: Tangents, check: bool) -> None:
        self.experiment, self.tangents = experiment, tangents
        cost, clock = cost_of(experiment, tangents), experiment.clock
        self.cost, self.memory = cost.of() + _WINDOWS * _SECONDS_FOR_WINDOW, cost.memory
        self.size = (tangents.count + 1) * (_WINDOWS + 2)
        if check and not experiment.system.kind.discrete and has_enough_steps(clock):
            # The memory is dropped at the same times, which are then twice as many steps apart.
            self.finer = replace(tangents, interval=2 * tangents.interval) if tangents.restart else tangents
            self.chunks, self.cost = 2, self.cost + EVIDENCE_OVERHEAD * cost_of(experiment.refined(), self.finer).of()

    def run(self, index: int) -> Tree:
        return self._check() if index else self._measure().tree

    @lazy
    def _by_volume(self) -> bool:
        return last_by_volume(self.experiment, self.tangents)

    @lazy
    def _collapse(self) -> Collapse:
        return collapse(self.experiment, self.tangents.count)

    def _carried(self, tangents: Tangents) -> Tangents:
        return replace(tangents, count=tangents.count - 1) if self._by_volume else tangents

    def _completed(self, experiment: Experiment, times: np.ndarray, growth: np.ndarray) -> np.ndarray:
        if self._by_volume:
            return with_last(experiment, times, growth)
        # What is left of a forgotten direction is rounding, whose growth may be undefined.
        totals = np.where(np.isfinite(growth), growth, -np.inf).sum(axis=0)
        lost, stopped = totals.argsort().argsort() < self._collapse.surely, np.isnan(growth).all(axis=1, keepdims=True)
        return np.where(lost & ~stopped, -np.inf, growth)

    def _measure(self) -> Report[LyapunovResult]:
        experiment, clock, system = self.experiment, self.experiment.clock, self.experiment.system
        orbits = TracedOrbits(Orbits(experiment, tangents=self._carried(self.tangents)))
        ends = window_ends(clock, _WINDOWS)
        orbits.advance(clock.first)
        growth = self._completed(experiment, clock.times(ends), grown(orbits, ends[1:].tolist())[:, :, 0])
        durations, batches = np.diff(ends) * clock.step, np.arange(0, len(growth), math.ceil(len(growth) / _BATCHES))
        by_batch, lengths = np.add.reduceat(growth, batches), np.add.reduceat(durations, batches)
        exponents, errors = mean_rate(by_batch, lengths)
        falling = np.argsort(-exponents, kind="stable")
        running = np.cumsum(growth, axis=0) / np.cumsum(durations)[:, None]
        found = health(orbits)
        result: LyapunovResult = {
            "exponents": exponents[falling],
            "errors": errors[falling],
            "step_converged": None,
            "memory": None if not system.kind.memory else "restart" if self.tangents.restart else "full",
            "outcome": str(found["outcomes"][0]),
            "stopped_at": None if orbits.ok[0] else float(found["stopped_at"][0]),
            "t": clock.times(ends[1:]),
            "running": np.ascontiguousarray(running.T[falling]),
        }
        notices = health_notices(experiment, found) + exponent_notices(
            exponents, orbits.ok, has_power_law(system), self.tangents.restart
        )
        notices += confinement(system, found, (), exponents.max() > _STANDARD_ERRORS * errors[falling[0]])
        if not experiment.solver.adaptive and _lost_in_rounding(exponents, clock.step):
            text = "The lowest exponent is at the limit of rounding. Its true value may be far lower."
            notices.append(doubt("inaccurate", text))
        spoilt = strayed(orbits)[:, 0]
        notices += sliding_notices(spoilt & np.isfinite(exponents[: len(spoilt)]))
        if np.isfinite(np.sort(exponents)[: self._collapse.perhaps]).any():
            text = (
                "Timed events overwrite variables. If they ever fall together, the lowest finite exponent is only "
                "rounding, and its true value is -infinity. Ask for a smaller 'count'."
            )
            notices.append(doubt("inaccurate", text))
        if len(batches) == _BATCHES:
            notices += self._unsettled(by_batch[:, falling[0]], lengths)
        return Report(result, notices + unsettled_exponents(experiment, {**found, **orbits.unsettled()}))

    def _unsettled(self, growth: np.ndarray, durations: np.ndarray) -> list[Notice]:
        """From the largest exponent's batches."""
        early, late = map(mean_rate, np.split(growth, 2), np.split(durations, 2))
        if not self._differ(early, late, durations.sum() / 2):
            return []
        text = (
            f"The largest exponent is {early[0]:.3g} in the first half of the run and {late[0]:.3g} in the second, so "
            "it has not settled. Lengthen 'transient' and 'end'."
        )
        return [doubt("run-too-short", text)]

    def _check(self) -> Tree:
        experiment = self.experiment.refined()
        orbits = Orbits(experiment, tangents=self._carried(self.finer), overhead=EVIDENCE_OVERHEAD)
        evidence = gather(orbits, watched_rows(len(experiment.system.initial)))
        verdict = judge(orbits, evidence)
        growth = self._completed(experiment, evidence.times, evidence.growth[:, :, 0])
        exponents, errors = mean_rate(growth, np.diff(evidence.times))
        falling = np.argsort(-exponents, kind="stable")
        return {
            "exponents": exponents[falling],
            "errors": errors[falling],
            "outcome": str(orbits.outcomes[0]),
            "reason": str(verdict.reason[0]),
        }

    def _differ(
        self, first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray], time: float
    ) -> np.ndarray:
        """Each is the exponents and their errors, as measured over this `time`."""
        (a, a_error), (b, b_error) = first, second
        with np.errstate(invalid="ignore"):
            room = _STANDARD_ERRORS * np.hypot(a_error, b_error) + _SHARE * np.abs(a) + TYPICAL_SWING / time
            # With full memory only a positive exponent has a limit.
            has_limit = (np.maximum(a, b) > 0) | (not has_power_law(self.experiment.system) or self.tangents.restart)
            return (np.abs(a - b) > room) & has_limit

    def merge(self, parts: list[Tree]) -> Report[LyapunovResult]:
        result: LyapunovResult = parts[0]["result"].copy()
        notices = list(parts[0]["notices"])
        if len(parts) == 1:
            return Report(result, notices)
        finer, clock, (check, remedy) = parts[1], self.experiment.clock, refinement(self.experiment)
        time = (clock.steps - clock.first) * clock.step
        apart = self._differ((result["exponents"], result["errors"]), (finer["exponents"], finer["errors"]), time)
        result["step_converged"] = not apart.any() and finer["outcome"] == result["outcome"]
        if finer["outcome"] != result["outcome"]:
            text = f"{check} the outcome is {finer['outcome']} rather than {result['outcome']}. {remedy}."
            notices.append(doubt("inaccurate", text))
        elif apart.any():
            first = int(apart.argmax())
            text = (
                f"{check} exponent {first + 1} is {finer['exponents'][first]:.3g} rather than "
                f"{result['exponents'][first]:.3g}. {remedy}, or a longer run if the orbit has not settled."
            )
            notices.append(doubt("inaccurate", text))
        if finer["reason"] in _TOO_SHORT and result["outcome"] == "ok":
            text = f"The run is too short for these exponents: {ADVICE[finer['reason']]}."
            notices = [*(each for each in notices if each.code != "run-too-short"), doubt("run-too-short", text)]
        return Report(result, notices)


def _lost_in_rounding(exponents: np.ndarray, step: float) -> bool:
    """Whether one direction shrinks, in a single step, to the rounding error of another."""
    finite = exponents[np.isfinite(exponents)]
    return bool(finite.size and math.exp(-np.ptp(finite) * step) < ACCUMULATED_ROUNDING)
