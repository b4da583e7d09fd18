"""A block of orbits that can be advanced, recorded and paused. Analyses reach the drivers only through this."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np

from kernels.expressions.evaluate import bind, kept_evaluator
from kernels.expressions.ties import with_exact_ties
from kernels.expressions.tree import Expr, name, node
from kernels.notices import Notice
from kernels.numerics.rounding import TINY
from kernels.solvers.blocks.block import OK, OUTCOMES
from kernels.solvers.cost import cost_of
from kernels.solvers.duty_cycles import time_averaged
from kernels.solvers.experiment import Experiment
from kernels.solvers.fixed.cubics import STENCIL, cubics
from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.observers import Maxima, widen_bounds
from kernels.solvers.past import Past
from kernels.solvers.sections import Crossings, Section
from kernels.solvers.signals import Distance, Signal, signal_of
from kernels.solvers.summary import Summary
from kernels.systems.axis import Points
from kernels.systems.observed import in_rows, observed_delays
from kernels.systems.variational import Tangents

_STREAMED_NUMBERS = 2**18
_FAR_SHRUNK, _MOST_FORGOTTEN = 1e-3, 1e-8  # beyond the second, rounding would pass for movement
_FOR_MEANS = 1e-3  # the tolerance of a distance's polynomials. Their integrals are far more accurate
Rows = Sequence[int] | None  # places in `System.shown`; by default, all the states


@lru_cache(256)
def _at_exact_times(term: Expr, states: tuple[str, ...]) -> Expr:
    return with_exact_ties(term, {"t"}, set(states))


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
        for steps in self._batches(stop, len(self._rows(rows)[1])):
            yield self.record(steps, rows)

    def watch(self, stop: int, rows: Sequence[int], *maxima: Maxima) -> tuple[np.ndarray, np.ndarray]:
        """Advance a flow to `stop`, showing `maxima` each row's orbits. Return their bounds, [row, orbit]."""
        system, clock, chosen = self.experiment.system, self.experiment.clock, np.array(rows)
        is_state, low = chosen < self._states, np.full(len(rows) * self.count, np.inf)
        high = -low
        signal = self._signal([system.terms.get(system.shown[row]) or name(system.shown[row]) for row in rows])

        def sizes() -> np.ndarray:
            return (self.peak[chosen * is_state] * is_state[:, None]).ravel()

        if self._steps_suffice(signal) or stop == self.step:
            first = self.record(np.array([self.step]), rows).ravel()
            low, high = np.fmin(low, first), np.fmax(high, first)
        else:
            for pieces, orbits in self._pieces(stop, signal):
                for each in maxima or [Maxima(len(low), 1)]:
                    each.follow(pieces, orbits, clock.step, self.experiment.solver.tolerance, sizes(), low, high)
        for values in self.stream(stop, rows):
            values = values.reshape(len(values), -1)
            widen_bounds(values, low, high)
            for each in maxima:
                each.feed(values, self.step + 1 - len(values), np.fmax(sizes(), np.maximum(-low, high)))
        low, high = np.where(low <= high, [low, high], np.nan).reshape(2, len(rows), -1)
        return low, high

    def summary(self, stop: int, expressions: Sequence[Expr]) -> Summary:
        """Advance to `stop`, and measure expressions in states, delayed values, parameters and time on the way."""
        clock, discrete = self.experiment.clock, self.experiment.system.kind.discrete
        signal, now = self._signal(expressions), np.array([self.step])
        first = self.evaluate(now, expressions)[0]
        summary = Summary(clock.times(now).item(), first, self.experiment.solver.tolerance, discrete)
        batches = self._batches(stop, STENCIL * len(expressions) + len(signal.rows))
        if discrete:
            for steps in batches:
                summary.feed(clock.times(steps), self.evaluate(steps, expressions))
        else:
            if self._steps_suffice(signal):
                values = chain([first[None]], (self.evaluate(steps, expressions) for steps in batches))
                for pieces in cubics(values, clock.step, self.step):
                    summary.follow(pieces, np.arange(self.count))
            else:
                for pieces, orbits in self._pieces(stop, signal):
                    summary.follow(pieces, orbits)
            summary.feed(clock.times(np.array([stop])), self.evaluate(np.array([stop]), expressions))
        summary.close(self.ok)
        return summary

    def evaluate(self, steps: np.ndarray, expressions: Sequence[Expr]) -> np.ndarray:
        """`record` of such expressions."""
        signal, roots = self._signal(expressions), in_rows(self.experiment.system, expressions)
        rows, self.step = self._output.record(self.step, steps, signal.rows), int(steps[-1])
        if signal.function is None:
            return rows
        names = [self._row_names[row] for row in signal.rows]
        return self._evaluated(roots, names, rows, self.experiment.clock.times(steps))

    def mean_distance(self, stop: int, distance: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Advance to `stop`, and give each orbit's mean of a `distance`, [step, orbit] from [step, state, orbit]."""
        clock, start = self.experiment.clock, self.step
        if not self._stepper.interpolates:
            total = sum(distance(states).sum(axis=0) for states in self.stream(stop))
            return np.where(self.ok, total / (stop - start), np.nan)
        opens, closes = clock.times(np.array([start, stop])).tolist()
        summary = Summary(opens, distance(self.record(np.array([start]))), 0.0, discrete=False)
        for pieces, orbits in self._pieces(stop, Signal(np.arange(self._states), Distance(distance), (), _FOR_MEANS)):
            summary.follow(pieces, orbits)
        return np.where(self.ok, summary.integral[0] / (closes - opens), np.nan)

    def crossings(self, stop: int, where: Expr, keep: int, rows: Rows = None) -> Crossings:
        """Advance a flow to `stop`, and give the rows where the expression `where` rises through 0."""
        (root,), parameters = in_rows(self.experiment.system, [where]), self.parameters
        signal = self._signal([node("neg", where)])  # even a state must be a function here
        function, (chosen, needed) = kept_evaluator((root,)), self._rows(rows)

        def surface(values: np.ndarray, times: np.ndarray, orbits: np.ndarray) -> np.ndarray:
            own = {key: parameters[key][orbits] for key in root.names & parameters.keys()}
            return function(bind(own, self._row_names, values.T, t=times))[0]

        section = Section(surface, len(self._row_names), self.count, keep)
        for pieces in self._output.pieces(self.step, stop, np.arange(len(self._row_names))):
            for segments in signal.monotone(pieces.of_rows(signal.rows)):
                section.feed(pieces, segments)
        self.step, found = stop, section.latest()
        if chosen is needed:
            return found._replace(states=found.states[:, chosen])
        return found._replace(states=self._with_terms(found.states.T, found.times.T, chosen).T)

    def _signal(self, expressions: Sequence[Expr]) -> Signal:
        roots = in_rows(self.experiment.system, expressions)
        return signal_of(roots, self._row_names, self.parameters, self.experiment.solver.tolerance)

    def _steps_suffice(self, signal: Signal) -> bool:
        """Fixed steps resolve what has no switch as well as they do the states, so it is interpolated as those are."""
        return not (self._stepper.interpolates or signal.levels)

    def _pieces(self, stop: int, signal: Signal) -> Iterator[tuple[Pieces, np.ndarray]]:
        if stop > self.step:
            for pieces in self._output.pieces(self.step, stop, signal.rows):
                yield from signal.along(pieces)
            self.step = stop

    def _batches(self, stop: int, rows: int) -> Iterator[np.ndarray]:
        """The steps up to `stop` that are still to be taken, so many at a time as suit this many rows."""
        length = max(1, _STREAMED_NUMBERS // (self.count * rows))
        while self.step < stop and self.ok.any():
            yield np.arange(self.step + 1, min(self.step + length, stop) + 1)

    def _rows(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """The rows asked for, and the solver's that they need: the same array if there is no term among them."""
        chosen = np.arange(self._states) if rows is None else np.array(rows, dtype=np.int64)
        return chosen, np.arange(len(self._row_names)) if np.count_nonzero(chosen >= self._states) else chosen

    def _with_terms(self, states: np.ndarray, times: np.ndarray, rows: np.ndarray) -> np.ndarray:
        system, values = self.experiment.system, np.empty((len(times), len(rows), self.count))
        plain = rows < self._states
        terms = [time_averaged(self.experiment, system.terms[system.shown[row]]) for row in rows[~plain]]
        if not system.kind.discrete:
            terms = [_at_exact_times(term, self._row_names) if "t" in term.names else term for term in terms]
        values[:, plain] = states[:, rows[plain]]
        values[:, ~plain] = self._evaluated(in_rows(system, terms), self._row_names, states, times)
        return values

    def _evaluated(self, roots: tuple[Expr, ...], names: Sequence[str], rows: np.ndarray, t: np.ndarray) -> np.ndarray:
        """[time, root, orbit], from the `rows` of these names as [time, row, orbit]. `t` may vary by orbit."""
        known = bind(self.parameters, names, rows.swapaxes(1, 2), t=t.reshape(len(t), -1))
        return np.where(np.isnan(rows[:, 0]), np.nan, kept_evaluator(roots)(known)).swapaxes(0, 1)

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
