"""A claim of a paper, beside what was computed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

Results = Callable[[str], dict[str, Any]]  # an example's JSON result, by its name within the paper's folder


@dataclass(frozen=True)
class Claim:
    source: str
    claim: str
    computed: str
    agrees: bool
    why: str = ""  # shown only if it does not agree


@dataclass(frozen=True)
class Paper:
    folder: str
    title: str
    citation: str
    claims: Callable[[Results], Iterator[Claim]]


def listed(values: Iterable[float], digits: int = 4) -> str:
    return f"({', '.join(f'{value:.{digits}g}' for value in values)})"


def first_threshold(result: dict[str, Any], kind: str) -> dict[str, Any]:
    return dict(next(each for each in result["thresholds"] if each["type"] == kind))
