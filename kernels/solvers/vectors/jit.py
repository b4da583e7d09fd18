"""How the drivers are compiled: once, without the GIL, and cached on disk."""

import hashlib
import os
import pickle
import re
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import FunctionCache, UserProvidedCacheLocator
from numba.core.ccallback import CFunc

from kernels.compiler.target import WIDTH

F = TypeVar("F", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^ *from (kernels[\w.]*) import (\w*)", re.MULTILINE)  # parsing would slow every start


def _is_compiled(path: Path) -> bool:
    return re.search(rb"^@(driver|inlined|outlined|Hook|intrinsic)\b", path.read_bytes(), re.MULTILINE) is not None


def sources() -> list[Path]:
    """The solvers' files that hold compiled code, and all that they import, since any constant there may be baked in.

    Such files import little, so that an edit elsewhere does not compile the drivers again.
    """
    solvers = _ROOT / "kernels" / "solvers"
    waiting = [path for path in solvers.rglob("*.py") if _is_compiled(path)]
    found = set()
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found.add(path)
            for module, name in _IMPORT.findall(path.read_text(encoding="utf-8")):
                folder = _ROOT.joinpath(*module.split("."))
                waiting += [folder.with_suffix(".py"), folder / f"{name}.py"]
    return sorted(found)


def _cache_folder() -> str | None:
    """A writable folder named for the drivers' source, because Numba misses edits to a callee in another file."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources()))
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
_choosing_folder = threading.Lock()


class SourceLocator(UserProvidedCacheLocator):
    """The folder is named for the source, so any copy of that source may use it, whatever its path and date."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return Path(py_file).parent.name

    def get_source_stamp(self) -> int:
        return 0


class OptionalCache(FunctionCache):
    """A file that cannot be read or written, as on a full disk, only costs a compilation."""

    def _guard_against_spurious_io_errors(self) -> Any:
        return suppress(OSError, EOFError, pickle.UnpicklingError)


def _cached(dispatcher: Any) -> Any:
    """Numba reads its folder from global settings, which other code in the process may rely on."""
    with _choosing_folder:
        usual = numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES = _FOLDER or "", f"{__name__}.SourceLocator"
        try:
            if _FOLDER:
                with suppress(RuntimeError):  # Numba's word that it cannot write in the folder
                    dispatcher._cache = OptionalCache(dispatcher.__wrapped__)
        finally:
            numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES = usual
    return dispatcher


def driver(function: F) -> F:
    """A function that Python calls."""
    return cast(F, _cached(numba.njit(nogil=True, **_OPTIONS)(function)))


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """A function that drivers call through its `address`. It is compiled at once."""
    options = {"error_model": "numpy", "_nrt": False}
    compiled = _cached(CFunc(function, (signature.args, signature.return_type), locals={}, options=options))
    compiled.compile()
    return compiled


def inlined(function: F) -> F:
    """A part of a driver's inner loop."""
    return cast(F, _once(numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)))


def outlined(function: F) -> F:
    """A part of a driver that is rare or long, and is better called."""
    return cast(F, _once(numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)))


def _once(dispatcher: Any) -> Any:
    """Numba would compile a function again for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    return dispatcher
