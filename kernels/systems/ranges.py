"""The values that orders, delays and the times of events may take. Each may depend on parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from kernels.errors import InputError
from kernels.expressions.tree import Expr
from kernels.kinds import Kind
from kernels.numerics.rounding import HUGE

DIVERGENCE = HUGE  # a state this large has diverged
Check = Callable[[float], None]


@dataclass(frozen=True)
class IntegerParameter:
    """A count of a map's iterations, as an expression in parameters."""

    count: Expr
    what: str
    least: int
    most: float = math.inf  # of a delay: as far back as the map's lagged variables reach

    def check(self, value: float) -> None:
        if value % 1 or not value >= self.least:
            raise InputError(
                f"In a map, {self.what} counts iterations. Give a whole number from {self.least}, not {value:g}."
            )


def check_size(value: float) -> None:
    if not abs(value) < DIVERGENCE:
        raise InputError(f"This comes to {value:g}. Make it a finite number, below {DIVERGENCE:g} in size.")


def check_order(kind: Kind, value: float) -> None:
    if 0 < value <= 1 or 0 < value < kind.order_limit:
        return
    allowed = "(0, 1]" if kind.order_limit == 1 else f"(0, {kind.order_limit:g})"
    raise InputError(
        f"An order must lie in {allowed}, and this is {value:g}. Write an equation of higher order as a system."
    )


def check_lag(value: float) -> None:
    if not 0 <= value < DIVERGENCE:
        raise InputError(
            f"A delay comes to {value:g}. Make it 0 or more, since the future is not known; to multiply, write x*(…)."
        )


def check_moment(value: float) -> None:
    if not 0 <= value < DIVERGENCE:
        raise InputError(f"An event's time comes to {value:g}. Time starts at 0, so make it 0 or more.")


def positive(what: str) -> Check:
    def check(value: float) -> None:
        if not 0 < value < DIVERGENCE:
            raise InputError(f"{what} comes to {value:g}. Make it positive.")

    return check
