"""`trajectory`: one orbit against time."""

import numpy as np

from kernels.analyses.trajectory import Trajectory, TrajectoryResult
from kernels.errors import InputError
from kernels.solvers.accuracy import Output
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import MOST_STEPS
from kernels.systems.system import System
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.request import Request
from service.analyses.selection import Node, chosen_rows
from service.models.builder import Builder
from service.schema import Count, Items, NonNegative, Scalar, Text

_MOST_USEFUL_POINTS = 200_000


class TrajectoryRequest(Request):
    every: Count = 1
    """Keep each n-th step."""
    variables: Items[Text] | None = None
    """Keep only these."""
    nodes: Items[Node] | None = None
    """Keep only these nodes of a network: their numbers, or `highest-degree`."""
    check: Scalar[bool] = True
    """Estimate a flow's error from a more accurate run, which takes two or three times as long."""
    times: Items[NonNegative] | None = None
    """Rising times at which to give the values, in place of the even grid. `time.end` is the last by default."""

    def output(self, builder: Builder) -> tuple[Experiment, Output]:
        experiment, times = self._experiment_and_times(builder)
        rows = chosen_rows(experiment.system, self.variables, self.nodes)
        check = self.check and not experiment.system.kind.discrete
        return experiment, Output(rows, self.every, times, check, tighten=self.time.tolerance is None)

    def _experiment_and_times(self, builder: Builder) -> tuple[Experiment, np.ndarray | None]:
        if self.times is None:
            return self.experiment(builder, long_run=False), None
        times = np.array(self.times, dtype=float)
        if not len(times) or (np.diff(times) <= 0).any():
            raise InputError("Give at least one time, each later than the one before.", "/times")
        if self.every != 1 or self.time.transient:
            raise InputError("'times' already says what to keep. Remove 'every' and 'time.transient'.", "/times")
        system = self.system(builder)
        if system.kind.discrete and (times % 1).any():
            raise InputError("For a map, times count iterations. Give whole numbers.", "/times")
        self.time.end = self.time.end or float(times[-1]) or None
        experiment = self.experiment_on(system, builder, long_run=False)
        if times[-1] > experiment.clock.end:
            raise InputError(f"The last time is after the end, {self.time.end:g}. Remove 'time.end'.", "/times")
        return experiment, times

    def most_output_steps(self, system: System, builder: Builder) -> float:
        """A grid that release 1.0 returned stays, however fine."""
        if self.times is not None or not self.as_in_first_release(system, builder):
            return _MOST_USEFUL_POINTS * self.every
        rows = chosen_rows(system, self.variables, self.nodes)
        return min((builder.limits.max_result_values // (len(rows) + 1) - 1) * self.every, MOST_STEPS - 1)


def _plan(request: TrajectoryRequest, builder: Builder) -> Trajectory:
    return Trajectory(*request.output(builder))


def _table(document: Document[TrajectoryResult]) -> Table:
    return [("t", document.result["t"]), *document.result["states"].items()]


ANALYSIS = Analysis(
    "trajectory",
    "One orbit against time",
    TrajectoryRequest,
    TrajectoryResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "A catalogue model": {"model": "cancer", "time": {"end": 200}, "every": 20},
        "Typed equations": {
            "model": {"kind": "caputo", "order": 0.5, "equations": {"y": "-y"}, "initial": {"y": 1}},
            "times": [0.01, 0.1, 1],
        },
    },
)
