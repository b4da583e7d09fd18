"""Chooses the box for a phase plane, from its orbits and equilibria."""

from collections.abc import Sequence

import numpy as np

from kernels.equilibria.field import Field
from kernels.numerics.rounding import to_digits

_MOST_FRAMED = 5  # equilibria, where there is no end to them, as along an angle
_FAR = 20  # an equilibrium this many times further off than everything nearer is left out
_MARGIN = 0.12
_ESCAPE = 3  # an orbit that runs away is shown to this many times the size of the rest
_STILL_GOING = 1.04  # its distance at the end over that at nine tenths; even growth as √t exceeds it


def frame(field: Field, paths: Sequence[np.ndarray], equilibria: np.ndarray, given: np.ndarray) -> np.ndarray:
    """The box `given`, with its infinite ends chosen. Each path is [time, variable], and has at least its start."""
    chosen = _rounded_box(_worth_showing(field, paths, equilibria))
    box = np.where(np.isfinite(given), given, chosen)
    # One given end may lie beyond the other, chosen one.
    spare = np.maximum(np.ptp(chosen, axis=1), np.abs(box).max(axis=1))[:, None] * [-1, 1]
    return np.where((box[:, :1] < box[:, 1:]) | np.isfinite(given), box, box[:, ::-1] + spare)


def _worth_showing(field: Field, paths: Sequence[np.ndarray], equilibria: np.ndarray) -> np.ndarray:
    """The bounded paths, the equilibria near them, and the beginnings of the paths that escape."""
    starts = np.array([path[0] for path in paths])
    bounded = np.vstack([starts, *(path for path in paths if not _escapes(path))])
    for row, variable in enumerate(field.system.variables):
        if period := field.angles.get(variable):  # each is found once, so take its copies within half a turn
            turns = np.round((starts[0, row] - equilibria[:, row]) / period + np.array([[-0.01], [0.01]]))
            equilibria = np.vstack([equilibria + period * np.outer(each, np.arange(2) == row) for each in turns])
    equilibria = _nearby(equilibria[~_unreachable(field, bounded, equilibria)], bounded)
    core = np.vstack([bounded, equilibria])
    reach = _ESCAPE * np.maximum(np.ptp(core, axis=0), np.abs(starts).max(axis=0))
    reach = np.where(reach > 0, reach, np.inf)
    near = [path[np.logical_and.accumulate((np.abs(path - path[0]) <= reach).all(axis=1))] for path in paths]
    return np.vstack([core, *near])


def _rounded_box(points: np.ndarray) -> np.ndarray:
    low, high = points.min(axis=0), points.max(axis=0)
    margins = np.where(high - low > 1e-6 * np.abs(high), _MARGIN * (high - low), np.abs(high))
    margins = np.where(margins > 0, margins, margins.max() / _MARGIN / 2 or 1.0)
    units = 10 ** np.floor(np.log10(margins / 2))
    ends = np.column_stack([np.floor((low - margins) / units), np.ceil((high + margins) / units)]) * units[:, None]
    return np.array([[to_digits(end) for end in row] for row in ends])


def _escapes(path: np.ndarray) -> bool:
    """Whether its last tenth goes further from its start than the rest did, and is not slowing down."""
    distances = np.maximum.accumulate(np.abs(path - path[0]), axis=0)
    early, late = distances[(len(path) - 1) * 9 // 10], distances[-1]
    return bool((late > _STILL_GOING * early).any())


def _unreachable(field: Field, points: np.ndarray, equilibria: np.ndarray) -> np.ndarray:
    """Those with a negative amount of what cannot become negative, such as a population, unless by symmetry."""
    found = np.zeros(len(equilibria), dtype=bool)
    if not (points >= 0).all():
        return found
    for row in range(2):
        edge = np.outer(np.geomspace(1e-3, 1e3, 13), points.max(axis=0)) * (np.arange(2) != row)
        if not (field.residual(edge)[:, row] < 0).any():
            amounts = equilibria[:, row]
            found |= (amounts < 0) & ~np.isclose(-amounts[:, None], amounts, atol=0).any(axis=1)
    return found


def _nearby(equilibria: np.ndarray, points: np.ndarray) -> np.ndarray:
    sizes = np.maximum(np.ptp(points, axis=0), np.abs(points).max(axis=0))
    distances = (np.abs(equilibria - points.mean(axis=0)) / np.where(sizes > 0, sizes, np.inf)).max(axis=1, initial=0)
    order = np.argsort(distances, kind="stable")[: _MOST_FRAMED if len(distances) > 2 * _MOST_FRAMED else None]
    # A start that is tiny beside every equilibrium, as a default one may be, says nothing of the scale.
    apart = distances[order][2:] > _FAR * np.maximum(distances[order][1:-1], 1)
    return equilibria[order[: 2 + int(np.append(apart, True).argmax())]]
