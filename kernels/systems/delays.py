"""Delayed values of a system's variables."""

from dataclasses import dataclass

from kernels.expressions.tree import Expr


@dataclass(frozen=True)
class Delay:
    name: str  # what stands for the delayed value in the equations; no user's name can equal it
    variable: str
    lag: Expr  # in parameters alone, and not negative
