"""What the process that `tests.forked` forks from loads first. It must start no thread."""

import service.cli.serve  # noqa: F401
from service.jobs.warm_up import warm_up

warm_up()
