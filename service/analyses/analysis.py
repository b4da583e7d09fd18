"""What the service knows about an analysis. Routes, jobs and formats work from this alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from kernels.plan import Plan, Report, Tree
from service.analyses.request import Request
from service.limits import Limits
from service.models.builder import Builder, SavedModels

R = TypeVar("R", bound=Request)
Table = list[tuple[str, Any]]  # the columns of a CSV file: a header, and a list or an array


@dataclass(frozen=True)
class Document:
    """A finished analysis as it is stored. Every format is made from this, without the model."""

    job: str
    analysis: str
    request: dict[str, Any]
    result: Tree
    warnings: list[str]


@dataclass(frozen=True)
class Prepared:
    """A request that passed every check. Preparing its `request` again gives the same plan."""

    request: dict[str, Any]  # with every default filled in
    plan: Plan
    warnings: list[str]  # about the request itself

    def merge(self, parts: list[Tree]) -> Report:
        report = self.plan.merge(parts)
        return Report(report.result, list(dict.fromkeys(self.warnings + report.warnings)), report.chosen)

    def compute(self) -> Report:
        """All the chunks, one after another."""
        return self.merge([self.plan.run(index) for index in range(self.plan.chunks)])


@dataclass(frozen=True)
class Analysis(Generic[R]):
    """Its pictures are the VIEWS of the module of the same name in `service.pictures`."""

    name: str
    summary: str
    request: type[R]
    result: type[BaseModel]  # describes the result in OpenAPI; results are not passed through it
    plan: Callable[[R, Builder], Plan]  # also writes the defaults that it chose into the request
    table: Callable[[Document], Table]
    examples: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # quick requests, by title
    # The kinds and other `System.features` that it does not take, each with the reason and what to do instead.
    refuses: Mapping[str, str] = field(default_factory=dict)

    def prepare(self, request: R, saved: SavedModels, limits: Limits) -> Prepared:
        """Check a request and plan it, or raise InputError. `request` is filled in on the way."""
        builder = Builder(saved, limits, self.refuses)
        plan = self.plan(request, builder)
        limits.admit(plan)
        return Prepared(request.model_dump(mode="json", exclude_none=True), plan, builder.warnings)
