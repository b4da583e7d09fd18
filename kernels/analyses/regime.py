"""One verdict on an orbit's long-run behaviour. A flow is judged again by a more accurate run."""

import math

import numpy as np

from kernels.long_run.evidence import OVERHEAD, Evidence, gather, watched_rows
from kernels.long_run.growth import exponent_notes, refinement
from kernels.long_run.health import confinement, health, notes
from kernels.long_run.portrait import PORTRAIT_SIZE, portrait
from kernels.long_run.unstable import Landing
from kernels.long_run.verdict import DOUBTS, FEWEST_STEPS, Verdict, judge
from kernels.notices import Notice, doubt, note
from kernels.plan import Plan, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import as_shown
from kernels.systems.forcing import forcing_period
from kernels.systems.variational import Tangents

_MOST_NAMED = 4


class Regime(Plan):
    def __init__(self, experiment: Experiment, row: int) -> None:
        self.experiments = [experiment] if experiment.system.kind.discrete else [experiment, experiment.refined()]
        self.rows = watched_rows(len(experiment.system.initial), row)
        costs = [cost_of(each, Tangents()) for each in self.experiments]
        self.cost = OVERHEAD * sum(cost.of() for cost in costs) + cost_of(experiment).of()
        self.chunks, self.size, self.memory = len(self.experiments), 1000 + PORTRAIT_SIZE, costs[-1].memory

    def run(self, index: int) -> Tree:
        experiment = self.experiments[index]
        system, orbits = experiment.system, Orbits(experiment, tangents=Tangents(), overhead=OVERHEAD)
        if experiment.clock.steps - experiment.clock.first < FEWEST_STEPS:
            orbits.advance(experiment.clock.steps)
            regime = "undecided" if orbits.ok[0] else "diverged"
            return {"regime": regime, "doubt": "short", "points": np.zeros(0), "health": health(orbits)}
        seen = gather(orbits, self.rows)
        verdict = judge(orbits, seen)
        points = seen.items[0, 0, seen.items.shape[2] - seen.counts[0, 0] * orbits.ok[0] :].copy()
        if system.kind.discrete and not math.isnan(seen.turns[0, 0]) and not index and len(points):
            # The evidence cuts the circle in a place of its own.
            points = Orbits(experiment).record(experiment.clock.steps + np.arange(1 - len(points), 1), self.rows[:1])
        return {
            "regime": str(verdict.regime[0]),
            "period": None if math.isnan(verdict.period[0]) else int(verdict.period[0]),
            "duration": None if math.isnan(verdict.duration[0]) else float(verdict.duration[0]),
            "exponent": float(verdict.exponent[0]),
            "error": float(verdict.error[0]),
            "doubt": str(verdict.doubt[0]),
            "points": as_shown(system, self.rows[0], points.ravel()),
            "turning": self._named(seen.rotations[:, 0] > 0) if orbits.ok[0] else [],
            "remarks": self._remarks(seen, verdict),
            "orbit": portrait(experiment, seen, verdict) if orbits.ok[0] and not index else None,
            "health": health(orbits, verdict.landed),
        }

    def _named(self, chosen: np.ndarray) -> list[str]:
        return [self.experiments[0].system.shown[row] for row in np.array(self.rows)[chosen]]

    def _remarks(self, seen: Evidence, verdict: Verdict) -> list[Notice]:
        system, regime, remarks = self.experiments[0].system, verdict.regime[0], []
        if verdict.chaotic_at_first[0]:
            remarks.append(
                note(
                    "transient-chaos",
                    "The orbit was chaotic at first, so the exponent is that of the last quarter. Lengthen 'transient'."
                    "",
                )
            )
        if regime in ("periodic", "quasi-periodic", "chaotic") and (names := self._named(verdict.drifting[:, 0])):
            remarks.append(
                note(
                    "running-total",
                    f"{', '.join(names[:_MOST_NAMED])} drifts steadily, as a running total does. The verdict is on the "
                    "other variables. If it is an angle, list it under 'angles'.",
                )
            )
        if regime == "quasi-periodic" and not system.autonomous and verdict.exponent[0] < -3 * verdict.error[0]:
            remarks.append(
                note(
                    "aperiodic-forcing",
                    "The orbit is stable, as its exponent says, and follows a forcing that never repeats.",
                )
            )
        return remarks

    def merge(self, parts: list[Tree]) -> Report:
        experiment, found, finer = self.experiments[0], parts[0], parts[-1]
        outcome, duration = str(found["health"]["outcomes"][0]), found.get("duration")
        held = _described(found) == _described(finer)
        forcing = forcing_period(experiment.system) if duration and not experiment.system.autonomous else None
        result = {
            "regime": found["regime"],
            "period": found.get("period"),
            "cycle_time": duration,
            "forcing_periods": round(duration / forcing) or None if duration and forcing else None,
            "largest_exponent": found.get("exponent"),
            "exponent_error": found.get("error"),
            "unstable": bool(found["health"]["landing"][0] != Landing.NONE),
            "turning": found.get("turning", []),
            "step_converged": held if len(parts) > 1 else None,
            "outcome": outcome,
            "points": found["points"],
            "orbit": found.get("orbit"),
            "kind": experiment.system.kind.name,
        }
        notices = notes(experiment, found["health"])
        if "exponent" in found:
            notices += exponent_notes(np.array([found["exponent"]]), np.array([outcome == "ok"]), False, False)
        if found["regime"] == "undecided" and not result["unstable"]:
            notices.append(doubt("undecided", f"The regime is undecided: {DOUBTS[found['doubt']]}."))
        notices += found.get("remarks", []) + confinement(
            experiment.system, found["health"], (), found["regime"] == "chaotic"
        )
        if not held:
            check, remedy = refinement(experiment)
            notices.append(
                doubt(
                    "inaccurate",
                    f"{check} the verdict is {_described(finer)} rather than {_described(found)}. {remedy}, and a "
                    "longer 'transient' if it may have been chaotic at first.",
                )
            )
        return Report(result, notices)


def _described(found: Tree) -> str:
    return f"period {found['period']}" if found["regime"] == "periodic" else str(found["regime"])
