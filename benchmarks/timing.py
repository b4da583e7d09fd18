"""How things are timed and reported."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

from kernels.plan import Plan
from service.analyses import registry
from service.limits import Limits


class Row(NamedTuple):
    work: str
    figure: float
    unit: str
    target: float
    detail: str
    at_least: bool = True

    def __str__(self) -> str:
        met = self.figure >= self.target if self.at_least else self.figure <= self.target
        figure = f"{self.figure:,.0f}" if self.figure >= 100 else f"{self.figure:.3g}"
        target = f"{'≥' if self.at_least else '≤'} {self.target:,g}{self.unit}{'' if met else ', **missed**'}"
        return f"| {self.work} | {figure}{self.unit} | {target} | {self.detail} |"


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def best(*actions: Callable[[], object], rounds: int = 7) -> list[float]:
    """The least time of each, after a run to warm up. They take turns, so that a noisy neighbour slows all alike."""
    times = [[seconds(action) for action in actions] for _ in range(rounds + 1)]
    return [min(column) for column in zip(*times[1:], strict=True)]


def peak_bytes(action: Callable[[], object]) -> int:
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def plan_of(name: str, **body: Any) -> Plan:
    analysis = registry()[name]
    return analysis.prepare(analysis.request.model_validate(body), lambda _: None, Limits()).plan


def computed(name: str, **body: Any) -> dict[str, Any]:
    """A whole analysis on this thread, from its request to its result."""
    plan = plan_of(name, **body)
    return plan.merge([plan.run(index) for index in range(plan.chunks)]).result


def span(parameter: str, low: float, high: float, count: int) -> dict[str, Any]:
    return {"parameter": parameter, "from": low, "to": high, "count": count}
