"""`equilibria`: all of them, with their stability."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from kernels.analyses.equilibria import Equilibria, EquilibriaData
from kernels.errors import InputError, within
from kernels.kinds import KindName
from kernels.spectra.spectrum import EquilibriumType, Stability
from kernels.systems.system import System
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.request import Request
from service.analyses.results import Real, Result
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


class Equilibrium(Result):
    state: dict[str, float]
    eigenvalues: list[list[Real]]
    """Of the Jacobian, as `[re, im]`, the least stable first. There is one fewer for each conserved total."""
    stability: Stability
    critical_order: Real
    """For a flow with one order: it is stable at orders below this."""
    characteristic_roots: list[list[Real]] | None = None
    """With delays or mixed orders, these decide: the least stable roots s of det(diag(s^α) − J₀ − Σ Jₖ exp(−sτₖ)).

    Those with a positive real part are unstable. A fractional map has multipliers instead, unstable beyond 1.
    """
    type: EquilibriumType | None = None
    terms: dict[str, Real] = Field(default_factory=dict)
    """The model's definitions, there."""


class ConservedTotal(Result):
    expression: str
    weights: dict[str, float]
    value: float
    """At the start. Every equilibrium that is given has this value."""


class EquilibriaResult(Result):
    equilibria: list[Equilibrium]
    complete: bool
    """True only if exact arithmetic proved that there are no others."""
    continuum: list[dict[str, float]]
    """A few points from any curve or surface of equilibria."""
    kind: KindName
    orders: dict[str, float]
    totals: list[ConservedTotal] = Field(default_factory=list)
    angles: dict[str, float] = Field(default_factory=dict)
    """The variables that were wrapped, with their periods."""
    stable_region: list[list[float]] | None = None
    """The edge of the stable eigenvalues as `[re, im]`, where it is neither a wedge nor the unit circle."""
    stable_inside: bool | None = None


def _plan(request: EquilibriaRequest, builder: Builder) -> Equilibria:
    system = request.system(builder)
    return Equilibria(system, request.bounds(system))


def _table(document: Document[EquilibriaData]) -> Table:
    rows = document.result["equilibria"]
    variables = list(document.request["initial"])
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
