"""Carries an orbit's last state from one value of a parameter to the next, with the totals that belong there.

A conserved total w·x is set by the start, so where the start or the weights follow the parameter, the carried state
must change its totals by as much as the model's own start does. It does so by the least change Σ Δxᵢ²/|xᵢ|, which
scales the members of a plain sum alike. A total that is no such sum cannot be put right, but it can be noticed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kernels.equilibria.totals import conserved_totals
from kernels.expressions.evaluate import evaluate
from kernels.expressions.ties import equality_tests
from kernels.expressions.tree import ZERO, name
from kernels.long_run.growth import has_power_law
from kernels.long_run.resolution import CLEARLY, SAME_STATE
from kernels.long_run.stamps import are_stamps
from kernels.notices import Notice, doubt
from kernels.numerics.linear import least_squares
from kernels.numerics.rounding import TINY
from kernels.plan import Ragged, Tree
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.coupling import MOST_FLAT_STATES, flatten
from kernels.systems.events import Event
from kernels.systems.system import System

# Each start is moved this share of the way to the model's own. Without it an orbit that has converged exactly would
# stay on an equilibrium that has since lost its stability. This direction keeps totals and signs.
_NUDGE = CLEARLY * SAME_STATE
_PROBED_VALUES, _PROBE = 5, 1e-3  # how many values are probed, and from what share of the axis away
# The share of a variable's size by which its start's effect would show. A memory forgets a start only as a power of t.
_VISIBLE, _VISIBLE_WITH_MEMORY = 1e-3, 0.05


class Carrier:
    def __init__(self, system: System, axis: Axis) -> None:
        self.system, self.axis, self.span = system, axis, (min(axis.span), max(axis.span))
        moved = system.moved_by([axis.name])
        self.following = [state for state in system.states if state in moved]
        self._flags = _flags(system)
        self._weights = []  # of each total in turn, for every state
        if len(system.states) <= MOST_FLAT_STATES and (self.following or not system.coupling):
            totals = conserved_totals(flatten(system, "Carrying totals"), {axis.name: self.span})
            self._weights = [each.weights.get(state, ZERO) for each in totals for state in system.states]

    def last_state(self, orbits: Orbits) -> np.ndarray:
        """Of a lone orbit. Time begins again at 0, so its time stamps are set back by the length of the run."""
        return orbits.state[:, 0] - are_stamps(self.system) * orbits.experiment.clock.end

    def continued(self, state: np.ndarray, before: float, value: float) -> System:
        """The system that goes on from a state at `before`. A flow's event fires if the change sets it off."""
        system = self.system
        states = dict(zip(system.variables, state.reshape(-1, system.nodes), strict=True))
        past = {delay.name: states[delay.variable] for delay in system.delays}
        values = {**system.parameters, **system.node_parameters, **states, **past, self.axis.name: before, "t": 0.0}

        def armed(event: Event) -> bool:
            if event.when is None or system.kind.discrete or self.axis.name not in event.when.names:
                return False
            return not (evaluate([event.when], values) > 0).any()

        events = tuple(replace(event, at_start=True) if armed(event) else event for event in system.events)
        return replace(system.started_at(self.carried(state, before, value)), events=events)

    def carried(self, state: np.ndarray, before: float, value: float) -> np.ndarray:
        """The start at `value`, from a state at the value `before`."""
        (old_start, old_weights), (start, weights) = self._at(before), self._at(value)
        state = np.where(self._flags & (state == np.round(state)), state, state + _NUDGE * (old_start - state))
        missing = weights @ start - old_weights @ old_start + (old_weights - weights) @ state
        if not missing.any():
            return state
        scales = np.sqrt(np.abs(state) + _NUDGE * np.abs(start))
        rows = np.abs(weights * scales).max(axis=1, initial=TINY)
        moved = state + scales * least_squares(weights * scales / rows[:, None], missing / rows)
        # The model's start has these totals too, so go towards it until no amount has turned negative.
        overshot = (moved < 0) & (state >= 0) & (start >= 0)
        share = (moved[overshot] / (moved - start)[overshot]).max(initial=0)
        return moved + min(share + _NUDGE, 1) * (start - moved) if share else moved

    def _at(self, value: float) -> tuple[np.ndarray, np.ndarray]:
        """The model's own start, and the weights as [total, state]."""
        start = self.system.starts_at({self.axis: np.array([value])})[:, 0]
        weights = evaluate(self._weights, {**self.system.parameters, self.axis.name: value})
        return start, weights.reshape(-1, len(start))

    def notices(self, experiment: Experiment, row: int, measure: Callable[[Orbits], Tree]) -> list[Notice]:
        """A doubt if the diagram remembers a part of the start that follows the axis, and that is not carried.

        Orbits begin at the starts of nearby values. An attractor forgets that and chaos scrambles it, but a hidden
        total answers in proportion. `measure` gives the diagram's `points` and `counts`, which are of this `row`.
        """
        low, high = self.span
        if not self.following or low == high:
            return []
        values = np.quantile(self.axis.values(), np.linspace(0, 1, _PROBED_VALUES), method="nearest").repeat(3)
        nearby = values + np.where(values < high, _PROBE, -_PROBE) * (high - low) * np.tile([0, 1, 2], _PROBED_VALUES)
        starts = np.array([self.carried(self._at(a)[0], a, b) for a, b in zip(nearby, values, strict=True)])
        points = {Axis.over(x, at, initial=True): at for x, at in zip(self.system.states, starts.T, strict=True)}
        orbits, transient = Orbits(experiment, {self.axis: values, **points}), experiment.clock.first
        early = orbits.record(np.unique(np.geomspace(1, transient + 1).astype(np.int64) - 1), [row])
        found = measure(orbits)
        highest = [max(each, default=np.nan) for each in Ragged(found["points"], found["counts"]).rows()]
        here, near, far = np.reshape(highest, (-1, 3)).T
        size = np.fmax.reduce(np.abs(np.vstack([early[:, 0, ::3], here])))
        least = _PROBE * size * (_VISIBLE_WITH_MEMORY if has_power_law(self.system) else _VISIBLE)
        if not (np.abs(near - here) > np.maximum(least, CLEARLY**2 * np.abs(far - 2 * near + here))).any():
            return []
        text = (
            f"The start of {self.following[0]} follows {self.axis.name}, and the long run depends on it, as it does "
            "when the equations conserve some quantity. 'carry' keeps that at its first value. Leave 'carry' out, so "
            "that each value has its own start."
        )
        return [doubt("start-not-carried", text)]


def _flags(system: System) -> np.ndarray:
    """For each state, whether it is held between events or tested for equality. A nudge would spoil a whole value."""
    tested = {x for test in equality_tests(system.dynamics) for x in test.names}
    held = [name(x) if system.kind.next_state else ZERO for x in system.variables]
    flags = [x in tested or f is still for x, f, still in zip(system.variables, system.equations, held, strict=True)]
    return np.repeat(flags, system.nodes)
