"""Orbits that keep their envelope as they run, so that an analysis with no verdict can tell whether they settled.

The states are noted at a few marks, which shows a slow variable beside fast ones. The bounds of a watched row between
the marks show the drift of an oscillation. Where a map's values are shown, a burst of iterates is noted before each
mark. The marks are spaced geometrically, so that no cycle can keep step with them.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from kernels.long_run.evidence import balanced_sizes, varied, watched_rows
from kernels.long_run.influence import harmless, upstream
from kernels.long_run.returns import restarted
from kernels.long_run.samples import Samples
from kernels.long_run.settling import FEWEST_BATCHES, Envelope, Outlook, outlook
from kernels.plan import Tree
from kernels.solvers.observers import Maxima
from kernels.solvers.orbits import Orbits, Rows
from kernels.systems.angles import turns_of
from kernels.systems.system import System

_MARKS = 10  # scatter puts so many in order about once in two million times
_BURST = 16
FEWEST_POINTS = _MARKS * _BURST  # that a section should keep, to show a trend


@lru_cache(16)
def traced_rows(system: System, shown: tuple[int, ...] = ()) -> list[int]:
    """The rows `shown`, and the states that act on them, or a sample of those. By default, of all the states."""
    states = upstream(system, shown) if shown else range(len(system.initial))
    return list(dict.fromkeys([*shown, *(states[each] for each in watched_rows(len(states)) if states)]))


@lru_cache(64)
def _bursts(first: int, last: int, longest: int) -> np.ndarray:
    """[mark, step]: runs of whole numbers above `first`, each of which ends at a mark."""
    marks = np.unique(first + np.ceil((last - first) * (np.geomspace(1, 2, _MARKS + 1)[1:] - 1)).astype(np.int64))
    return marks[:, None] - np.arange(min(longest, np.diff(marks, prepend=first).min()))[::-1]


class TracedOrbits(Orbits):
    """They keep the envelope unless they run by `at` or `crossings`. A section hands in its points instead."""

    def __init__(self, orbits: Orbits, shown: tuple[int, ...] = ()) -> None:
        """Take over the running of `orbits`. `shown` holds the rows that the analysis shows, if it names any."""
        vars(self).update(vars(orbits))
        system, clock = self.experiment.system, self.experiment.clock
        self.shown, self.rows = shown, traced_rows(system, shown)
        self._steps = _bursts(clock.first, clock.steps, _BURST if shown and system.kind.discrete else 1)
        self._noted = [np.empty((0, len(self.rows), self.count))]  # pieces of [step, row, orbit], at those passed
        self._watched: list[tuple[np.ndarray, np.ndarray]] = []  # the first rows' bounds from mark to mark

    def record(self, steps: np.ndarray, rows: Rows = None) -> np.ndarray:
        marked = self._steps.ravel()
        due = marked[(marked > self.step) & (marked <= steps.max(initial=0))]
        if len(due) and due[0] < steps[0]:
            self._noted.append(super().record(due[due < steps[0]], self.rows))
            due = due[due >= steps[0]]
        if not len(due):
            return super().record(steps, rows)
        asked = list(range(len(self.starts)) if rows is None else rows)
        every, columns = np.union1d(steps, due), [*asked, *(row for row in self.rows if row not in asked)]
        values = super().record(every, columns)
        self._noted.append(values[np.searchsorted(every, due)][:, [columns.index(row) for row in self.rows]])
        return (values if len(every) == len(steps) else values[np.searchsorted(every, steps)])[:, : len(asked)]

    def advance(self, stop: int) -> None:
        if not self.experiment.solver.adaptive:
            super().advance(stop)
        elif stop > self.step:  # to record across many steps, it would work out the polynomial of each
            for end in self._legs(stop):
                super().record(np.array([end]), [])
                self._note()

    def watch(self, stop: int, rows: Sequence[int], *maxima: Maxima) -> tuple[np.ndarray, np.ndarray]:
        """Once, through all the time after the transient, and for the first of `self.rows`."""
        for end in self._legs(stop):
            self._watched.append(super().watch(end, rows, *maxima))
            self._note()
        low, high = np.array(self._watched).swapaxes(0, 1)
        return low.min(axis=0), high.max(axis=0)

    def mean_distance(self, stop: int, distance: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        if not self.experiment.solver.adaptive:  # it is recorded
            return super().mean_distance(stop, distance)
        ends, means = [self.step, *self._legs(stop)], []
        for end in ends[1:]:
            means.append(super().mean_distance(end, distance))
            self._note()
        return np.cumsum(np.diff(ends)[:, None] * means, axis=0)[-1] / (stop - ends[0])

    def _note(self) -> None:
        """The state, if this is the next mark. A term is not in it, and is either watched or among the points."""
        if self.step in self._steps[sum(map(len, self._noted)) :][:1]:
            values = np.vstack([self.state, np.full(self.count, np.nan)])
            self._noted.append(values.take([self.rows], axis=0, mode="clip"))

    def _legs(self, stop: int) -> list[int]:
        return [mark for mark in self._steps[:, -1].tolist() if self.step < mark < stop] + [stop]

    def _envelope(self) -> Envelope:
        """It is NaN if the marks were not all passed."""
        noted, shape = np.concatenate(self._noted), (*self._steps.shape, len(self.rows), self.count)
        noted = noted.reshape(shape) if len(noted) == self._steps.size else np.full(shape, np.nan)
        low, high = noted.min(axis=1), noted.max(axis=1)
        if self._watched:
            bounds = np.array(self._watched).swapaxes(0, 1)
            low[:, : bounds.shape[2]], high[:, : bounds.shape[2]] = bounds
        return Envelope(self.experiment.clock.times(self._steps[:, -1:]), low, high)

    def unsettled(self, points: Samples | None = None, since: np.ndarray | float = np.inf) -> Tree:
        """After the run, what the notices in `unsettled` need. `points` are of the first of `rows`, or of all."""
        experiment, envelope = self.experiment, self._envelope()
        since = np.broadcast_to(since if experiment.clock.first else np.inf, self.count)  # the approach was asked for
        found = outlook(experiment, envelope, since)
        low, high = np.fmin.reduce(envelope.low), np.fmax.reduce(envelope.high)
        if points is not None:
            self._add_points(found, points, since, low, high)
        if points is not None and self._watched:  # with no maximum, even a movement that shows no trend counts
            last = envelope.high[-1, 0] - envelope.low[-1, 0]
            found.to_go[0] = np.where(points.counts > 0, found.to_go[0], np.fmax(found.to_go[0], last))
        size = np.fmax(-low, high)
        if (counts := found.on_its_way(size) & self.ok).any():
            turns, rows = turns_of(experiment.system, self.rows, varied(self))[:, None], np.array(self.rows)
            is_state = rows < len(self.starts)
            size[is_state] = np.fmax(size[is_state], self.peak[rows[is_state]])
            size = np.where(np.isnan(turns), np.fmax(size, balanced_sizes(self, self.rows, high - low)), turns)
            counts &= found.on_its_way(size) & ~(high - low >= turns)
            hidden = len(self.shown)  # a row that is shown must settle, even if nothing depends on it
            counts[hidden:] &= ~harmless(experiment.system, self.rows, counts)[hidden:]
        if points is not None and not self._watched:
            counts &= self._confirmed(counts.any(axis=0) & (points.counts == points.times.shape[1]), since)
        return {
            "to_go": np.where(counts, np.where(found.fades, found.to_go, np.inf), 0).T,
            "reach": np.array([[np.fmin.reduce(low, axis=1), np.fmax.reduce(high, axis=1)]]),
            "in_transit": (counts & found.in_transit(size)).any(axis=0),
            "far_to_go": (counts & (found.to_go > size)).any(axis=0),
        }

    def _confirmed(self, asked: np.ndarray, since: np.ndarray) -> np.ndarray:
        """A section's last points may only be going slowly round a torus, so these orbits are watched in full."""
        confirmed = np.ones(self.count, dtype=bool)
        if asked.any() and not self.experiment.system.kind.discrete:
            again = TracedOrbits(restarted(self, asked), self.shown)
            again.settle()
            again.watch(self.experiment.clock.steps, self.rows)
            confirmed[asked] = again.unsettled(since=since[asked])["to_go"].any(axis=1)
        return confirmed

    def _add_points(
        self, found: Outlook, points: Samples, since: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> None:
        """To `found` and the bounds. Points show a trend where the marks saw nothing, or were too close for a cycle."""
        rows, keep = points.values.shape[1:]
        usable = (points.counts >= FEWEST_BATCHES) & (points.counts < (2 * _MARKS if self._watched else np.inf))
        for count in np.unique(points.counts[usable]).tolist():
            chosen, places = points.counts == count, _bursts(keep - 1 - count, keep - 1, _BURST)
            values = points.values[chosen][:, :, places].transpose(3, 2, 1, 0)
            envelope = Envelope(points.times[chosen][:, places[:, -1]].T, values.min(axis=0), values.max(axis=0))
            new = outlook(self.experiment, envelope, since[chosen])
            further = new.to_go > found.to_go[:rows, chosen]
            for old, each in zip(found, new, strict=True):
                old[:rows, chosen] = np.where(further, each, old[:rows, chosen])
            low[:rows, chosen] = np.fmin(low[:rows, chosen], envelope.low.min(axis=0))
            high[:rows, chosen] = np.fmax(high[:rows, chosen], envelope.high.max(axis=0))
