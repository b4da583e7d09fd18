"""Runs a job's chunks on this machine's cores."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from kernels.pacing import paced_by
from kernels.plan import Plan
from service.jobs.cores import Cores, Task
from service.jobs.usage import Meter, Usage
from service.storage.codec import Blob, encode
from service.telemetry import CHUNKS


@dataclass(frozen=True)
class Work:
    task: Task
    plan: Plan
    name: str  # unique to this run of the job
    recipe: str  # JSON from which another machine can make the same plan
    report: Callable[[int, Usage], None]  # told a chunk's number and its usage so far
    set_message: Callable[[str], None]  # told what the job's owner should know about how it is run


@contextmanager
def metered(cores: Cores, task: Task, report: Callable[[Usage], None]) -> Iterator[None]:
    """Hold a core, and at each checkpoint report the usage and give way."""
    with cores.held_by(task) as give_way:
        meter = Meter()

        def listen(cost: float) -> None:
            report(meter.add(cost))
            give_way()

        with paced_by(listen):
            yield


class LocalExecutor:
    def __init__(self, workers: int) -> None:
        self.cores = Cores(workers, stall_seconds=2.0)

    def start(self) -> None:
        """There is nothing to connect to."""

    def width(self) -> int:
        """How many chunks of one job are worth running at once."""
        return self.cores.count

    def run(self, work: Work, number: int) -> Blob:
        with metered(self.cores, work.task, partial(work.report, number)):
            data = encode(work.plan.run(number))
        CHUNKS.labels("local").inc()
        return data

    def close(self) -> None:
        """There is nothing to let go of."""
