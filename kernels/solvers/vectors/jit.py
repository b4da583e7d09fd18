"""How the drivers are compiled: once, without the GIL, and cached on disk."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from kernels.compiler.target import WIDTH

F = TypeVar("F", bound=Callable[..., Any])


def _sources() -> list[Path]:
    """The files of the solvers that hold compiled code, or constants that it takes in."""
    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return [path for path in files if path.parent.name == "vectors" or b"vectors.jit import" in path.read_bytes()]


def _cache_folder() -> str | None:
    """A writable folder named for the drivers' source, because Numba misses edits to a callee in another file."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in _sources()))
    base = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("orbitry"))
    folder = base / f"drivers-{WIDTH}-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


_FOLDER = _cache_folder()
# Drivers never allocate, so they do without Numba's runtime, which would count references at every call.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def driver(function: F) -> F:
    """A function that Python calls."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _FOLDER or ""
    try:
        return cast(F, numba.njit(nogil=True, cache=_FOLDER is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inlined(function: F) -> F:
    """A part of a driver's inner loop."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def outlined(function: F) -> F:
    """A part of a driver that is rare or long, and is better called."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
