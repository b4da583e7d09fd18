"""Data that are phases, which say where on a circle an angle is, and not how often it has gone round."""

import math
from collections.abc import Collection

import numpy as np

from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import value_of
from kernels.expressions.tree import Expr
from kernels.systems.angles import turns_of
from kernels.systems.system import System

_WIDEST = 1.5  # turns, which leaves room for noise. Data that span more have counted their turns


def period_of(expression: Expr, data: np.ndarray, system: System, varying: Collection[str]) -> float:
    """Of a column that is linear in angles, as θ, θ₁ − θ₂ and 180·θ/π are, and keeps to one turn. Otherwise NaN."""
    states, fixed = system.shown[: len(system.initial)], system.parameters.keys() - set(varying)
    if not expression.names <= {*states, *system.parameters, "t"}:  # a change since an earlier time counts turns
        return math.nan
    rows, periods = [row for row, each in enumerate(states) if each in expression.names], []
    for row, turn in zip(rows, turns_of(system, rows, varying).tolist(), strict=True):
        if turn > 0 and (slope := jacobian_entries([expression], [states[row]])[0]).names <= fixed:
            periods.append(turn * abs(value_of(slope, system.parameters)))
    period = min(filter(None, periods), default=math.nan)
    return period if np.nanmax(data) - np.nanmin(data) < _WIDEST * period else math.nan
