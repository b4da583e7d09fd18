"""Shares a fixed number of cores among threads, by turns: first among owners, and then among each owner's tasks."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

_TURN_SECONDS = 0.03


@dataclass(eq=False)
class Task:
    owner: str
    last_turn: int = 0
    stopped: threading.Event = field(default_factory=threading.Event)


class Stopped(Exception):
    """The task was cancelled, taken over, or interrupted by a shutdown."""


class Cores:
    def __init__(self, count: int, stall_seconds: float) -> None:
        """One more thread is let in whenever no turn has changed hands for `stall_seconds` seconds.

        So holders that cannot give way, as while they compile or wait for a lock, never stop all the rest.
        """
        self.count = self._free = count
        self._stall_seconds, self._last_handout = stall_seconds, 0.0
        self._lock = threading.Lock()
        self._waiting: list[tuple[Task, threading.Event]] = []
        self._owners_last_turn: dict[str, int] = {}
        self._turns, self._reservations = itertools.count(1), 0

    @contextmanager
    def held_by(self, task: Task) -> Iterator[Callable[[], None]]:
        """Hold a core. Call what this yields now and then: it lets others have a turn, or raises Stopped."""
        self._wait(task, holding=False)
        since = time.monotonic()

        def give_way() -> None:
            nonlocal since
            wanted = self._waiting or (self._reservations and self._free < 0)
            if wanted and time.monotonic() - since > _TURN_SECONDS and not task.stopped.is_set():
                self._wait(task, holding=True)
                since = time.monotonic()
            if task.stopped.is_set():
                raise Stopped

        try:
            give_way()
            yield give_way
        finally:
            with self._lock:
                self._free += 1
                self._hand_out()

    @contextmanager
    def reserving_one(self) -> Iterator[None]:
        """While any thread is in here, one core is left to others, unless it is the only one."""
        self._reserve(1)
        try:
            yield
        finally:
            self._reserve(-1)

    def _reserve(self, change: int) -> None:
        with self._lock:
            self._free += self._reserved_cores()
            self._reservations += change
            self._free -= self._reserved_cores()
            self._hand_out()

    def _reserved_cores(self) -> int:
        return 1 if self._reservations and self.count > 1 else 0

    def _wait(self, task: Task, holding: bool) -> None:
        with self._lock:
            if holding:
                self._free += 1
            task.last_turn = task.last_turn or next(self._turns)  # a newcomer joins the back of its owner's line
            self._waiting.append((task, turn := threading.Event()))
            self._hand_out()
        while not turn.wait(self._stall_seconds):
            with self._lock:
                if time.monotonic() - self._last_handout > self._stall_seconds:
                    self._hand_out(at_least=1)

    def _hand_out(self, at_least: int = 0) -> None:
        """Give the free cores to those who have waited longest. `at_least` lets some in though none is free."""
        for _ in range(min(len(self._waiting), max(self._free, at_least))):
            self._last_handout = time.monotonic()
            task, turn = chosen = min(self._waiting, key=lambda each: self._precedence(each[0]))
            self._waiting.remove(chosen)
            self._free -= 1
            task.last_turn = self._owners_last_turn[task.owner] = next(self._turns)
            turn.set()

    def _precedence(self, task: Task) -> tuple[int, int]:
        return self._owners_last_turn.get(task.owner, 0), task.last_turn
