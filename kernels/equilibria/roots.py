"""All the equilibria of a system: exactly where that can be done, and else by search."""

from collections.abc import Sequence

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.newton import step_cost
from kernels.equilibria.region import inside
from kernels.equilibria.search import Roots, search, start_count
from kernels.expressions.tree import Expr, walk
from kernels.notices import Notice, doubt
from kernels.systems.system import System

_MOST_EXACT_VARIABLES = 12
_FEW = 4  # variables
_STEPS_FROM_A_START = 60
_TERM_COST = 1.5e-3  # seconds over a whole search, for NumPy's overhead on a term and its derivatives


def find_roots(
    field: Field, box: np.ndarray, cases: int = 1, thoroughness: float = 1.0, exact: bool = True
) -> list[Roots]:
    """The roots in each case. A parameter of `field` may be an array, with a value for each."""
    found: list[Roots | None] = []
    # What is beyond exact algebra in one case is so in nearly all, and each failure spends its whole budget.
    failures_allowed = 2 if field.size <= _FEW else 1
    for case in range(cases):
        hopeful = exact and field.size <= _MOST_EXACT_VARIABLES and found.count(None) < failures_allowed
        found.append(_proven(field[case], box) if hopeful else None)
    left = np.flatnonzero([roots is None for roots in found])
    count = int(thoroughness * start_count(field.size))
    searched = iter(search(field[left], box, count, len(left)) if len(left) else ())
    return [roots or next(searched) for roots in found]


def _proven(field: Field, box: np.ndarray) -> Roots | None:
    from kernels.equilibria.exact import exact_roots  # SymPy is slow to import, and most requests never need it

    if (points := exact_roots(field)) is None:
        return None
    points = points[inside(points, box)]
    return Roots(points, np.zeros(len(points), dtype=bool), points[:0], complete=True)


def search_cost(size: int, equations: Sequence[Expr] = ()) -> float:
    """Exact algebra is quick for a few variables, and spends its budget on more."""
    exact = 0.1 if size <= _FEW else 2.0 if size <= _MOST_EXACT_VARIABLES else 0.0
    return exact + _STEPS_FROM_A_START * start_count(size) * step_cost(size) + _TERM_COST * len(walk(equations))


def spectrum_cost(system: System) -> float:
    """Seconds for one stability test."""
    size = len(system.variables)
    if system.delays or len(set(system.orders)) > 1:
        return 5e-3 + 1e-4 * size**2 + 4e-6 * size**3
    return 3e-4 + 1.2e-6 * size**2


def root_notices(roots: Roots) -> list[Notice]:
    notices = []
    if len(roots.continuum):
        text = (
            "There is a continuum of equilibria (a curve or surface, as when an epidemic can end with any number "
            "still susceptible), so they cannot be listed. Add terms that single one out, as births and deaths do, "
            "and remove any variable that only counts, as cumulative cases do."
        )
        notices.append(doubt("continuum", text))
    if roots.probably_more:
        text = "The model has many equilibria, and some were probably missed. Narrow the search with 'box'."
        notices.append(doubt("search-incomplete", text))
    return notices
