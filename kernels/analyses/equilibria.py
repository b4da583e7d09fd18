"""Every equilibrium of a system, with its stability."""

import numpy as np

from kernels.bifurcation.branches.scan import spectrum_cost
from kernels.equilibria.field import Field, steady_form
from kernels.equilibria.region import Region
from kernels.equilibria.roots import find_roots, root_notes, search_cost
from kernels.equilibria.search import search
from kernels.equilibria.steady import described_totals, term_values, totals_notes
from kernels.equilibria.totals import conserved_totals
from kernels.expressions.evaluate import evaluate
from kernels.notices import Notice, doubt
from kernels.pacing import checkpoint
from kernels.plan import Report, Single, Tree
from kernels.spectra.spectrum import Spectrum
from kernels.systems.system import System

MOST_LISTED = 200
_MOST_ROOTS = 100
_QUICK = 0.1  # the share of the starts that a quick search tries


def pairs(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1) + 0.0


class Equilibria(Single):
    def __init__(self, system: System, box: np.ndarray, quick: bool = False, guesses: np.ndarray | None = None) -> None:
        """A `quick` search tries fewer starts, and no exact algebra. With `guesses` it tries those alone."""
        self.guesses = guesses
        self.system, self.box, self.quick = steady_form(system), box, quick
        self.cost = search_cost(len(box), self.system.equations) * (_QUICK if quick else 1)
        self.cost += (2 + len(box)) * spectrum_cost(self.system)
        self.size = 3 * MOST_LISTED * (len(box) + len(system.terms) + _MOST_ROOTS)

    def solve(self) -> Report:
        system = self.system
        field = Field(system, conserved_totals(system))
        region = Region(field, self.box)
        if self.guesses is None:
            (roots,) = find_roots(field, self.box, thoroughness=_QUICK if self.quick else 1, exact=not self.quick)
        else:
            (roots,) = search(field, self.box, len(self.guesses), guesses=self.guesses)
        shown = region.shown(roots.points)
        nearest = np.argsort(np.abs(shown / field.scales).max(axis=1), kind="stable")[:MOST_LISTED]
        listed = sorted(nearest, key=lambda index: shown[index].tolist())
        equilibria, spectra = [], []
        for index, spectrum in zip(listed, field.spectra(roots.points[listed], roots.multiple[listed]), strict=True):
            checkpoint(spectrum_cost(system))
            spectra.append(spectrum)
            equilibria.append(_described(field, shown[index], spectrum))
        totals = described_totals(field)
        notices = totals_notes(totals) + root_notes(roots) + _spectrum_notes(spectra)
        if len(roots.points) > MOST_LISTED:
            notices.append(
                doubt(
                    "truncated",
                    f"Only the {MOST_LISTED} equilibria nearest the origin are listed. Choose others with 'box'.",
                )
            )
        result = {
            "equilibria": equilibria,
            "complete": roots.complete,
            "continuum": [dict(zip(system.variables, point.tolist(), strict=True)) for point in roots.continuum],
            "kind": system.kind.name,
            "orders": dict(zip(system.variables, system.order_values(), strict=False)),
            "totals": totals,
            "angles": region.angles,
        }
        return Report(result | self._stable_region(), notices)

    def _stable_region(self) -> Tree:
        system, orders = self.system, set(self.system.order_values())
        normalization = float(evaluate([system.normalization], system.parameters)[0])
        region = system.kind.region(orders.pop(), normalization) if len(orders) == 1 else None
        return {"stable_region": region and pairs(region[0]), "stable_inside": region and region[1]}


def _described(field: Field, point: np.ndarray, found: Spectrum) -> Tree:
    entry = {
        "state": dict(zip(field.system.variables, point.tolist(), strict=True)),
        "eigenvalues": pairs(found.eigenvalues),
        "stability": found.stability,
        "critical_order": found.critical_order,
        "type": found.type,
        "terms": {key: float(values[0]) for key, values in term_values(field, point[None]).items()},
    }
    return entry if found.roots is None else entry | {"characteristic_roots": pairs(found.roots[:_MOST_ROOTS])}


def _spectrum_notes(spectra: list[Spectrum]) -> list[Notice]:
    notices = []
    if not all(np.isfinite(each.eigenvalues).all() for each in spectra):
        notices.append(
            doubt(
                "not-smooth",
                "An equilibrium lies where a derivative is infinite or undefined, so some eigenvalues are null in "
                "JSON.",
            )
        )
    if not all(each.sure for each in spectra):
        notices.append(
            doubt(
                "roots-uncounted",
                "The delay is so long beside the model's rates that the characteristic roots could not all be counted. "
                "An equilibrium with no unstable root among those found is listed as non-hyperbolic.",
            )
        )
    return notices
