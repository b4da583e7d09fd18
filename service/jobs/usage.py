"""The work that a request has really done, which can be far more or less than its plan estimated."""

import math
import threading
import time
from collections.abc import Hashable
from typing import NamedTuple

from kernels.numerics.rounding import TINY
from kernels.pacing import share_done

# Loading a library or compiling a driver is paid once by the process, and must not be charged to whoever came first.
# It shows as a long pause between checkpoints, so the first few such pauses count as short ones.
_UNCHARGED_PAUSES, _LONG_PAUSE_SECONDS = 4, 0.1
_TRUSTED_SHARE = 0.8  # of an estimate; past it, progress slows so as never to reach the end
_ALMOST_DONE = 0.99


class Usage(NamedTuple):
    spent: float = 0.0  # the sum of the checkpoints' costs, or the processor's seconds where they are more
    share: float | None = None  # done, where the computation knows


class Meter:
    """Follows one thread through its checkpoints."""

    def __init__(self) -> None:
        self.usage = Usage()
        self._reported = self._measured = 0.0
        self._clock, self._pauses = time.thread_time(), 0

    def add(self, cost: float) -> Usage:
        before, self._clock = self._clock, time.thread_time()
        pause = self._clock - before
        if pause > _LONG_PAUSE_SECONDS and self._pauses < _UNCHARGED_PAUSES:
            pause, self._pauses = _LONG_PAUSE_SECONDS, self._pauses + 1
        self._measured += pause
        # Plain floats, since Dask refuses NumPy's in a worker's report of its progress.
        self._reported += float(cost)
        share = share_done()
        self.usage = Usage(max(self._reported, self._measured), None if share is None else float(share))
        return self.usage


class Progress:
    """A job's work and progress, from the usage of its chunks (by number) and of its other stages (by name)."""

    def __init__(self) -> None:
        self._chunks, self._estimate = 1, 1.0  # the estimate is for one chunk
        self._underway: dict[Hashable, Usage] = {}
        self._finished: dict[Hashable, Usage] = {}
        self._finished_spent, self._reused = 0.0, 0
        self._finishing = threading.Lock()

    def plan(self, chunks: int, cost: float, reused: int) -> None:
        self._chunks, self._estimate, self._reused = chunks, cost / chunks, reused

    def update(self, stage: Hashable, usage: Usage) -> None:
        if stage not in self._finished:  # a Dask worker's last report can follow its result
            self._underway[stage] = usage

    def finish(self, stage: Hashable) -> None:
        with self._finishing:
            usage = self._finished[stage] = self._underway.pop(stage, Usage())
            self._finished_spent += usage.spent

    @property
    def spent(self) -> float:
        return self._finished_spent + sum(usage.spent for usage in list(self._underway.values()))

    @property
    def share(self) -> float:
        finished, underway = (
            [usage for stage, usage in list(stages.items()) if isinstance(stage, int)]
            for stages in (self._finished, self._underway)
        )
        # Finished chunks are a better guide to the rest than the estimate was.
        usual = sum(usage.spent for usage in finished) / len(finished) if finished else self._estimate
        shares = (_estimated_share(usage.spent, usual) if usage.share is None else usage.share for usage in underway)
        return min(_ALMOST_DONE, (self._reused + len(finished) + sum(shares)) / self._chunks)


def _estimated_share(spent: float, expected: float) -> float:
    """An estimate may be out by powers of ten, so an overrun is shown by its logarithm, and keeps moving."""
    share = spent / max(expected, TINY)
    return share if share < _TRUSTED_SHARE else 1 - (1 - _TRUSTED_SHARE) / (1 + math.log10(share / _TRUSTED_SHARE))
