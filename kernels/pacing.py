"""How long computations give way and show progress: they call `checkpoint` every few tens of milliseconds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class _Pace:
    listener: Callable[[float], None]
    portion: tuple[float, float] | None = None  # of the chunk, from 0 to 1
    share_done: float | None = None


_pace: ContextVar[_Pace | None] = ContextVar("pace", default=None)


def checkpoint(cost: float = 0.0) -> None:
    """Report the work done since the last call, in the estimated seconds that `Plan.cost` counts.

    The listener may block, to lend the core to other work, or raise, to cancel. Hold no lock across it.
    """
    if pace := _pace.get():
        pace.listener(cost)


@contextmanager
def paced_by(listener: Callable[[float], None]) -> Iterator[None]:
    token = _pace.set(_Pace(listener))
    try:
        yield
    finally:
        _pace.reset(token)


@contextmanager
def portion(low: float, high: float) -> Iterator[None]:
    """Declare that the work inside takes its chunk, or the enclosing portion, from the share `low` to `high`."""
    pace = _pace.get() or _Pace(lambda _: None)
    outer = pace.portion
    start, end = outer or (0.0, 1.0)
    pace.portion = (start + low * (end - start), start + high * (end - start))
    try:
        yield
        reached(1.0)
    finally:
        pace.portion = outer


def reached(share: float) -> None:
    """Say how much of the current `portion` is done. That is truer than cost, where the cost was only a guess."""
    if (pace := _pace.get()) and pace.portion:
        start, end = pace.portion
        pace.share_done = max(pace.share_done or 0.0, start + min(share, 1.0) * (end - start))


def share_done() -> float | None:
    """For a listener: the most that was `reached` of the chunk, if anything has said."""
    pace = _pace.get()
    return pace.share_done if pace else None
