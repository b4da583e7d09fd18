"""The schemas of controllers, and how each closes the loop round a plant."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from kernels.errors import InputError, within
from kernels.expressions.evaluate import value_of
from kernels.expressions.names import check_name, find
from kernels.expressions.tree import ZERO
from kernels.systems.controlled import controlled
from kernels.systems.controllers.backstepping import backstepping
from kernels.systems.controllers.delayed_feedback import delayed_feedback
from kernels.systems.controllers.fuzzy import fuzzy
from kernels.systems.controllers.goal import Design, Goal
from kernels.systems.controllers.hybrid import hybrid
from kernels.systems.controllers.pole_placement import pole_placement
from kernels.systems.controllers.sliding_mode import sliding_mode
from kernels.systems.delays import Delay
from kernels.systems.ranges import check_lag
from kernels.systems.system import System
from service.models.base import Initial
from service.models.builder import Builder
from service.schema import Count, Items, Named, NonNegative, Number, Numbers, Positive, Scalar, Schema, Text, unboxed


def _per_variable(plant: System, values: Mapping[str, float] | Sequence[float]) -> tuple[float, ...]:
    """Variables that are not named get 0."""
    return replace(plant, initial=(0.0,) * len(plant.initial), followers={}).with_initial(values).initial


class ControllerSpec(Schema):
    name: Text | None = None
    """Its label in a comparison."""
    target: Initial | None = None
    """The state to reach when there is no master. By default, the origin. A map's derived laws aim at the fixed point
    or cycle nearest to it, and by default at the one that the orbit leads to."""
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
    """What to add to any variable's equation, in the plant's and the master's names. A flow's may use x(t - tau)."""
    parameters: Named[Number] = Field(default_factory=dict)
    """Gains that the laws use."""

    def design(self, goal: Goal, builder: Builder) -> Design:
        for gain, value in self.parameters.items():
            with within("parameters", gain):
                check_name(gain)
                if goal.gain(gain, value).value != gain:
                    raise InputError(f"The model already has '{gain}'. Choose another name.")
        inputs, delays = [ZERO] * len(goal.aims), list[Delay]()
        for variable, text in self.laws.items():
            with within("laws", variable):
                inputs[goal.plant.row(variable)], past = builder.read_with_past(text, goal.open_loop, self.parameters)
                if past and goal.plant.kind.discrete:
                    raise InputError(
                        "A map's law cannot add a delayed value. Use 'delayed-feedback', or type the loop."
                    )
                for delay in past:
                    check_lag(value_of(delay.lag, {**goal.open_loop.parameters, **goal.gains}))
            delays += past
        return Design(tuple(inputs), delays=tuple(delays))


class _MapController(ControllerSpec):
    def near(self, goal: Goal) -> dict[int, float]:
        """The rows that `target` gives, with their values."""
        given = replace(goal.plant, initial=(math.nan,) * len(goal.aims)).with_initial(self.target or {}).initial
        return {row: value for row, value in enumerate(given) if self.target and not math.isnan(value)}


class _CycleController(_MapController):
    period: Annotated[Count, Field(le=16)] = 1
    """Of the orbit to aim at: 1 for a fixed point."""
    variable: Text | None = None
    """The one that the input is added to."""
    limit: Positive | None = None
    """It acts only while its input is no larger. By default, a trial chooses. It becomes the parameter `limit`."""

    def acted_on(self, goal: Goal) -> str | None:
        with within("variable"):
            return self.variable and goal.plant.variables[goal.plant.row(self.variable)]


class PolePlacementController(_CycleController):
    """For maps: linear feedback to a fixed point, whose gains are the parameters `k_x`, …, or to a cycle."""

    type: Scalar[Literal["pole-placement"]]
    parameter: Text | None = None
    """Act by small changes of this, as Ott, Grebogi and Yorke do, and not on a `variable`."""
    poles: Items[Annotated[Number, Field(gt=-1, lt=1)]] | None = None
    """The fixed point's multipliers under control, one for each variable. By default, all 0."""

    def design(self, goal: Goal, builder: Builder) -> Design:
        if self.parameter and self.variable:
            raise InputError("Act through a 'parameter' or on a 'variable', not both.", "/parameter")
        with within("parameter"):
            through = find(self.parameter, goal.plant.parameters, "parameter") if self.parameter else None
        return pole_placement(
            goal, self.period, self.near(goal), through or self.acted_on(goal), self.poles, self.limit
        )


class DelayedFeedbackController(_CycleController):
    """For maps: adds k·(x(n − period) − x(n)) to each variable, or to `variable`. It adds the variables `x_past1`, …"""

    type: Scalar[Literal["delayed-feedback"]]
    gain: Number | None = None
    """It becomes the parameter `k`. By default it is sought, and if one will not do there are several: `k_x_y`, …"""
    memory: Annotated[NonNegative, Field(lt=1)] | None = None
    """The weight of each earlier period against the next. By default, 0 if that will do."""

    def design(self, goal: Goal, builder: Builder) -> Design:
        return delayed_feedback(
            goal, self.period, self.near(goal), self.acted_on(goal), self.gain, self.memory, self.limit
        )


class HybridController(_MapController):
    """For maps: x ← ρ·f(x) + (1 − ρ)·x."""

    type: Scalar[Literal["hybrid"]]
    rho: Annotated[Positive, Field(le=1)] | None = None
    """It becomes the parameter `rho`. By default, the value that makes the fixed point most stable."""

    def design(self, goal: Goal, builder: Builder) -> Design:
        return hybrid(goal, self.near(goal), self.rho)


def _type(value: Any) -> str:
    return f"<{unboxed(value.get('type') if isinstance(value, dict) else getattr(value, 'type', None))}>"


Controller = Annotated[
    Annotated[FuzzyController, Tag("<fuzzy>")]
    | Annotated[SlidingModeController, Tag("<sliding-mode>")]
    | Annotated[BacksteppingController, Tag("<backstepping>")]
    | Annotated[PolePlacementController, Tag("<pole-placement>")]
    | Annotated[DelayedFeedbackController, Tag("<delayed-feedback>")]
    | Annotated[HybridController, Tag("<hybrid>")]
    | Annotated[CustomController, Tag("<custom>")],
    Discriminator(
        _type,
        custom_error_type="controller_type",
        custom_error_message="Give an object whose 'type' is fuzzy, sliding-mode or backstepping (for flows), "
        "pole-placement, delayed-feedback or hybrid (for maps), or custom",
    ),
]
