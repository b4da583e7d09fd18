"""`cycles`: periodic orbits along an axis, stable or not, and where their stability changes."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kernels.analyses.cycles import Cycles, CyclesResult
from kernels.bifurcation.cycles.problem import require_smooth
from kernels.bifurcation.cycles.recurrences import simulated_values
from kernels.bifurcation.cycles.survey import USUAL_TURNS
from kernels.errors import InputError, within
from kernels.kinds import CAPUTO, KINDS
from kernels.long_run.run_length import Aim
from kernels.systems.coupling import flatten
from service.analyses.analysis import MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.boundaries import parameter_span
from service.analyses.equilibria import EquilibriaRequest
from service.analyses.long_run import long_experiment
from service.analyses.request import AxisSpec, axis_label
from service.models.builder import Builder
from service.schema import Count

_USUAL_STEPS, _FEWEST_STEPS, _MOST_STEPS = 24, 10, 500
_AIM = Aim(cycles=48, periodic_cycles=24)  # the simulations need only come near a cycle
_INSTEAD = "Ask for a 'bifurcation' diagram, which shows what orbits settle on."
_MEMORY = f"A system with memory has no exact cycles, unless it is a Caputo system whose orders are all 1. {_INSTEAD}"
_REASONS: dict[str, str] = {
    **{kind.name: _MEMORY for kind in KINDS.values() if kind.memory},
    "delays": f"Cycles are followed for ODEs and maps, and not for flows with delays. {_INSTEAD}",
    "events": f"Cycles are not followed through a flow's events. {_INSTEAD}",
}


class CyclesRequest(EquilibriaRequest):
    """`initial` and `time` are for the simulations that look for cycles, and `box` is for the equilibria."""

    axis: AxisSpec
    """Stable cycles are followed over its range in `count` steps or more, from 10 to 500."""
    longest: Annotated[Count, Field(le=64)] | None = None
    """The most turns that a followed cycle may have: by default 8 for a flow, and 16 iterations for a map."""


def _plan(request: CyclesRequest, builder: Builder) -> Cycles:
    builder.refuses = {feature: reason for feature, reason in ANALYSIS.refuses.items() if feature != CAPUTO.name}
    whole = request.system(builder)
    with within("model"):
        system = flatten(whole, "Following cycles")
    with within("axis"):
        system, axis = parameter_span(request.axis, system, _USUAL_STEPS, _FEWEST_STEPS, _MOST_STEPS)
    if system.is_order(axis.name) or any(order != 1 for order in system.order_values()):
        raise InputError(_MEMORY, "/model")
    require_smooth(system)
    request.longest = request.longest or USUAL_TURNS[system.kind.discrete]
    sampled = simulated_values(axis, system.kind.discrete)
    experiment = long_experiment(request, system, builder, [sampled], _AIM)
    return Cycles(experiment, axis, sampled, request.bounds(system), request.longest)


def _table(document: Document[CyclesResult]) -> Table:
    """A row for each cycle. `threshold` names those at which something happens."""
    branches, named = document.result["branches"], {}
    for each in document.result["thresholds"]:
        named[each["branch"], each["value"]] = each["type"]
    places = [(index, value) for index, branch in enumerate(branches) for value in branch["values"].tolist()]

    def joined(columns: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(columns or [np.zeros(0)])

    table: Table = [
        ("branch", [index for index, _ in places]),
        (axis_label(document.request["axis"]), [value for _, value in places]),
        ("period", joined([each["periods"] for each in branches])),
        ("stability", joined([each["stability"] for each in branches])),
        ("threshold", [named.get(place) for place in places]),
    ]
    if not branches:
        return table
    for x in branches[0]["extremes"]:
        for end, word in enumerate(("min", "max")):
            table.append((f"{x}_{word}", joined([each["extremes"][x][:, end] for each in branches])))
    for index in range(branches[0]["multipliers"].shape[1]):
        for part, word in enumerate(("re", "im")):
            table.append(
                (f"multiplier_{index + 1}_{word}", joined([each["multipliers"][:, index, part] for each in branches]))
            )
    return table


ANALYSIS = Analysis(
    "cycles",
    "Stable and unstable cycles along an axis, with their folds and doublings",
    CyclesRequest,
    CyclesResult,
    _plan,
    _table,
    accepts=MEMORYLESS_KINDS,
    examples={
        "A fold of cycles": {
            "model": {
                "kind": "ode",
                "equations": {"x": "v", "v": "(mu + x^2 - x^4)*v - x"},
                "parameters": {"mu": 0},
            },
            "axis": {"parameter": "mu", "from": -0.2, "to": 0.05, "count": 10},
        },
        "Doublings of a map": {"model": "logistic", "axis": {"parameter": "r", "from": 2.8, "to": 3.54, "count": 10}},
    },
    reasons=_REASONS,
)
