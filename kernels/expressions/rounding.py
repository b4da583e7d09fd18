"""How far rounding can move the value of an expression, by running error analysis (Higham, Accuracy and Stability of
Numerical Algorithms, section 3.3).

A node y = f(a, b) has the bound ε|y| + |∂f/∂a|·δa + |∂f/∂b|·δb. A function's arguments are moved by their errors rather
than differentiated, which stays right at a domain's edge.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kernels.expressions.derivatives import FLAT
from kernels.expressions.evaluate import operation
from kernels.expressions.tree import Expr, fold
from kernels.numerics.rounding import EPSILON
from kernels.pacing import checkpoint

SAFETY = 16  # times the bound: what may still be rounding, as the point at which it is taken is itself rounded


def rounding_error(roots: Sequence[Expr], values: Mapping[str, Any]) -> np.ndarray:
    """The bound for each root, in the shape that `evaluate` gives. Each name is taken to be rounded too."""

    def visit(expr: Expr, args: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        checkpoint()
        if not args:
            return (expr.value, 0.0) if expr.op == "const" else (values[expr.value], EPSILON * abs(values[expr.value]))
        apply, plain = operation(expr), [value for value, _ in args]
        value = apply(*plain)
        error = EPSILON * np.abs(value)
        if expr.op in ("add", "sub"):
            return value, error + args[0][1] + args[1][1]
        if expr.op == "mul":  # where 0 meets an infinite error, fmax drops the NaN
            (a, a_error), (b, b_error) = args
            return value, error + np.fmax(abs(b) * a_error, 0) + np.fmax(abs(a) * b_error, 0)
        # A jump is no rounding error, even where rounding decides on which side of it a point lies.
        if expr.op == "select":
            return value, apply(plain[0], args[1][1], args[2][1])
        if expr.op == "mod":
            return value, error + args[0][1] + np.abs(np.floor(np.divide(*plain))) * args[1][1]
        if expr.op in FLAT:
            return value, error
        for index, (arg, arg_error) in enumerate(args):
            up, down = (apply(*plain[:index], arg + shift, *plain[index + 1 :]) for shift in (arg_error, -arg_error))
            error = error + np.fmax(np.fmax(np.abs(up - value), np.abs(down - value)), 0)
        return value, error

    errors = np.empty((len(roots), *np.broadcast_shapes(*{getattr(value, "shape", ()) for value in values.values()})))
    with np.errstate(all="ignore"):
        for row, (_, error) in enumerate(fold(roots, visit)):
            errors[row] = error
    return errors
