"""What a solver says about itself. Other code asks this, and never branches on a solver's name."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kernels.notices import Notice
from kernels.solvers.blocks.layout import Layout
from kernels.solvers.interface.clock import Clock
from kernels.solvers.interface.load import Load
from kernels.solvers.interface.pieces import Pieces
from kernels.systems.axis import Points
from kernels.systems.system import System
from kernels.systems.variational import Tangents

SLICE_SECONDS = 0.02  # of a driver's work between checkpoints
NUMBERS_IN_PIECES = 2**16  # that a stepper hands over at once


class Effort(NamedTuple):
    """What a solver needs for one lane of one node."""

    step: float  # nanoseconds for each step of the clock
    lanes: int  # how many orbits of a small system run best together
    numbers: int = 0  # of workspace, beyond a few copies of the state
    compiled: float = 1.0  # how much code is compiled, over that of the equations


class Stepper(ABC):
    """A block of orbits on its way. `rows` are those of the system's states."""

    layout: Layout
    interpolates = False  # whether `pieces` cost less than the clock's steps

    @abstractmethod
    def record(self, start: int, steps: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Go from step `start` through the rising `steps`, and give [step, row, orbit], NaN once an orbit stopped."""

    @abstractmethod
    def at(self, start: int, times: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, int]:
        """The same for any rising times, and the step of the clock that has then been reached."""

    @abstractmethod
    def pieces(self, start: int, stop: int, rows: np.ndarray) -> Iterator[Pieces]:
        """Go from `start` to `stop`, and give a flow's interpolant on the way."""

    @abstractmethod
    def stopped_at(self) -> np.ndarray:
        """The time at which each orbit stopped. It means nothing for the others."""

    def given_up(self) -> np.ndarray:
        return np.zeros(self.layout.orbits, dtype=bool)

    def step_too_large(self) -> np.ndarray:
        """Which orbits show signs of it."""
        return np.zeros(self.layout.orbits, dtype=bool)

    def tangent_vectors(self) -> np.ndarray:
        """[vector, item, orbit]: all that a vector's norm covers."""
        layout = self.layout
        return layout.state()[1:, :, :, : layout.orbits].reshape(layout.frame.vectors, -1, layout.orbits)

    def excess_growth(self) -> np.ndarray | float:
        """For each orbit, the log of a factor in its `tangent_vectors` that is the solver's and not the system's."""
        return 0.0

    @abstractmethod
    def remarks(self) -> list[Notice]:
        """What only the solver can say, such as why orbits stopped."""

    def statistics(self) -> dict[str, Any] | None:
        """How the first orbit was solved, where the solver chose that."""
        return None


@dataclass(frozen=True)
class Solver(ABC):
    name: ClassVar[str]
    adaptive: ClassVar[bool] = False
    has_step: ClassVar[bool] = False  # whether the clock's step sets the error
    remedy: ClassVar[str] = ""  # the advice for a run that was not accurate enough
    tolerance: float = 0.0  # the relative error of a step, if the solver holds it to one

    @abstractmethod
    def stepper(self, system: System, clock: Clock, points: Points, tangents: Tangents | None, cost: float) -> Stepper:
        """`cost` is the estimated seconds for a step of the clock."""

    @abstractmethod
    def effort(self, system: System, clock: Clock, load: Load) -> Effort:
        """Also refuses a system that is too large for this solver."""

    def check_orders(self, orders: Iterable[float]) -> None:  # noqa: B027
        """Refuse orders that this solver cannot take."""

    def order(self, system: System) -> float:
        """The error falls as the step to this power."""
        raise NotImplementedError

    def refined(self) -> "Solver":
        """The solver for a clock with half the step."""
        return self

    def loosened(self, tolerance: float, most_steps: float = math.inf) -> "Solver":
        """For a rough look, if the solver chooses its steps. An orbit that needs more of them ends `undefined`."""
        return self

    def forgetful(self, system: System) -> "Solver":
        return self
