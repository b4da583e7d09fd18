"""A block of orbits that can be advanced, recorded and paused. Analyses reach the drivers only through this."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kernels.expressions.evaluate import Evaluator, bind
from kernels.expressions.tree import Expr, walk
from kernels.notices import Notice
from kernels.numerics.rounding import TINY
from kernels.solvers.blocks.block import OK, OUTCOMES
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.observers import Maxima, widen_bounds
from kernels.solvers.past import Past
from kernels.solvers.sections import Crossings, Section
from kernels.systems.axis import Points
from kernels.systems.observed import in_rows, observed_delays
from kernels.systems.variational import Tangents

_STREAMED_NUMBERS = 2**18
_FAR_SHRUNK, _MOST_FORGOTTEN = 1e-3, 1e-8  # beyond the second, rounding would pass for movement
Rows = Sequence[int] | None  # places in `System.shown`; by default, all the states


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
        self.points = dict(points or {})
        self.step = 0
        self.count = max(map(len, self.points.values()), default=1)
        cost = overhead * cost_of(experiment, tangents).per_step(self.count)
        self._stepper = experiment.solver.stepper(experiment.system, experiment.clock, points or {}, tangents, cost)
        delays = observed_delays(experiment.system)
        self._output = Past(self._stepper, experiment.system, experiment.clock, delays) if delays else self._stepper
        self._row_names = (*experiment.system.states, *(delay.name for delay in delays))
        self._layout = self._stepper.layout
        self._block = self._layout.block
        self._states = len(experiment.system.initial)
        self._marked_sizes = np.zeros(0)

    def advance(self, stop: int) -> None:
        if stop > self.step:
            self.record(np.array([stop]), [])

    def settle(self) -> None:
        """Advance through the transient. An orbit that has shrunk far, in every variable, forgets how large it was.

        Movement is judged against `peak`, in which a vast start would hide a small cycle. Fixed steps and memory keep
        it, as their errors do stay in proportion to it.
        """
        experiment = self.experiment
        self.advance(experiment.clock.first)
        if experiment.solver.adaptive and not experiment.system.kind.memory:
            left = (np.abs(self.state) / np.maximum(self.peak, TINY)).max(axis=0)
            factor = np.where(self.ok, np.clip(left / _FAR_SHRUNK, _MOST_FORGOTTEN, 1), 1)
            self._layout.state(self._block.peak)[0, :, :, : self.count] *= factor

    def record(self, steps: np.ndarray, rows: Rows = None) -> np.ndarray:
        """Advance through the rising `steps`, and return [step, row, orbit], with NaN from where an orbit stopped."""
        chosen, needed = self._rows(rows)
        if len(steps) == 0:
            return np.empty((0, len(chosen), self.count))
        values, self.step = self._output.record(self.step, steps, needed), int(steps[-1])
        return values if chosen is needed else self._with_terms(values, self.experiment.clock.times(steps), chosen)

    def at(self, times: np.ndarray, rows: Rows = None) -> np.ndarray:
        """`record` at any rising times. A map's are whole numbers."""
        chosen, needed = self._rows(rows)
        if len(times) == 0:
            return np.empty((0, len(chosen), self.count))
        times = np.asarray(times, dtype=float)
        values, self.step = self._output.at(self.step, times, needed)
        return values if chosen is needed else self._with_terms(values, times, chosen)

    def stream(self, stop: int, rows: Rows = None) -> Iterator[np.ndarray]:
        """`record` every step after the present one up to `stop`, in pieces of bounded size."""
        length = max(1, _STREAMED_NUMBERS // (self.count * len(self._rows(rows)[1])))
        while self.step < stop and self.ok.any():
            yield self.record(np.arange(self.step + 1, min(self.step + length, stop) + 1), rows)

    def watch(self, stop: int, rows: Sequence[int], *maxima: Maxima) -> tuple[np.ndarray, np.ndarray]:
        """Advance a flow to `stop`, showing `maxima` each row's orbits. Return their bounds, [row, orbit]."""
        chosen, needed = self._rows(rows)
        low = self.record(np.array([self.step]), rows).ravel()
        high = low.copy()
        if self._stepper.interpolates and chosen is needed and stop > self.step:
            clock, tolerance = self.experiment.clock, self.experiment.solver.tolerance
            for pieces in self._output.pieces(self.step, stop, chosen):
                for each in maxima or [Maxima(len(low), 1)]:
                    each.follow(pieces, clock.step, tolerance, self.peak[chosen].ravel(), low, high)
            self.step = stop
        for values in self.stream(stop, rows):
            values = values.reshape(len(values), -1)
            widen_bounds(values, low, high)
            size = self.peak[chosen].ravel() if chosen is needed else np.maximum(-low, high)
            for each in maxima:
                each.feed(values, size)
        return low.reshape(len(rows), -1), high.reshape(len(rows), -1)

    def crossings(self, stop: int, where: Expr, keep: int) -> Crossings:
        """Advance a flow to `stop`, and find where `where`, in states, parameters and time, rises through 0."""
        periodic = [expr for expr in walk([where]) if expr.op in ("sin", "cos", "tan", "mod")]
        turns = [expr.args[0] / (expr.args[1] if expr.op == "mod" else math.tau) for expr in periodic]
        function, parameters, states = Evaluator([where, *turns]), self.parameters, self.experiment.system.states

        def surface(values: np.ndarray, times: np.ndarray, orbits: np.ndarray) -> np.ndarray:
            own = {name: parameters[name][orbits] for name in where.names & parameters.keys()}
            return function(bind(own, states, values.T, t=times))

        section = Section(surface, self._states, self.count, keep)
        for pieces in self._output.pieces(self.step, stop, np.arange(self._states)):
            section.feed(pieces)
        self.step = stop
        return section.latest()

    def _rows(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The rows asked for, and the solver's that they need: the same array if there is no term among them."""
        chosen = np.arange(self._states) if rows is None else np.array(rows, dtype=np.int64)
        return chosen, np.arange(len(self._row_names)) if np.count_nonzero(chosen >= self._states) else chosen

    def _with_terms(self, states: np.ndarray, times: np.ndarray, rows: np.ndarray) -> np.ndarray:
        system, values = self.experiment.system, np.empty((len(times), len(rows), self.count))
        plain = rows < self._states
        known = bind(self.parameters, self._row_names, states.swapaxes(1, 2), t=times[:, None])
        terms = Evaluator(in_rows(system, [system.terms[system.shown[row]] for row in rows[~plain]]))(known)
        values[:, plain] = states[:, rows[plain]]
        values[:, ~plain] = np.where(np.isnan(states[:, 0]), np.nan, terms).swapaxes(0, 1)
        return values

    @property
    def state(self) -> np.ndarray:
        """[state, orbit]. It means nothing for an orbit that has stopped."""
        return self._layout.by_state(self._block.x)[: self._states].copy()

    @property
    def tangents(self) -> np.ndarray:
        """[vector, state, orbit]."""
        vectors = self._layout.state()[1:, :, :, : self.count]
        return vectors.reshape(len(vectors), -1, self.count)[:, : self._states].copy()

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        """Each orbit's values, at the first node of a network."""
        return {name: self._layout.parameters[name][: self.count] for name in self.experiment.system.parameters}

    @property
    def starts(self) -> np.ndarray:
        return self._layout.starts[: self._states]

    @property
    def peak(self) -> np.ndarray:
        """[state, orbit]: the largest size that a flow's variable has had. For a map, that of its start."""
        return self._layout.by_state(self._block.peak)[: self._states].copy()

    @property
    def ok(self) -> np.ndarray:
        return self._block.outcome[: self.count] == OK

    @property
    def outcomes(self) -> np.ndarray:
        return np.array(OUTCOMES)[self._block.outcome[: self.count]]

    @property
    def stopped_at(self) -> np.ndarray:
        """The time of each orbit's first bad state, or NaN."""
        return np.where(self.ok, np.nan, self._stepper.stopped_at())

    @property
    def given_up(self) -> np.ndarray:
        """Which orbits used up the steps that a `loosened` solver allows."""
        return self._stepper.given_up()

    @property
    def step_too_large(self) -> np.ndarray:
        """Which orbits that went on show signs of too large a step."""
        return self._stepper.step_too_large() & self.ok

    @property
    def remarks(self) -> list[Notice]:
        """What only the solver can say, such as which term left its domain."""
        return self._stepper.remarks()

    @property
    def statistics(self) -> dict[str, Any] | None:
        return self._stepper.statistics()

    @property
    def collapsed(self) -> np.ndarray:
        """[state, orbit]: where a variable that did not start at 0 is now exactly 0."""
        return (self.state == 0) & (self.starts != 0) & self.ok

    def mark_growth(self) -> None:
        self._layout.earlier_doublings += self._layout.frame.doublings
        self._layout.frame.doublings[:] = 0
        self._marked_sizes = self._log_sizes()

    def growth(self) -> np.ndarray:
        """[vector, orbit]: the log of the factor by which each tangent vector has grown since `mark_growth`."""
        divided_out = self._layout.frame.doublings.reshape(-1, self._layout.lanes)[:, : self.count] * math.log(2)
        with np.errstate(invalid="ignore"):  # a vector that is or has been 0 has shrunk without bound
            sizes = divided_out + self._log_sizes()
            growth = np.where(np.isneginf(divided_out) | np.isneginf(sizes), -np.inf, sizes - self._marked_sizes)
        return np.where(self.ok, growth, np.nan)

    def grow(self, stop: int) -> np.ndarray:
        """The `growth` from now until `stop`."""
        self.mark_growth()
        self.advance(stop)
        return self.growth()

    def _log_sizes(self) -> np.ndarray:
        vectors, excess = self._stepper.tangent_vectors(), self._stepper.excess_growth()
        with np.errstate(all="ignore"):
            if len(vectors) == 1:  # a running sum, because NumPy's plain one orders its terms by the array's shape
                return 0.5 * np.log(np.cumsum(vectors**2, axis=1)[:, -1]) - excess
            triangles = np.linalg.qr(vectors.transpose(2, 1, 0), mode="r")
            return np.log(np.abs(np.diagonal(triangles, axis1=1, axis2=2))).T - excess
