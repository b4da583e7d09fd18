"""Data that are phases, which say where on a circle an angle is, and not how often it has gone round."""

import math
from collections.abc import Collection

import numpy as np

from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import value_of
from kernels.expressions.tree import Expr, fold, name, node, substitute
from kernels.fitting.forward_model import BEFORE
from kernels.systems.angles import turns_of
from kernels.systems.observed import observed_delays
from kernels.systems.system import System

_WIDEST = 1.5  # turns, which leaves room for noise. Data that span more have counted their turns


def period_of(expression: Expr, data: np.ndarray, system: System, varying: Collection[str]) -> float:
    """Of a column that is linear in angles, as θ, θ₁ − θ₂ and 180·θ/π are, and keeps to one turn. Otherwise NaN."""
    states, fixed = system.shown[: len(system.initial)], system.parameters.keys() - set(varying)
    # Earlier values turn with the present one, so a change since an earlier time has no period: it counts turns.
    present = {each: name(each.removesuffix(BEFORE)) for each in expression.names}
    undelayed = {delay.name: name(delay.variable) for delay in observed_delays(system)}
    expression = substitute(substitute([expression], present), undelayed)[0]
    outer, turns = _with_phases_named(expression, system, fixed)
    if outer.names.isdisjoint(states):
        expression = outer
    else:  # beside a state, as in x − mod(x, 1), a remainder is no phase
        rows = [row for row, each in enumerate(states) if each in expression.names]
        turns = dict(zip((states[row] for row in rows), turns_of(system, rows, varying).tolist(), strict=True))
    periods = []
    for angle, turn in turns.items():
        if turn > 0 and (slope := jacobian_entries([expression], [angle])[0]).names <= fixed:
            periods.append(turn * abs(value_of(slope, system.parameters)))
    period = min(filter(None, periods), default=math.nan)
    return period if np.nanmax(data) - np.nanmin(data) < _WIDEST * period else math.nan


def _with_phases_named(expression: Expr, system: System, fixed: set[str]) -> tuple[Expr, dict[str, float]]:
    """A name for each `atan2` and `mod` that the unknowns can move, since it is an angle too; and their periods."""
    turns: dict[str, float] = {}

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        is_phase = expr.op == "atan2" or (expr.op == "mod" and expr.args[1].names <= fixed)
        if not is_phase or expr.names <= {*fixed, "t"}:
            return node(expr.op, *args, value=expr.value)
        key = f"@phase{len(turns)}"
        turns[key] = math.tau if expr.op == "atan2" else abs(value_of(expr.args[1], system.parameters))
        return name(key)

    return fold([expression], visit)[0], turns
