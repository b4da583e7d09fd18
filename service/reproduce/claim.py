"""A claim of a paper, beside what was computed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any

Results = Callable[[str], dict[str, Any]]  # an example's JSON result, by its name within the paper's folder


class Verdict(Enum):
    """Each with its meaning. Only the last two count against what a paper concludes."""

    AGREES = "agrees", "the computed value is the printed one, or bears the claim out"
    MISPRINT = "misprint", "a slip in print or in algebra, which changes no conclusion"
    UNLISTED = "unlisted point", "there are more equilibria than the paper lists"
    SETTINGS = "open setting", "the value depends on something that the paper does not state"
    CONCLUSION = "different conclusion", "the model does not behave as the paper says"
    UNEXPLAINED = "unexplained", "it differs, and no known reason fits"

    def __init__(self, label: str, meaning: str) -> None:
        self.label, self.meaning = label, meaning


@dataclass(frozen=True)
class Reason:
    """Why claims differ from what was computed. Several may share one."""

    verdict: Verdict
    headline: str
    detail: str


@dataclass(frozen=True)
class Claim:
    source: str  # where the paper makes it
    example: str  # that shows it, by its name within the paper's folder
    claim: str
    computed: str
    agrees: bool
    reason: Reason | None = None  # applies only if it does not agree
    central: bool = False  # one of the paper's main results

    @property
    def verdict(self) -> Verdict:
        if self.agrees:
            return Verdict.AGREES
        return self.reason.verdict if self.reason else Verdict.UNEXPLAINED


@dataclass(frozen=True)
class Paper:
    folder: str
    title: str
    citation: str
    claims: Callable[[Results], Iterator[Claim]]


def equal_to_digits(computed: float, printed: float, decimals: int) -> bool:
    """Whether it rounds to a value that was printed with so many decimals."""
    return abs(computed - printed) <= 0.5 * 10**-decimals


def listed(values: Iterable[float], digits: int = 4) -> str:
    return f"({', '.join(f'{value:.{digits}g}' for value in values)})"


def first_threshold(result: dict[str, Any], kind: str) -> dict[str, Any]:
    return dict(next(each for each in result["thresholds"] if each["type"] == kind))
