"""Simulates along the axis, and finds where orbits come back to where they were.

An orbit that settles gives a stable cycle. Chaos passes close to unstable ones, and the shortest of those are sought by
the method of close returns, in a few of the orbits that do not settle.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.bifurcation.tolerances import VANISHING
from kernels.expressions.tree import TIME, name, substitute
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.phase_plane.paths import lasting
from kernels.solvers.experiment import Experiment
from kernels.solvers.observers import Maxima
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis

_FLOW_ORBITS, _MAP_ORBITS = 16, 1_024
_KEPT = 160  # maxima or iterates
_REPEATS = 2e-3  # of the extent: close enough for Newton's method to finish the job
JUMP = 0.1  # of the extent: two states that are further apart are not one
PLAIN_TURNS = 3  # a cycle of up to this many turns is a main branch if stable, and is sought within chaos
_CLOSE = 0.04  # a return's gap, against how far the orbit has gone in between
_UNSETTLED_ORBITS = 3  # that are searched for close returns
_SAMPLES_PER_TURN, _SEARCHED_TURNS = 128, 40
_SINCE = "t'"  # a parameter that no model can have: the time at which a run is resumed


class Recurrence(NamedTuple):
    value: float
    state: np.ndarray
    time: float  # at which the orbit is in that state
    period: float
    turns: int  # iterations, periods of the forcing, or maxima of the variable that has fewest
    settled: bool


def simulated_values(axis: Axis, discrete: bool) -> Axis:
    """Off the round numbers, at which cycles tend to be born."""
    shares = np.linspace(0.0043, 0.9981, _MAP_ORBITS if discrete else _FLOW_ORBITS)
    return Axis.over(axis.name, axis.span[0] + shares * (axis.span[1] - axis.span[0]))


class Simulator:
    def __init__(self, experiment: Experiment, problem: CycleProblem) -> None:
        self.experiment, self.problem = experiment, problem
        equations = substitute(experiment.system.equations, {"t": TIME + name(_SINCE)})
        self._resumed = replace(experiment.system, equations=equations)

    def onward(self, start: Recurrence, times: np.ndarray) -> np.ndarray:
        """[time, variable], at rising times counted from the recurrence's own."""
        parameters = {**self._resumed.parameters, self.problem.parameter: start.value, _SINCE: start.time}
        system = replace(self._resumed, parameters=parameters).started_at(start.state)
        return Orbits(lasting(replace(self.experiment, system=system), float(times[-1]))).at(times)[:, :, 0]

    def recurrences(self, axis: Axis) -> list[Recurrence]:
        orbits = Orbits(self.experiment, {axis: axis.values()})
        found = list((self._of_map if self.problem.discrete else self._of_flow)(orbits, axis.values()))
        unsettled = [each for each in found if not each.settled]
        found = [each for each in found if each.settled]
        if unsettled:
            for index in np.unique(np.linspace(0, len(unsettled), 2 * _UNSETTLED_ORBITS + 1)[1::2].astype(int)):
                found += self._close_returns(unsettled[index])
        return found

    def _apart(self, change: np.ndarray, extents: np.ndarray) -> np.ndarray:
        return np.abs(self.problem.less_turns(change) / extents).max(axis=-1)

    def _extents(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Infinite for a variable that is at rest, so that it does not count."""
        extents, circles = high - low, self.problem.circles
        extents = np.where(extents > VANISHING * np.maximum(-low, high), extents, np.inf)
        return np.where(np.isfinite(extents) & (circles > 0), np.minimum(extents, circles), extents)

    def _of_map(self, orbits: Orbits, values: np.ndarray) -> Iterator[Recurrence]:
        steps = self.experiment.clock.steps
        tail = orbits.record(np.arange(max(0, steps - _KEPT), steps + 1)).transpose(0, 2, 1)  # [step, orbit, variable]
        extents = self._extents(tail.min(axis=0), tail.max(axis=0))
        lags = np.arange(1, len(tail) // 2 + 1)
        # Both of the last two iterates must repeat, as one may by chance.
        gaps = np.maximum(*(self._apart(tail[end] - tail[end - lags], extents) for end in (-1, -2)))
        periods = np.where((gaps < _REPEATS).any(axis=0), (gaps < _REPEATS).argmax(axis=0) + 1, 0)
        periods[~(orbits.ok & np.isfinite(extents).any(axis=1))] = 1
        # One orbit serves for each run of neighbours that are on the same cycle.
        jumps = (np.diff(periods) != 0) | (self._apart(np.diff(tail.max(axis=0), axis=0), extents[1:]) > JUMP)
        for run in np.split(np.arange(len(values)), np.flatnonzero(jumps) + 1):
            if (period := int(periods[orbit := run[len(run) // 2]])) != 1:
                yield Recurrence(float(values[orbit]), tail[-1, orbit], 0.0, period or 1, period or 1, period > 0)

    def _of_flow(self, orbits: Orbits, values: np.ndarray) -> Iterator[Recurrence]:
        clock, size, circles = self.experiment.clock, self.problem.size, self.problem.circles
        orbits.advance(clock.first)
        low, high = orbits.watch(clock.steps, range(size), maxima := Maxima(size * len(values), _KEPT))
        # Each is [variable, orbit, maximum].
        heights, steps, counts = (each.reshape(size, len(values), -1) for each in maxima.latest())
        extents, states = self._extents(low.T, high.T), orbits.state.T
        for orbit in np.flatnonzero(orbits.ok):
            repetitions = []
            for row in np.flatnonzero(np.isfinite(extents[orbit])):
                count, swept = counts[row, orbit, 0], high[row, orbit] - low[row, orbit]
                if circles[row] and swept > 3 * circles[row]:  # an angle that goes round and round
                    repetitions.append(_Repetition((clock.steps - clock.first) * circles[row] / swept, 1, size == 1))
                elif count >= 3:
                    scaled = heights[row, orbit, -count:] / extents[orbit, row]
                    repetitions.append(_repetition(scaled, steps[row, orbit, -count:]))
            if not repetitions:
                continue
            # A settled variable is trusted first, then the longest period, and then the fewest maxima in it.
            best = max(repetitions, key=lambda each: (each.settled, round(np.log(each.steps), 1), -each.turns))
            period, turns = best.steps * clock.step, best.turns
            if self.problem.forcing:
                forcing = self.problem.forcing_at(values[orbit])[0]
                turns = max(1, round(period / forcing)) if best.settled else 1
                period = turns * forcing
            yield Recurrence(float(values[orbit]), states[orbit], clock.end, float(period), turns, best.settled)

    def _close_returns(self, start: Recurrence) -> Iterator[Recurrence]:
        """The closest return after each small number of turns. `start` has the length of one turn for its period."""
        discrete = self.problem.discrete
        samples = 1 if discrete else _SAMPLES_PER_TURN
        times = np.arange(max(samples * _SEARCHED_TURNS, 1_000)) * (start.period / samples)
        states = self.onward(start, times)
        if not np.isfinite(states).all():
            return
        extents = self._extents(states.min(axis=0), states.max(axis=0))
        spread = int(0.4 * samples) if self.problem.free_phase else 0  # by which a turn's length may vary
        fewest = 2 if discrete else 1  # a map's 1-cycle is an equilibrium
        for turns in range(fewest, PLAIN_TURNS + 1):
            lags = turns * samples + np.arange(-spread, spread + 1)
            first = np.arange(0, len(states) - lags[-1], math.ceil(samples / 16))[:, None]
            # Against how far it goes in half a turn, or every slow passage would count.
            gaps, away = (
                self._apart(states[first + later] - states[first], extents)
                for later in (lags, np.maximum(lags // (2 * turns), 1))
            )
            gaps /= away.clip(NEGLIGIBLE)
            row, column = np.unravel_index(gaps.argmin(), gaps.shape)
            if gaps[row, column] < _CLOSE:
                at = first[row, 0]
                yield Recurrence(start.value, states[at], start.time + times[at], times[lags[column]], turns, False)


class _Repetition(NamedTuple):
    steps: float  # of the clock, in a period
    turns: int
    settled: bool


def _repetition(heights: np.ndarray, steps: np.ndarray) -> _Repetition:
    """Of one variable's maxima. If they do not repeat, it is their mean spacing."""
    for lag in range(1, (len(heights) - 1) // 2 + 1):
        last, before = slice(-lag - 1, None), slice(-2 * lag - 1, -lag)
        lengths = steps[last] - steps[before]
        if np.abs(heights[last] - heights[before]).max() < _REPEATS and np.ptp(lengths) < _REPEATS * lengths[-1]:
            return _Repetition(float(lengths[-1]), lag, True)
    return _Repetition(float(np.diff(steps).mean()), 1, False)
