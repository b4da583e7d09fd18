"""Typed equations."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from kernels.errors import InputError
from kernels.kinds import KindName
from kernels.reading.source import EventSource, Source
from kernels.systems.system import System
from service.models.base import ModelSpec
from service.models.builder import Builder
from service.schema import Formula, Items, Named, Quantity, Scalar, Schema, Text, unboxed


def _shape(value: Any) -> str:
    return "<object>" if isinstance(value, dict) else "<list>" if isinstance(unboxed(value), list) else "<one>"


Orders = Annotated[
    Annotated[Quantity, Tag("<one>")]
    | Annotated[Named[Quantity], Tag("<object>")]
    | Annotated[Items[Quantity], Tag("<list>")],
    Discriminator(_shape),
]
Angles = Annotated[
    Annotated[Items[Text], Tag("<list>")] | Annotated[Named[Quantity], Tag("<object>")],
    Discriminator(lambda value: "<object>" if isinstance(value, dict) else "<list>"),
]


class EventSpec(Schema):
    """Give one of `when`, `at` and `every`. An output at the time of an event shows the state after it."""

    when: Text | None = None
    """A condition. The event fires each time that it becomes true."""
    at: Items[Quantity] | None = None
    every: Quantity | None = None
    """An interval, whose first end is the first time."""
    at_start: Scalar[bool] = False
    """It also fires at t = 0, if its condition holds there or it has none."""
    assignments: Named[Quantity] = Field(alias="set")
    """New values for variables, all from the state before."""


class TypedModel(ModelSpec):
    """Equations as text. `t` is time, `pi` is built in, and `^` and `**` are powers."""

    kind: Scalar[KindName]
    equations: Named[Formula]
    """For each variable, its next value (a map) or its derivative. `x(t - tau)` is a delayed value."""
    order: Orders | None = None
    """For the kinds with memory: a number or a parameter's name, or an object or a list with one per variable."""
    definitions: Named[Quantity] | None = None
    """Terms and functions, in any order, as in {"N": "S + I + R", "hill(u)": "u^2/(1 + u^2)"}."""
    events: Items[EventSpec] | None = None
    angles: Angles | None = None
    """The variables that live on a circle of 2π, or an object with their periods."""
    history: Named[Quantity] | None = None
    """For delays: variables before t = 0, as expressions in t. By default, their starts."""
    normalization: Quantity | None = None
    """B, for `atangana-baleanu` and `caputo-fabrizio`. By default, 1."""

    def construct_system(self, builder: Builder) -> System:
        if not self.equations:
            raise InputError('Give at least one equation, as in {"x": "r*x*(1-x)"}.', "/equations")
        return builder.typed(
            Source(
                self.kind,
                self.equations,
                self.order,
                self.parameters,
                self.initial,
                self.definitions or {},
                self.history or {},
                [EventSource(e.assignments, e.when, e.at, e.every, e.at_start) for e in self.events or ()],
                self.angles or (),
                self.normalization,
            )
        )

    def with_values(self, system: System, builder: Builder) -> System:
        return system  # they were read with the equations, since they may use its definitions
