"""Lyapunov exponents, by carrying tangent vectors along the orbit (Benettin and others, 1980)."""

import math
from dataclasses import replace

import numpy as np

from kernels.lazy import lazy
from kernels.long_run.evidence import OVERHEAD, gather, watched_rows
from kernels.long_run.growth import exponent_notes, grown, has_power_law, mean_rate, refinement, window_ends
from kernels.long_run.health import confinement, health, notes
from kernels.long_run.verdict import FEWEST_STEPS, judge
from kernels.long_run.volume import last_by_volume, with_last
from kernels.notices import doubt
from kernels.plan import Plan, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.variational import Tangents

_WINDOWS, _BATCHES = 128, 16
_ROUNDING_RATE = 30  # a direction that shrinks e^30 times more than another in one step is lost in its rounding
# Two estimates differ if the gap is over these standard errors, this share, and what a vector's swing at the ends of
# the run can cause. The errors are themselves rough, and a false alarm should be rare among many exponents.
_STANDARD_ERRORS, _SHARE, _SWING = 4.5, 0.02, 3
_TOO_SHORT = {
    "growing": "the orbit is still growing",
    "drifting": "the orbit is still drifting one way",
    "short": "it holds too few oscillations after the transient",
    "settling": "the orbit is still settling",
    "weak": "the orbit does not repeat, yet the largest is not clearly positive",
}


class Lyapunov(Plan):
    """With `check`, a flow is run again more accurately, and that run is judged as by `regime`."""

    def __init__(self, experiment: Experiment, tangents: Tangents, check: bool) -> None:
        self.experiment, self.tangents = experiment, tangents
        cost, clock = cost_of(experiment, tangents), experiment.clock
        self.cost, self.memory = cost.of() + _WINDOWS * 1e-4, cost.memory
        self.size = (tangents.count + 1) * (_WINDOWS + 2)
        if check and not experiment.system.kind.discrete and clock.steps - clock.first >= FEWEST_STEPS:
            # The memory is dropped at the same times, which are then twice as many steps apart.
            self.finer = replace(tangents, interval=tangents.interval * (1 + tangents.restart))
            self.chunks, self.cost = 2, self.cost + OVERHEAD * cost_of(experiment.refined(), self.finer).of()

    def run(self, index: int) -> Tree:
        return self._check() if index else self._measure().tree

    @lazy
    def _by_volume(self) -> bool:
        return last_by_volume(self.experiment, self.tangents)

    def _carried(self, tangents: Tangents) -> Tangents:
        return replace(tangents, count=tangents.count - self._by_volume)

    def _completed(self, experiment: Experiment, times: np.ndarray, growth: np.ndarray) -> np.ndarray:
        return with_last(experiment, times, growth) if self._by_volume else growth

    def _measure(self) -> Report:
        experiment, clock, system = self.experiment, self.experiment.clock, self.experiment.system
        orbits, ends = Orbits(experiment, tangents=self._carried(self.tangents)), window_ends(clock, _WINDOWS)
        orbits.advance(clock.first)
        growth = self._completed(experiment, clock.times(ends), grown(orbits, ends[1:].tolist())[:, :, 0])
        durations, batches = np.diff(ends) * clock.step, np.arange(0, len(growth), math.ceil(len(growth) / _BATCHES))
        by_batch, lengths = np.add.reduceat(growth, batches), np.add.reduceat(durations, batches)
        exponents, errors = mean_rate(by_batch, lengths)
        falling = np.argsort(-exponents, kind="stable")
        running = np.cumsum(growth, axis=0) / np.cumsum(durations)[:, None]
        found = health(orbits)
        result = {
            "exponents": exponents[falling],
            "errors": errors[falling],
            "step_converged": None,
            "memory": None if not system.kind.memory else "restart" if self.tangents.restart else "full",
            "outcome": str(found["outcomes"][0]),
            "stopped_at": None if orbits.ok[0] else float(found["stopped_at"][0]),
            "t": clock.times(ends[1:]),
            "running": np.ascontiguousarray(running.T[falling]),
        }
        notices = notes(experiment, found) + exponent_notes(
            exponents, orbits.ok, has_power_law(system), self.tangents.restart
        )
        notices += confinement(system, found, (), exponents.max() > _STANDARD_ERRORS * errors[falling[0]])
        finite = exponents[np.isfinite(exponents)]
        if finite.size and not experiment.solver.adaptive and np.ptp(finite) * clock.step > _ROUNDING_RATE:
            notices.append(
                doubt("inaccurate", "The lowest exponent is at the limit of rounding. Its true value may be far lower.")
            )
        if len(batches) == _BATCHES:
            early, late = (mean_rate(by_batch[half], lengths[half]) for half in np.split(np.arange(_BATCHES), 2))
            if self._differ(*early, *late, lengths.sum() / 2)[falling[0]]:
                notices.append(
                    doubt(
                        "run-too-short",
                        f"The largest exponent is {early[0][falling[0]]:.3g} in the first half of the run and "
                        f"{late[0][falling[0]]:.3g} in the second, so it has not settled. Lengthen 'transient' and "
                        "'end'.",
                    )
                )
        return Report(result, notices)

    def _check(self) -> Tree:
        experiment = self.experiment.refined()
        orbits = Orbits(experiment, tangents=self._carried(self.finer), overhead=OVERHEAD)
        seen = gather(orbits, watched_rows(len(experiment.system.initial), 0))
        verdict = judge(orbits, seen)
        growth = self._completed(experiment, seen.times, seen.growth[:, :, 0])
        exponents, errors = mean_rate(growth, np.diff(seen.times))
        falling, undecided = np.argsort(-exponents, kind="stable"), verdict.regime[0] == "undecided"
        return {
            "exponents": exponents[falling],
            "errors": errors[falling],
            "outcome": str(orbits.outcomes[0]),
            "doubt": str(verdict.doubt[0]) if undecided else "",
        }

    def _differ(
        self, a: np.ndarray, a_error: np.ndarray, b: np.ndarray, b_error: np.ndarray, time: float
    ) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            room = _STANDARD_ERRORS * np.hypot(a_error, b_error) + _SHARE * np.abs(a) + _SWING / time
            # With full memory only a positive exponent has a limit.
            telling = (np.maximum(a, b) > 0) | (not has_power_law(self.experiment.system) or self.tangents.restart)
            return (np.abs(a - b) > room) & telling

    def merge(self, parts: list[Tree]) -> Report:
        result, notices = dict(parts[0]["result"]), list(parts[0]["notices"])
        if len(parts) == 1:
            return Report(result, notices)
        finer, clock, (check, remedy) = parts[1], self.experiment.clock, refinement(self.experiment)
        time = (clock.steps - clock.first) * clock.step
        apart = self._differ(result["exponents"], result["errors"], finer["exponents"], finer["errors"], time)
        result["step_converged"] = not apart.any() and finer["outcome"] == result["outcome"]
        if finer["outcome"] != result["outcome"]:
            notices.append(
                doubt(
                    "inaccurate",
                    f"{check} the outcome is {finer['outcome']} rather than {result['outcome']}. {remedy}.",
                )
            )
        elif apart.any():
            first = int(apart.argmax())
            notices.append(
                doubt(
                    "inaccurate",
                    f"{check} exponent {first + 1} is {finer['exponents'][first]:.3g} rather than "
                    f"{result['exponents'][first]:.3g}. {remedy}, or a longer run if the orbit has not settled.",
                )
            )
        if finer["doubt"] in _TOO_SHORT and result["outcome"] == "ok":
            notices.append(
                doubt(
                    "run-too-short",
                    f"The run is too short for these exponents: {_TOO_SHORT[finer['doubt']]}. Lengthen 'end'.",
                )
            )
        return Report(result, notices)
