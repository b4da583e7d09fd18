"""What to simulate: a system, a time grid and a method, and the axes along which a sweep varies it."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kernels.errors import InputError
from kernels.systems.system import System

Method = Literal["pece", "implicit", "rk4"]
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
        inner = steps / rate if math.isclose(rate * self.step, 1, rel_tol=1e-15) else steps * self.step
        return np.where(steps == self.steps, float(self.end), inner)

    def halved(self) -> "Clock":
        return Clock(self.end, 2 * self.steps, 2 * self.first)


def whole_steps(ratio: float) -> int:
    """Round up, but not for rounding's sake: 0.07/0.01 is a hair over 7."""
    return round(ratio) if math.isclose(ratio, round(ratio), rel_tol=1e-12) else math.ceil(ratio)


@dataclass(frozen=True)
class Experiment:
    system: System
    clock: Clock
    method: Method | None = None  # None for a map
    one_step: bool = False  # whether the product rule starts afresh at every step

    def forgetful(self) -> "Experiment":
        """For measuring how closely orbits come to agree.

        At an order of 1 the textbook predictor keeps h·f(0)/2 from the start for ever, which holds orbits O(h²) apart.
        Such a system has no memory, so it can start afresh at every step, which is Heun's method.
        """
        return replace(self, one_step=not self.system.fractional)

    def halved(self) -> "Experiment":
        return replace(self, clock=self.clock.halved())


@dataclass(frozen=True)
class Axis:
    """A parameter or a starting value, and the values that a sweep gives it."""

    name: str
    initial: bool
    count: int
    span: tuple[float, float]
    listed: tuple[float, ...] | None = None

    @classmethod
    def over(cls, name: str, values: "list[float] | np.ndarray", initial: bool = False) -> "Axis":
        listed = tuple(map(float, values))
        return cls(name, initial, len(listed), (min(listed), max(listed)), listed)

    @property
    def label(self) -> str:
        return f"{self.name}(0)" if self.initial else self.name

    def values(self) -> np.ndarray:
        return np.linspace(*self.span, self.count) if self.listed is None else np.array(self.listed)
