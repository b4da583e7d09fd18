"""`bifurcation`: what the orbit settles to, along an axis."""

from typing import Literal

import numpy as np

from kernels.analyses.bifurcation import Bifurcation, Hysteresis, Shown
from kernels.errors import InputError, within
from kernels.kinds import KindName
from kernels.plan import Plan, Tree
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import long_experiment
from service.analyses.request import AxisSpec, Request, axis_label
from service.analyses.results import Outcome, Real, Result
from service.analyses.section import SurfaceSpec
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


class BifurcationResult(Result):
    values: list[float]
    points: list[list[Real]]
    """For each value, a map's last iterates or a flow's last maxima. Empty where the outcome is not `ok`."""
    outcomes: list[Outcome]
    stopped_at: list[Real]
    kind: KindName
    steady: list[bool] | None = None
    """For flows: true where there was no maximum, and the one point is the final value."""
    unstable: list[bool] | None = None
    """Where the orbit ended on an unstable equilibrium or cycle, which is no attractor."""
    return_points: list[list[Real]] | None = None
    """With `carry`: the way back down, in the order of `values`. The other `return_` fields go with it."""
    return_outcomes: list[Outcome] | None = None
    return_steady: list[bool] | None = None
    return_unstable: list[bool] | None = None
    response_points: list[list[Real]] | None = None
    """For drive-response models: the same variable of the response."""
    sync_errors: list[Real] | None = None
    """For drive-response models: the largest distance between the two over the kept iterates."""


def _plan(request: BifurcationRequest, builder: Builder) -> Plan:
    system = request.system(builder)
    with within("axis"):
        axis = request.axis.axis(system, *[_CARRIED_VALUES] * request.carry)
    row = one_row(system, request.variable, request.node)
    request.variable, minima = system.shown[row], request.extrema == "both"
    if minima and (request.section or system.kind.discrete):
        raise InputError("A map or a section gives all its points, and not extrema. Remove this field.", "/extrema")
    with within("section"):
        surface = (
            request.section.surface(system, builder, None if axis.initial else axis.name) if request.section else None
        )
    experiment = long_experiment(request, system, builder, [axis])
    diagram = Bifurcation(experiment, axis, Shown(row, request.keep, minima, surface))
    return Hysteresis(diagram) if request.carry else diagram


def _table(document: Document) -> Table:
    """A row for each point, and one without a point for each value that has none. The way back follows the way up."""
    up = _rows(document, document.result)
    if "return_points" not in document.result:
        return up
    back = {key: document.result[f"return_{key}"] for key in ("points", "outcomes")}
    down = _rows(document, back | {"values": document.result["values"]})
    lengths = len(up[0][1]), len(down[0][1])
    down[2:2] = [("", np.full(lengths[1], np.nan))] * (len(up) - len(down))  # a response is kept on the way up alone
    table = [(header, np.append(first, second)) for (header, first), (_, second) in zip(up, down, strict=True)]
    return [*table, ("direction", np.repeat(["up", "down"], lengths))]


def _rows(document: Document, result: Tree) -> Table:
    variable, counts = document.request["variable"], result["points"].counts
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
