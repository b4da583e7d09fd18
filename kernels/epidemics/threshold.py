"""Whether the disease-free state loses its stability at R0 = 1, which delays, memory or the hosts can prevent."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.equilibria.field import Field
from kernels.expressions.tree import ZERO, Expr, name
from kernels.systems.system import System

_BESIDE = 0.01  # stability is tested where R0 is this far on either side of 1
_SCALE = "scale@"  # of the new infections; no user's name can hold an @


class ThresholdTest(NamedTuple):
    unstable: bool  # at the model's own parameters
    unstable_below_one: bool
    stable_above_one: bool

    @property
    def is_threshold(self) -> bool:
        return not (self.unstable_below_one or self.stable_above_one)


def tested_at_rest(
    system: System, infections: Mapping[str, Expr], state: Mapping[str, float], r0: float
) -> ThresholdTest:
    """By the kind's own test."""
    scaled = {x: (name(_SCALE) - 1) * each for x, each in infections.items()}
    equations = tuple(f + scaled.get(x, ZERO) for x, f in zip(system.variables, system.equations, strict=True))
    field = Field(replace(system, equations=equations, parameters={**system.parameters, _SCALE: 1.0}))
    point = np.array([state[x] for x in system.variables])
    return tested_by(lambda scale: field.at({_SCALE: scale}).spectrum(point).unstable > 0, r0)


def tested_by(is_unstable: Callable[[float], bool], r0: float) -> ThresholdTest:
    """As the model stands, and with the new infections scaled to put R0 on either side of 1."""
    here = is_unstable(1.0)
    if not r0:  # no scale brings it to 1
        return ThresholdTest(here, unstable_below_one=here, stable_above_one=False)
    return ThresholdTest(
        here,
        unstable_below_one=(here and r0 < 1) or is_unstable((1 - _BESIDE) / r0),
        stable_above_one=(not here and r0 > 1 + _BESIDE) or not is_unstable((1 + _BESIDE) / r0),
    )
