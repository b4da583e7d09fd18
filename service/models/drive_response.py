"""The `drive-response` construction."""

from typing import Literal

from kernels.errors import InputError, within
from kernels.systems.drive_response import drive_response
from kernels.systems.system import System
from service.models.base import ModelSpec, Nested
from service.models.builder import Builder
from service.schema import Numbers, Scalar

_LONGEST_SEQUENCE = 100_000


class DriveResponseModel(ModelSpec):
    """Y(n+1) = g((1−s)X(n) + sY(n)) beside the map X(n+1) = g(X(n)). Adds `s` and the variables `x_response`, …"""

    kind: Scalar[Literal["drive-response"]]
    drive: Nested
    s: Numbers = 0.5
    """A number, which becomes the parameter `s`, or a sequence s(0), s(1), … whose last value then holds."""

    def construct_system(self, builder: Builder) -> System:
        if isinstance(self.s, list) and not 0 < len(self.s) <= _LONGEST_SEQUENCE:
            raise InputError(f"Give a number, or a list of 1 to {_LONGEST_SEQUENCE:,} numbers.", "/s")
        with within("drive"):
            return drive_response(builder.build(self.drive), self.s)
