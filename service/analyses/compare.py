"""`compare`: one orbit for each value of an axis."""

import numpy as np

from kernels.analyses.compare import Compare, CompareResult
from kernels.errors import within
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.request import AxisSpec, axis_label
from service.analyses.trajectory import TrajectoryRequest
from service.models.builder import Builder

_USUAL_COUNT = 5  # as many lines as a legend tells apart at a glance


class CompareRequest(TrajectoryRequest):
    axis: AxisSpec
    """The parameter, order or start that differs between the orbits. `count` is 5 by default."""


def _plan(request: CompareRequest, builder: Builder) -> Compare:
    experiment, output = request.output(builder)
    with within("axis"):
        axis = request.axis.axis(experiment.system, _USUAL_COUNT)
    return Compare(experiment, axis, output)


def _table(document: Document[CompareResult]) -> Table:
    """A row for each value and time."""
    result = document.result
    return [
        (axis_label(document.request["axis"]), np.repeat(result["values"], len(result["t"]))),
        ("t", np.tile(result["t"], len(result["values"]))),
        *((name, series.ravel()) for name, series in result["states"].items()),
    ]


ANALYSIS = Analysis(
    "compare",
    "Orbits for several values of a parameter, an order or a start",
    CompareRequest,
    CompareResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "Three orders": {
            "model": "cancer",
            "axis": {"parameter": "alpha", "values": [0.8, 0.9, 1]},
            "time": {"end": 60},
            "every": 10,
        },
        "Several starts": {"model": "logistic", "axis": {"initial": "x", "from": 0.1, "to": 0.5}, "time": {"end": 10}},
    },
)
