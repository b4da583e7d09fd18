"""`equilibria`: all of them, with their stability."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from kernels.analyses.equilibria import Equilibria, EquilibriaResult
from kernels.errors import InputError, within
from kernels.systems.system import System
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.request import Request
from service.analyses.selection import rows_of
from service.models.builder import Builder
from service.schema import Items, Named, Number

REASONS = {
    "events": "Events reset the state, so the equations alone do not say where it comes to rest. Remove 'events' to "
    "analyse the flow between them, or ask for a 'regime' or a 'bifurcation' diagram."
}


class EquilibriaRequest(Request):
    box: Named[Items[Number | None]] = Field(default_factory=dict)
    """For any variables, `[low, high]` to search within. A null end is open."""

    def bounds(self, system: System) -> np.ndarray:
        bounds = np.tile([-np.inf, np.inf], (len(system.initial), 1))
        for variable, ends in self.box.items():
            with within("box", variable):
                if len(ends) != 2 or (ends[0] is not None and ends[1] is not None and ends[0] > ends[1]):
                    raise InputError("Give [low, high], with low no greater than high.")
                rows = rows_of(system, variable, None)
                if rows[0] >= len(bounds):
                    raise InputError(f"'{variable}' is a definition. Bound the variables that it is made of.")
                bounds[rows] = [-np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]]
        return bounds


def _plan(request: EquilibriaRequest, builder: Builder) -> Equilibria:
    system = request.system(builder)
    return Equilibria(system, request.bounds(system))


def _table(document: Document[EquilibriaResult]) -> Table:
    rows = document.result["equilibria"]
    variables = document.variables(row["state"] for row in rows)
    table: Table = [(variable, [row["state"][variable] for row in rows]) for variable in variables]
    table.append(("stability", [row["stability"] for row in rows]))
    table.append(("critical_order", [row["critical_order"] for row in rows]))
    for index in range(len(variables)):
        for part, suffix in enumerate(("re", "im")):
            values = [row["eigenvalues"][index, part] if index < len(row["eigenvalues"]) else None for row in rows]
            table.append((f"eigenvalue_{index + 1}_{suffix}", values))
    if any("characteristic_roots" in row for row in rows):
        first = [next(iter(row.get("characteristic_roots", ())), (None, None)) for row in rows]
        table += [(f"root_1_{suffix}", [root[part] for root in first]) for part, suffix in enumerate(("re", "im"))]
    return table + later_columns(rows, "type")


def later_columns(rows: Sequence[Mapping[str, Any]], key: str) -> Table:
    """A field and the terms, which results of the first release lack."""
    if not rows or key not in rows[0]:
        return []
    terms = [(term, [row["terms"][term] for row in rows]) for term in rows[0]["terms"]]
    return [(key, [row[key] for row in rows]), *terms]


ANALYSIS = Analysis(
    "equilibria",
    "All equilibria, with their stability",
    EquilibriaRequest,
    EquilibriaResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays"),
    examples={
        "A Caputo system": {"model": "plague-m0"},
        "In a box": {"model": "nicholson-bailey", "box": {"x": [0, 20]}},
    },
    reasons=REASONS,
)
