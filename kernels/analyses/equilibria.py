"""Every equilibrium of a system, with its stability."""

from typing import NotRequired, TypedDict

import numpy as np

from kernels.bifurcation.resting import missed_notice, resting_place
from kernels.equilibria.field import Field, steady_form
from kernels.equilibria.listing import MOST_LISTED, MOST_ROOTS, EquilibriumData, listed
from kernels.equilibria.region import Region
from kernels.equilibria.roots import find_roots, search_cost, spectrum_cost
from kernels.equilibria.signs import out_of_reach
from kernels.equilibria.steady import TotalData, described_totals
from kernels.equilibria.totals import conserved_totals
from kernels.expressions.evaluate import value_of
from kernels.json_types import FloatRows
from kernels.kinds import KindName
from kernels.plan import Report, Single
from kernels.spectra.spectrum import pairs
from kernels.systems.system import System


class EquilibriaResult(TypedDict):
    equilibria: list[EquilibriumData]
    complete: bool
    """True only if exact arithmetic proved that there are no others."""
    continuum: list[dict[str, float]]
    """A few points from any curve or surface of equilibria."""
    kind: KindName
    orders: dict[str, float]
    totals: NotRequired[list[TotalData]]
    angles: NotRequired[dict[str, float]]
    """The variables that were wrapped, with their periods."""
    stable_region: NotRequired[FloatRows | None]
    """The edge of the stable eigenvalues as `[re, im]`, where it is neither a wedge nor the unit circle."""
    stable_inside: NotRequired[bool | None]


class Equilibria(Single[EquilibriaResult]):
    def __init__(self, system: System, box: np.ndarray) -> None:
        self.system, self.box = steady_form(system), box
        self.cost = search_cost(len(box), self.system.equations) + (2 + len(box)) * spectrum_cost(self.system)
        self.size = 3 * MOST_LISTED * (len(box) + len(system.terms) + MOST_ROOTS)

    def solve(self) -> Report[EquilibriaResult]:
        system, orders = self.system, self.system.order_values()
        field = Field(system, conserved_totals(system, in_transit=True))
        region, (roots,) = Region(field, self.box), find_roots(field, self.box)
        equilibria, notices = listed(field, region, roots)
        settled = roots.complete or len(roots.continuum) or _has_attractor(field, equilibria)
        if not settled and (rest := resting_place(field, self.box)) and not rest.is_among(roots.points, region):
            roots = roots.joined(rest.roots)
            equilibria, notices = listed(field, region, roots)
            notices.append(missed_notice(field, rest))
        normalization = float(value_of(system.normalization, system.parameters))
        edge = system.kind.region(orders[0], normalization) if len(set(orders)) == 1 else None
        result: EquilibriaResult = {
            "equilibria": equilibria,
            "complete": roots.complete,
            "continuum": [dict(zip(system.variables, point.tolist(), strict=True)) for point in roots.continuum],
            "kind": system.kind.name,
            "orders": dict(zip(system.variables, orders, strict=False)),
            "totals": described_totals(field),
            "angles": region.angles,
            "stable_region": pairs(edge[0]) if edge else None,
            "stable_inside": edge[1] if edge else None,
        }
        return Report(result, notices)


def _has_attractor(field: Field, equilibria: list[EquilibriumData]) -> bool:
    """Whether the orbit could rest at one of these."""
    stable = [[*each["state"].values()] for each in equilibria if each["stability"] == "stable"]
    return not out_of_reach(field, np.reshape(stable, (-1, field.size))).all()
