"""Adaptive sliding-mode control (Borah and others 2022, section 3.1.1.2), through one variable."""

import math

from kernels.controllers.goal import ControllerState, Design, Goal
from kernels.errors import InputError
from kernels.expressions.evaluate import bind, value_of
from kernels.expressions.terms import Terms
from kernels.expressions.tree import ONE, ZERO, Expr, const, name, node, substitute
from kernels.numerics.rounding import NEGLIGIBLE, TINY, to_digits


def sliding_mode(
    goal: Goal, row: int, rho: float, gain: float | None, adaptation: float, layer: float | None
) -> Design:
    """The input takes over all that the other equations owe to this error. It cannot steer what they do without it."""
    goal.require_derivable("sliding-mode")
    # What the other equations owe to this error: their polynomial terms, and the other ones.
    error, exchange, other_exchange = goal.errors[row], Terms(), ZERO
    for other in range(len(goal.aims)):
        if other != row:
            rest, quotient = goal.drift[other].split(name(goal.plant.variables[row]), goal.aims[row])
            exchange += Terms.of(goal.errors[other]) * quotient
            other_exchange += goal.errors[other] * _divided_difference(goal, rest.expr(), row, other)
    feedback = goal.gain("rho", rho) * error + other_exchange
    integral, size = goal.new_name("surface_offset"), goal.new_name("switching_gain")
    scale = to_digits(abs(goal.first_errors[row]), 1) or 1.0
    surface = error + name(integral)
    width = node("max", goal.gain("layer", scale / 20 if layer is None else layer), const(TINY))
    switching = name(size) * surface / node("max", node("abs", surface), width)
    law = (goal.damping(row) - goal.drift[row] - exchange).expr() - feedback - switching
    states = (
        # It cancels the smooth part of the error's derivative, so that the switching term alone moves the surface.
        ControllerState(integral, (exchange - goal.damping(row)).expr() + feedback, goal.plant.orders[row], 0.0),
        ControllerState(
            size, goal.gain("adaptation", adaptation) * node("abs", surface), ONE, scale / 2 if gain is None else gain
        ),
    )
    return Design(tuple(law if each == row else ZERO for each in range(len(goal.aims))), states)


def _divided_difference(goal: Goal, rest: Expr, row: int, other: int) -> Expr:
    """(rest − rest at e = 0)/e, for the terms that are not polynomial in the variable."""
    plant, error = goal.plant, goal.errors[row]
    if plant.variables[row] not in rest.names:
        return ZERO
    (at_aim,) = substitute([rest], {plant.variables[row]: goal.aims[row]})
    start = bind(plant.parameters, plant.variables, plant.initial, t=0.0)
    if at_aim.names <= start.keys() and not math.isfinite(value_of(at_aim, start)):
        raise InputError(
            f"A sliding-mode law needs the equation for {plant.variables[other]} at {plant.variables[row]}'s target, "
            "and it is undefined there. Choose another 'variable' or 'target'."
        )
    return (rest - at_aim) * error / (error**2 + NEGLIGIBLE**2)  # 1/e, kept finite at 0
