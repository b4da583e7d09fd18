"""`equilibria`: all of them, with their stability."""

from typing import Literal

import numpy as np
from pydantic import Field

from kernels.analyses.equilibria import Equilibria
from kernels.errors import InputError, within
from kernels.kinds import KindName
from kernels.systems.system import System
from service.analyses.analysis import Analysis, Document, Table
from service.analyses.request import Request
from service.analyses.results import Real, Result
from service.analyses.selection import rows_of
from service.models.builder import Builder
from service.schema import Items, Named, Number

Stability = Literal["stable", "unstable", "non-hyperbolic"]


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
                bounds[rows] = [-np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1]]
        return bounds


class Equilibrium(Result):
    state: dict[str, float]
    eigenvalues: list[list[Real]]
    """Of the Jacobian, as `[re, im]`, the least stable first."""
    stability: Stability
    critical_order: Real
    """For a flow with one order: it is stable at orders below this."""
    characteristic_roots: list[list[Real]] | None = None
    """For mixed orders: roots s of det(diag(s^α) − J). Those with a positive real part are unstable."""


class EquilibriaResult(Result):
    equilibria: list[Equilibrium]
    complete: bool
    """True only if exact arithmetic proved that there are no others."""
    continuum: list[dict[str, float]]
    """A few points from any curve or surface of equilibria."""
    kind: KindName
    orders: dict[str, float]


def _plan(request: EquilibriaRequest, builder: Builder) -> Equilibria:
    system = request.system(builder)
    return Equilibria(system, request.bounds(system))


def _table(document: Document) -> Table:
    rows = document.result["equilibria"]
    variables = list(document.request["initial"])
    table: Table = [(variable, [row["state"][variable] for row in rows]) for variable in variables]
    table += [(key, [row[key] for row in rows]) for key in ("stability", "critical_order")]
    for index in range(len(variables)):
        for part, suffix in enumerate(("re", "im")):
            table.append((f"eigenvalue_{index + 1}_{suffix}", [row["eigenvalues"][index, part] for row in rows]))
    return table


ANALYSIS = Analysis(
    "equilibria",
    "All equilibria, with their stability",
    EquilibriaRequest,
    EquilibriaResult,
    _plan,
    _table,
    {"A Caputo system": {"model": "plague-m0"}, "In a box": {"model": "nicholson-bailey", "box": {"x": [0, 20]}}},
)
