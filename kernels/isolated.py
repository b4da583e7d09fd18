"""Runs a call that cannot `checkpoint`, such as one long call into a library, in a process of its own.

There it holds neither the GIL nor the library's lock against other requests, and cancelling kills it.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from kernels.pacing import checkpoint

T = TypeVar("T")
_POLL_SECONDS, _NICENESS = 0.05, 10


def isolated(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, all of which must pickle. It costs a start of Python, and the function's imports."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
    )
    outcomes: list[tuple[Any, Exception | None]] = []

    def converse() -> None:
        assert child.stdin and child.stdout
        try:
            pickle.dump((function, arguments), child.stdin, pickle.HIGHEST_PROTOCOL)
            child.stdin.flush()
            outcomes.append(pickle.load(child.stdout))
        except Exception as error:
            outcomes.append((None, RuntimeError(f"A child process gave no answer ({error!r}). Did memory run out?")))

    conversation = threading.Thread(target=converse, daemon=True)
    conversation.start()
    try:
        spent = 0.0
        while conversation.is_alive():
            before, spent = spent, max(spent, _seconds_used(child.pid))
            checkpoint(spent - before)
            conversation.join(_POLL_SECONDS)
    finally:
        child.kill()
        conversation.join()
        with contextlib.suppress(OSError):  # what was still to be sent has nowhere to go
            child.communicate()
    value, error = outcomes[0]
    if error:
        raise error
    return value


def _seconds_used(process: int) -> float:
    import psutil  # which the child has no use for

    try:
        return float(sum(psutil.Process(process).cpu_times()[:2]))
    except psutil.Error:  # it has just ended
        return 0.0


def _exit_with_parent() -> None:
    """The parent's end of the pipe closes however it dies."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _serve_one_call() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    function, arguments = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    outcome: tuple[Any, Exception | None]
    try:
        outcome = function(*arguments), None
    except Exception as error:
        outcome = None, error
    pickle.dump(outcome, answers, pickle.HIGHEST_PROTOCOL)
    answers.flush()


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt, EOFError, BrokenPipeError):  # the parent is stopping
        _serve_one_call()
