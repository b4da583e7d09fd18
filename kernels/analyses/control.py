"""Compares closed loops by how soon and how cheaply they reach their aim."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from kernels.controllers.closed_loop import ClosedLoop
from kernels.expressions.evaluate import Evaluator, value_of
from kernels.expressions.tree import const
from kernels.long_run.health import health, notes
from kernels.notices import note
from kernels.plan import Plan, Report, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.delays import Delay

_ROUNDING = 1e-9  # of the state's size: the narrowest band, for a run that starts all but at its aim
_NEARLY_GONE = 0.1  # of the band
_STILL_SHRINKING = 0.97  # the error's peak in the last quarter over that in the one before


@dataclass(frozen=True)
class Trial:
    label: str
    experiment: Experiment  # of a closed loop


class Control(Plan):
    def __init__(self, trials: Sequence[Trial], band: float, every: int) -> None:
        self.trials, self.band, self.every, self.chunks = trials, band, every, len(trials)
        steps, states = trials[0].experiment.clock.steps, [len(trial.experiment.system.initial) for trial in trials]
        self.cost = sum(cost_of(trial.experiment).of() + 0.03 for trial in trials) + 5e-8 * steps * sum(states)
        self.size = (steps // every + 2) * 4 * sum(states)

    def run(self, index: int) -> Tree:
        trial = self.trials[index]
        system, clock, loop = trial.experiment.system, trial.experiment.clock, trial.experiment.system.origin
        assert isinstance(loop, ClosedLoop)
        plant, orbits = system.variables[: len(loop.laws)], Orbits(trial.experiment)
        inputs_at, score, kept = Evaluator([loop.gate * law for law in loop.laws]), _Score(self.band), []
        used = frozenset().union(*(law.names for law in loop.laws))
        past = [_Delayed(trial.experiment, delay) for delay in system.delays if delay.name in used]
        for states in chain([orbits.state[None]], orbits.stream(clock.steps)):
            steps = np.arange(orbits.step - len(states), orbits.step) + 1
            good = ~np.isnan(states[:, 0, 0])
            steps, states, t = steps[good], states[good], clock.times(steps[good])
            errors, values = loop.errors(states)[:, :, 0], states[:, :, 0]
            known = {**system.parameters, **dict(zip(system.variables, values.T, strict=True)), "t": t}
            inputs = inputs_at(known | {each.name: each.at(t) for each in past}).T
            with np.errstate(over="ignore", invalid="ignore"):  # on the way to diverging
                size = np.abs(values[:, : len(plant)]).max(initial=0)
                score.add(t, np.linalg.norm(errors, axis=1), (inputs**2).sum(axis=1), size)
            wanted = (steps >= clock.first) & (((steps - clock.first) % self.every == 0) | (steps == clock.steps))
            kept.append(np.column_stack([t, values, errors, inputs])[wanted])
        t, *columns = np.ascontiguousarray(np.concatenate(kept).T)
        found, ok, count = health(orbits), bool(orbits.ok[0]), len(system.variables)
        found["collapsed"][:] = -1  # reaching 0 is the aim
        settling_time = score.settling_time if ok else None
        run = {
            "controller": trial.label,
            "start": dict(zip(plant, system.initial, strict=False)),
            "target": loop.target and [dict(zip(plant, point, strict=True)) for point in loop.target],
            **loop.details(system),
            "parameters": dict(system.parameters),
            "t": t,
            "states": dict(zip(system.variables, columns, strict=False)),
            "errors": dict(zip(plant, columns[count:], strict=False)),
            "inputs": dict(zip(plant, columns[count + len(plant) :], strict=True)),
            "final_state": dict(zip(plant, orbits.state[:, 0].tolist(), strict=False)) if ok else None,
            "final_error": score.last_error if ok else None,
            "reached_target": settling_time is not None and score.closing_in(),
            "settling_time": settling_time,
            **{key: score.integral(key, clock.step, system.kind.discrete) if ok else None for key in ("ise", "effort")},
            "outcome": str(found["outcomes"][0]),
        }
        notices = notes(trial.experiment, found)
        if ok and not run["reached_target"]:
            notices.append(
                note("target-missed", f"It does not reach its aim: the error at the end is {score.last_error:.4g}.")
            )
        if score.first_error == 0:
            notices.append(
                note(
                    "starts-at-target",
                    "It starts at its aim, so the run shows nothing of the controller. Give another start.",
                )
            )
        return {"run": run, "notices": [f"Run {index + 1} ({trial.label}): {warning}" for warning in notices]}

    def merge(self, parts: list[Tree]) -> Report:
        result = {"runs": [part["run"] for part in parts], "kind": self.trials[0].experiment.system.kind.name}
        return Report(result, [each for part in parts for each in part["notices"]])


class _Delayed:
    """A delayed value that a law uses, from the same orbit run a little behind."""

    def __init__(self, experiment: Experiment, delay: Delay) -> None:
        system = self._system = experiment.system
        self.name, self._row, self._lag = delay.name, system.row(delay.variable), value_of(delay.lag, system.parameters)
        self._history = Evaluator([system.history.get(delay.variable) or const(system.initial[self._row])])
        self._orbits = Orbits(experiment)

    def at(self, t: np.ndarray) -> np.ndarray:
        early, late = np.split(t - self._lag, [np.searchsorted(t, self._lag)])
        before = self._history({**self._system.parameters, "t": early})[0]
        return np.append(before, self._orbits.at(late, [self._row])[:, 0, 0])


class _Score:
    """Measured on every step, whichever are kept."""

    def __init__(self, band: float) -> None:
        self.band, self.first_error, self.last_error = band, np.nan, np.nan
        self.settling_time: float | None = None  # the step after the last one outside the band
        self._limit = np.nan
        self._sums = {"ise": np.zeros(3), "effort": np.zeros(3)}  # the total, the first term and the last
        self._since_outside: list[float] = []  # a thinned record of the error

    def add(self, t: np.ndarray, error: np.ndarray, power: np.ndarray, size: float) -> None:
        if not len(t):
            return
        starting = np.isnan(self.first_error)
        if starting:
            self.first_error, self._limit = float(error[0]), max(self.band * error[0], _ROUNDING * size)
        for sums, terms in zip(self._sums.values(), (error**2, power), strict=True):
            sums[:] = sums[0] + terms.sum(), terms[0] if starting else sums[1], terms[-1]
        outside = np.flatnonzero(error > self._limit)
        if len(outside):
            self.settling_time, self._since_outside = None, []
        inside = error[outside[-1] + 1 :] if len(outside) else error
        if self.settling_time is None and len(inside):
            self.settling_time = float(t[-len(inside)])
        self._since_outside += np.maximum.reduceat(inside, np.arange(0, len(inside), 1 + len(error) // 256)).tolist()
        self.last_error = float(error[-1])

    def integral(self, key: str, step: float, of_map: bool) -> float:
        total, first, last = self._sums[key]
        return float(total if of_map else step * (total - (first + last) / 2))

    def closing_in(self) -> bool:
        """Inside the band, the error must be nearly gone or still shrinking, rather than stuck at an offset."""
        *_, third, fourth = (part.max(initial=0) for part in np.array_split(np.array(self._since_outside), 4))
        return bool(fourth <= _NEARLY_GONE * self._limit or fourth < _STILL_SHRINKING * third)
