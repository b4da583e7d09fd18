"""Tests such as v == 0 on a state that moves, which hold for a while only if the orbit stays on that surface.

An orbit arrives a hair to one side of it, so such a test is answered by the surface's switch, and not by the state.
"""

from collections.abc import Mapping, Sequence

from kernels.expressions.derivatives import directional
from kernels.expressions.ties import equality_tests
from kernels.expressions.tree import ONE, ZERO, Expr, fold, node
from kernels.solvers.adaptive.locking import Locker, Switch


def answered(roots: Sequence[Expr], answers: Mapping[Expr, Expr]) -> list[Expr]:
    """With those tests replaced. One that becomes 0 or 1 leaves only its branch."""

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        if expr.op == "select" and expr.args[0] in answers:
            test = answers[expr.args[0]]
            return args[2] if test is ZERO else args[1] if test is ONE else node("select", test, *args[1:])
        return ZERO if expr.op in ("mul", "neg") and ZERO in args else node(expr.op, *args, value=expr.value)

    return fold(roots, visit) if answers else list(roots)


def add_stops(locker: Locker, variables: Sequence[str], slopes: Sequence[Expr]) -> None:
    """Make a switch of each equality that stops its own level, as in x' = if(x == 0, 0, -1)."""
    for test in equality_tests(slopes):
        if not test.names.isdisjoint(locker.states):
            there = dict(zip(variables, answered(slopes, {test: ZERO}), strict=True))
            level, off = test.args[0], dict(zip(variables, answered(slopes, {test: ONE}), strict=True))
            rest, approach = (directional([level], {**motion, "t": ONE})[0] for motion in (there, off))
            if rest is ZERO and not _vanishes_with(level, approach):
                locker.add_surface(level)


def _vanishes_with(level: Expr, rate: Expr) -> bool:
    """As N·log N does with N. Its test only guards a formula, on a surface that is never reached."""
    zero = level.args[0] - level.args[1] if level.op == "sub" else level

    def visit(expr: Expr, args: list[bool]) -> bool:
        if expr in (zero, ZERO):
            return True
        if expr.op in ("add", "sub"):
            return all(args)
        return any(args) if expr.op in ("mul", "neg") else expr.op == "div" and args[0]

    return fold([rate], visit)[0]


def tests_by_switch(locker: Locker, roots: Sequence[Expr]) -> dict[Switch, list[Expr]]:
    found: dict[Switch, list[Expr]] = {}
    for test in equality_tests(roots):
        if switch := locker.surface(test.args[0]):
            found.setdefault(switch, []).append(test)
    return found
