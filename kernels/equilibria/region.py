"""Where equilibria are sought: a box, in which each angle makes one turn."""

import numpy as np

from kernels.equilibria.field import Field
from kernels.numerics.rounding import NEGLIGIBLE, ROOT_ROUNDING
from kernels.systems.angles import wrapped

_ONE_TURN = 1.001  # a side of the box up to this many turns long is meant as one, as [0, 6.284] is


def inside(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Which points are in the box, to within their rounding. `box` has a row (low, high) for each variable."""
    slack = ROOT_ROUNDING * np.abs(points)
    return ((points + slack >= box[:, 0]) & (points - slack <= box[:, 1])).all(axis=1)


class Region:
    """An angle whose side of the box spans several turns is left unwrapped, as that asks for every copy."""

    def __init__(self, field: Field, box: np.ndarray) -> None:
        system, self.box = field.system, box.astype(float)
        self.angles: dict[str, float] = {}
        rows, lows = [], []
        for variable, period in field.angles.items():
            row = system.variables.index(variable)
            low, high = box[row]
            if _ONE_TURN * period < high - low < np.inf:
                continue
            if high - low >= period / _ONE_TURN:
                self.box[row] = -np.inf, np.inf
            # The seam lies just off the round numbers, at which equilibria tend to be.
            if np.isfinite(low) or (np.isinf(high) and system.equations[row].op == "mod"):
                lows.append((low if np.isfinite(low) else 0) - NEGLIGIBLE * period)
            else:
                lows.append((high if np.isfinite(high) else period / 2) - (1 - NEGLIGIBLE) * period)
            rows.append(row)
            self.angles[variable] = period
        self.rows, self.lows, self.periods = rows, np.array(lows), np.array([*self.angles.values()])
        # Wrapping an angle that is in a total would change the total, so those are wrapped only to be shown.
        self._free = np.array([all(x not in each.weights for each in field.totals) for x in self.angles], dtype=bool)

    def shown(self, points: np.ndarray) -> np.ndarray:
        """With every angle in its turn."""
        points = points.copy()
        points[..., self.rows] = wrapped(points[..., self.rows], self.periods, self.lows)
        return points

    def folded(self, points: np.ndarray) -> np.ndarray:
        """With as many angles in their turn as leaves the residual as it is."""
        if not self._free.any():
            return points
        shown, bound = self.shown(points), np.array(self.rows)[~self._free]
        shown[..., bound] = points[..., bound]
        return shown

    def apart(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """a − b, the short way round."""
        difference = a - b
        if self.rows:
            difference[..., self.rows] = wrapped(difference[..., self.rows], self.periods)
        return difference

    def holds(self, points: np.ndarray, slack: np.ndarray | float = 0.0) -> np.ndarray:
        widened = self.box + np.multiply.outer(slack, [-1, 1])
        return inside(self.shown(points) if self.rows else points, widened)
