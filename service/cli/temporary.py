"""The process that `temporary_service` starts: `orbitry serve` on a free port, for as long as its parent lives."""

import os
import shutil
import sys
import threading
import time


def _end_with(parent: int, folder: str) -> None:
    """A notebook's kernel is often killed, and then cannot stop its service or clear up after it."""
    while os.getppid() == parent:
        time.sleep(1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    from service.cli.main import main

    threading.Thread(target=_end_with, args=(os.getppid(), sys.argv[1]), daemon=True).start()
    sys.argv[1:] = ["serve", "--port", "0"]
    main()
