"""Real `orbitry serve` processes that start at once, being forked from one that has already loaded everything."""

import multiprocessing
import os
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from orbitry.temporary import Temporary

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


class _Serving(_CONTEXT.Process):
    """With as much of Popen's interface as `Temporary` and the tests use."""

    def __init__(self, log, arguments, settings):
        super().__init__(daemon=True)
        self._setting = log, arguments, settings

    def run(self):
        from service.cli.main import main

        log, arguments, settings = self._setting
        with log.open("ab") as file:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(file.fileno(), stream.fileno())
        for name in [name for name in os.environ if name.startswith("ORBITRY_")]:
            del os.environ[name]
        os.environ.update({f"ORBITRY_{key.upper()}": str(value) for key, value in settings.items()})
        sys.argv = ["orbitry", "serve", "--port", "0", *arguments]
        main()

    def poll(self):
        return self.exitcode

    def wait(self, seconds):
        self.join(seconds)
        return self.exitcode


@contextmanager
def serving(*arguments, **settings):
    """The command, whether or not it starts to serve. Settings go by their names without ORBITRY_."""
    with tempfile.TemporaryDirectory(prefix="orbitry-", ignore_cleanup_errors=True) as folder:
        (log := Path(folder, "log")).touch()
        process = _Serving(log, arguments, {"database_url": f"sqlite:///{Path(folder, 'orbitry.db')}", **settings})
        process.start()
        try:
            yield Temporary(process, log)
        finally:
            process.terminate()
            process.join(10)
            process.kill()
            process.join()


@contextmanager
def forked_service(**settings):
    """As `temporary_service`."""
    with serving(**settings) as service:
        service.url = service.wait_for(r"Orbitry is at (http://[\d.:]+)")[1]
        yield service
