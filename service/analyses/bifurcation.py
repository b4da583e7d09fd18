"""`bifurcation`: what the orbit settles to, along an axis."""

import numpy as np

from kernels.analyses.bifurcation import Bifurcation
from kernels.errors import within
from kernels.kinds import KindName
from service.analyses.analysis import Analysis, Document, Table
from service.analyses.request import AxisSpec, Request, axis_label
from service.analyses.results import Outcome, Real, Result
from service.analyses.selection import Node, one_row
from service.models.builder import Builder
from service.schema import Count, Text


class BifurcationRequest(Request):
    axis: AxisSpec
    variable: Text | None = None
    """By default, the first."""
    node: Node | None = None
    """In a network, the node whose variable is shown: its number, or `highest-degree`."""
    keep: Count = 200
    """The most points kept for each value."""


class BifurcationResult(Result):
    values: list[float]
    points: list[list[Real]]
    """For each value, a map's last iterates or a flow's last maxima. Empty where the outcome is not `ok`."""
    outcomes: list[Outcome]
    stopped_at: list[Real]
    kind: KindName
    steady: list[bool] | None = None
    """For flows: true where there was no maximum, and the one point is the final value."""
    response_points: list[list[Real]] | None = None
    """For drive-response models: the same variable of the response."""
    sync_errors: list[Real] | None = None
    """For drive-response models: the largest distance between the two over the kept iterates."""


def _plan(request: BifurcationRequest, builder: Builder) -> Bifurcation:
    experiment = request.experiment(builder)
    with within("axis"):
        axis = request.axis.axis(experiment.system)
    row = one_row(experiment.system, request.variable, request.node)
    request.variable = experiment.system.states[row]
    return Bifurcation(experiment, axis, row, request.keep)


def _table(document: Document) -> Table:
    """A row for each point, and one without a point for each value that has none."""
    result, variable = document.result, document.request["variable"]
    counts = result["points"].counts
    value_of_row = np.repeat(np.arange(len(counts)), np.maximum(counts, 1))
    table = [(axis_label(document.request["axis"]), result["values"][value_of_row])]
    for key, header in (("points", variable), ("response_points", f"{variable}_response")):
        if key in result:
            column = np.full(len(value_of_row), np.nan)
            column[counts[value_of_row] > 0] = result[key].values
            table.append((header, column))
    return [*table, ("outcome", result["outcomes"][value_of_row])]


ANALYSIS = Analysis(
    "bifurcation",
    "What the orbit settles to, along an axis",
    BifurcationRequest,
    BifurcationResult,
    _plan,
    _table,
    {
        "The logistic map": {"model": "logistic", "axis": {"parameter": "r", "from": 2.8, "to": 4}, "keep": 100},
        "Over the order": {
            "model": "covid",
            "axis": {"parameter": "alpha", "from": 0.94, "to": 0.98, "count": 64},
            "time": {"end": 1500, "step": 0.02},
        },
    },
)
