"""Switches that are read exactly on their thresholds, as decimal arithmetic would have them.

In binary, 0.3/0.1 is under 3 and eight steps of 0.1 fall short of 0.8. That is nothing to a quantity that passes
through, but it decides the branch at an event's time, at an output time, and for a counter. So a level that is within
the rounding of its terms from a threshold is taken to be on it.
"""

from collections.abc import Sequence, Set

from kernels.expressions.switch_times import SIDED
from kernels.expressions.tree import ZERO, Expr, const, fold, node, total, with_op
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, HUGE


def equality_tests(roots: Sequence[Expr]) -> list[Expr]:
    """The |a − b| that each a == b or a != b selects by."""
    return list(dict.fromkeys(x.args[0] for x in with_op(roots, "select") if x.args[0].op == "abs"))


def with_exact_ties(root: Expr, rounded: Set[str], moving: Set[str]) -> Expr:
    """At each switch whose level uses one of the names `rounded`, and none of those `moving`."""

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op in (*SIDED, "floor", "ceil", "mod"):
            names = expr.names if expr.op == "mod" else args[0].names
            if not names.isdisjoint(rounded) and names.isdisjoint(moving):
                size = node("min", fold(expr.args[:1], _size)[0], const(HUGE))  # an infinite level keeps its side
                return _settled(expr.op, args, ACCUMULATED_ROUNDING * size)
        return node(expr.op, *args, value=expr.value)

    return root if root.names.isdisjoint(rounded) else fold([root], visit)[0]


def _settled(op: str, args: list[Expr], blur: Expr) -> Expr:
    level, *rest = args
    if op == "select":
        return node(op, level - blur, *rest)
    if op in ("floor", "ceil"):
        return node(op, level + blur if op == "floor" else level - blur)
    if op == "mod":
        left = node(op, *args)
        return node("select", blur - node("min", node("abs", left), node("abs", rest[0] - left)), ZERO, left)
    return node(op, node("select", blur - node("abs", level), ZERO, level))


def _size(expr: Expr, sizes: list[Expr]) -> Expr:
    """What the rounding of a value is in proportion to."""
    if expr.op in ("add", "sub", "mod", "neg", "abs"):
        return total(sizes)
    if expr.op in ("mul", "div"):
        return sizes[0] * sizes[1] if expr.op == "mul" else sizes[0] / node("abs", expr.args[1])
    return node("abs", expr)
