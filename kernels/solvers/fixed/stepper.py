"""Runs a driver that takes the clock's own steps, in slices short enough to give way between."""

from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from kernels.expressions.evaluate import bind
from kernels.notices import Notice
from kernels.numerics.linear import inverse
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.pacing import checkpoint
from kernels.solvers.blocks.angles import on_angles
from kernels.solvers.blocks.block import OK, UNDEFINED, Block, Tape
from kernels.solvers.blocks.faults import examine
from kernels.solvers.blocks.layout import Layout
from kernels.solvers.fixed.cubics import STENCIL, cubics
from kernels.solvers.interface.clock import Clock
from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.interface.solver import NUMBERS_IN_PIECES, SLICE_SECONDS, Stepper
from kernels.solvers.interface.times import SAME_TIME

_DEFECT_IN_TRANSIENT = 0.25
_TO_POWERS = inverse(np.vander(np.arange(STENCIL), increasing=True))  # from a cubic's values at the steps


class FixedStepper(Stepper):
    def __init__(
        self,
        layout: Layout,
        clock: Clock,
        cost: float,
        driver: Callable[..., None],
        workspace: tuple[Any, ...],
        largest_defect: float | None = None,
        remembers: bool = False,
    ) -> None:
        """A local error of `largest_defect`, against the variable's size, means too large a step."""
        self.layout, self._clock, self._cost, self._driver, self._workspace = layout, clock, cost, driver, workspace
        model, inputs = layout.compile(layout.equations)
        layout.block = layout.block._replace(model=model, inputs=inputs)
        if not hasattr(Block, "_numba_type_"):  # all blocks have one type, which Numba would work out at every call
            Block._numba_type_ = numba.typeof(layout.block)  # type: ignore[attr-defined]
        self._largest_defect, self._remembers = largest_defect, remembers
        self._transient_defect = np.zeros_like(layout.block.defect)

    def _going(self) -> np.ndarray:
        return self.layout.block.outcome[: self.layout.orbits] == OK

    def record(self, start: int, steps: np.ndarray, rows: np.ndarray) -> np.ndarray:
        layout, block, first = self.layout, self.layout.block, self._clock.first
        values, offsets, stop = np.empty((len(steps), len(rows), layout.orbits)), layout.offsets(rows), int(steps[-1])
        if steps[0] == start:
            values[0] = layout.by_state(block.x)[rows]
        length = max(1, int(SLICE_SECONDS / self._cost))
        while start < stop:
            until = min(stop, start + length, first if start < first else stop)
            if self._going().any():
                low, high = np.searchsorted(steps, (start + 1, until + 1))
                tape = Tape(steps[low:high], offsets, values[low:high])
                self._driver(block, layout.frame, tape, start, until, *self._workspace)
            else:
                until = stop
            checkpoint((until - start) * self._cost)
            start = until
            if until == first:
                self._transient_defect[:], block.defect[:] = block.defect, 0
        for orbit in np.flatnonzero(~self._going()):
            values[np.searchsorted(steps, block.stopped[orbit]) :, :, orbit] = np.nan
        return values

    def at(self, start: int, times: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, int]:
        places = times / self._clock.step
        nearest = np.round(places).astype(np.int64)
        if (np.abs(places - nearest) <= SAME_TIME * np.maximum(1, nearest)).all():
            if (nearest[1:] > nearest[:-1]).all():
                return self.record(start, nearest, rows), int(nearest[-1])
            steps, which = np.unique(nearest, return_inverse=True)
            return self.record(start, steps, rows)[which], int(steps[-1])
        firsts = np.maximum(start, np.minimum(places.astype(np.int64) - 1, self._clock.steps - STENCIL + 1))
        steps, which = np.unique(firsts[:, None] + np.arange(STENCIL), return_inverse=True)
        weights = (places - firsts)[:, None] ** np.arange(STENCIL) @ _TO_POWERS
        around = self.record(start, steps, rows)[which.reshape(-1, STENCIL)]
        return np.einsum("ts,tsro->tro", weights, around), int(steps[-1])

    def pieces(self, start: int, stop: int, rows: np.ndarray) -> Iterator[Pieces]:
        length = max(STENCIL, NUMBERS_IN_PIECES // (len(rows) * self.layout.orbits))
        batches = (
            self.record(max(start, first - 1), np.arange(first, min(first + length, stop + 1)), rows)
            for first in range(start, stop + 1, length)
            if self._going().any()
        )
        return cubics(batches, self._clock.step, start)

    def stopped_at(self) -> np.ndarray:
        return self._clock.times(self.layout.block.stopped[: self.layout.orbits])

    def remarks(self) -> list[Notice]:
        layout, system = self.layout, self.layout.system
        lanes = np.flatnonzero(layout.block.outcome[: layout.orbits] == UNDEFINED)
        notices = examine(layout, self.stopped_at() - self._clock.step, lanes, False).causes if len(lanes) else []
        if system.angles and not system.coupling:
            parameters = {key: row[: layout.orbits] for key, row in layout.parameters.items()}
            ends = bind(parameters, system.variables, layout.by_state(layout.block.x).T, t=self._clock.end)
            notices = [*notices, *on_angles(system, ends)]
        return notices

    def step_too_large(self) -> np.ndarray:
        if self._largest_defect is None:
            return super().step_too_large()
        layout = self.layout
        peak = layout.by_state(layout.block.peak)
        # A variable that stays at the rounding level of the others is all noise.
        peak = np.maximum(peak, 10 * ACCUMULATED_ROUNDING * peak.max(axis=0))
        late = layout.by_state(layout.block.defect) > self._largest_defect * peak
        early = layout.by_state(self._transient_defect) > _DEFECT_IN_TRANSIENT * peak
        return (late | early).any(axis=0) | (self._tangent_defect() > 5 * self._largest_defect)

    def _tangent_defect(self) -> np.ndarray:
        """Tangent vectors are near size 1 when they are measured. They show what an orbit at rest cannot."""
        layout, count = self.layout, self.layout.orbits
        defects = layout.state(layout.block.defect)[1:, :, :, :count]
        if not len(defects) or not layout.system.kind.memory:
            return defects.max(axis=(0, 1, 2), initial=0)
        # With memory the later vectors now and then pass through 0, where any error looks large. The predictor also
        # keeps an error from the start, which a vector that decays as a power of t sinks towards at any step.
        shrunk = np.minimum((layout.earlier_doublings + layout.frame.doublings)[:count], 0)
        remembers = (layout.orders()[0][:, :count] < 1).any(axis=0) & self._remembers
        return defects[0].max(axis=(0, 1)) * 2 ** np.where(remembers, shrunk, 0)
