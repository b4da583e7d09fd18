"""Every equilibrium of a system, with its stability."""

import numpy as np

from kernels.analyses.plan import Report, Single, Tree
from kernels.pacing import checkpoint
from kernels.stability.field import Field, steady_form
from kernels.stability.mixed_orders import characteristic_roots
from kernels.stability.roots import find_roots, root_notes, search_cost
from kernels.stability.spectrum import spectrum
from kernels.systems.system import System

MOST_LISTED = 200


def pairs(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1) + 0.0


class Equilibria(Single):
    def __init__(self, system: System, box: np.ndarray) -> None:
        self.system, self.box = steady_form(system), box
        self.cost, self.size = search_cost(len(box)), 3 * MOST_LISTED * len(box)

    def solve(self) -> Report:
        system, field = self.system, Field(self.system)
        (roots,) = find_roots(field, self.box)
        nearest = np.argsort(np.abs(roots.points).max(axis=1), kind="stable")[:MOST_LISTED]
        listed = sorted(nearest, key=lambda index: roots.points[index].tolist())
        equilibria = [self._described(field, roots.points[index], roots.multiple[index]) for index in listed]
        warnings = root_notes(roots)
        if len(roots.points) > MOST_LISTED:
            warnings.append(
                f"Only the {MOST_LISTED} equilibria nearest the origin are listed. Choose others with 'box'."
            )
        if not all(np.isfinite(each["eigenvalues"]).all() for each in equilibria):
            warnings.append(
                "An equilibrium lies where a derivative is infinite or undefined, so some eigenvalues are null in JSON."
            )
        result = {
            "equilibria": equilibria,
            "complete": roots.complete,
            "continuum": [dict(zip(system.variables, point.tolist(), strict=True)) for point in roots.continuum],
            "kind": system.kind.name,
            "orders": dict(zip(system.variables, system.order_values(), strict=False)),
        }
        return Report(result, warnings)

    def _described(self, field: Field, point: np.ndarray, multiple: bool) -> Tree:
        checkpoint()
        orders, (matrix, noise) = self.system.order_values(), field.linearisation(point)
        found = spectrum(matrix, orders, noise, multiple)
        entry = {
            "state": dict(zip(self.system.variables, point.tolist(), strict=True)),
            "eigenvalues": pairs(found.eigenvalues),
            "stability": found.stability,
            "critical_order": found.critical_order if orders else None,
        }
        if found.mixed and np.isfinite(matrix).all():
            entry["characteristic_roots"] = pairs(characteristic_roots(matrix, np.array(orders)))
        return entry
