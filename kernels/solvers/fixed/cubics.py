"""Dense output for fixed steps: on each, the cubic through the two steps on either side."""

from collections.abc import Iterable, Iterator

import numpy as np

from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.vectors.jit import driver

STENCIL = 4  # steps that a cubic passes through


def cubics(batches: Iterable[np.ndarray], step: float, start: int) -> Iterator[Pieces]:
    """From values [step, row, orbit] from the step `start` on. The first and last piece take the nearest four steps."""
    held, opened = np.empty(0), False
    for batch in batches:
        held = np.concatenate([held, batch]) if len(held) else batch
        if len(held) > STENCIL:
            held = held if opened else np.concatenate([_before(held), held])
            yield _pieces(held[:-1], step, start)
            start, held, opened = start + len(held) - STENCIL, held[-STENCIL:], True
    if len(held) > 1:
        yield _pieces(np.concatenate([held[:0] if opened else _before(held), held, _before(held[::-1])]), step, start)


def _before(values: np.ndarray) -> np.ndarray:
    """[1, ...]: one step before the first of `values`, by Newton's formula for the cubic through the first four."""
    nearest = values[:STENCIL]
    return np.sum([(-1) ** order * np.diff(nearest, order, axis=0)[:1] for order in range(len(nearest))], axis=0)


def _pieces(values: np.ndarray, step: float, start: int) -> Pieces:
    """`values` begin one step before `start`."""
    count, (_, rows, orbits) = len(values) - STENCIL + 1, values.shape
    coefficients = np.empty((count, rows, STENCIL, orbits))
    _interpolate(np.ascontiguousarray(values), coefficients)
    spans = np.zeros((4, count, 1))
    spans[0, :, 0], spans[1], spans[3] = step * (start + np.arange(count)), step, 1
    return Pieces._make((*spans.repeat(orbits, axis=2), coefficients))


@driver
def _interpolate(values: np.ndarray, coefficients: np.ndarray) -> None:
    for step in range(len(coefficients)):
        for row in range(values.shape[1]):
            near, out = values[step : step + STENCIL, row], coefficients[step, row]
            for orbit in range(values.shape[2]):
                before, here, after, late = near[0, orbit], near[1, orbit], near[2, orbit], near[3, orbit]
                rise = after - here
                square, cube = (rise - (here - before)) / 2, (late - before - 3 * rise) * (1 / 6)
                out[0, orbit], out[1, orbit], out[2, orbit], out[3, orbit] = here, rise - square - cube, square, cube
