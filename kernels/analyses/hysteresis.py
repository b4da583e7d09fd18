"""A bifurcation diagram in which each value starts from the last one's state, up the axis and back down."""

import math
from dataclasses import replace

import numpy as np

from kernels.analyses.bifurcation import Bifurcation
from kernels.errors import InputError
from kernels.long_run.health import health
from kernels.notices import Notice, note
from kernels.plan import Report, Single, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import turns_of, wrapped
from kernels.systems.forcing import forcing_period

# Each start is moved this share of the way to the model's own. Without it an orbit that has converged exactly would
# stay on an equilibrium that has since lost its stability. This direction keeps totals and signs.
_NUDGE = 1e-6
_SECONDS_TO_SET_UP = 1.5e-3
_RETURNED = ("points", "outcomes", "steady", "unstable")


class Hysteresis(Single):
    def __init__(self, diagram: Bifurcation) -> None:
        self.diagram, self.experiment, (self.axis,) = diagram, diagram.experiment, diagram.axes
        if self.axis.initial:
            raise InputError("Over a starting value there is no state to carry. Sweep a 'parameter'.", "/carry")
        self.cost = 2 * self.axis.count * (diagram.overhead * cost_of(self.experiment).of() + _SECONDS_TO_SET_UP)
        self.size, self.memory = 2 * diagram.size, diagram.memory

    def solve(self) -> Report:
        system, values = self.experiment.system, self.axis.values()
        rising, state = np.argsort(values, kind="stable"), None
        turns, reports = turns_of(system, range(len(system.initial)), [self.axis.name]), []
        for order in (rising, rising[::-1]):
            parts: dict[int, Tree] = {}
            for index in order.tolist():
                experiment = self._experiment(float(values[index]), state)
                orbits = Orbits(experiment, {self.axis: values[[index]]}, overhead=self.diagram.overhead)
                parts[index] = self.diagram.measure(orbits) | health(orbits)
                state = wrapped(orbits.state[:, 0], turns) if orbits.ok[0] else None
            reports.append(self.diagram.merge([parts[index] for index in range(len(values))]))
        up, down = reports
        back = [
            each.about("On the way back") if isinstance(each, Notice) else each
            for each in down.notices
            if each not in up.notices
        ]
        returned = {f"return_{key}": down.result[key] for key in _RETURNED if key in down.result}
        return Report(up.result | returned, up.notices + back + self._carried())

    def _experiment(self, value: float, state: np.ndarray | None) -> Experiment:
        system, clock = self.experiment.system, self.experiment.clock
        if state is not None:
            start = tuple((state + _NUDGE * (np.array(system.initial) - state)).tolist())
            system = replace(system, initial=start, initial_terms={}, history={}, initial_slopes={})
        # Time begins again at 0, so a run must end where the forcing has the same phase.
        period = forcing_period(system, {self.axis.name: value}) if not system.autonomous else None
        if period and (end := math.floor(clock.end / period + 1e-9) * period) > (clock.first + 1) * clock.step:
            clock = Clock.spanning(end, clock.step, clock.first * clock.step)
        return replace(self.experiment, system=system, clock=clock)

    def _carried(self) -> list[Notice]:
        system, notices = self.experiment.system, []
        if system.delays:
            notices.append(
                note(
                    "state-only-carried",
                    "Only the last state is carried, and it serves as a constant history for the next value.",
                )
            )
        if any(order != 1 for order in system.order_values()) or system.is_order(self.axis.name):
            notices.append(
                note("state-only-carried", "Only the last state is carried. The memory starts afresh at each value.")
            )
        if not system.autonomous and forcing_period(system) is None:
            notices.append(
                note("state-only-carried", "Time starts again from 0 at each value, and with it the forcing.")
            )
        return notices
