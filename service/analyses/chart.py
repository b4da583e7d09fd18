"""`chart`: one measure over one or two axes."""

from typing import Literal

import numpy as np

from kernels.analyses.chart import (
    COMPLEXITIES,
    ChartResult,
    ComplexityChart,
    ExponentChart,
    RegimeChart,
    SyncErrorChart,
)
from kernels.errors import InputError, within
from kernels.long_run.run_length import Aim
from kernels.plan import Plan
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import DIAGRAM, VERDICT, long_experiment
from service.analyses.lyapunov import ExponentRequest
from service.analyses.request import AxisSpec, axis_label
from service.analyses.selection import one_row
from service.models.builder import Builder
from service.schema import Items, Scalar, Text

Measure = Literal["lyapunov", "period", "regime", "sync-error", "attractor", "zero-one", "spectral-entropy"]
_AIMS = {
    "lyapunov": Aim(cycles=500, periodic_cycles=250, decay=100),
    "sync-error": DIAGRAM,
    **dict.fromkeys(COMPLEXITIES, Aim(cycles=1000, periodic_cycles=500, arrived=True)),
}


class ChartRequest(ExponentRequest):
    axes: Items[AxisSpec]
    """One or two."""
    measure: Scalar[Measure] = "lyapunov"
    variable: Text | None = None
    """Whose iterates or maxima are measured, or counted for a period. By default, the first variable's."""


def _plan(request: ChartRequest, builder: Builder) -> Plan[ChartResult]:
    system = request.system(builder)
    if len(request.axes) not in (1, 2):
        raise InputError(f"Give one or two axes; there are {len(request.axes)}.", "/axes")
    axes = []
    for index, spec in enumerate(request.axes):
        with within("axes", index):
            axes.append(spec.axis(system, 500 if len(request.axes) == 1 else 100))
    if len({axis.label for axis in axes}) < len(axes):
        raise InputError(f"Both axes vary {axes[0].label}. Choose another for one of them.", "/axes/1")
    row = one_row(system, request.variable)
    if request.memory == "restart" and request.measure != "lyapunov":
        raise InputError("Only the lyapunov measure can drop the memory. Remove this field.", "/memory")
    experiment = long_experiment(request, system, builder, axes, _AIMS.get(request.measure, VERDICT))
    if request.measure == "lyapunov":
        return ExponentChart(experiment, axes, request.tangents(experiment, 1, builder))
    if request.measure == "sync-error":
        return SyncErrorChart(experiment, axes)
    request.variable = system.shown[row]
    return (ComplexityChart if request.measure in COMPLEXITIES else RegimeChart)(experiment, axes, request.measure, row)


def _table(document: Document[ChartResult]) -> Table:
    result, grids = document.result, np.meshgrid(*document.result["axes"], indexing="ij")
    labels = [*map(axis_label, document.request["axes"]), document.request["measure"], "outcome"]
    return list(zip(labels, (grid.ravel() for grid in (*grids, result["values"], result["outcomes"])), strict=True))


ANALYSIS = Analysis(
    "chart",
    "An exponent, period, regime, complexity, error or basin over one or two axes",
    ChartRequest,
    ChartResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "The largest exponent": {"model": "logistic", "axes": [{"parameter": "r", "from": 2.8, "to": 4}]},
        "The 0-1 test": {
            "model": "logistic",
            "measure": "zero-one",
            "axes": [{"parameter": "r", "from": 3.5, "to": 4, "count": 200}],
        },
        "Periods in a plane": {
            "model": "henon",
            "measure": "period",
            "axes": [{"parameter": "a", "from": 0, "to": 1.5}, {"parameter": "b", "from": -0.3, "to": 0.4}],
            "time": {"end": 3000},
        },
        "Basins": {
            "model": {"kind": "ode", "equations": {"x": "v", "v": "x - x^3 - 0.25*v"}},
            "measure": "attractor",
            "axes": [{"initial": "x", "from": -2, "to": 2}, {"initial": "v", "from": -2, "to": 2}],
            "time": {"end": 200, "step": 0.05},
        },
    },
)
