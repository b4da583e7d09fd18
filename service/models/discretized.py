"""The `discretized` construction."""

from typing import Literal

from kernels.errors import within
from kernels.systems.discretized import discretized
from kernels.systems.system import System
from service.models.base import ModelSpec, Nested
from service.models.builder import Builder
from service.schema import Index, Scalar


class DiscretizedModel(ModelSpec):
    """The map x(n+1) = x(n) + h^α/Γ(1+α) · f(x(n − delay)). Adds the parameter `h` and the variables `x_lag1`, …"""

    kind: Scalar[Literal["discretized"]]
    base: Nested
    delay: Index = 0

    def construct_system(self, builder: Builder) -> System:
        with within("base"):
            base = builder.build(self.base)
        builder.allow_variables(len(base.initial) * (self.delay + 1), "/delay")
        with within("base"):
            return discretized(base, self.delay)
