"""Runs a closed loop, and measures how soon and how cheaply it reaches its aim."""

from itertools import chain

import numpy as np

from kernels.controllers.closed_loop import ClosedLoop
from kernels.expressions.evaluate import Evaluator, bind, value_of
from kernels.expressions.tree import const
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.delays import Delay

_NEARLY_GONE = 0.1  # of the band
_STILL_SHRINKING = 0.97  # the error's peak in the last quarter over that in the one before


class Integral:
    """Of values on an even grid that come a block at a time: by the trapezoid rule, or for a map their sum."""

    def __init__(self, step: float, discrete: bool) -> None:
        self._step, self._discrete = step, discrete
        self._sum, self._ends = 0.0, list[float]()

    def add(self, values: np.ndarray) -> None:
        self._sum += values.sum()
        self._ends = [self._ends[0] if self._ends else values[0], values[-1]]

    @property
    def value(self) -> float:
        return float(self._sum if self._discrete else self._step * (self._sum - sum(self._ends) / 2))


class Score:
    """The error settles when it stays under `band` times its first value."""

    def __init__(self, band: float, step: float, discrete: bool) -> None:
        self.first_error, self.last_error = np.nan, np.nan
        self.ise, self.effort = Integral(step, discrete), Integral(step, discrete)  # of |e|² and |u|²
        self.settling_time: float | None = None  # the step after the last one outside the band
        self._band, self._limit = band, np.nan
        self._since_outside: list[float] = []  # a thinned record of the error

    def add(self, t: np.ndarray, states: np.ndarray, errors: np.ndarray, inputs: np.ndarray) -> None:
        """The next steps, each as [step, variable of the plant]."""
        if not len(t):
            return
        error = np.linalg.norm(errors, axis=1)
        if np.isnan(self.first_error):  # a run that starts all but at its aim gets a band that is clear of rounding
            self.first_error = float(error[0])
            self._limit = max(self._band * error[0], NEGLIGIBLE * np.abs(states).max())
        self.ise.add(error**2)
        self.effort.add((inputs**2).sum(axis=1))
        outside = np.flatnonzero(error > self._limit)
        if len(outside):
            self.settling_time, self._since_outside = None, []
        inside = error[outside[-1] + 1 :] if len(outside) else error
        if self.settling_time is None and len(inside):
            self.settling_time = float(t[-len(inside)])
        self._since_outside += np.maximum.reduceat(inside, np.arange(0, len(inside), 1 + len(error) // 256)).tolist()
        self.last_error = float(error[-1])

    @property
    def reached(self) -> bool:
        """Inside the band, the error must be nearly gone or still shrinking, rather than stuck at an offset."""
        *_, third, fourth = (part.max(initial=0) for part in np.array_split(np.array(self._since_outside), 4))
        closing_in = fourth <= _NEARLY_GONE * self._limit or fourth < _STILL_SHRINKING * third
        return self.settling_time is not None and bool(closing_in)


def scored_run(orbits: Orbits, loop: ClosedLoop, band: float, every: int) -> tuple[Score, list[np.ndarray]]:
    """Runs the orbit, and scores every step. Of each `every`-th it keeps t, and then the states, errors and inputs.

    Those three are [variable, step].
    """
    experiment, size = orbits.experiment, len(loop.laws)
    system, clock, kept = experiment.system, experiment.clock, []
    inputs_at, score = Evaluator([loop.gate * law for law in loop.laws]), Score(band, clock.step, system.kind.discrete)
    used = frozenset().union(*(law.names for law in loop.laws))
    past = [_Delayed(experiment, delay) for delay in system.delays if delay.name in used]
    for block in chain([orbits.state[None]], orbits.stream(clock.steps)):
        running = ~np.isnan(block[:, 0, 0])
        steps = (np.arange(orbits.step - len(block), orbits.step) + 1)[running]
        t, states, errors = clock.times(steps), block[running, :, 0], loop.errors(block[running])[:, :, 0]
        known = bind(system.parameters, system.variables, states, t=t)
        inputs = inputs_at(known | {each.name: each.at(t) for each in past}).T
        with np.errstate(over="ignore", invalid="ignore"):  # on the way to diverging
            score.add(t, states[:, :size], errors, inputs)
        wanted = (steps >= clock.first) & (((steps - clock.first) % every == 0) | (steps == clock.steps))
        kept.append([each[wanted] for each in (t, states, errors, inputs)])
    return score, [np.ascontiguousarray(np.concatenate(parts).T) for parts in zip(*kept, strict=True)]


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
