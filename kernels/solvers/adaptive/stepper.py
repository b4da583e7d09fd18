"""Runs the adaptive drivers in slices, and reads output from their polynomials."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kernels.lazy import lazy
from kernels.notices import Notice
from kernels.pacing import checkpoint, reached
from kernels.solvers.adaptive.collocation import collocate
from kernels.solvers.adaptive.delays import show_stretch
from kernels.solvers.adaptive.dense_output import open_log, sample, show
from kernels.solvers.adaptive.dormand_prince import Stages, dormand_prince
from kernels.solvers.adaptive.event_location import set_first_modes
from kernels.solvers.adaptive.notices import on_first_jump, on_jumps, on_stops
from kernels.solvers.adaptive.problem import Problem
from kernels.solvers.adaptive.ring_buffer import lengthen
from kernels.solvers.adaptive.run import ESCAPING, EXHAUSTED, GOING, OVERFLOWED, POWERS, STUCK, TIME_SLACK, Log
from kernels.solvers.adaptive.stages import Collocation
from kernels.solvers.adaptive.step_control import survey
from kernels.solvers.adaptive.workspace import Workspace
from kernels.solvers.blocks.block import DIVERGED, OK, UNDEFINED
from kernels.solvers.blocks.faults import examine
from kernels.solvers.blocks.layout import Layout
from kernels.solvers.interface.clock import Clock
from kernels.solvers.interface.solver import Pieces, Stepper

_SLICE_SECONDS, _CALL_SECONDS, _SAMPLE_SECONDS = 0.02, 1e-5, 3e-9
_LENIENCY = 25.0  # the last term of a step's polynomial overstates its error by about this
_MEMORY_NOISE = 3e-11  # the least that term can be asked to be, well above the error of the sum of exponentials
_LOGGED_NUMBERS = 2**16
_SHORTEST_STEP = 1e-14  # of the run, where there is memory: near the rounding of the time
_SHORTEST_OF_FIRST_OUTPUT = 1e-8


class Prices(NamedTuple):
    """Nanoseconds for one step of one column, by each scheme."""

    explicit: float
    sweeping: float
    stiff: float


class AdaptiveStepper(Stepper):
    interpolates = True

    def __init__(
        self,
        layout: Layout,
        problem: Problem,
        clock: Clock,
        tolerance: float,
        prices: Prices,
        stiff_gain: float,
        most_steps: float,
    ) -> None:
        self.layout, self._problem, self._clock, self._prices = layout, problem, clock, prices
        self._workspace = Workspace(layout, problem, clock, tolerance, stiff_gain)
        self._run = run = self._workspace.run
        run.most_steps = most_steps
        self._times = run.x.reshape(run.height, -1)[run.rows]
        self._shortest = _SHORTEST_STEP * clock.end
        if run.switches.count:
            set_first_modes(run)
            layout.block.x[:] = run.x[: layout.block.x.size]

    @lazy
    def _stages(self) -> Stages:
        return Stages.of(self._run)

    @lazy
    def _collocation(self) -> Collocation:
        floor = _MEMORY_NOISE / self._run.tolerance if self.layout.system.kind.memory else 0
        return self._workspace.collocation(self._shortest, max(_LENIENCY, floor))

    def record(self, start: int, steps: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._sample(self._clock.times(steps), rows)

    def at(self, start: int, times: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, int]:
        self._shortest = min(self._shortest, _SHORTEST_OF_FIRST_OUTPUT * times[times > 0].min(initial=np.inf))
        return self._sample(times, rows), int(times[-1] / self._clock.step)

    def _sample(self, times: np.ndarray, rows: np.ndarray) -> np.ndarray:
        values = np.full((len(times), len(rows), self.layout.orbits), np.nan)
        if times[0] == 0 == self._run.target:  # even an orbit that cannot take a step has its start
            values[0] = self.layout.by_state(self.layout.block.x)[rows]
        times, cursors = np.ascontiguousarray(times, dtype=float), np.zeros(self.layout.orbits, dtype=np.int64)
        starts = np.zeros(self.layout.orbits)
        for _ in self._advance(times[0], times[-1], rows):
            sample(self._run, times, cursors, starts, values)
        checkpoint(_SAMPLE_SECONDS * values.size)
        return values

    def pieces(self, start: int, stop: int, rows: np.ndarray) -> Iterator[Pieces]:
        opens, target = self._clock.times(np.array([start, stop])).tolist()
        for log in self._advance(opens, target, rows):
            most, shape = log.counts.max(), (self.layout.orbits, log.capacity)
            spans = log.spans.reshape(*shape, 4)[:, :most]
            spans[np.arange(most) >= log.counts[:, None]] = 0
            coefficients = log.coefficients.reshape(*shape, len(rows), POWERS)[:, :most].transpose(1, 2, 3, 0)
            yield Pieces._make((*spans.T, coefficients))

    def _advance(self, opens: float, target: float, rows: np.ndarray) -> Iterator[Log]:
        """Take every lane past `target`. The log holds its `rows` from `opens` on, a slice at a time."""
        run, log, orbits = self._run, self._run.log, self.layout.orbits
        run.target, log.opens, log.rows = target, opens, len(rows)
        if len(rows):
            log.capacity = most = max(4, min(512, _LOGGED_NUMBERS // (orbits * len(rows) * POWERS)))
            tallies = np.zeros(orbits + 1, dtype=np.int64)
            log.offsets, log.counts, log.full = self.layout.offsets(rows), tallies[:-1], tallies[-1:]
            log.spans, log.coefficients = np.empty(4 * orbits * most), np.empty(orbits * most * len(rows) * POWERS)
            open_log(run)
        while True:
            earliest, explicit, stiff, stopped = survey(run)
            reached(min(earliest, target) / self._clock.end)
            if earliest == math.inf:
                break
            self._slice(explicit, stiff)
            if len(rows) and log.full[0]:
                yield log
                tallies[:] = 0
        if len(rows) and log.counts.any():
            yield log
        show(run, self.layout.block.x)
        if stopped:
            self._note_stops()

    def _slice(self, explicit: bool, stiff: bool) -> None:
        run = self._run
        price = self._prices.explicit if explicit else self._prices.stiff if stiff else self._prices.sweeping
        seconds = 1e-9 * price * run.columns
        rounds = max(1, int(_SLICE_SECONDS / seconds))
        if explicit:
            done = dormand_prince(run, self._stages, rounds)
        else:
            work = self._collocation
            if stiff and not work.jacobian.address:
                self._workspace.add_jacobian(work)
            done = collocate(run, work, rounds, stiff)
            if done < 0:
                lengthen(run)
        checkpoint(_CALL_SECONDS + abs(done) * seconds)

    def _note_stops(self) -> None:
        """A lane may have looked beyond the target. What stopped it there does not count yet."""
        run, block, count = self._run, self.layout.block, self.layout.orbits
        status, times = run.status[:count], self._times[:count]
        stopped = (status != GOING) & (block.outcome[:count] == OK) & (times * (1 + 2 * TIME_SLACK) < run.target)
        if stopped.any():
            block.last[:] = run.x[: block.x.size]
            found = examine(self.layout, times, np.flatnonzero(stopped), nearby=True)
            diverged = np.isin(status[stopped], (OVERFLOWED, ESCAPING)) | (
                found.running_away & (status[stopped] == STUCK)
            )
            block.outcome[:count][stopped] = np.where(diverged, DIVERGED, UNDEFINED)

    def stopped_at(self) -> np.ndarray:
        return self._times[: self.layout.orbits].copy()

    def given_up(self) -> np.ndarray:
        return self._run.status[: self.layout.orbits] == EXHAUSTED

    def tangent_vectors(self) -> np.ndarray:
        run = self._run
        if not run.delays.count:
            return super().tangent_vectors()
        show_stretch(run)
        return run.delays.stretch.reshape(run.tangents.vectors, -1, run.lanes)[:, :, : run.orbits]

    def excess_growth(self) -> np.ndarray:
        tangents, count = self._run.tangents, self.layout.orbits
        return tangents.lift[:count] * (self._run.target - tangents.since[:count])

    def remarks(self) -> list[Notice]:
        run, layout = self._run, self.layout
        remarks = on_stops(run, layout, self.stopped_at()) if layout.block.outcome.any() else []
        if self._workspace.jumps_at_once and run.steps.any():
            remarks += on_first_jump(run, layout, layout.by_state(self._collocation.first))
        return remarks + on_jumps(run, self._problem.automaton)

    def statistics(self) -> dict[str, Any]:
        run = self._run
        return {"steps": int(run.steps[0]), "rejected": int(run.rejected[0]), "stiff": bool(run.stiff_steps[0])}
