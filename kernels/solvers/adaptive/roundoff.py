"""The round-off scale of an expression: a running error bound (Higham, Accuracy and Stability, section 3.3)."""

from collections.abc import Collection, Sequence

from kernels.expressions.derivatives import FLAT
from kernels.expressions.tree import ZERO, Expr, fold, node
from kernels.numerics.rounding import TINY

_BOUNDED_SLOPE = frozenset({"sin", "cos", "tanh", "atan", "erf", "asinh", "log1p"})


def roundoff_scales(roots: Sequence[Expr], changing: Collection[str]) -> tuple[Expr, ...]:
    """For each root, roughly its rounding error over the machine's precision: the size of what cancels in it."""

    def visit(expr: Expr, sizes: list[Expr]) -> Expr:
        if expr.names.isdisjoint(changing) or expr.op in FLAT:
            return ZERO
        own, args = node("abs", expr), [node("abs", arg) for arg in expr.args]
        match expr.op:
            case "name":
                return own
            case "add" | "sub":
                return sizes[0] + sizes[1] + (own if ZERO in sizes else ZERO)
            case "neg" | "abs":
                return sizes[0]
            case "mul":
                return sizes[0] * args[1] + args[0] * sizes[1]
            case "div":
                return (sizes[0] + own * sizes[1]) / args[1]
            case "select":
                return node("select", expr.args[0], *sizes[1:])
            case "min" | "max":
                return node("select", expr.args[0] - expr.args[1], *(sizes if expr.op == "max" else sizes[::-1]))
            case "exp" | "expm1":
                return node("abs", expr + 1 if expr.op == "expm1" else expr) * sizes[0] + own
            case "log" | "log2" | "log10":
                return sizes[0] / args[0] + own
        return own + (sizes[0] if expr.op in _BOUNDED_SLOPE else own * sizes[0] / (args[0] + TINY))

    return tuple(fold(roots, visit))
