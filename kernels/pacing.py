"""How long computations give way: they call `checkpoint` every few tens of milliseconds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def checkpoint(cost: float = 0.0) -> None:
    """Report the work done since the last call, in the estimated seconds that `Plan.cost` counts.

    The listener may block, to lend the core to other work, or raise, to cancel. Hold no lock across it.
    """
    listener = _listener.get()
    if listener is not None:
        listener(cost)


@contextmanager
def paced_by(listener: Callable[[float], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
