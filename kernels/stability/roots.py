"""All the equilibria of a system: exactly where that can be done, and else by search."""

import numpy as np

from kernels.stability.field import Field
from kernels.stability.search import Roots, inside, search, start_count

_MOST_EXACT_VARIABLES = 12


def find_roots(field: Field, box: np.ndarray, cases: int = 1, thoroughness: float = 1.0) -> list[Roots]:
    """The roots in each case. A parameter of `field` may be an array, with a value for each."""
    found = [_proven(field[case], box) for case in range(cases)]
    left = np.flatnonzero([roots is None for roots in found])
    count = int(thoroughness * start_count(field.size))
    searched = iter(search(field[left], box, count, len(left)) if len(left) else ())
    return [roots or next(searched) for roots in found]


def _proven(field: Field, box: np.ndarray) -> Roots | None:
    from kernels.stability.exact import exact_roots  # SymPy is slow to import, and most requests never need it

    points = exact_roots(field) if field.size <= _MOST_EXACT_VARIABLES else None
    if points is None:
        return None
    points = points[inside(points, box)]
    return Roots(points, np.zeros(len(points), dtype=bool), points[:0], complete=True)


def search_cost(size: int) -> float:
    return 0.2 + 1.5e-6 * start_count(size) * size**2 * (1 + size / 2) * (size > 4)


def root_notes(roots: Roots) -> list[str]:
    warnings = []
    if len(roots.continuum):
        warnings.append(
            "There is a continuum of equilibria (a curve or surface, as when a total is conserved), so they cannot be "
            "listed. Remove one variable by the conserved total, or add terms that fix it, as births and deaths do."
        )
    if roots.rare:
        warnings.append("The model has many equilibria, and some were probably missed. Narrow the search with 'box'.")
    return warnings
