"""The `controller` field: any derived controller, or a law of the user's own."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from kernels.controllers.goal import Design, Goal
from kernels.errors import InputError, within
from kernels.expressions.evaluate import value_of
from kernels.expressions.names import check_name
from kernels.expressions.tree import ZERO
from kernels.systems.delays import Delay
from kernels.systems.ranges import check_lag
from service.models.builder import Builder
from service.models.controller_base import ControllerSpec
from service.models.flow_controllers import BacksteppingController, FuzzyController, SlidingModeController
from service.models.map_controllers import DelayedFeedbackController, HybridController, PolePlacementController
from service.schema import Named, Number, Scalar, Text, tag_of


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


Controller = Annotated[
    Annotated[FuzzyController, Tag("<fuzzy>")]
    | Annotated[SlidingModeController, Tag("<sliding-mode>")]
    | Annotated[BacksteppingController, Tag("<backstepping>")]
    | Annotated[PolePlacementController, Tag("<pole-placement>")]
    | Annotated[DelayedFeedbackController, Tag("<delayed-feedback>")]
    | Annotated[HybridController, Tag("<hybrid>")]
    | Annotated[CustomController, Tag("<custom>")],
    Discriminator(
        lambda value: f"<{tag_of(value, 'type')}>",
        custom_error_type="controller_type",
        custom_error_message="Give an object whose 'type' is fuzzy, sliding-mode or backstepping (for flows), "
        "pole-placement, delayed-feedback or hybrid (for maps), or custom",
    ),
]
