"""Where orbits cross a surface, located on their interpolant."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.segments import Segments

_ITERATIONS = 6  # of the secant method on all crossings at once, from a bracket that is a fraction of a step
_LOOKS = 2  # in each segment, since its end may be read from beyond a jump
_CONTINUOUS = 1e-3  # of the change between two looks: a larger gap is a jump of the function

# The surface's function, from states [row, point], times and each point's orbit.
Surface = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Crossings(NamedTuple):
    """Each orbit's last crossings, the newest last. `counts` of them are filled, at the end of each row."""

    times: np.ndarray  # [orbit, keep]
    states: np.ndarray  # [orbit, row, keep]
    counts: np.ndarray


class Section:
    def __init__(self, surface: Surface, states: int, orbits: int, keep: int) -> None:
        self._surface, self._keep = surface, keep
        self._ring = np.zeros((orbits, 1 + states, keep))
        self._found = np.zeros(orbits, dtype=np.int64)
        self._last = np.full(orbits, np.nan)  # the function at the end of each orbit's pieces so far

    def feed(self, pieces: Pieces, segments: Segments) -> None:
        """The surface's function must be monotone within each of the `segments`."""
        piece, orbit, low, high = segments.taken(np.argsort(segments.orbit, kind="stable"))
        start, length = pieces.start[piece, orbit], pieces.length[piece, orbit]
        powers = pieces.coefficients[piece, :, :, orbit].T

        def look(theta: np.ndarray, at: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            states, times = np.polyval(powers[::-1, :, at], theta), start[at] + theta * length[at]
            return self._surface(states, times, orbit[at]), times, states

        thetas = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, _LOOKS + 1)
        with np.errstate(all="ignore"):
            values = np.stack([look(theta, slice(None))[0] for theta in thetas.T], axis=1)
            # A crossing at a seam must be seen once, though the two pieces round differently there.
            opens = np.append(True, orbit[1:] != orbit[:-1])
            before = np.where(opens, self._last[orbit], np.roll(values[:, -1], 1))
            smooth = np.abs(before - values[:, 0]) <= _CONTINUOUS * np.abs(values[:, 1] - values[:, 0])
            values[:, 0] = np.where(smooth, before, values[:, 0])
            closes = np.append(opens[1:], True)
            self._last[orbit[closes]] = values[closes, -1]
            at, part = np.nonzero((values[:, :-1] < 0) & (values[:, 1:] >= 0))
            a, b, ga, gb = thetas[at, part], thetas[at, part + 1], values[at, part], values[at, part + 1]
            bounds = a, b
            for _ in range(_ITERATIONS):
                guess = np.clip(np.where(ga != gb, b - gb * (b - a) / (gb - ga), b), *bounds)
                a, ga, b, gb = b, gb, guess, look(guess, at)[0]
            _, times, states = look(b, at)
        # A jump of the function, as of an angle that wraps, is no crossing.
        true = np.abs(gb) <= _CONTINUOUS * (values[at, part + 1] - values[at, part])
        self._add(orbit[at][true], np.vstack([times, states])[:, true])

    def _add(self, orbits: np.ndarray, columns: np.ndarray) -> None:
        rank = np.arange(len(orbits)) - np.searchsorted(orbits, orbits)
        self._ring[orbits, :, (self._found[orbits] + rank) % self._keep] = columns.T
        self._found += np.bincount(orbits, minlength=len(self._found))

    def latest(self) -> Crossings:
        order = (self._found[:, None] + np.arange(self._keep)) % self._keep
        ring = np.take_along_axis(self._ring, order[:, None], axis=2)
        return Crossings(ring[:, 0], ring[:, 1:], np.minimum(self._found, self._keep))
