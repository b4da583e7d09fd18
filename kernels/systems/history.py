"""What a history, which is an expression in t, says of the slopes before and at t = 0."""

from collections.abc import Mapping

from kernels.expressions.derivatives import FLAT, directional
from kernels.expressions.names import velocity_name
from kernels.expressions.tree import ONE, ZERO, Expr, const, fold, name, node, substitute
from kernels.numerics.rounding import TINY


def slope(past: Expr) -> Expr:
    return directional([past], {"t": ONE})[0]


def with_velocities(history: Mapping[str, Expr], equations: Mapping[str, Expr]) -> dict[str, Expr]:
    """Where x″ became x′ = x_dot, the history of x_dot is the slope of x's, unless it is given."""
    whole = dict(history)
    for variable, past in history.items():
        lower, primes = variable, 1
        while equations[lower] is name(velocity := velocity_name(variable, primes)) and velocity not in history:
            whole[velocity] = past = slope(past)
            lower, primes = velocity, primes + 1
    return whole


def at_end(past: Expr) -> Expr:
    """Its limit as t rises to 0. The slope of |t| is then −1."""

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op in (*FLAT, "select"):
            args = [substitute([expr.args[0]], {"t": const(-TINY)})[0], *args[1:]]
        return ZERO if expr is name("t") else node(expr.op, *args, value=expr.value)

    return fold([past], visit)[0]
