"""The equilibria of a phase plane. A quick search will do, since the nullclines show where they are."""

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.listing import EquilibriumData, listed
from kernels.equilibria.region import Region
from kernels.equilibria.search import search, start_count
from kernels.equilibria.totals import conserved_totals
from kernels.notices import Notice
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


def states_of(equilibria: list[EquilibriumData]) -> np.ndarray:
    return np.reshape([[*each["state"].values()] for each in equilibria], (-1, 2))
