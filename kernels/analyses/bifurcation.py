"""What an orbit settles to along an axis: a map's last iterates, a flow's last extrema, or a section's points."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NotRequired, TypedDict

import numpy as np

from kernels.analyses.sweep import Sweep
from kernels.errors import InputError
from kernels.json_types import Flags, Floats, OutcomeNames, RaggedReals, Reals
from kernels.kinds.kind import KindName
from kernels.long_run.carry import Carrier
from kernels.long_run.health import where
from kernels.long_run.samples import (
    CROSSING_OVERHEAD,
    Samples,
    Surface,
    extrema,
    iterates,
    no_points,
    on_surface,
    whole_periods,
)
from kernels.long_run.traced import FEWEST_POINTS, TracedOrbits, traced_rows
from kernels.long_run.unsettled import unsettled_values
from kernels.notices import Notice, doubt, note
from kernels.plan import Ragged, Report, Single, Tree
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import as_shown, turns_of, wrapped
from kernels.systems.axis import Axis
from kernels.systems.drive_response import DriveResponse
from kernels.systems.forcing import forcing_period
from kernels.systems.system import System

_SECONDS_TO_SET_UP = 1.5e-3


class BifurcationResult(TypedDict):
    # The arrays and the rows are over `values`.
    values: Floats
    points: RaggedReals
    """For each value, a map's last iterates or a flow's last maxima. Empty where the outcome is not `ok`."""
    outcomes: OutcomeNames
    stopped_at: Reals
    unstable: NotRequired[Flags]  # results stored by release 1.0 lack it
    """Where the orbit ended on an unstable equilibrium or cycle, which is no attractor."""
    kind: KindName
    steady: NotRequired[Flags]
    """For flows: true where there was no maximum, and the one point is the final value."""
    response_points: NotRequired[RaggedReals]
    """For drive-response models: the same variable of the response."""
    sync_errors: NotRequired[Reals]
    """For drive-response models: the largest distance between the two over the kept iterates."""
    return_points: NotRequired[RaggedReals]
    """With `carry`: the way back down, in the order of `values`. The other `return_` fields go with it."""
    return_outcomes: NotRequired[OutcomeNames]
    return_steady: NotRequired[Flags]
    return_unstable: NotRequired[Flags]


@dataclass(frozen=True)
class Shown:
    """Which points stand for each orbit."""

    row: int
    keep: int
    minima: bool = False
    surface: Surface | None = None


class Bifurcation(Sweep[BifurcationResult]):
    def __init__(self, experiment: Experiment, axis: Axis, shown: Shown) -> None:
        crossing = shown.surface and (shown.surface.period is None or axis.name in shown.surface.period.names)
        super().__init__(experiment, [axis], overhead=CROSSING_OVERHEAD if crossing else 1.0)
        system, clock, self.shown = experiment.system, experiment.clock, shown
        self.keep = shown.keep if experiment.solver.adaptive else min(shown.keep, clock.steps - clock.first)
        self.varying, states = [] if axis.initial else [axis.name], len(system.initial)
        paired = shown.row < states // 2 and not shown.surface
        self.pair = system.origin if isinstance(system.origin, DriveResponse) and paired else None
        self.size = axis.count * (self.keep * (2 if self.pair else 1) + 4)
        self.rows = traced_rows(system, (shown.row,))
        numbers = (2 * states if self.pair or crossing else 8) + 2 * len(self.rows)
        self.memory += 8 * max(self.keep, FEWEST_POINTS) * min(self.lanes, self.points) * numbers

    def measure(self, orbits: Orbits) -> Tree:
        found = self.sample(traced := TracedOrbits(orbits, (self.shown.row,)))
        return traced.unsettled(found.pop("returns", None), found.pop("since")) | found

    def sample(self, orbits: Orbits) -> Tree:
        """The `points` and their `counts`, the time `since` the first of them, and any `returns` to show a trend."""
        if not self.shown.surface:
            return self._iterates(orbits) if self.experiment.system.kind.discrete else self._extrema(orbits)
        returns = on_surface(orbits, self.shown.surface, self.rows, max(self.keep, FEWEST_POINTS))
        samples = returns._replace(counts=returns.counts * orbits.ok).last(self.keep, [0])
        return self._points(samples) | {"since": samples.since(), "returns": returns}

    def _points(self, samples: Samples) -> Tree:
        return {"points": self._wrapped(samples.values[:, 0][samples.filled()]), "counts": samples.counts}

    def _wrapped(self, points: np.ndarray) -> np.ndarray:
        return as_shown(self.experiment.system, self.shown.row, points, self.varying)

    def _iterates(self, orbits: Orbits) -> Tree:
        row = self.shown.row
        values, times, counts = iterates(orbits, None if self.pair else [row], self.keep)
        if self.pair is None:
            return {"points": self._wrapped(values[orbits.ok, 0].ravel()), "counts": counts, "since": times[:, 0]}
        drive, response = (self._wrapped(values[orbits.ok, at].ravel()) for at in (row, row + values.shape[1] // 2))
        return {
            "points": drive,
            "response": response,
            "counts": counts,
            "since": times[:, 0],
            "errors": self.pair.error(values.T).max(axis=0),
        }

    def _extrema(self, orbits: Orbits) -> Tree:
        row = self.shown.row
        returns, extent = extrema(orbits, row, max(self.keep, FEWEST_POINTS), self.shown.minima)
        samples = returns.last(self.keep, [0])
        found = {"since": samples.since(), "returns": returns.alternate() if self.shown.minima else returns}
        # An orbit without any is shown by where it ended, which draws the branch of equilibria.
        steady = (samples.counts == 0) & orbits.ok
        if steady.any():
            samples.values[steady, 0, -1] = orbits.record(np.array([orbits.step]), [row])[0, 0, steady]
        samples = samples._replace(counts=samples.counts + steady)
        turning = steady & (extent > turns_of(self.experiment.system, [row], self.varying)[0])
        return found | self._points(samples) | {"steady": steady, "turning": turning}

    def report(self, found: Tree) -> Report[BifurcationResult]:
        system, notices = self.experiment.system, self.confinement(found)
        result: BifurcationResult = {
            "values": self.values[0],
            "points": Ragged(found["points"], found["counts"]),
            "outcomes": found["outcomes"],
            "stopped_at": found["stopped_at"],
            "unstable": found["landing"] > 0,
            "kind": system.kind.name,
        }
        if "steady" in found:
            result["steady"] = found["steady"]
            notices += self._turning(found["turning"])
        notices += unsettled_values(self.experiment, found, self.axes, (self.shown.row,))
        if self.shown.surface and (empty := (found["counts"] == 0) & (found["outcomes"] == "ok")).any():
            notices.append(no_points(self.shown.surface, where(empty, self.axes)))
        if self.pair:
            result["response_points"] = Ragged(found["response"], found["counts"])
            result["sync_errors"] = found["errors"]
        return Report(result, notices)

    def _turning(self, turning: np.ndarray) -> list[Notice]:
        if not turning.any():
            return []
        text = (
            f"{self.experiment.system.shown[self.shown.row]} turns without a maximum{where(turning, self.axes)}, so "
            "only its last value is shown there. Choose another 'variable', or give a 'section'."
        )
        return [doubt("no-maxima", text)]


class Hysteresis(Single[BifurcationResult]):
    """A diagram in which each value starts from the last one's state, up the axis and back down."""

    def __init__(self, diagram: Bifurcation) -> None:
        self.diagram, self.experiment, (self.axis,) = diagram, diagram.experiment, diagram.axes
        if self.axis.initial:
            raise InputError("Over a starting value there is no state to carry. Sweep a 'parameter'.", "/carry")
        self.cost = 2 * self.axis.count * (diagram.overhead * cost_of(self.experiment).of() + _SECONDS_TO_SET_UP)
        self.size, self.memory = 2 * diagram.size, diagram.memory

    def solve(self) -> Report[BifurcationResult]:
        system, values = self.experiment.system, self.axis.values()
        rising, carrier = np.argsort(values, kind="stable"), Carrier(system, self.axis)
        state, before = None, 0.0
        turns, reports = turns_of(system, range(len(system.initial)), [self.axis.name]), []
        for order in (rising, rising[::-1]):
            parts: dict[int, Tree] = {}
            for index in order.tolist():
                value = float(values[index])
                experiment = self._experiment(
                    value, system if state is None else carrier.continued(state, before, value)
                )
                orbits = Orbits(experiment, {self.axis: values[[index]]}, overhead=self.diagram.overhead)
                parts[index] = self.diagram.run_block(orbits)
                state, before = wrapped(carrier.last_state(orbits), turns) if orbits.ok[0] else None, value
            reports.append(self.diagram.merge([parts[index] for index in range(len(values))]))
        up, down = reports
        result, back = up.result, down.result
        result["return_points"], result["return_outcomes"] = back["points"], back["outcomes"]
        if "steady" in back:
            result["return_steady"] = back["steady"]
        result["return_unstable"] = back["unstable"]
        only_back = [each.about("On the way back") for each in down.notices if each not in up.notices]
        hidden = carrier.notices(self.experiment, self.diagram.shown.row, self.diagram.sample)
        left_behind = [note("state-only-carried", text) for text in self._left_behind()]
        return Report(result, up.notices + only_back + hidden + left_behind)

    def _experiment(self, value: float, system: System) -> Experiment:
        clock = self.experiment.clock
        # Time begins again at 0, so a run must end where the forcing has the same phase.
        period = forcing_period(system, {self.axis.name: value}) if not system.autonomous else None
        if period and (end := whole_periods(clock.end, period) * period) > (clock.first + 1) * clock.step:
            clock = Clock.spanning(end, clock.step, clock.first * clock.step)
        return replace(self.experiment, system=system, clock=clock)

    def _left_behind(self) -> Iterator[str]:
        system = self.experiment.system
        if system.delays:
            yield "Only the last state is carried, and it serves as a constant history for the next value."
        if any(order != 1 for order in system.order_values()) or system.is_order(self.axis.name):
            yield "Only the last state is carried. The memory starts afresh at each value."
        if not system.autonomous and forcing_period(system) is None:
            yield "Time starts again from 0 at each value, and with it the forcing."
