"""A service of one's own, in another process, on a free port and a database that is thrown away."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from orbitry.errors import OrbitryError

_WAIT_SECONDS = 120


@dataclass
class Temporary:
    process: subprocess.Popen[bytes]
    log: Path
    url: str = ""

    def wait_for(self, pattern: str) -> re.Match[str]:
        """The first match in its log."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while not (found := re.search(pattern, self.log.read_text(errors="replace"))):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise self.failure()
            time.sleep(0.01)
        return found

    def failure(self) -> OrbitryError:
        state = "stalled" if (status := self.process.poll()) is None else f"ended with status {status}"
        ending = self.log.read_text(errors="replace")[-3000:]
        return OrbitryError(f"The temporary service {state}. Its log ends:\n{ending}")

    def exit_report(self) -> str | None:
        return None if self.process.poll() is None else str(self.failure())


@contextmanager
def temporary_service(**settings: object) -> Iterator[Temporary]:
    """It has the default settings, apart from those given by their names without ORBITRY_."""
    with tempfile.TemporaryDirectory(prefix="orbitry-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "log")
        environment = {key: value for key, value in os.environ.items() if not key.startswith("ORBITRY_")}
        chosen = {"database_url": f"sqlite:///{Path(folder, 'orbitry.db')}", **settings}
        environment |= {f"ORBITRY_{key.upper()}": str(value) for key, value in chosen.items()}
        with log.open("wb") as errors:
            # In its own session, so that Ctrl-C reaches only its parent, which cancels its jobs and then stops it.
            command = [sys.executable, "-P", "-X", "faulthandler", "-m", "service.cli.temporary", folder]
            process = subprocess.Popen(
                command,
                env=environment,
                stderr=errors,
                stdout=errors,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # Windows has no sessions
            )
        try:
            service = Temporary(process, log)
            service.url = service.wait_for(r"Orbitry is at (http://[\d.:]+)")[1]
            yield service
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
