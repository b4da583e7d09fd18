"""The axes along which a sweep varies a system."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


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


Points = Mapping[Axis, np.ndarray]  # each axis's value in every lane
