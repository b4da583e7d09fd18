"""Balanced meshes: no interval is much longer than its neighbour, so the tails of a pulse stay out of long ones."""

import numpy as np

_MOST_RATIO = 3  # of the lengths of neighbours: halving leaves it at 2 or 4


def beside_a_shorter(edges: np.ndarray, breaks: np.ndarray) -> np.ndarray:
    """Which intervals to halve. Those on two sides of a break are no neighbours."""
    lengths, touch = np.diff(edges), ~np.isin(edges[1:-1], breaks)
    left, right = lengths[:-1], lengths[1:]
    return np.append(touch & (left > _MOST_RATIO * right), False) | np.append(
        False, touch & (right > _MOST_RATIO * left)
    )
