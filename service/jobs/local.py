"""Runs a job's chunks on this machine's cores."""

from collections.abc import Callable
from dataclasses import dataclass

from kernels.analyses.plan import Plan
from kernels.pacing import paced_by
from service.jobs.cores import Cores, Task
from service.storage.codec import encode
from service.telemetry import CHUNKS


@dataclass(frozen=True)
class Work:
    task: Task
    plan: Plan
    name: str  # unique to this run of the job
    recipe: str  # JSON from which another machine can make the same plan
    advanced: Callable[[int, float], None]  # told a chunk's number and the cost that it has just got through


class LocalExecutor:
    def __init__(self, workers: int) -> None:
        self.cores = Cores(workers, patience=2.0)

    def width(self) -> int:
        """How many chunks of one job are worth running at once."""
        return self.cores.count

    def run(self, work: Work, number: int) -> bytes:
        def listen(cost: float) -> None:
            work.advanced(number, cost)
            give_way()

        with self.cores.held_by(work.task) as give_way, paced_by(listen):
            data = encode(work.plan.run(number))
        CHUNKS.labels("local").inc()
        return data

    def close(self) -> None:
        """There is nothing to let go of."""
