"""The `controlled` construction."""

from typing import Literal

from kernels.errors import within
from kernels.expressions.names import spelling
from kernels.systems.coupling import flatten
from kernels.systems.system import System
from service.models.base import ModelSpec, Nested
from service.models.builder import Builder
from service.models.controllers import Controller
from service.schema import Scalar


class ControlledModel(ModelSpec):
    """The closed loop. It aims at the controller's `target`, or follows `master`, whose variables are `x_master`, …"""

    kind: Scalar[Literal["controlled"]]
    plant: Nested
    controller: Controller
    master: Nested | None = None
    """It runs at the plant's order. Its parameters get the suffix `_master`."""

    def construct_system(self, builder: Builder) -> System:
        with within("plant"):
            plant = flatten(builder.build(self.plant), "Control")
        # Default gains must outweigh the plant as it will be run.
        own = {spelling(parameter) for parameter in plant.parameters}
        with within("parameters"):
            plant = plant.with_parameters(
                {key: value for key, value in builder.overrides.items() if spelling(key) in own}
            )
        with within("master"):
            master = None if self.master is None else builder.build(self.master)
        return self.controller.close_loop(plant, master, builder, "controller")
