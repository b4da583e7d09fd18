"""A system's equilibria as results give them, each with its stability."""

from typing import NotRequired, TypedDict

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.region import Region
from kernels.equilibria.roots import Roots, root_notices, spectrum_cost
from kernels.equilibria.signs import out_of_reach
from kernels.equilibria.steady import described_totals, term_values, totals_notices
from kernels.expressions.switch_times import SIDED
from kernels.expressions.tree import with_op
from kernels.json_types import Real, RealRows
from kernels.notices import Notice, doubt
from kernels.numerics.rounding import HALF_PRECISION
from kernels.pacing import checkpoint
from kernels.spectra.spectrum import EquilibriumType, Spectrum, Stability, pairs

MOST_LISTED = 200
MOST_ROOTS = 100  # characteristic roots of each


class EquilibriumData(TypedDict):
    state: dict[str, float]
    eigenvalues: RealRows
    """Of the Jacobian, as `[re, im]`, the least stable first. There is one fewer for each conserved total."""
    stability: Stability
    critical_order: float | None
    """For a flow with one order: it is stable at orders below this."""
    type: NotRequired[EquilibriumType]
    terms: NotRequired[dict[str, Real]]
    """The model's definitions, there."""
    characteristic_roots: NotRequired[RealRows]
    """With delays or mixed orders, these decide: the least stable roots s of det(diag(s^α) − J₀ − Σ Jₖ exp(−sτₖ)).

    Those with a positive real part are unstable. A fractional map has multipliers instead, unstable beyond 1.
    """


def listed(field: Field, region: Region, roots: Roots) -> tuple[list[EquilibriumData], list[Notice]]:
    """Those nearest the origin, in the order of their coordinates, and what must be said of them.

    Those with a sign that the orbit can never have come last.
    """
    shown = region.shown(roots.points)
    last = out_of_reach(field, shown)
    nearest = np.lexsort((np.abs(shown / field.scales).max(axis=1), last))[:MOST_LISTED]
    rows = sorted(nearest, key=lambda row: (last[row], shown[row].tolist()))
    spectra = []
    for spectrum in field.spectra(roots.points[rows], roots.multiple[rows]):
        checkpoint(spectrum_cost(field.system))
        spectra.append(spectrum)
    notices = totals_notices(described_totals(field)) + root_notices(roots) + _on_jumps(field, roots.points[rows])
    if not all(np.isfinite(each.eigenvalues).all() for each in spectra):
        text = "An equilibrium lies where a derivative is infinite or undefined, so some eigenvalues are null in JSON."
        notices.append(doubt("not-smooth", text))
    if not all(each.counted for each in spectra):
        text = (
            "The delay is so long beside the model's rates that the characteristic roots could not all be counted. "
            "An equilibrium with no unstable root among those found is listed as non-hyperbolic."
        )
        notices.append(doubt("roots-uncounted", text))
    if len(roots.points) > MOST_LISTED:
        text = f"Only the {MOST_LISTED} equilibria nearest the origin are listed. Choose others with 'box'."
        notices.append(doubt("truncated", text))
    return [_described(field, *each) for each in zip(shown[rows], spectra, strict=True)], notices


def _on_jumps(field: Field, points: np.ndarray) -> list[Notice]:
    """A doubt if the equations jump at one of these equilibria. A jump, unlike a slope, stays as its step shrinks."""
    if not with_op(field.residuals, *SIDED):
        return []
    step = HALF_PRECISION * field.scales * np.random.default_rng(0).uniform(1, 2, field.size)  # along no switch
    steps = np.outer([1, 1e4], step)
    for point in points:
        near, far = np.abs(field.residual(point + steps) - field.residual(point - steps))
        if (np.abs(far - near) < near / 10).any():
            place = ", ".join(f"{x} = {value:.6g}" for x, value in zip(field.system.variables[:4], point, strict=False))
            text = (
                f"The equations jump at an equilibrium, as at {place}. Its eigenvalues and type leave the jump out, "
                "and orbits may rest on the switch elsewhere, as under dry friction. Judge by the orbits, or smooth "
                "the switch, as with tanh(x/0.001)."
            )
            return [doubt("not-smooth", text)]
    return []


def _described(field: Field, point: np.ndarray, spectrum: Spectrum) -> EquilibriumData:
    checkpoint()
    entry: EquilibriumData = {
        "state": dict(zip(field.system.variables, point.tolist(), strict=True)),
        "eigenvalues": pairs(spectrum.eigenvalues),
        "stability": spectrum.stability,
        "critical_order": spectrum.critical_order,
        "type": spectrum.type,
        "terms": {key: float(values[0]) for key, values in term_values(field, point[None]).items()},
    }
    if spectrum.roots is not None:
        entry["characteristic_roots"] = pairs(spectrum.roots[:MOST_ROOTS])
    return entry
