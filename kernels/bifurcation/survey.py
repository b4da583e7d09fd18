"""What the searches for all of a problem's curves share: each curve is traced once, and there is a limit to them."""

from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from kernels.bifurcation.curve_point import CurvePoint
from kernels.bifurcation.traced_curve import TracedCurve

C = TypeVar("C", bound=TracedCurve[Any])


class Survey(Generic[C]):
    most_curves: ClassVar[int]
    first_step: ClassVar[float]

    def __init__(self) -> None:
        self.curves: list[C] = []
        self.failed: list[np.ndarray] = []  # the parameters at starts from which no step could be taken
        self.overflowed = False  # whether a new curve was turned away

    @property
    def full(self) -> bool:
        return len(self.curves) >= self.most_curves

    def knows(self, point: CurvePoint, roughly: bool = False) -> bool:
        return any(curve.passes(point, roughly) for curve in reversed(self.curves))

    def admits(self, start: CurvePoint) -> bool:
        """Whether it lies on a new curve, for which there is room."""
        if self.knows(start):
            return False
        self.overflowed |= self.full
        return not self.full

    def follow(self, curve: C) -> None:
        """Trace a curve that has only its start, unless it is known."""
        if self.admits(curve.points[0]):
            curve.trace(self.first_step)
            self.keep(curve)

    def keep(self, curve: C) -> None:
        if len(curve.points) > 1:
            self.accept(curve)
        else:
            self.failed.append(curve.points[0].parameters)

    def accept(self, curve: C) -> None:
        """Each problem adds what follows from a new curve: its bifurcations, and the curves that start at them."""
        self.curves.append(curve)
