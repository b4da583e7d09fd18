"""Loads the drivers and the drawing code in the background, compiling them on the very first start."""

import gc
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from service.analyses import registry
from service.limits import Limits
from service.telemetry import event

_HEAD_START_SECONDS = 1.5
_AXIS = {"parameter": "alpha", "values": [0.9, 0.95]}
_STIFF_WITH_A_SWITCH = {"kind": "ode", "equations": {"x": "1e6*(heaviside(t - 0.5) - x)"}}
# The commonest first. Drivers for delays and fractional maps take a few seconds, and wait for their first use.
_REQUESTS: list[tuple[str, dict[str, Any]]] = [
    ("bifurcation", {"model": "covid", "axis": _AXIS, "time": {"end": 1}}),
    ("trajectory", {"model": "lorenz", "time": {"end": 0.1}}),
    ("regime", {"model": "logistic", "time": {"end": 200}}),
    ("trajectory", {"model": "covid", "method": "pece", "time": {"end": 0.1}}),
    ("trajectory", {"model": "lorenz", "method": "rk4", "time": {"end": 0.1}}),
    ("trajectory", {"model": "richards", "method": "implicit", "time": {"end": 0.1}}),
    ("lyapunov", {"model": "covid", "time": {"end": 1}}),
    ("trajectory", {"model": _STIFF_WITH_A_SWITCH, "time": {"end": 1}}),
    ("control", {"model": "lorenz", "controllers": [{"type": "backstepping"}], "time": {"end": 1}}),
    ("sensitivity", {"model": "lorenz", "ranges": {"rho": [1, 2]}, "output": {"statistic": "max"}, "samples": 8}),
]


def _answer(name: str, body: dict[str, Any]) -> None:
    analysis = registry()[name]
    analysis.prepare(analysis.request.model_validate(body), lambda _: None, Limits()).compute()


def _load_drawing() -> None:
    import service.pictures.canvas  # noqa: F401


def compile_drivers() -> None:
    """Fill the cache ahead of the first start. The last requests need the first one's driver, and so come after it."""
    with ProcessPoolExecutor(2) as pool:
        for task in [*(pool.submit(_answer, *request) for request in _REQUESTS), pool.submit(_load_drawing)]:
            task.result()


def warm_up() -> None:
    started = time.monotonic()
    for request in _REQUESTS:
        _answer(*request)
        # Whoever started the service may be waiting with a first request, and the rest of this would slow it.
        time.sleep(max(0, started + _HEAD_START_SECONDS - time.monotonic()))
    _load_drawing()
    gc.freeze()  # so that a full collection does not stall every request while it walks the libraries
    gc.set_threshold(2_000)  # they have all loaded, and garbage should not linger
    event("warmed up", seconds=round(time.monotonic() - started, 1))


def warm_up_in_background() -> None:
    threading.Thread(target=warm_up, name="warm-up", daemon=True).start()


if __name__ == "__main__":
    compile_drivers()
