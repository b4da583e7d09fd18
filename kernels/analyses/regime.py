"""One verdict on an orbit's long-run behaviour. A flow is judged again at half the step."""

import math

import numpy as np

from kernels.analyses.evidence import gather, watched_rows
from kernels.analyses.lyapunov import exponent_notes
from kernels.analyses.notes import health, notes
from kernels.analyses.plan import Plan, Report, Tree
from kernels.analyses.verdict import DOUBTS, FEWEST_STEPS, judge, unbounded
from kernels.errors import InputError
from kernels.solvers.clock import Clock
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.solvers.variational import Tangents

OVERHEAD = 1.3  # of gathering the evidence


def require_enough_steps(clock: Clock) -> None:
    if clock.steps - clock.first < FEWEST_STEPS:
        raise InputError(
            f"A verdict needs at least {FEWEST_STEPS} steps after the transient. Lengthen it.", "/time/end"
        )


class Regime(Plan):
    def __init__(self, experiment: Experiment, row: int) -> None:
        self.experiments = [experiment] if experiment.system.kind.discrete else [experiment, experiment.refined()]
        self.rows = watched_rows(len(experiment.system.initial), row)
        costs = [cost_of(each, Tangents()) for each in self.experiments]
        self.cost, self.memory = OVERHEAD * sum(cost.of() for cost in costs), costs[-1].memory
        self.chunks, self.size = len(self.experiments), 1000

    def run(self, index: int) -> Tree:
        experiment = self.experiments[index]
        orbits = Orbits(experiment, tangents=Tangents(), overhead=OVERHEAD)
        if experiment.clock.steps - experiment.clock.first < FEWEST_STEPS:
            orbits.advance(experiment.clock.steps)
            regime = "undecided" if orbits.ok[0] else "diverged"
            return {"regime": regime, "doubt": "short", "points": np.zeros(0), "health": health(orbits)}
        seen = gather(orbits, self.rows)
        verdict = judge(orbits, seen)
        return {
            "regime": str(verdict.regime[0]),
            "period": None if math.isnan(verdict.period[0]) else int(verdict.period[0]),
            "exponent": float(verdict.exponent[0]),
            "error": float(verdict.error[0]),
            "stretch": float(seen.growth.sum()),
            "doubt": str(verdict.doubt[0]),
            "unbounded": np.array(self.rows)[unbounded(seen)[:, 0]],
            "points": seen.items[0, 0, seen.items.shape[2] - seen.counts[0, 0] * orbits.ok[0] :].copy(),
            "health": health(orbits),
        }

    def merge(self, parts: list[Tree]) -> Report:
        experiment, found, finer = self.experiments[0], parts[0], parts[-1]
        outcome = str(found["health"]["outcomes"][0])
        held = _described(found) == _described(finer)
        result = {
            "regime": found["regime"],
            "period": found.get("period"),
            "largest_exponent": found.get("exponent"),
            "exponent_error": found.get("error"),
            "step_converged": held if len(parts) > 1 else None,
            "outcome": outcome,
            "points": found["points"],
            "kind": experiment.system.kind.name,
        }
        warnings = notes(experiment, found["health"])
        if "exponent" in found:
            warnings += exponent_notes(np.array([found["exponent"]]), np.array([outcome == "ok"]), False, False)
        if found["regime"] == "undecided":
            warnings.append(f"The regime is undecided: {DOUBTS[found['doubt']]}.")
        if found["regime"] in ("equilibrium", "periodic") and found["stretch"] > 10:
            warnings.append(
                "The largest exponent is positive all the same. Either the orbit sits exactly on an unstable state "
                "(move the start a little), or it was chaotic at first (lengthen 'transient')."
            )
        if found["regime"] in ("periodic", "quasi-periodic", "chaotic") and len(found["unbounded"]):
            names = ", ".join(experiment.system.states[row] for row in found["unbounded"][:4])
            warnings.append(
                f"{names} drifts steadily, as an angle or a running total does. The verdict is on the other variables."
            )
        if not held:
            warnings.append(
                f"At half the step the verdict is {_described(finer)} rather than {_described(found)}. Use a smaller "
                "'step', and a longer 'transient' if it may have been chaotic at first."
            )
        return Report(result, warnings)


def _described(found: Tree) -> str:
    return f"period {found['period']}" if found["regime"] == "periodic" else str(found["regime"])
