"""Makes and lengthens the ring buffer of past pieces from which delayed values are read."""

import math

import numpy as np

from kernels.numerics.rounding import TINY
from kernels.solvers.adaptive.delays import BREAKS, RING_POWERS, SEGMENT_SAMPLES, look_back
from kernels.solvers.adaptive.run import Delays, Function, Run
from kernels.solvers.vectors.struct import each_of

_FIRST_CAPACITY = 64
_SEED_PIECES = SEGMENT_SAMPLES // 2


def first_ring(run: Run, lags: np.ndarray, variables: list[int], history: Function) -> Delays:
    """`lags` is [delay, column], and `variables` has the one that each delay reads."""
    count, columns = lags.shape
    delays = Delays(
        count=count,
        capacity=_FIRST_CAPACITY,
        look_back=look_back.address,
        variable=np.array(variables, dtype=np.int64),
        history=history,
        written=np.full(columns, _SEED_PIECES, dtype=np.int64),
        oldest=np.zeros(columns, dtype=np.int64),
        cursor=np.zeros(count * columns, dtype=np.int64),
    )
    delays.allocate(
        **each_of("lags values", count * columns),
        longest=columns,
        spans=2 * _FIRST_CAPACITY * columns,
        ring=_FIRST_CAPACITY * run.rows * RING_POWERS * columns,
        breaks=2 * BREAKS * columns,
        segment=SEGMENT_SAMPLES * (run.rows - run.variables) * columns,
    )
    delays.lags[:], delays.longest[:] = lags.ravel(), lags.max(axis=0)
    breaks, shared = delays.breaks.reshape(columns, BREAKS, 2), lags[:BREAKS, np.arange(columns) % run.lanes].T
    breaks[:] = (math.inf, 1)
    breaks[:, : shared.shape[1], 0] = np.where(shared > 0, shared, math.inf)
    _seed(run, delays)
    return delays


def _seed(run: Run, delays: Delays) -> None:
    """Before t = 0 a variable has its start, and tangent vector j its own times a cosine of j half turns."""
    length = np.maximum(delays.longest, TINY)[:, None] / _SEED_PIECES
    spans = delays.spans.reshape(run.columns, -1, 2)[:, :_SEED_PIECES]
    spans[..., 0], spans[..., 1] = length * np.arange(-_SEED_PIECES, 0), length
    turns = np.maximum(np.arange(run.rows) // run.variables - 1, 0)[:, None] * (math.pi / _SEED_PIECES)
    powers = np.arange(RING_POWERS)
    phases = turns * np.arange(-_SEED_PIECES, 0)[:, None, None] + powers * (math.pi / 2)
    taylor = np.cos(phases) * turns**powers / np.cumprod(np.maximum(powers, 1))
    starts = run.x.reshape(run.height, -1)[: run.rows].T
    delays.ring.reshape(run.columns, -1, run.rows, RING_POWERS)[:, :_SEED_PIECES] = starts[:, None, :, None] * taylor


def lengthen(run: Run) -> None:
    """Piece n lies in slot n modulo the capacity, so a ring twice as long is the old one twice over."""
    delays, columns = run.delays, run.columns
    delays.spans, delays.ring = (np.tile(each.reshape(columns, -1), 2).ravel() for each in (delays.spans, delays.ring))
    delays.oldest = np.maximum(delays.oldest, delays.written - delays.capacity)
    delays.capacity *= 2
