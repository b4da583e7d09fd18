"""Runs a call that cannot `checkpoint`, such as one long call into a library, in a child process.

There it holds neither the GIL nor the library's lock against other requests, and cancelling kills it.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import psutil

from kernels.pacing import checkpoint

T = TypeVar("T")
Outcome = tuple[Any, Exception | None]
_POLL_SECONDS = 0.05
_IDLE_SECONDS = 120  # a child is kept for this long, since the next call would wait for the same imports


class _Child:
    def __init__(self) -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        self._seconds = 0.0

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Outcome:
        outcomes: list[Outcome] = []

        def converse() -> None:
            assert self.process.stdin and self.process.stdout
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # it died
                pickle.dump((function, arguments), self.process.stdin, pickle.HIGHEST_PROTOCOL)
                self.process.stdin.flush()
                outcomes.append(pickle.load(self.process.stdout))

        conversation = threading.Thread(target=converse, daemon=True)
        conversation.start()
        try:
            while conversation.is_alive():
                checkpoint(self._seconds_since_asked())
                conversation.join(_POLL_SECONDS)
            if not outcomes:
                raise RuntimeError("A child process gave no answer. It may have run out of memory.")
        except BaseException:
            self.process.kill()
            conversation.join()
            self.stop()
            raise
        return outcomes[0]

    def _seconds_since_asked(self) -> float:
        before = self._seconds
        with suppress(psutil.Error):
            self._seconds = sum(psutil.Process(self.process.pid).cpu_times()[:2])
        return self._seconds - before

    def stop(self) -> None:
        self.process.kill()
        with suppress(OSError):  # what was still to be sent has nowhere to go
            self.process.communicate()


# For each module whose functions are called, at most one child that has imported it, and the timer that stops it.
_idle: dict[str, tuple[_Child, threading.Timer]] = {}
_idle_lock = threading.Lock()


def _take(module: str) -> _Child | None:
    with _idle_lock:
        child, timer = _idle.pop(module, (None, None))
    if timer:
        timer.cancel()
    return child


def _retire(module: str) -> None:
    if child := _take(module):
        child.stop()


def _keep(module: str, child: _Child) -> None:
    timer = threading.Timer(_IDLE_SECONDS, _retire, [module])
    timer.daemon = True
    with _idle_lock:
        kept = _idle.setdefault(module, (child, timer))[0] is child
    if kept:
        timer.start()
    else:
        child.stop()


def isolated(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, all of which must pickle. A first call waits for Python to start and import it."""
    module = str(getattr(getattr(function, "func", function), "__module__", ""))
    child = _take(module)
    if child is None or child.process.poll() is not None:
        child = _Child()
    value, error = child.call(function, arguments)
    _keep(module, child)
    if error:
        raise error
    return value


def _outcome(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Outcome:
    try:
        return function(*arguments), None
    except Exception as error:
        return None, error


def _serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    calls: queue.SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...]]] = queue.SimpleQueue()

    def answer() -> None:
        while True:
            pickle.dump(_outcome(*calls.get()), answers, pickle.HIGHEST_PROTOCOL)
            answers.flush()

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    threading.excepthook = lambda _: os._exit(1)
    threading.stack_size(2**24)  # LLVM recurses deeply, and on macOS a thread's stack is small
    threading.Thread(target=answer, daemon=True).start()
    with suppress(EOFError, pickle.UnpicklingError):  # the parent's end of the pipe closes, however it dies
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    os._exit(0)


if __name__ == "__main__":
    _serve()
