"""Curves as chains of points, [point, coordinate], with as many points as it takes to draw them."""

import numpy as np

_SAG = 1e-4  # of the box: how far a chord may stand from the curve, which is about a tenth of a pixel
_LONGEST_CHORD = 1 / 60  # of the box, so that there is always a point near the cursor


def places_in(box: np.ndarray, points: np.ndarray) -> np.ndarray:
    """[point, 2] as [2, point], in shares of the box from its low corner."""
    return (np.ascontiguousarray(points.T) - box[:, :1]) / (box[:, 1:] - box[:, :1])


def subdivided(values: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """The first `len(cuts)` intervals between the values, each cut into so many equal parts."""
    ends = np.append(0, np.cumsum(cuts))
    return np.interp(np.arange(ends[-1] + 1), ends, values[: len(ends)])


def needed_for_shape(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """A mask that keeps both ends. A chord of length s across a turn by the angle a sags by s·a/8."""
    kept = np.ones(len(points), dtype=bool)
    if len(points) > 2:
        across, up = np.diff(places_in(box, points))
        lengths = np.hypot(across, up)
        turns = np.abs((np.diff(np.arctan2(up, across)) + np.pi) % (2 * np.pi) - np.pi)
        spans = np.maximum(lengths[:-1], lengths[1:])  # the longer side, so that both ends of a jump stay
        shares = np.maximum(np.sqrt(spans * turns / (8 * _SAG)), spans / _LONGEST_CHORD)
        kept[1:-1] = np.diff(np.floor(np.cumsum(np.fmin(shares, 1))), prepend=0) > 0
    return kept
