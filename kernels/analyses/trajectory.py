"""One orbit against time."""

from typing import NotRequired, TypedDict

import numpy as np

from kernels.json_types import Floats, OutcomeName, Real, Reals
from kernels.kinds.kind import KindName
from kernels.long_run.health import health, health_notices
from kernels.plan import Report, Single
from kernels.solvers.accuracy import Output, error_notice, solve, step_still_suspect
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.system import ConstructionData

_SECONDS_PER_NUMBER = 5e-9  # of the result


class SolverData(TypedDict):
    steps: int
    rejected: int
    stiff: bool
    """Whether the stiff scheme took any of the steps."""


class TrajectoryResult(ConstructionData):
    t: Floats
    states: dict[str, Reals]
    outcome: OutcomeName
    stopped_at: float | None
    """The time of the first state that diverged or was undefined."""
    final_state: dict[str, Real] | None
    error_estimate: float | None
    """The largest error of a flow, as a share of its variable's size."""
    reliable_until: float | None
    """The time up to which that error stays under 1%."""
    kind: KindName
    solver: NotRequired[SolverData]
    """What the `adaptive` method did."""


class Trajectory(Single[TrajectoryResult]):
    def __init__(self, experiment: Experiment, output: Output) -> None:
        self.experiment, self.output, cost = experiment, output, cost_of(experiment)
        self.size = output.count(experiment.clock) * (len(output.rows) + 1)
        self.cost, self.memory = cost.of() * output.runs + _SECONDS_PER_NUMBER * self.size, cost.memory

    def solve(self) -> Report[TrajectoryResult]:
        system, output = self.experiment.system, self.output
        solution = solve(Orbits(self.experiment), output)
        orbits, series = solution.orbits, solution.values[..., 0]
        error, reliable_until, ok = solution.errors.item(), solution.reliable_until.item(), orbits.ok[0]
        if not ok:  # it ends at the last time with any value, since a term can be NaN on an orbit that goes on
            series = series[: np.flatnonzero(~np.isnan(series).all(axis=1)).max(initial=-1) + 1]
        names = [system.shown[row] for row in output.rows]
        result: TrajectoryResult = {
            "t": solution.times[: len(series)],
            "states": dict(zip(names, np.ascontiguousarray(series.T), strict=True)),
            "outcome": str(orbits.outcomes[0]),
            "stopped_at": None if ok else orbits.stopped_at.item(),
            "final_state": dict(zip(names, solution.final[:, 0].tolist(), strict=True)) if ok else None,
            "error_estimate": error if output.check else None,
            "reliable_until": reliable_until if output.check else None,
            "kind": system.kind.name,
        }
        if counts := orbits.statistics:
            result["solver"] = {"steps": counts["steps"], "rejected": counts["rejected"], "stiff": counts["stiff"]}
        if system.origin:
            result = {**result, **system.origin.details(system)}

        found = health(orbits)
        found["step_too_large"] = step_still_suspect(found["step_too_large"], solution.errors)
        notices = health_notices(self.experiment, found)
        if inaccurate := error_notice(self.experiment, error, reliable_until):
            notices.append(inaccurate)
        solver = orbits.experiment.solver
        return Report(
            result, notices, {} if solver == self.experiment.solver else {"time": {"tolerance": solver.tolerance}}
        )
