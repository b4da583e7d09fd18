"""Runs a closed loop, and measures how soon and how cheaply it reaches its aim."""

import math
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from kernels.controllers.closed_loop import ClosedLoop
from kernels.expressions.tree import TIME, ZERO, Expr, chained, name, node, substitute, total
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.solvers.duty_cycles import time_averaged
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import whole_steps
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import turns_of
from kernels.systems.observed import observing
from kernels.systems.system import System

_NEARLY_GONE = 0.1  # of the band
_STILL_SHRINKING = 0.97  # the error's peak in the last quarter over that in the one before


class Record(NamedTuple):
    """Each `every`-th step after the transient, and the last, for as long as the orbit runs."""

    t: np.ndarray
    states: np.ndarray  # [variable, step]
    errors: np.ndarray
    inputs: np.ndarray


class Score(NamedTuple):
    undisturbed: bool  # it starts at its aim, and never leaves
    settling_time: float | None  # when |e| last falls into the band; for a map, the step after the last one outside
    reached: bool
    ise: float  # ∫|e|² dt
    effort: float  # ∫|u|² dt


class Performance:
    def __init__(self, experiment: Experiment, loop: ClosedLoop) -> None:
        system, self._loop = experiment.system, loop
        pasts = {delay.name: delay.past for delay in system.delays}
        self._inputs = substitute([loop.gate * law for law in loop.laws], pasts)
        self._plain, self._observed = experiment, replace(experiment, system=observing(system, self._inputs))
        self._turns = turns_of(system, range(len(loop.laws)))
        self._squared_error, self._discrete = _squared_error(system, loop, self._turns), system.kind.discrete

    def record(self, every: int) -> tuple[Orbits, Record]:
        """The orbit that was run for it, too."""
        system, clock, orbits = self._plain.system, self._plain.clock, Orbits(self._observed)
        steps, size = np.append(np.arange(clock.first, clock.steps, every), clock.steps), len(system.variables)
        values = orbits.evaluate(steps, [*map(name, system.variables), *self._inputs])
        values = values[running := ~np.isnan(values[:, 0, 0])]
        parts = (values[:, :size], self._loop.errors(values[:, :size], self._turns), values[:, size:])
        return orbits, Record(clock.times(steps[running]), *(np.ascontiguousarray(each[:, :, 0].T) for each in parts))

    def score(self, band: float, size: float) -> Score:
        """From t = 0 on. The error settles once it stays under `band` times its first value.

        A run that starts at its aim goes by its largest error instead, which a disturbance makes. The band is clear of
        the rounding of states of this `size`.
        """
        orbits, square, discrete = Orbits(self._observed), self._squared_error, self._discrete
        error, rounding = math.sqrt(orbits.evaluate(np.array([0]), [square]).item()), NEGLIGIBLE * size
        if error <= rounding:
            error = math.sqrt(abs(Orbits(self._plain).summary(self._plain.clock.steps, [square]).high.item()))
        limit, undisturbed = max(band * error, rounding), error <= rounding
        outside_until = node("select", square - limit**2, TIME + 1 if discrete else TIME, ZERO)
        power = time_averaged(self._plain, total(u * u for u in self._inputs))
        summary = orbits.summary(self._plain.clock.steps, [square, power, outside_until])
        ise, effort, _ = (summary.integral + summary.last if discrete else summary.integral)[:, 0].tolist()
        if not summary.last[0, 0] <= limit**2:
            return Score(undisturbed, None, False, ise, effort)
        settling_time = float(summary.high[2, 0])
        return Score(undisturbed, settling_time, self._closing_in(settling_time, limit), ise, effort)

    def _closing_in(self, since: float, limit: float) -> bool:
        """Inside the band, the error must be nearly gone or still shrinking, rather than stuck at an offset."""
        clock, orbits = self._plain.clock, Orbits(self._plain)
        quarter = max(1, (clock.steps - whole_steps(since / clock.step)) // 4)

        def peak_before(stop: int) -> float:
            orbits.advance(stop - quarter + self._discrete)  # a map's quarters share no iterate
            return math.sqrt(abs(orbits.summary(stop, [self._squared_error]).high.item()))

        third, fourth = peak_before(clock.steps - quarter), peak_before(clock.steps)
        return fourth <= _NEARLY_GONE * limit or fourth < _STILL_SHRINKING * third


def _squared_error(system: System, loop: ClosedLoop, turns: np.ndarray) -> Expr:
    """Of `ClosedLoop.errors`."""
    states, size = [name(each) for each in system.variables], len(loop.laws)

    def shorter(error: Expr, turn: float) -> Expr:
        return error if math.isnan(turn) else error - turn * node("floor", error / turn + 0.5)

    def measured_from(aim: tuple[Expr | float, ...]) -> tuple[Expr, Expr]:
        errors = [shorter(state - each, turn) for state, each, turn in zip(states, aim, turns.tolist(), strict=False)]
        return chained("max", (node("abs", each) for each in errors)), total(each * each for each in errors)

    def nearer(one: tuple[Expr, Expr], other: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
        return node("min", one[0], other[0]), node("select", one[0] - other[0], other[1], one[1])

    return reduce(nearer, map(measured_from, loop.target or [tuple(states[size : 2 * size])]))[1]
