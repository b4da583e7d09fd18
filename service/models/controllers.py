"""The schemas of controllers, and how each closes the loop round a plant."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from kernels.errors import InputError, within
from kernels.expressions.names import check_name
from kernels.expressions.tree import ZERO
from kernels.systems.controlled import controlled
from kernels.systems.controllers.backstepping import backstepping
from kernels.systems.controllers.fuzzy import fuzzy
from kernels.systems.controllers.goal import Design, Goal
from kernels.systems.controllers.sliding_mode import sliding_mode
from kernels.systems.system import System
from service.models.base import Initial
from service.models.builder import Builder
from service.schema import Items, Named, NonNegative, Number, Numbers, Scalar, Schema, Text, unboxed


def _per_variable(plant: System, values: Mapping[str, float] | Sequence[float]) -> tuple[float, ...]:
    """Variables that are not named get 0."""
    return replace(plant, initial=(0.0,) * len(plant.initial), followers={}).with_initial(values).initial


class ControllerSpec(Schema):
    name: Text | None = None
    """Its label in a comparison."""
    target: Initial | None = None
    """The state to reach when there is no master. By default, the origin."""
    switch_on: NonNegative = 0
    """The time from which it acts. If that is not 0, it becomes the parameter `switch_on`."""

    @abstractmethod
    def design(self, goal: Goal, builder: Builder) -> Design: ...

    def close_loop(self, plant: System, master: System | None, builder: Builder, *path: str | int) -> System:
        """`path` leads to this controller from the object that holds `master`."""

        def design(goal: Goal) -> Design:
            with within(*path):
                return self.design(goal, builder)

        with within(*path, "target"):
            if master and self.target:
                raise InputError("With a master, the aim is to follow it. Remove 'target' or 'master'.")
            target = _per_variable(plant, self.target or {})
        return controlled(plant, design, master or target, self.switch_on)


class _OneVariable(ControllerSpec):
    variable: Text | None = None
    """By default, the first."""

    def row(self, goal: Goal) -> int:
        with within("variable"):
            return goal.plant.row(self.variable) if self.variable else 0


class FuzzyController(_OneVariable):
    """Takagi-Sugeno rules P, N and Z on the error in `variable`. The gains are the parameters `k_P_x`, `k_N_x`, …"""

    type: Scalar[Literal["fuzzy"]]
    gains: dict[Literal["P", "N", "Z"], Items[Number]] = Field(default_factory=dict)
    """For any rule, one gain per variable."""
    positive: tuple[Number, Number] = (10, 1590)
    """The errors between which P's membership rises from 0 to 1."""
    negative: tuple[Number, Number] = (-10, -190)

    def design(self, goal: Goal, builder: Builder) -> Design:
        if not 0 <= self.positive[0] < self.positive[1]:
            raise InputError("Give [a, b] with 0 ≤ a < b.", "/positive")
        if not 0 >= self.negative[0] > self.negative[1]:
            raise InputError("Give [a, b] with 0 ≥ a > b.", "/negative")
        gains: dict[str, Sequence[float]] = {}
        for rule, values in self.gains.items():
            with within("gains", rule):
                gains[rule] = _per_variable(goal.plant, values)
        return fuzzy(goal, self.row(goal), gains, self.positive, self.negative)


class SlidingModeController(_OneVariable):
    """Acts through `variable` alone. `rho`, `adaptation` and `layer` become parameters."""

    type: Scalar[Literal["sliding-mode"]]
    rho: Number = 40
    gain: NonNegative | None = None
    """The start of the variable `switching_gain`. By default, about half the first error."""
    adaptation: NonNegative = 0.1
    """The switching gain grows at this rate times |s|."""
    layer: NonNegative | None = None
    """The boundary layer's half-width; 0 gives a pure sign. By default, about a twentieth of the first error."""

    def design(self, goal: Goal, builder: Builder) -> Design:
        return sliding_mode(goal, self.row(goal), self.rho, self.gain, self.adaptation, self.layer)


class BacksteppingController(ControllerSpec):
    type: Scalar[Literal["backstepping"]]
    order: Items[Text] | None = None
    """The variables in the order that they are taken."""
    gains: Numbers = 1
    """One number, which is the parameter `k`, or one per variable, which are `k_x`, …"""

    def design(self, goal: Goal, builder: Builder) -> Design:
        variables = goal.plant.variables
        with within("order"):
            order = [goal.plant.row(variable) for variable in self.order or variables]
            if sorted(order) != list(range(len(variables))):
                raise InputError(f"Name each of {', '.join(variables)} once.")
        with within("gains"):
            gains = _per_variable(goal.plant, self.gains) if isinstance(self.gains, list) else self.gains
        return backstepping(goal, order, gains)


class CustomController(ControllerSpec):
    type: Scalar[Literal["custom"]]
    laws: Named[Text]
    """What to add to any variable's equation. It may use the plant's and the master's names."""
    parameters: Named[Number] = Field(default_factory=dict)
    """Gains that the laws use."""

    def design(self, goal: Goal, builder: Builder) -> Design:
        for gain, value in self.parameters.items():
            with within("parameters", gain):
                check_name(gain)
                if goal.gain(gain, value).value != gain:
                    raise InputError(f"The model already has '{gain}'. Choose another name.")
        inputs = [ZERO] * len(goal.aims)
        for variable, text in self.laws.items():
            with within("laws", variable):
                inputs[goal.plant.row(variable)] = builder.parse(text, goal.known)
        return Design(tuple(inputs))


def _type(value: Any) -> str:
    return f"<{unboxed(value.get('type') if isinstance(value, dict) else getattr(value, 'type', None))}>"


Controller = Annotated[
    Annotated[FuzzyController, Tag("<fuzzy>")]
    | Annotated[SlidingModeController, Tag("<sliding-mode>")]
    | Annotated[BacksteppingController, Tag("<backstepping>")]
    | Annotated[CustomController, Tag("<custom>")],
    Discriminator(
        _type,
        custom_error_type="controller_type",
        custom_error_message="Give an object whose 'type' is fuzzy, sliding-mode, backstepping or custom",
    ),
]
