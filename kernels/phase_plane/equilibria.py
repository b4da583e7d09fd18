"""The equilibria of a phase plane. A quick search will do, since the nullclines show where they are."""

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.listing import EquilibriumData, listed
from kernels.equilibria.region import Region
from kernels.equilibria.search import search, start_count
from kernels.equilibria.totals import conserved_totals
from kernels.expressions.switch_times import SIDED
from kernels.expressions.tree import with_op
from kernels.notices import Notice, doubt
from kernels.numerics.rounding import HALF_PRECISION
from kernels.systems.system import System


def plane_equilibria(
    system: System, box: np.ndarray, guesses: np.ndarray | None = None
) -> tuple[list[EquilibriumData], list[Notice]]:
    """From `guesses`, or else from a tenth of the usual starts. A system that depends on t has none."""
    if not system.autonomous:
        return [], []
    field = Field(system, conserved_totals(system, in_transit=True))
    (roots,) = search(field, box, start_count(field.size) // 10, guesses=guesses)
    return listed(field, Region(field, box), roots)


def on_jumps(field: Field, points: np.ndarray, box: np.ndarray) -> list[Notice]:
    """A doubt if the equations jump at one of these equilibria. A jump, unlike a slope, stays as its step shrinks."""
    if not with_op(field.residuals, *SIDED):
        return []
    steps = np.diag(HALF_PRECISION * np.ptp(box, axis=1))
    for point in points:
        near, far = (np.abs(field.residual(point + h) - field.residual(point - h)) for h in (steps, 1e4 * steps))
        if ((near > 0) & (np.abs(far - near) < near / 10)).any():
            place = ", ".join(f"{x} = {value:.6g}" for x, value in zip(field.system.variables, point, strict=True))
            text = (
                f"The equations jump at an equilibrium, as at {place}. Its eigenvalues, type and separatrices leave "
                "the jump out, and orbits may rest on the switch elsewhere, as under dry friction. Judge by the "
                "orbits, or smooth the switch, as with tanh(x/0.001)."
            )
            return [doubt("not-smooth", text)]
    return []


def states_of(equilibria: list[EquilibriumData]) -> np.ndarray:
    return np.reshape([[*each["state"].values()] for each in equilibria], (-1, 2))
