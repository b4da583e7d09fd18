"""The even grid of times: a fixed-step solver's steps, and the places where an adaptive one gives output."""

import math
from dataclasses import dataclass

import numpy as np

from kernels.errors import InputError
from kernels.numerics.rounding import ROUNDING
from kernels.solvers.interface.times import SAME_TIME

MOST_STEPS = 2**50


@dataclass(frozen=True)
class Clock:
    """`steps` equal steps from 0 to `end`. Step `first` is the first one after the transient."""

    end: float
    steps: int
    first: int = 0

    @classmethod
    def spanning(cls, end: float, step: float, transient: float = 0.0) -> "Clock":
        """The grid that ends at `end`, with `step` shortened if it does not divide that."""
        if not end / step < MOST_STEPS:
            raise InputError("That is too many steps. Shorten 'end' or lengthen 'step'.", "/time")
        steps = max(1, whole_steps(end / step))
        return cls(end, steps, min(steps, whole_steps(transient / end * steps)))

    @property
    def step(self) -> float:
        return self.end / self.steps

    def times(self, steps: np.ndarray) -> np.ndarray:
        """Dividing by a whole rate gives 0.07 where multiplying by the step would give 0.07000000000000001."""
        rate = round(min(self.steps / self.end, MOST_STEPS))
        inner = steps / rate if math.isclose(rate * self.step, 1, rel_tol=ROUNDING) else steps * self.step
        return np.where(steps == self.steps, float(self.end), inner)

    def halved(self) -> "Clock":
        return Clock(self.end, 2 * self.steps, 2 * self.first)


def whole_steps(ratio: float) -> int:
    """Round up, but not for rounding's sake: 0.07/0.01 is a hair over 7."""
    return round(ratio) if math.isclose(ratio, round(ratio), rel_tol=SAME_TIME) else math.ceil(ratio)
