"""Active backstepping (Borah and others 2022, section 3.1.1.3), one variable after another."""

from collections.abc import Sequence

from kernels.controllers.goal import Design, Goal
from kernels.expressions.terms import Terms
from kernels.expressions.tree import name


def backstepping(goal: Goal, order: Sequence[int], gains: float | Sequence[float]) -> Design:
    """Each step cancels its share of e·D^α e, but hands on the part that vanishes with the next error."""
    goal.require_derivable("backstepping")
    variables = goal.plant.variables
    if isinstance(gains, Sequence):
        k = [goal.gain(f"k_{variable}", gain) for variable, gain in zip(variables, gains, strict=True)]
    else:
        k = [goal.gain("k", gains)] * len(variables)
    inputs, deferred = {}, Terms()
    for row, following in zip(order, [*order[1:], None], strict=True):
        cancelled = goal.drift[row] - goal.damping(row) + deferred
        if following is not None:
            cancelled, quotient = cancelled.split(name(variables[following]), goal.aims[following])
            deferred = quotient * Terms.of(goal.errors[row])
        inputs[row] = (-cancelled).expr() - k[row] * goal.errors[row]
    return Design(tuple(inputs[row] for row in range(len(variables))))
