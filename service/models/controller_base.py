"""What every controller's schema shares, and how it closes the loop round a plant."""

from abc import abstractmethod

from kernels.controllers.closed_loop import controlled
from kernels.controllers.goal import Design, Goal
from kernels.errors import InputError, within
from kernels.systems.system import System
from service.models.base import Initial
from service.models.builder import Builder
from service.schema import NonNegative, Schema, Text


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
            target = plant.state_from(self.target or {}, 0.0)
        return controlled(plant, design, master or target, self.switch_on)
