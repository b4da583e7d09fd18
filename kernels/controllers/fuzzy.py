"""Takagi-Sugeno control (Borah and others 2022, section 3.1.1.1): rules P, N and Z, by the error in one variable."""

from collections.abc import Mapping, Sequence

from kernels.controllers.goal import Design, Goal
from kernels.expressions.terms import Terms
from kernels.expressions.tree import ONE, ZERO, Expr, node

RULES = ("P", "N", "Z")
# The paper's gains for the first variable after the premise, and for the last. Any positive ones would do.
_SECOND, _LATER = (1.0, 8.5, 8.5), (1.0, 1.0, 11.0)


def fuzzy(
    goal: Goal,
    premise: int,
    gains: Mapping[str, Sequence[float]],
    positive: Sequence[float],
    negative: Sequence[float],
) -> Design:
    """Leave D^α e = (skew-symmetric + diagonal)·e, whose diagonal the rules' gains make negative."""
    goal.require_derivable("fuzzy")
    a, errors, inputs = goal.linear, [Terms.of(error) for error in goal.errors], []
    in_p, in_n = (_membership(goal.errors[premise], *ends) for ends in (positive, negative))
    for row, variable in enumerate(goal.plant.variables):
        law = -goal.drift[row]
        for column, error in enumerate(errors):
            law += (a[row][column] if column <= row else -a[column][row]) * error
        usual = _default_gains(goal.value(a[row][row].expr()), row, premise)
        p, n, z = (
            goal.gain(f"k_{rule}_{variable}", gains[rule][row] if rule in gains else default)
            for rule, default in zip(RULES, usual, strict=True)
        )
        inputs.append(law.expr() - (z + (p - z) * in_p + (n - z) * in_n) * goal.errors[row])
    return Design(tuple(inputs))


def _membership(error: Expr, none: float, full: float) -> Expr:
    ramp = (error - none) / (full - none) if full > none else (none - error) / (none - full)
    return node("min", node("max", ramp, ZERO), ONE)


def _default_gains(growth: float, row: int, premise: int) -> tuple[float, ...]:
    """Enough for every variable to decay at a rate of at least 1."""
    if row == premise:
        return (max(0.0, 1 + growth),) * len(RULES)
    return tuple(gain + max(0.0, growth) for gain in (_SECOND if row == int(premise == 0) else _LATER))
