"""A block of orbits that can be advanced, recorded and paused. Analyses reach the drivers only through this."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from kernels.pacing import checkpoint
from kernels.solvers.block import OK, OUTCOMES, Tape
from kernels.solvers.caputo import Past, product_rule
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.layout import Layout, Points
from kernels.solvers.maps import iterate
from kernels.solvers.memory import memory_for
from kernels.solvers.rk4 import Stages, runge_kutta
from kernels.solvers.simd import aligned
from kernels.solvers.variational import Tangents

_SLICE_SECONDS = 0.02
_STREAMED_NUMBERS = 2**18
# The local error, against the variable's size, at which a step is too large. Near it a cycle has about 20 steps.
_ROUGH = {"rk4": 1e-3, "pece": 0.02, "implicit": 0.05}
_ROUGH_IN_TRANSIENT = 0.25


class Orbits:
    def __init__(
        self,
        experiment: Experiment,
        points: Points | None = None,
        tangents: Tangents | None = None,
        overhead: float = 1.0,
    ) -> None:
        """`overhead` scales the progress reported, for a plan whose cost counts more than running the orbits."""
        self.experiment = experiment
        self.step = 0
        self._layout = layout = Layout(experiment, points or {}, tangents)
        self._block = layout.block
        self.count = layout.orbits
        self._step_cost = overhead * cost_of(experiment, tangents).per_step(self.count)
        self._transient_defect = np.zeros_like(self._block.defect)
        self._marked_sizes, self._earlier_doublings = np.zeros(0), np.zeros_like(layout.frame.doublings)
        self._restarts = bool(tangents and tangents.restart)
        self._driver, self._workspace = self._choose_driver(tangents)

    def _choose_driver(self, tangents: Tangents | None) -> tuple[Callable[..., None], tuple[Any, ...]]:
        layout, block, method = self._layout, self._block, self.experiment.method
        if method is None:
            return iterate, (aligned(block.x.size),)
        if method == "rk4":
            return runge_kutta, (Stages.of(block),)
        span = 1 if self.experiment.one_step else self.experiment.clock.steps
        span = tangents.interval if tangents and tangents.restart else span
        memory = memory_for(block, *layout.orders(), span, lone=self.count == block.nodes == 1)
        return product_rule, (memory, Past.of(block, span), layout.newton() if method == "implicit" else None)

    def advance(self, stop: int) -> None:
        self._run(stop, Tape(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros((0, 0, 0))))

    def record(self, steps: np.ndarray, rows: Sequence[int] | None = None) -> np.ndarray:
        """Advance through the rising `steps`, and return [step, row, orbit], with NaN from where an orbit stopped."""
        chosen = np.arange(len(self.experiment.system.initial)) if rows is None else np.array(rows, dtype=np.int64)
        values = np.empty((len(steps), len(chosen), self.count))
        if len(steps) == 0:
            return values
        if steps[0] == self.step:
            values[0] = self.state[chosen]
        self._run(int(steps[-1]), Tape(steps, self._layout.offsets(chosen), values))
        for orbit in np.flatnonzero(~self.ok):
            values[np.searchsorted(steps, self._block.stopped[orbit]) :, :, orbit] = np.nan
        return values

    def stream(self, stop: int, rows: Sequence[int] | None = None) -> Iterator[np.ndarray]:
        """`record` every step after the present one up to `stop`, in pieces of bounded size."""
        length = max(
            1, _STREAMED_NUMBERS // (self.count * len(self.experiment.system.initial if rows is None else rows))
        )
        while self.step < stop and self.ok.any():
            yield self.record(np.arange(self.step + 1, min(self.step + length, stop) + 1), rows)

    def _run(self, stop: int, tape: Tape) -> None:
        block, first = self._block, self.experiment.clock.first
        length = max(1, int(_SLICE_SECONDS / self._step_cost))
        while self.step < stop:
            until = min(stop, self.step + length, first if self.step < first else stop)
            if self.ok.any():
                low, high = np.searchsorted(tape.marks, (self.step + 1, until + 1))
                part = Tape(tape.marks[low:high], tape.offsets, tape.values[low:high])
                self._driver(block, self._layout.frame, part, self.step, until, *self._workspace)
            else:
                until = stop
            checkpoint((until - self.step) * self._step_cost)
            self.step = until
            if until == first:
                self._transient_defect[:], block.defect[:] = block.defect, 0

    def _by_state(self, array: np.ndarray) -> np.ndarray:
        return self._layout.state(array)[0, :, :, : self.count].reshape(-1, self.count)

    @property
    def state(self) -> np.ndarray:
        """[state, orbit]. It means nothing for an orbit that has stopped."""
        return self._by_state(self._block.x).copy()

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """Each orbit's values, at the first node of a network."""
        return {name: self._layout.parameters[name][: self.count] for name in self.experiment.system.parameters}

    @property
    def starts(self) -> np.ndarray:
        return self._layout.starts

    @property
    def peak(self) -> np.ndarray:
        """[state, orbit]: the largest size that a flow's variable has had. For a map, that of its start."""
        return self._by_state(self._block.peak).copy()

    @property
    def ok(self) -> np.ndarray:
        return self._block.outcome[: self.count] == OK

    @property
    def outcomes(self) -> np.ndarray:
        return np.array(OUTCOMES)[self._block.outcome[: self.count]]

    @property
    def stopped_at(self) -> np.ndarray:
        """The time of each orbit's first bad state, or NaN."""
        return np.where(self.ok, np.nan, self.experiment.clock.times(self._block.stopped[: self.count]))

    @property
    def rough(self) -> np.ndarray:
        """Which orbits that went on show signs of too large a step."""
        if self.experiment.method is None:
            return np.zeros(self.count, dtype=bool)
        peak = self.peak
        # A variable that stays at the rounding level of the others is all noise.
        peak = np.maximum(peak, 1e-12 * peak.max(axis=0))
        late = self._by_state(self._block.defect) > _ROUGH[self.experiment.method] * peak
        early = self._by_state(self._transient_defect) > _ROUGH_IN_TRANSIENT * peak
        stretched = self._tangent_defect() > 5 * _ROUGH[self.experiment.method]
        return ((late | early).any(axis=0) | stretched) & self.ok

    def _tangent_defect(self) -> np.ndarray:
        """Tangent vectors are near size 1 when they are measured. They show what an orbit at rest cannot."""
        layout = self._layout
        defects = layout.state(self._block.defect)[1:, :, :, : self.count]
        if not len(defects) or self.experiment.system.kind != "caputo":
            return defects.max(axis=(0, 1, 2), initial=0)
        # With memory the later vectors now and then pass through 0, where any error looks large. The predictor also
        # keeps an error from the start, which a vector that decays as a power of t sinks towards at any step.
        shrunk = np.minimum((self._earlier_doublings + layout.frame.doublings)[: self.count], 0)
        remembers = (layout.orders()[0][:, : self.count] < 1).any(axis=0) & (not self._restarts)
        return defects[0].max(axis=(0, 1)) * 2 ** np.where(remembers, shrunk, 0)

    @property
    def collapsed(self) -> np.ndarray:
        """[state, orbit]: where a variable that did not start at 0 is now exactly 0."""
        return (self.state == 0) & (self.starts != 0) & self.ok

    def mark_growth(self) -> None:
        self._earlier_doublings += self._layout.frame.doublings
        self._layout.frame.doublings[:] = 0
        self._marked_sizes = self._log_sizes()

    def growth(self) -> np.ndarray:
        """[vector, orbit]: the log of the factor by which each tangent vector has grown since `mark_growth`."""
        divided_out = self._layout.frame.doublings.reshape(-1, self._layout.lanes)[:, : self.count] * math.log(2)
        with np.errstate(invalid="ignore"):
            growth = np.where(np.isneginf(divided_out), -np.inf, divided_out + self._log_sizes() - self._marked_sizes)
        return np.where(self.ok, growth, np.nan)

    def grow(self, stop: int) -> np.ndarray:
        """The `growth` from now until `stop`."""
        self.mark_growth()
        self.advance(stop)
        return self.growth()

    def _log_sizes(self) -> np.ndarray:
        vectors = self._layout.state()[1:, :, :, : self.count].reshape(self._layout.frame.vectors, -1, self.count)
        with np.errstate(all="ignore"):
            if len(vectors) == 1:  # a running sum, because NumPy's plain one orders its terms by the array's shape
                return 0.5 * np.log(np.cumsum(vectors**2, axis=1)[:, -1])
            triangles = np.linalg.qr(vectors.transpose(2, 1, 0), mode="r")
            return np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2))).T
