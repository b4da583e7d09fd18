"""`orbitry serve`."""

import gc
import importlib.util
import logging
import os
import signal
import socket
import sys
from types import FrameType

# The service shares the cores out itself. BLAS threads would spin on them, for matrices far too small to gain.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The libraries make a million objects that last, and the collector would walk them over and over while they load.
gc.set_threshold(500_000)

import uvicorn
from pydantic import ValidationError

from orbitry.errors import OrbitryError
from service.api.access import is_loopback
from service.api.app import create_app
from service.jobs.warm_up import warm_up_in_background
from service.settings import Settings
from service.storage.errors import UnusableDatabase
from service.telemetry import configure_logging, event

# A request that arrives as its idle connection is closed is lost, so clients must give theirs up first. Common ones
# keep them for 5 seconds (httpx) to 118 (curl).
_IDLE_CONNECTION_SECONDS = 130


def _settings(host: str, allow_no_keys: bool) -> Settings:
    try:
        settings = Settings()
    except ValidationError as error:
        raise OrbitryError(
            " ".join(
                f"ORBITRY_{str(e['loc'][0]).upper()}: {e['msg'].removeprefix('Value error, ')}." for e in error.errors()
            )
        ) from None
    settings.allow_no_keys |= allow_no_keys
    if not (is_loopback(host) or settings.keys or settings.allow_no_keys):
        raise OrbitryError(
            f"Serving {host} would let anyone who can reach it use this machine. Set ORBITRY_API_KEYS, or pass "
            "--allow-no-keys if that is what you want."
        )
    if settings.dask_scheduler and importlib.util.find_spec("distributed") is None:
        raise OrbitryError("ORBITRY_DASK_SCHEDULER needs the dask extra. Install it with: pip install '.[dask]'")
    return settings


def serve(host: str, port: int, allow_no_keys: bool) -> None:
    settings = _settings(host, allow_no_keys)
    configure_logging(settings.log_level)
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
        app = create_app(settings)
    except UnusableDatabase as error:
        raise OrbitryError(str(error)) from None
    except (OSError, OverflowError) as error:
        raise OrbitryError(f"Cannot start on {host}:{port}: {error}. Check --host and --port.") from None

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            app.state.waiters.closing = True  # those who wait get their 202, and can ask again later
            super().handle_exit(sig, frame)

    # A kernel needs the GIL between slices, and must not wait the usual 5 ms for it each time.
    sys.setswitchinterval(0.002)
    for number in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises the signal again once it has stopped
        signal.signal(number, lambda *_: None)
    event(f"Orbitry is at http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}")
    warm_up_in_background()
    config = uvicorn.Config(
        app, log_config=None, access_log=False, timeout_graceful_shutdown=3, timeout_keep_alive=_IDLE_CONNECTION_SECONDS
    )
    Server(config).run([listener])
    event("stopped")
    logging.shutdown()
    os._exit(0)  # a thread may be inside LLVM, which crashes if the interpreter is torn down round it
