"""Whether the equations could hold a pulse so narrow that a long step passes over it, with no sign of an error."""

from collections.abc import Collection, Sequence

from kernels.expressions.overflow import HIGH_POWER
from kernels.expressions.tree import ZERO, Expr, fold, walk

_SMOOTH_IN_TIME = frozenset({"exp", "expm1", "sqrt", "cbrt", "log", "log1p", "log2", "log10"})
_CONSTANT, _LINEAR, _GENTLE, _SHARP = range(4)
_GENTLEST_POWER = 4


def clocks(variables: Sequence[str], slopes: Sequence[Expr], changing: Collection[str]) -> set[str]:
    """The time, and the variables that move at a constant rate and so stand for it."""
    pairs = zip(variables, slopes, strict=True)
    return {"t", *(variable for variable, slope in pairs if slope is not ZERO and slope.names.isdisjoint(changing))}


def can_hide_a_bump(roots: Sequence[Expr], states: Collection[str]) -> bool:
    """Whether a term in the states can be flat to rounding on both sides of a narrow peak, as a Gaussian is.

    An orbit that moves simply there would take long steps, and could pass over the peak.
    """

    def visit(expr: Expr, args: list[int]) -> int:
        if expr.names.isdisjoint(states):
            return _CONSTANT
        worst = max(args, default=_LINEAR)
        if not args or expr.op in ("add", "sub", "neg"):
            return worst
        if (expr.op == "mul" and _CONSTANT in args) or (expr.op == "div" and args[1] == _CONSTANT):
            return worst
        logistic = expr.op == "div" and any(each.op == "exp" and each.names & {*states} for each in walk(expr.args[1:]))
        high = expr.op == "pow" and expr.args[1].op == "const" and abs(expr.args[1].value) > HIGH_POWER
        flattens = (high or expr.op in ("exp", "min", "max")) and worst > _LINEAR
        return _SHARP if logistic or flattens or expr.op in ("tanh", "cosh", "erf") else max(worst, _GENTLE)

    return _SHARP in fold(roots, visit)


def can_hide_a_pulse(roots: Sequence[Expr], times: Collection[str]) -> bool:
    """Whether some term in the `times` could rise and fall between two stages unseen.

    Sines, low powers and monotone functions of time cannot, nor can their sums and products.
    """

    def visit(expr: Expr, args: list[int]) -> int:
        if expr.names.isdisjoint(times):
            return _CONSTANT
        if not args:
            return _LINEAR
        worst = max(args)
        if expr.op in ("add", "sub", "neg") or (expr.op in ("select", "mul", "div") and args[expr.op == "div"] == 0):
            return worst
        if expr.op == "mul":
            return worst if _CONSTANT in args else max(worst, _GENTLE)
        low_power = expr.op == "pow" and expr.args[1].op == "const" and 0 < expr.args[1].value <= _GENTLEST_POWER
        if expr.op in ("sin", "cos") or low_power or (expr.op == "div" and args[1] == _LINEAR):
            return max(worst, _GENTLE)
        return _GENTLE if worst == _LINEAR and expr.op in (*_SMOOTH_IN_TIME, "pow") else _SHARP

    return _SHARP in fold(roots, visit)
