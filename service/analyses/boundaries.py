"""`boundaries`: the curves of thresholds over two parameters, and the stable region."""

import numpy as np

from kernels.analyses.boundaries import Boundaries, BoundariesResult
from kernels.equilibria.field import steady_form
from kernels.equilibria.totals import with_free_start
from kernels.errors import InputError, within
from kernels.systems.axis import Axis
from kernels.systems.system import System
from service.analyses import thresholds
from service.analyses.analysis import Analysis, Document, Table
from service.analyses.equilibria import EquilibriaRequest
from service.analyses.request import AxisSpec, axis_label
from service.models.builder import Builder
from service.schema import Items

_USUAL_NODES, _FEWEST_NODES, _MOST_NODES = 240, 16, 1_000


class BoundariesRequest(EquilibriaRequest):
    axes: Items[AxisSpec]
    """Two parameters, or starts in conserved totals. `count`, from 16 to 1,000, sets only the grid of `stable`."""


def parameter_span(spec: AxisSpec, system: System, usual: int, fewest: int, most: int) -> tuple[System, Axis]:
    """An axis along which something is followed, with a count in the given range. Call it `within` its field.

    A start becomes a parameter of the system that is returned.
    """
    axis = spec.axis(system, usual)
    if system.is_integer_parameter(axis.name):
        raise InputError(f"'{axis.name}' counts iterations, so it cannot vary smoothly. Choose another.", "/parameter")
    if axis.span[0] == axis.span[1]:
        raise InputError("The axis has no length. Give 'from' and 'to' different values.")
    count = usual if spec.values else min(max(axis.count, fewest), most)
    return with_free_start(system, axis), Axis(axis.label, False, count, (min(axis.span), max(axis.span)))


def _plan(request: BoundariesRequest, builder: Builder) -> Boundaries:
    system, axes = steady_form(request.system(builder)), []
    if len(request.axes) != 2:
        raise InputError(f"Give two axes; there are {len(request.axes)}. For one, ask for 'thresholds'.", "/axes")
    for index, spec in enumerate(request.axes):
        with within("axes", index):
            system, axis = parameter_span(spec, system, _USUAL_NODES, _FEWEST_NODES, _MOST_NODES)
        axes.append(axis)
    if axes[0].name == axes[1].name:
        raise InputError(f"Both axes vary {axes[0].name}. Choose another for one of them.", "/axes/1")
    return Boundaries(system, axes, request.bounds(system))


def _table(document: Document[BoundariesResult]) -> Table:
    """The special points, and then every point of every curve."""
    variables = document.variables(curve["states"] for curve in document.result["curves"])
    rows: list[list[object]] = []
    for each in document.result["points"]:
        rows.append([each["type"], None, *each["values"], None, *map(each["state"].get, variables)])
    for index, curve in enumerate(document.result["curves"]):
        frequencies = np.full(len(curve["values"]), np.nan) if curve["frequencies"] is None else curve["frequencies"]
        numbers = np.column_stack([curve["values"], frequencies, *(curve["states"][x] for x in variables)])
        rows += [[curve["type"], index, *row] for row in numbers.tolist()]
    headers = ["type", "curve", *map(axis_label, document.request["axes"]), "frequency", *variables]
    return [(header, [row[column] for row in rows]) for column, header in enumerate(headers)]


ANALYSIS = Analysis(
    "boundaries",
    "Fold, branch, flip, Neimark-Sacker and Hopf curves over two parameters",
    BoundariesRequest,
    BoundariesResult,
    _plan,
    _table,
    accepts=thresholds.ANALYSIS.accepts,
    examples={
        "Over the order and a parameter": {
            "model": {
                "kind": "caputo",
                "order": "alpha",
                "equations": {"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"},
                "parameters": {"alpha": 0.9, "b": 3},
            },
            "axes": [{"parameter": "alpha", "from": 0.3, "to": 1}, {"parameter": "b", "from": 1, "to": 5}],
        },
    },
    reasons=thresholds.ANALYSIS.reasons,
)
