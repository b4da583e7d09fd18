"""What every kind of model object shares."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, ForwardRef

from pydantic import Field

from kernels.errors import InputError, within
from kernels.systems.system import System, Times
from service.models.builder import Builder
from service.models.values import constants
from service.schema import Named, NamedOrListed, NonNegative, Number, Positive, Quantity, Schema, Text

Initial = NamedOrListed[Number]
Starts = NamedOrListed[Quantity]


class DefaultTimes(Schema):
    """The time settings for requests that give none."""

    step: Positive | None = None
    end: Positive | None = None
    """For analyses of long-run behaviour."""
    transient: NonNegative | None = None
    trajectory_end: Positive | None = None
    """For trajectories, which have no transient by default."""

    def over(self, times: Times) -> Times:
        given = self.model_dump(exclude_none=True)
        if self.end is not None:
            given = {"transient": self.end // 2, "trajectory_end": self.end} | given
        times = replace(times, **given)
        if times.transient >= times.end:
            raise InputError(f"The transient leaves nothing before the end, {times.end:g}. Shorten it.", "/transient")
        return times


class ModelSpec(Schema):
    name: Text | None = None
    description: Text | None = None
    parameters: Named[Quantity] = Field(default_factory=dict)
    """Numbers, or expressions such as 8/3. One that uses other parameters follows them."""
    initial: Starts = Field(default_factory=dict)
    time: DefaultTimes | None = None

    @abstractmethod
    def construct_system(self, builder: Builder) -> System:
        """The system before this object's `parameters`, `initial` and `time` are applied."""

    def with_values(self, system: System, builder: Builder) -> System:
        return builder.with_values(system, self.parameters, self.initial)

    def system(self, builder: Builder) -> System:
        outer, builder.overrides = builder.overrides, constants(self.parameters) | builder.overrides
        system = self.construct_system(builder)
        builder.overrides = outer
        system = self.with_values(system, builder)
        with within("time"):
            return replace(system, times=self.time.over(system.times)) if self.time else system


if TYPE_CHECKING:
    Nested = str | ModelSpec
else:
    # The union of all kinds, which `service.models.spec` puts together once each is defined.
    Nested = Annotated[ForwardRef("Model"), None]
