"""Delayed values as further rows of an orbit, read from the pieces of dense output that it has left behind.

Any solver's orbit can be observed so, whether or not its equations have delays. A delayed row's pieces are its
variable's, moved later by the lag. All rows are then cut wherever any has a seam, so that each is one polynomial on
each piece, and a jump is seen again a lag later.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.numerics.rounding import TINY
from kernels.solvers.interface.clock import Clock, whole_steps
from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.interface.solver import NUMBERS_IN_PIECES, Stepper
from kernels.solvers.interface.times import SAME_TIME
from kernels.systems.delays import Delay
from kernels.systems.system import System
from kernels.systems.unrolled import lagged

_POWERS = 8  # the most that any solver's pieces have
_SPARE_STEPS = 4  # of the clock, kept beyond the longest lag: a fixed step's interpolant spans so many


class _Held(NamedTuple):
    """Pieces of all the orbits in one list, by orbit and then by time. Each is good for `low` ≤ θ ≤ `high`."""

    orbit: np.ndarray
    start: np.ndarray
    length: np.ndarray
    low: np.ndarray
    high: np.ndarray
    coefficients: np.ndarray  # [piece, state, power]

    @classmethod
    def of(cls, pieces: Pieces) -> "_Held":
        orbit, piece = np.nonzero((pieces.high > pieces.low).T)
        found = pieces.coefficients[piece, :, :, orbit]
        padded = np.pad(found, ((0, 0), (0, 0), (0, _POWERS - found.shape[2])))
        return cls._make((orbit, *(each[piece, orbit] for each in pieces[:4]), padded))

    @property
    def begins(self) -> np.ndarray:
        return self.start + self.low * self.length

    @property
    def ends(self) -> np.ndarray:
        return self.start + self.high * self.length

    def taken(self, which: np.ndarray) -> "_Held":
        return _Held._make(each[which] for each in self)


class Past:
    """Gives a stepper's output, with a row for each of `delays` after the states. Before t = 0 they are the starts."""

    def __init__(self, stepper: Stepper, system: System, clock: Clock, delays: Sequence[Delay]) -> None:
        self._stepper, self._clock, self._discrete = stepper, clock, system.kind.discrete
        self._count, self._states = stepper.layout.orbits, np.arange(len(system.states))
        lags = evaluate([delay.lag for delay in delays], stepper.layout.parameters)[:, : self._count]
        # For each row, the state that it reads and each orbit's lag.
        self._source = np.append(self._states, [system.row(delay.variable) for delay in delays])
        self._lags = np.vstack([np.zeros((len(self._states), self._count)), np.where(lags >= 0, lags, np.nan)])
        self._reach = np.nanmax(self._lags) + _SPARE_STEPS * clock.step
        self._step, self._held = 0, _Held.of(self._before_the_start(system))
        if not self._discrete:  # a flow's state at t = 0 holds for that instant alone
            self._held.high[self._last_pieces()] = 0

    def record(self, start: int, steps: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self.at(start, self._clock.times(steps), rows)[0]

    def at(self, start: int, times: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, int]:
        values = np.full((len(times), len(rows), self._count), np.nan)
        self._skip_to(times[0])
        done = np.zeros(self._count, dtype=np.int64)
        stop = min(whole_steps(times[-1] / self._clock.step), self._clock.steps)

        def read() -> None:
            """A time at the end of what is held is read again with the next pieces, as it may be at a jump."""
            ends = self._held.ends[self._last_pieces()]
            counts = np.searchsorted(times, ends * (1 + SAME_TIME), "right") - done
            orbit = np.repeat(np.arange(self._count), counts)
            index = done[orbit] + np.arange(len(orbit)) - np.repeat(np.cumsum(counts) - counts, counts)
            instants = self._expanded(orbit, times[index], None, rows)
            values[index, :, orbit], done[:] = instants[:, :, 0], np.searchsorted(times, ends * (1 - SAME_TIME))

        read()
        for _ in self._advance(stop):
            read()
        return values, self._step

    def pieces(self, start: int, stop: int, rows: np.ndarray) -> Iterator[Pieces]:
        for new in self._advance(stop):
            cuts, held, limits = [new.orbit + 1j * new.begins], self._held, np.empty((2, self._count))
            limits[0], limits[1] = np.inf, -np.inf
            np.minimum.at(limits[0], new.orbit, new.begins)
            np.maximum.at(limits[1], new.orbit, new.ends)
            for lags in np.unique(self._lags[rows[rows >= len(self._states)]], axis=0):
                seams = held.begins + lags[held.orbit]
                inside = (limits[0, held.orbit] < seams) & (seams < limits[1, held.orbit])
                cuts.append(held.orbit[inside] + 1j * seams[inside])
            sorted_cuts = np.unique(np.concatenate(cuts))
            orbit, begins = sorted_cuts.real.astype(np.int64), sorted_cuts.imag
            last = np.append(orbit[1:] != orbit[:-1], True)
            lengths = np.maximum(np.where(last, limits[1, orbit], np.roll(begins, -1)) - begins, TINY)
            place = np.arange(len(orbit)) - np.searchsorted(orbit, orbit)
            spans = np.zeros((4, place.max() + 1, self._count))
            coefficients = np.zeros((place.max() + 1, len(rows), _POWERS, self._count))
            spans[0, place, orbit], spans[1, place, orbit], spans[3, place, orbit] = begins, lengths, 1
            coefficients[place, :, :, orbit] = self._expanded(orbit, begins, lengths, rows)
            yield Pieces._make((*spans, coefficients))

    def _expanded(self, orbit: np.ndarray, t: np.ndarray, lengths: np.ndarray | None, rows: np.ndarray) -> np.ndarray:
        """[point, row, power]: the rows' polynomials over `lengths` from each t; or with none, their values there."""
        held, out = self._held, np.empty((len(t), len(rows), 1 if lengths is None else _POWERS))
        distinct, which = np.unique(np.nan_to_num(self._lags[rows], nan=-1), axis=0, return_inverse=True)
        for index, lags in enumerate(distinct):
            then, sharing = t - np.maximum(lags[orbit], 0), np.flatnonzero(which.ravel() == index)
            piece, at_seam = self._locate(orbit, then, SAME_TIME * t)
            start, length, low, high = held.start[piece], held.length[piece], held.low[piece], held.high[piece]
            theta = np.where(at_seam, low, np.clip((then - start) / length, low, high))
            powers = held.coefficients[piece[:, None], self._source[rows[sharing]]]
            for fixed in range(out.shape[2]):  # Taylor's shift to θ, by Horner's scheme again and again
                for power in range(_POWERS - 2, fixed - 1, -1):
                    powers[:, :, power] += theta[:, None] * powers[:, :, power + 1]
            if lengths is not None:
                powers *= (np.minimum(lengths / length, high - theta)[:, None] ** np.arange(_POWERS))[:, None]
            out[:, sharing] = np.where(lags[orbit, None, None] < 0, np.nan, powers[:, :, : out.shape[2]])
        return out

    def _locate(self, orbit: np.ndarray, t: np.ndarray, rounding: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The piece that holds each t, and whether t is at its seam: a time at a jump is read from just after it.

        Complex numbers sort by their real parts and then their imaginary ones, so one search serves all the orbits.
        """
        held, last = self._held, self._last_pieces()[orbit]
        following = np.searchsorted(held.orbit + 1j * held.begins, orbit + 1j * (t - rounding))
        at_seam = (following <= last) & (held.begins[np.minimum(following, last)] <= t + rounding)
        return np.maximum(following - ~at_seam, np.searchsorted(held.orbit, orbit)), at_seam

    def _last_pieces(self) -> np.ndarray:
        return np.searchsorted(self._held.orbit, np.arange(self._count), "right") - 1

    def _skip_to(self, t: float) -> None:
        """Advance unwatched, as far as nothing from `t` on can look back to."""
        if (step := int((t - self._reach) / self._clock.step)) > self._step:
            self._stepper.record(self._step, np.array([step]), self._states[:0])
            self._step = step

    def _advance(self, stop: int) -> Iterator[_Held]:
        """Give each lot of new pieces, once it is held."""
        if stop <= self._step:
            return
        for pieces in self._iterates(stop) if self._discrete else self._stepper.pieces(self._step, stop, self._states):
            if not len((new := _Held.of(pieces)).orbit):
                continue
            ends = self._held.ends
            kept = self._held.taken(ends >= ends[self._last_pieces()][self._held.orbit] - self._reach)
            held = _Held._make(map(np.concatenate, zip(kept, new, strict=True)))
            held = held.taken(np.argsort(held.orbit, kind="stable"))
            # A sliver that an event cut from a step would be taken for the piece after the event.
            sliver = (held.high < 1) & (held.ends - held.begins <= 2 * SAME_TIME * held.ends)
            self._held = held.taken(~sliver | np.append(held.orbit[1:] != held.orbit[:-1], True))
            yield new
        self._step = stop

    def _iterates(self, stop: int) -> Iterator[Pieces]:
        most = max(1, NUMBERS_IN_PIECES // (len(self._states) * self._count))
        for first in range(self._step, stop, most):
            steps = np.arange(first, min(first + most, stop)) + 1
            yield self._constant(steps, self._stepper.record(first, steps, self._states))

    def _before_the_start(self, system: System) -> Pieces:
        """Up to the state at t = 0. A map's lagged variables start with its history."""
        layout = self._stepper.layout
        values = [layout.by_state(layout.block.x)[self._states], layout.starts[self._states].copy()]
        for lag in range(1, len(system.lag_variables) + 1):
            copies = [(x, lagged(x, lag)) for x in system.variables if lagged(x, lag) in system.lag_variables]
            if not copies:
                break
            for pair in copies:
                own, its = (system.variables.index(x) * system.nodes + np.arange(system.nodes) for x in pair)
                values[-1][own] = layout.starts[its]
            values.append(values[-1].copy())
        return self._constant(np.arange(1 - len(values), 1), np.array(values[::-1]))

    def _constant(self, steps: np.ndarray, values: np.ndarray) -> Pieces:
        """Values [step, row, orbit] that each hold for one step of the clock."""
        zeros, step = np.zeros((len(steps), self._count)), self._clock.step
        return Pieces(zeros + steps[:, None] * step, zeros + step, zeros, zeros + 1, values[:, :, None])
