"""`trajectory`: one orbit against time."""

from kernels.analyses.trajectory import Trajectory
from kernels.kinds import KindName
from service.analyses.analysis import Analysis, Document, Table
from service.analyses.request import Request
from service.analyses.results import ConstructionResult, Outcome, Real
from service.analyses.selection import Node, chosen_rows
from service.models.builder import Builder
from service.schema import Count, Items, Scalar, Text


class TrajectoryRequest(Request):
    every: Count = 1
    """Keep each n-th step."""
    variables: Items[Text] | None = None
    """Keep only these."""
    nodes: Items[Node] | None = None
    """Keep only these nodes of a network: their numbers, or `highest-degree`."""
    check: Scalar[bool] = True
    """Estimate a flow's error by repeating it with another step, which takes 1.5 to 3.5 times as long."""


class TrajectoryResult(ConstructionResult):
    t: list[float]
    states: dict[str, list[Real]]
    outcome: Outcome
    stopped_at: Real
    """The time of the first state that diverged or was undefined."""
    final_state: dict[str, Real] | None
    error_estimate: Real
    """The largest error of a flow, as a share of its variable's size."""
    reliable_until: Real
    """The time up to which that error stays under 1%."""
    kind: KindName


def _plan(request: TrajectoryRequest, builder: Builder) -> Trajectory:
    experiment = request.experiment(builder, long_run=False)
    rows = chosen_rows(experiment.system, request.variables, request.nodes)
    return Trajectory(experiment, request.every, rows, request.check)


def _table(document: Document) -> Table:
    return [("t", document.result["t"]), *document.result["states"].items()]


ANALYSIS = Analysis(
    "trajectory",
    "One orbit against time",
    TrajectoryRequest,
    TrajectoryResult,
    _plan,
    _table,
    {
        "A catalogue model": {"model": "cancer", "time": {"end": 200}, "every": 20},
        "Typed equations": {
            "model": {"kind": "caputo", "order": 0.5, "equations": {"y": "-y"}, "initial": {"y": 1}},
            "time": {"end": 1, "step": 0.01},
        },
    },
)
