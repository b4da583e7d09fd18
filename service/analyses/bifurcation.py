"""`bifurcation`: what the orbit settles to, along an axis."""

from typing import Literal

import numpy as np

from kernels.analyses.bifurcation import Bifurcation, BifurcationResult, Hysteresis, Shown
from kernels.errors import InputError, within
from kernels.plan import Plan, Ragged
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import long_experiment
from service.analyses.request import AxisSpec, Request, axis_label
from service.analyses.section import SurfaceSpec, observed_on
from service.analyses.selection import Node, one_row
from service.models.builder import Builder
from service.schema import Count, Scalar, Text

_CARRIED_VALUES = 150  # by default: they cannot run side by side


class BifurcationRequest(Request):
    axis: AxisSpec
    variable: Text | None = None
    """A variable or a term. By default, the first variable."""
    node: Node | None = None
    """In a network, the node whose variable is shown: its number, or `highest-degree`."""
    keep: Count = 200
    """The most points kept for each value."""
    extrema: Scalar[Literal["maxima", "both"]] = "maxima"
    """For flows: `both` gives the minima too, in the order of time."""
    section: SurfaceSpec | None = None
    """Gives the variable on this section, in place of its maxima."""
    carry: Scalar[bool] = False
    """Whether each value starts from the last one's state, up the axis and then back down."""


def _plan(request: BifurcationRequest, builder: Builder) -> Plan[BifurcationResult]:
    system = request.system(builder)
    with within("axis"):
        axis = request.axis.axis(system, _CARRIED_VALUES) if request.carry else request.axis.axis(system)
    row = one_row(system, request.variable, request.node)
    request.variable, minima = system.shown[row], request.extrema == "both"
    if minima and (request.section or system.kind.discrete):
        raise InputError("A map or a section gives all its points, and not extrema. Remove this field.", "/extrema")
    with within("section"):
        surface = (
            request.section.surface(system, builder, None if axis.initial else axis.name) if request.section else None
        )
    experiment = long_experiment(request, observed_on(surface, system), builder, [axis])
    diagram = Bifurcation(experiment, axis, Shown(row, request.keep, minima, surface))
    return Hysteresis(diagram) if request.carry else diagram


def _table(document: Document[BifurcationResult]) -> Table:
    """A row for each point, and one without a point for each value that has none. The way back follows the way up."""
    result, variable = document.result, document.request["variable"]
    ways = [(result["points"], result["outcomes"])]
    if "return_points" in result:
        ways.append((result["return_points"], result["return_outcomes"]))
    rows = np.maximum([points.counts for points, _ in ways], 1)  # [way, value]
    table: Table = [
        (axis_label(document.request["axis"]), np.repeat([result["values"]] * len(ways), rows.ravel())),
        (variable, np.concatenate([_column(points) for points, _ in ways])),
    ]
    if "response_points" in result:  # which are kept on the way up alone
        column = np.append(_column(result["response_points"]), np.full(rows[1:].sum(), np.nan))
        table.append((f"{variable}_response", column))
    table.append(("outcome", np.repeat([outcomes for _, outcomes in ways], rows.ravel())))
    if len(ways) > 1:
        table.append(("direction", np.repeat(["up", "down"], rows.sum(axis=1))))
    return table


def _column(points: Ragged) -> np.ndarray:
    """With a NaN for each value that has no points."""
    return np.insert(points.values, np.cumsum(points.counts)[points.counts == 0], np.nan)


ANALYSIS = Analysis(
    "bifurcation",
    "What the orbit settles to, along an axis",
    BifurcationRequest,
    BifurcationResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "The logistic map": {"model": "logistic", "axis": {"parameter": "r", "from": 2.8, "to": 4}, "keep": 100},
        "Hysteresis": {
            "model": {"kind": "ode", "equations": {"x": "a + x - x^3"}, "parameters": {"a": 0}},
            "axis": {"parameter": "a", "from": -1, "to": 1, "count": 40},
            "carry": True,
            "time": {"end": 100},
        },
        "Over the order": {
            "model": "covid",
            "axis": {"parameter": "alpha", "from": 0.94, "to": 0.98, "count": 64},
            "time": {"end": 1500, "step": 0.02},
        },
    },
)
