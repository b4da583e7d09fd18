"""The schemas of the controllers that are derived for flows."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from kernels.controllers.backstepping import backstepping
from kernels.controllers.fuzzy import fuzzy
from kernels.controllers.goal import Design, Goal
from kernels.controllers.sliding_mode import sliding_mode
from kernels.errors import InputError, within
from service.models.builder import Builder
from service.models.controller_base import ControllerSpec
from service.schema import Items, NonNegative, Number, Numbers, Scalar, Text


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
                gains[rule] = goal.plant.state_from(values, 0.0)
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
            gains = goal.plant.state_from(self.gains, 0.0) if isinstance(self.gains, list) else self.gains
        return backstepping(goal, order, gains)
