"""Compares closed loops by how soon and how cheaply they reach their aim."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np

from kernels.controllers.closed_loop import ClosedLoop
from kernels.controllers.performance import Performance
from kernels.json_types import Floats, OutcomeName, Real, Reals
from kernels.kinds import KindName
from kernels.long_run.health import health, health_notices
from kernels.notices import doubt, note
from kernels.plan import Plan, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment


class ControlRunData(TypedDict):
    controller: str
    """Its `name`, or else its `type`."""
    start: dict[str, float]
    target: NotRequired[list[dict[str, float]] | None]
    """The state aimed at, or the points of a map's cycle. Null with a master."""
    laws: dict[str, str]
    laws_latex: dict[str, str]
    parameters: dict[str, float]
    """Of the closed loop, gains included."""
    t: Floats
    states: dict[str, Reals]
    errors: dict[str, Reals]
    inputs: dict[str, Reals]
    final_state: dict[str, Real] | None
    final_error: float | None
    reached_target: bool
    """Whether the error settled, and is nearly gone or still shrinking."""
    settling_time: float | None
    """When |e| last falls to `band`·|e(0)|, or of its peak if e(0) is 0. Null if it is above that at the end."""
    ise: float | None
    """∫|e|² dt."""
    effort: float | None
    """∫|u|² dt."""
    outcome: OutcomeName


class ControlResult(TypedDict):
    runs: list[ControlRunData]
    """Each controller in turn, from each start."""
    kind: NotRequired[KindName]


@dataclass(frozen=True)
class Trial:
    label: str
    experiment: Experiment  # of a closed loop
    unaimed: tuple[str, ...] = ()  # the variables for which a user's own law and target give no aim


class Control(Plan[ControlResult]):
    def __init__(self, trials: Sequence[Trial], band: float, every: int) -> None:
        self.trials, self.band, self.every, self.chunks = trials, band, every, len(trials)
        steps, states = trials[0].experiment.clock.steps, [len(trial.experiment.system.initial) for trial in trials]
        self.cost = sum(3 * cost_of(trial.experiment).of() + 0.03 for trial in trials) + 5e-8 * steps * sum(states)
        self.size = (steps // every + 2) * 4 * sum(states)

    def run(self, index: int) -> Tree:
        trial = self.trials[index]
        system, loop = trial.experiment.system, trial.experiment.system.origin
        assert isinstance(loop, ClosedLoop)
        performance = Performance(trial.experiment, loop)
        orbits, (t, states, errors, inputs) = performance.record(self.every)
        plant, details = system.variables[: len(loop.laws)], loop.details(system)
        found, ok = health(orbits), bool(orbits.ok[0])
        found["collapsed"][:] = -1  # reaching 0 is the aim
        score = final_error = None
        if ok:
            score = performance.score(
                self.band, np.abs([orbits.starts, orbits.peak, orbits.state])[:, : len(plant)].max()
            )
            final_error = float(np.linalg.norm(errors[:, -1]))
        run: ControlRunData = {
            "controller": trial.label,
            "start": dict(zip(plant, system.initial, strict=False)),
            "target": [dict(zip(plant, point, strict=True)) for point in loop.target] if loop.target else None,
            "laws": details["laws"],
            "laws_latex": details["laws_latex"],
            "parameters": dict(system.parameters),
            "t": t,
            "states": dict(zip(system.variables, states, strict=True)),
            "errors": dict(zip(plant, errors, strict=True)),
            "inputs": dict(zip(plant, inputs, strict=True)),
            "final_state": dict(zip(plant, orbits.state[:, 0].tolist(), strict=False)) if ok else None,
            "final_error": final_error,
            "reached_target": bool(score and score.reached),
            "settling_time": score.settling_time if score else None,
            "ise": score.ise if score else None,
            "effort": score.effort if score else None,
            "outcome": str(found["outcomes"][0]),
        }
        notices = health_notices(trial.experiment, found)
        if score and not score.reached:
            text = f"It does not reach its aim: the error at the end is {final_error:.4g}."
            notices.append(note("target-missed", text))
            last = dict(zip(plant, np.abs(errors[:, -1]).tolist(), strict=True))
            if (worst := max(last, key=last.__getitem__)) in trial.unaimed:
                text = (
                    f"The target has no value for {worst}, so the scores measure it from 0, and it ends with the "
                    "largest error. If it should rest elsewhere, as an error's integral does, add that to 'target'."
                )
                notices.append(doubt("missing-value", text))
        if score and score.undisturbed:
            text = "It starts at its aim, so the run shows nothing of the controller. Give another start."
            notices.append(note("starts-at-target", text))
        return {"run": run, "notices": [each.about(f"Run {index + 1} ({trial.label})") for each in notices]}

    def merge(self, parts: list[Tree]) -> Report[ControlResult]:
        runs, kind = [part["run"] for part in parts], self.trials[0].experiment.system.kind.name
        return Report({"runs": runs, "kind": kind}, [each for part in parts for each in part["notices"]])
