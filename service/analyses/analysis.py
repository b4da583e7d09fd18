"""What the service knows about an analysis. Routes, jobs and formats work from this alone."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from kernels.notices import Notice
from kernels.plan import Plan, Report, Tree
from kernels.systems.structure import FEATURES
from service.analyses.request import Request
from service.limits import Limits
from service.models.builder import Builder, SavedModels

Q = TypeVar("Q", bound=Request)
R = TypeVar("R")  # the result, as its plan types it
Table = list[tuple[str, Any]]  # the columns of a CSV file: a header, and a list or an array
# For `accepts`. A new kind is not added to these, but to each analysis as it is tested there.
MEMORYLESS_KINDS = ("map", "ode")
MEMORY_KINDS = ("caputo", "fractional-map", "atangana-baleanu", "caputo-fabrizio")


@dataclass(frozen=True)
class Document(Generic[R]):
    """A finished analysis as it is stored. Every format is made from this, without the model."""

    job: str
    analysis: str
    request: dict[str, Any]
    result: R
    notices: list[Notice]

    @property
    def warnings(self) -> list[str]:
        return [notice.text for notice in self.notices]

    def variables(self, states: Iterable[Mapping[str, object]]) -> list[str]:
        """Those of the first of these states, or else of the request, which lacks the starts that follow others."""
        return list(next(iter(states), None) or self.request["initial"] or ["state"])


@dataclass(frozen=True)
class Prepared:
    """A request that passed every check. Preparing its `request` again gives the same plan."""

    request: dict[str, Any]  # with every default filled in
    plan: Plan
    notices: list[Notice]  # about the request itself

    def merge(self, parts: list[Tree]) -> Report:
        report = self.plan.merge(parts)
        return Report(report.result, list(dict.fromkeys(self.notices + report.notices)), report.chosen)

    def compute(self) -> Report:
        """All the chunks, one after another."""
        return self.merge([self.plan.run(index) for index in range(self.plan.chunks)])


@dataclass(frozen=True)
class Analysis(Generic[Q, R]):
    """Its pictures are the VIEWS of the module of the same name in `service.pictures`."""

    name: str
    summary: str
    request: type[Q]
    result: type[R]  # the TypedDict from which its schema in OpenAPI is derived
    plan: Callable[[Q, Builder], Plan[R]]  # also writes the defaults that it chose into the request
    table: Callable[[Document[R]], Table]
    accepts: Collection[str]  # the `System.features` with which it is tested. Any other is refused
    examples: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # quick requests, by title
    reasons: Mapping[str, str] = field(default_factory=dict)  # why it refuses a feature, and what to do instead

    @property
    def refuses(self) -> dict[str, str]:
        return {
            feature: self.reasons.get(feature, f"'{self.name}' does not take a model with '{feature}'.")
            for feature in FEATURES
            if feature not in self.accepts
        }

    def prepare(self, request: Q, saved: SavedModels, limits: Limits) -> Prepared:
        """Check a request and plan it, or raise InputError. `request` is filled in on the way."""
        builder = Builder(saved, limits, self.refuses)
        plan = self.plan(request, builder)
        limits.admit(plan)
        return Prepared(request.model_dump(mode="json", exclude_none=True), plan, builder.notices)
