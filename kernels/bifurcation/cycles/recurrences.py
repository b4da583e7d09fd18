"""Simulates along the axis, and finds where orbits come back to where they were."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.expressions.tree import TIME, name, substitute
from kernels.phase_plane.paths import lasting
from kernels.solvers.experiment import Experiment
from kernels.solvers.observers import Maxima
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis

_FLOW_ORBITS, _MAP_ORBITS = 16, 1_024
_KEPT = 160  # maxima or iterates
_REPEATS = 2e-3  # of the extent: close enough for Newton's method to finish the job
_JUMP = 0.1  # of the extent, between neighbours on the axis
_STILL = 1e-6  # of its size: a variable that moves less is at rest
# Chaos passes close to unstable cycles. The shortest are sought in a few of the orbits that do not settle.
_CLOSE, _UNSETTLED_ORBITS, _UNSETTLED_TURNS = 0.04, 3, 3
_SAMPLES_PER_TURN, _SEARCHED_TURNS = 128, 40
_SINCE = "t'"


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
        self._resumed = replace(experiment.system, equations=equations, initial_terms={})

    def onward(self, start: Recurrence, times: np.ndarray) -> np.ndarray:
        """[time, variable], at rising times counted from the return's own."""
        parameters = {**self._resumed.parameters, self.problem.parameter: start.value, _SINCE: start.time}
        system = replace(self._resumed, parameters=parameters, initial=tuple(start.state.tolist()))
        return Orbits(lasting(replace(self.experiment, system=system), float(times[-1]))).at(times)[:, :, 0]

    def returns(self, axis: Axis) -> list[Recurrence]:
        orbits = Orbits(self.experiment, {axis: axis.values()})
        found = list((self._of_map if self.problem.discrete else self._of_flow)(orbits, axis.values()))
        unsettled = [each for each in found if not each.settled]
        chosen = np.unique(np.linspace(0, len(unsettled), 2 * _UNSETTLED_ORBITS + 1)[1::2].astype(int))
        close = [each for index in chosen if unsettled for each in self._close_returns(unsettled[index])]
        return [each for each in found if each.settled] + close

    def _apart(self, change: np.ndarray, extents: np.ndarray) -> np.ndarray:
        return np.abs((change - self.problem.turns(change)) / extents).max(axis=-1)

    def _extents(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Infinite for a variable that is at rest, so that it does not count."""
        extents, circles = high - low, self.problem.circles
        extents = np.where(extents > _STILL * np.maximum(-low, high), extents, np.inf)
        return np.where(np.isfinite(extents) & (circles > 0), np.minimum(extents, circles), extents)

    def _of_map(self, orbits: Orbits, values: np.ndarray) -> Iterator[Recurrence]:
        steps = self.experiment.clock.steps
        tail = orbits.record(np.arange(max(0, steps - _KEPT), steps + 1)).transpose(0, 2, 1)
        extents = self._extents(tail.min(axis=0), tail.max(axis=0))
        lags = np.arange(1, len(tail) // 2 + 1)
        # Both of the last two iterates must repeat, as one may by chance.
        gaps = np.maximum(*(self._apart(tail[end] - tail[end - lags], extents) for end in (-1, -2)))
        periods = np.where((gaps < _REPEATS).any(axis=0), (gaps < _REPEATS).argmax(axis=0) + 1, 0)
        periods[~(orbits.ok & np.isfinite(extents).any(axis=1))] = 1
        # One orbit serves for each run of neighbours that are on the same cycle.
        jumps = (np.diff(periods) != 0) | (self._apart(np.diff(tail.max(axis=0), axis=0), extents[1:]) > _JUMP)
        for run in np.split(np.arange(len(values)), np.flatnonzero(jumps) + 1):
            if (period := int(periods[orbit := run[len(run) // 2]])) != 1:
                yield Recurrence(float(values[orbit]), tail[-1, orbit], 0.0, period or 1, period or 1, period > 0)

    def _of_flow(self, orbits: Orbits, values: np.ndarray) -> Iterator[Recurrence]:
        clock, size = self.experiment.clock, self.problem.size
        orbits.advance(clock.first)
        low, high = orbits.watch(clock.steps, range(size), maxima := Maxima(size * len(values), _KEPT))
        heights, steps, counts = (each.reshape(size, len(values), -1) for each in maxima.latest())
        extents, circles, states = self._extents(low.T, high.T), self.problem.circles, orbits.state.T
        for orbit in np.flatnonzero(orbits.ok):
            repetitions = []
            for row in np.flatnonzero(np.isfinite(extents[orbit])):
                count, swept = counts[row, orbit, 0], high[row, orbit] - low[row, orbit]
                if circles[row] and swept > 3 * circles[row]:
                    repetitions.append(((clock.steps - clock.first) * circles[row] / swept, 1, size == 1))
                elif count >= 3:
                    repetitions.append(
                        _repetition(heights[row, orbit, -count:] / extents[orbit, row], steps[row, orbit, -count:])
                    )
            if repetitions:
                repeating = [each for each in repetitions if each[2]]
                length, turns, settled = max(
                    repeating or repetitions, key=lambda each: (round(np.log(each[0]), 1), -each[1])
                )
                period = length * clock.step
                if self.problem.forcing:
                    beat = self.problem.forcing_at(values[orbit])[0]
                    turns = max(1, round(period / beat)) if settled else 1
                    period = turns * beat
                yield Recurrence(float(values[orbit]), states[orbit], clock.end, float(period), turns, settled)

    def _close_returns(self, start: Recurrence) -> Iterator[Recurrence]:
        """`start` has the length of one turn for its period."""
        samples = 1 if self.problem.discrete else _SAMPLES_PER_TURN
        times = np.arange(max(samples * _SEARCHED_TURNS, 1_000)) * (start.period / samples)
        states = self.onward(start, times)
        if not np.isfinite(states).all():
            return
        extents, stride = self._extents(states.min(axis=0), states.max(axis=0)), -(-samples // 16)
        for turns in range(1 + self.problem.discrete, _UNSETTLED_TURNS + 1):
            spread = int(0.4 * samples) * self.problem.free_phase
            lags = turns * samples + np.arange(-spread, spread + 1)
            first = np.arange(0, len(states) - lags[-1], stride)[:, None]
            gaps = self._apart(states[first + lags] - states[first], extents)
            # Against how far it goes in between, or every slow passage would count.
            gaps /= self._apart(states[first + lags // (2 * turns) + (samples == 1)] - states[first], extents).clip(
                1e-9
            )
            row, column = np.unravel_index(gaps.argmin(), gaps.shape)
            if gaps[row, column] < _CLOSE:
                at = first[row, 0]
                yield Recurrence(start.value, states[at], start.time + times[at], times[lags[column]], turns, False)


def _repetition(heights: np.ndarray, steps: np.ndarray) -> tuple[float, int, bool]:
    """The steps after which maxima repeat, how many that takes, and true; or their mean spacing, 1, and false."""
    for lag in range(1, (len(heights) - 1) // 2 + 1):
        lengths = steps[-lag - 1 :] - steps[-2 * lag - 1 : -lag]
        if (
            np.abs(heights[-lag - 1 :] - heights[-2 * lag - 1 : -lag]).max() < _REPEATS
            and np.ptp(lengths) < _REPEATS * lengths[-1]
        ):
            return float(lengths[-1]), lag, True
    return float(np.diff(steps).mean()), 1, False
