"""The schemas of the controllers that are derived for maps."""

import math
from typing import Annotated, Literal

from pydantic import Field

from kernels.controllers.delayed_feedback import delayed_feedback
from kernels.controllers.goal import Design, Goal
from kernels.controllers.hybrid import hybrid
from kernels.controllers.pole_placement import pole_placement
from kernels.errors import InputError, within
from kernels.expressions.names import find
from service.models.builder import Builder
from service.models.controller_base import ControllerSpec
from service.schema import Count, Items, NonNegative, Number, Positive, Scalar, Text


class _MapController(ControllerSpec):
    def near(self, goal: Goal) -> dict[int, float]:
        """The rows that `target` gives, with their values."""
        given = goal.plant.state_from(self.target or {}, math.nan)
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
