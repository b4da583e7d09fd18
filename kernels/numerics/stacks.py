"""Work on stacks, which hold a matrix or a point for each of many starts along their first index."""

from collections.abc import Callable, Iterator

import numpy as np

from kernels.numerics.rounding import HUGE, TINY
from kernels.pacing import checkpoint

_BATCH_OPERATIONS = 8_000_000  # of linear algebra between checkpoints


def batches(count: int, size: int) -> Iterator[slice]:
    """One or more slices of a stack of `count` matrices with `size` rows, with a checkpoint before each."""
    length = max(1, _BATCH_OPERATIONS // (8 * size**3 + 2_000))
    for start in range(0, max(count, 1), length):
        checkpoint()
        yield slice(start, start + length)


def batched(function: Callable[..., np.ndarray], matrices: np.ndarray, *more: np.ndarray) -> np.ndarray:
    """A function of stacks, applied a batch at a time."""
    parts = batches(len(matrices), max(matrices.shape[1:]))
    return np.concatenate([function(*(each[part] for each in (matrices, *more))) for part in parts])


def equilibrated(jacobians: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobians in units of `scales`, with each row divided by its largest entry, and those entries.

    The results are finite: an undefined slope counts as 0, and an infinite one as larger than any other.
    """
    matrices = jacobians * scales[:, None, :]
    if not np.isfinite(matrices).all():
        matrices = np.nan_to_num(matrices, nan=0, posinf=HUGE**2, neginf=-(HUGE**2))
    row_sizes = np.maximum(np.abs(matrices).max(axis=2, initial=0), TINY)
    return matrices / row_sizes[:, :, None], row_sizes


def clusters(points: np.ndarray, near: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Iterator[np.ndarray]:
    """The points in groups, in the order found. A group is the first one left, with all for which `near(all, it)`."""
    while len(points):
        checkpoint()
        members = near(points, points[0])
        members[0] = True
        yield points[members]
        points = points[~members]
