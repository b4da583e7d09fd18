"""`phase-plane`: the whole picture of two variables."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from kernels.analyses.phase_plane import PhasePlane, PhasePlaneResult
from kernels.errors import InputError, within
from kernels.systems.coupling import flatten
from kernels.systems.system import System
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.equilibria import EquilibriaRequest
from service.models.builder import Builder
from service.models.spec import Initial
from service.schema import Count, Items, Text

_MOST_STARTS = 200


def _several(value: Any) -> Any:
    """MATLAB and R send a list of one pair as that pair."""
    return [value] if isinstance(value, list) and value and all(type(x) in (int, float) for x in value) else value


class PhasePlaneRequest(EquilibriaRequest):
    """Any end of `box` that is not given is chosen, to show the orbits and the equilibria near them."""

    variables: Items[Text] | None = None
    """Two: across and up. By default, the first two. Any others are held at their starts."""
    starts: Annotated[Items[Initial], BeforeValidator(_several)] | None = None
    """Where orbits begin, as pairs or by name. By default, at `initial`."""
    arrows: Annotated[Count, Field(le=200)] = 21
    """How many along each side."""


def _plan(request: PhasePlaneRequest, builder: Builder) -> PhasePlane:
    asked = request.time.model_copy()
    experiment = request.experiment(builder, long_run=False)
    own_length = experiment.solver.adaptive and asked.end is None and not asked.transient
    request.time = asked if own_length else request.time
    with within("model"):
        system = flatten(experiment.system, "A phase plane")
    rows = _rows(request, system)
    box = request.bounds(system)
    for row, variable in enumerate(system.variables):
        if row not in rows and np.isfinite(box[row]).any():
            raise InputError(
                f"'{variable}' is held, so it takes no range. Remove it, or name it in 'variables'.", "/box"
            )
        if box[row, 0] == box[row, 1]:
            raise InputError(f"The range of '{variable}' has no width. Give a low end under the high one.", "/box")
    starts = _starts(request, system, rows)
    return PhasePlane(replace(experiment, system=system), rows, box[rows], starts, request.arrows, own_length)


def _rows(request: PhasePlaneRequest, system: System) -> list[int]:
    if len(system.variables) < 2:
        raise InputError(
            "A phase plane needs two variables, and this model has one. Ask for 'equilibria' or a 'trajectory'.",
            "/model",
        )
    rows = []
    for index, variable in enumerate(request.variables or system.variables[:2]):
        with within("variables", index):
            rows.append(system.row(variable))
    if len(rows) != 2 or rows[0] == rows[1]:
        raise InputError("Name two different variables.", "/variables")
    request.variables = [system.variables[row] for row in rows]
    return rows


def _starts(request: PhasePlaneRequest, system: System, rows: list[int]) -> list[list[float]]:
    if len(request.starts or ()) > _MOST_STARTS:
        raise InputError(f"A phase plane is limited to {_MOST_STARTS} orbits. Give fewer starts.", "/starts")
    variables, starts = [system.variables[row] for row in rows], []
    for index, start in enumerate([{}] if request.starts is None else request.starts):
        with within("starts", index):
            if isinstance(start, list) and len(start) == 2:
                start = dict(zip(variables, start, strict=True))
            state = system.with_initial(start).initial
            held = [x for row, x in enumerate(system.variables) if row not in rows and x not in system.lag_variables]
            if moved := [x for x in held if state[system.row(x)] != system.initial[system.row(x)]]:
                raise InputError(
                    f"'{moved[0]}' is held at one value for the whole plane. Set that in 'initial', and give only "
                    f"{' and '.join(variables)} here."
                )
        starts.append([state[row] for row in rows])
    request.starts = [dict(zip(variables, start, strict=True)) for start in starts]
    return starts


def _table(document: Document[PhasePlaneResult]) -> Table:
    """A row for each point of each thing drawn."""
    result = document.result
    parts = [(f"{x} nullcline", *each) for x, curves in result["nullclines"].items() for each in enumerate(curves)]
    for index, each in enumerate(result["equilibria"]):
        parts.append((f"{each['stability']} {each['type']}", index, np.array([[*each["state"].values()]])))
    parts += [
        (f"{each['type']} separatrix", index, each["points"]) for index, each in enumerate(result["separatrices"])
    ]
    parts += [
        ("orbit", index, np.column_stack([*each["states"].values()])) for index, each in enumerate(result["orbits"])
    ]
    counts, points = [len(part[2]) for part in parts], np.vstack([np.empty((0, 2)), *(part[2] for part in parts)])
    labels = [
        (key, np.repeat([part[column] for part in parts], counts)) for column, key in enumerate(("part", "number"))
    ]
    return [*labels, *zip(result["variables"], points.T, strict=True)]


ANALYSIS = Analysis(
    "phase-plane",
    "Nullclines, arrows, equilibria, separatrices and orbits of two variables",
    PhasePlaneRequest,
    PhasePlaneResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "Two wells": {
            "model": {"kind": "ode", "equations": {"x": "v", "v": "x - x^3 - 0.25*v"}},
            "starts": [[0, 1], [-1.8, 0]],
        },
        "A map": {"model": "henon"},
    },
)
