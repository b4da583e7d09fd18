"""Runs the adaptive drivers in slices, and reads output from their polynomials."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kernels.notices import Notice
from kernels.numerics.rounding import HALF_PRECISION
from kernels.pacing import checkpoint, reached
from kernels.solvers.adaptive.automaton import UNHELD
from kernels.solvers.adaptive.collocation import collocate
from kernels.solvers.adaptive.delays import segment_at_target
from kernels.solvers.adaptive.dense_output import open_log, sample, state_at_target
from kernels.solvers.adaptive.dormand_prince import dormand_prince
from kernels.solvers.adaptive.held_conditions import on_conditions
from kernels.solvers.adaptive.jumps import set_first_modes
from kernels.solvers.adaptive.notices import on_equalities, on_first_jump, on_jumps, on_stops
from kernels.solvers.adaptive.ring_buffer import lengthen
from kernels.solvers.adaptive.run import ESCAPING, EXHAUSTED, GOING, OVERFLOWED, POWERS, STUCK, Log
from kernels.solvers.adaptive.step_control import survey
from kernels.solvers.adaptive.workspace import Workspace
from kernels.solvers.blocks.angles import on_angles
from kernels.solvers.blocks.block import DIVERGED, OK, UNDEFINED
from kernels.solvers.blocks.faults import examine
from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.interface.solver import NUMBERS_IN_PIECES, SLICE_SECONDS, Stepper
from kernels.solvers.interface.times import SAME_TIME

_CALL_SECONDS, _SAMPLE_SECONDS = 1e-5, 3e-9
_STEPS_IN_ARC = 0.25  # the price of bounding the margins once more


class Prices(NamedTuple):
    """Nanoseconds for one step of one column, by each scheme."""

    explicit: float
    sweeping: float
    stiff: float


class AdaptiveStepper(Stepper):
    interpolates = True

    def __init__(self, workspace: Workspace, prices: Prices) -> None:
        self.layout, self._clock, self._workspace, self._prices = workspace.layout, workspace.clock, workspace, prices
        self._run = run = workspace.run
        self._logged: list[int] = []
        self._times = run.x.reshape(run.height, -1)[run.rows]
        if run.switches.count:
            set_first_modes(run)
            self.layout.block.x[:] = run.x[: self.layout.block.x.size]

    def record(self, start: int, steps: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._sample(self._clock.times(steps), rows)

    def at(self, start: int, times: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, int]:
        # With memory the first steps are taken on trust, and must be over long before the first output.
        first = times[times > 0].min(initial=np.inf)
        self._workspace.min_step = min(self._workspace.min_step, HALF_PRECISION * first)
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
        run, log = self._run, self._run.log
        run.target, log.opens, log.rows = target, opens, len(rows)
        if len(rows):
            self._open_log(rows)
        while True:
            earliest, explicit, stiff, stopped = survey(run)
            reached(min(earliest, target) / self._clock.end)
            if earliest == math.inf:
                break
            self._slice(explicit, stiff)
            if len(rows) and log.full[0]:
                yield log
                log.counts[:] = log.full[0] = 0
        if len(rows) and np.count_nonzero(log.counts):
            yield log
        state_at_target(run, self.layout.block.x)
        if stopped:
            self._note_stops()

    def _open_log(self, rows: np.ndarray) -> None:
        log, orbits = self._run.log, self.layout.orbits
        if (logged := rows.tolist()) != self._logged:  # a run in many legs keeps its log
            log.capacity = most = max(4, min(512, NUMBERS_IN_PIECES // (orbits * len(rows) * POWERS)))
            tallies, self._logged = np.empty(orbits + 1, dtype=np.int64), logged
            log.offsets, log.counts, log.full = self.layout.offsets(rows), tallies[:-1], tallies[-1:]
            log.spans, log.coefficients = np.empty(4 * orbits * most), np.empty(orbits * most * len(rows) * POWERS)
        log.counts[:] = log.full[0] = 0
        open_log(self._run)

    def _slice(self, explicit: bool, stiff: bool) -> None:
        run = self._run
        price = self._prices.explicit if explicit else self._prices.stiff if stiff else self._prices.sweeping
        seconds = 1e-9 * price * run.columns
        rounds = max(1, int(SLICE_SECONDS / seconds))
        if explicit:
            done = dormand_prince(run, self._workspace.dormand_prince, rounds)
        else:
            if stiff:
                self._workspace.prepare_newton()
            done, ring_is_full = collocate(run, self._workspace.collocation, rounds, stiff)
            if ring_is_full:
                lengthen(run)
        if run.switches.count:
            done += _STEPS_IN_ARC * run.switches.arcs.spent[0]
            run.switches.arcs.spent[0] = 0
        checkpoint(_CALL_SECONDS + done * seconds)

    def _note_stops(self) -> None:
        """A lane may have looked beyond the target. What stopped it there does not count yet."""
        run, block, count = self._run, self.layout.block, self.layout.orbits
        status, times = run.status[:count], self._times[:count]
        stopped = (status != GOING) & (block.outcome[:count] == OK) & (times * (1 + 2 * SAME_TIME) < run.target)
        if stopped.any():
            block.last[:] = run.x[: block.x.size]
            found = examine(self.layout, times, np.flatnonzero(stopped), nearby=True)
            running_away = found.running_away & (status[stopped] == STUCK)
            diverged = np.isin(status[stopped], (OVERFLOWED, ESCAPING)) | running_away
            block.outcome[:count][stopped] = np.where(diverged, DIVERGED, UNDEFINED)

    def stopped_at(self) -> np.ndarray:
        return self._times[: self.layout.orbits].copy()

    def given_up(self) -> np.ndarray:
        return self._run.status[: self.layout.orbits] == EXHAUSTED

    def tangent_vectors(self) -> np.ndarray:
        run = self._run
        if not run.delays.count:
            return super().tangent_vectors()
        segment_at_target(run)
        return run.delays.segment.reshape(run.tangents.vectors, -1, run.lanes)[:, :, : run.orbits]

    def excess_growth(self) -> np.ndarray:
        tangents, count = self._run.tangents, self.layout.orbits
        return tangents.spectral_shift[:count] * (self._run.target - tangents.last_time[:count])

    def remarks(self) -> list[Notice]:
        run, layout, workspace, notices = self._run, self.layout, self._workspace, []
        if layout.block.outcome.any():
            notices += on_stops(run, layout, self.stopped_at(), workspace.control.most_steps)
        if workspace.jumps_at_once and run.steps.any():
            notices += on_first_jump(run, layout, layout.by_state(workspace.collocation.after_first_jump))
        watched, angles = workspace.problem.automaton.watched, run.switches.count and layout.system.angles
        equalities = run.switches.count and UNHELD in workspace.problem.automaton.modes
        if watched or angles or equalities:
            rows = dict(zip(workspace.problem.names, run.x.reshape(run.height, -1), strict=True))
            point = {key: row[: layout.orbits] for key, row in (layout.parameters | rows).items()}
            notices += on_conditions(watched, point)
            if equalities:
                notices += on_equalities(point[UNHELD])
            if angles:  # a lane's last point may be well beyond the target
                ends = dict(zip(layout.system.variables, layout.by_state(layout.block.x), strict=False))
                notices += on_angles(layout.system, point | ends | {"t": np.minimum(point["t"], run.target)})
        return notices + on_jumps(run, workspace.problem.automaton)

    def statistics(self) -> dict[str, Any]:
        rejected, stiff_steps = self._workspace.control.rejected, self._workspace.stiffness.stiff_steps
        return {"steps": int(self._run.steps[0]), "rejected": int(rejected[0]), "stiff": bool(stiff_steps[0])}
