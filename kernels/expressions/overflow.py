"""Keeps saturating terms finite where their parts overflow, as those of exp(u)/(1 + exp(u)) do for u > 709.

Where a sum has overflowed, its large factor L is divided out: a/b becomes (a/L)/(b/L), and log b becomes
log L + log(b/L), as in the log-sum-exp trick.
"""

from collections.abc import Callable, Sequence

from kernels.expressions.tree import ONE, ZERO, Expr, fold, node, total

HIGH_POWER = 12  # a lower one stays finite up to 1e25


def without_overflow(roots: Sequence[Expr], is_high: Callable[[Expr], bool]) -> tuple[Expr, ...]:
    """The same values wherever there were any. `is_high` says whether an exponent is large enough to need care."""

    def large(expr: Expr) -> bool:
        return expr.op == "exp" or (expr.op == "pow" and is_high(expr.args[1]))

    def visit(expr: Expr, args: list[Expr]) -> Expr:
        plain = node(expr.op, *args, value=expr.value)
        if expr.op not in ("div", "log", "log1p"):
            return plain
        whole = args[-1] + 1 if expr.op == "log1p" else args[-1]
        terms = _flattened(whole, "add")
        parts = [each for term in terms for each in factors(term) if large(each)]
        shared = [each for each in parts if expr.op != "div" or each in factors(args[0])]
        if len(terms) < 2 or not shared:
            return plain
        rest = total(_over(term, shared[0]) for term in terms)
        other = _over(args[0], shared[0]) / rest if expr.op == "div" else log_size(shared[0]) + node("log", rest)
        return node("select", node("abs", whole / whole), plain, other)  # NaN at 0 and at ∞

    return tuple(fold(roots, visit))


def factors(expr: Expr) -> list[Expr]:
    return [each for factor in _flattened(expr, "mul") for each in _signed(factor)]


def log_size(expr: Expr) -> Expr:
    """log |expr|, without forming a power that could overflow."""
    result = ZERO
    for factor in factors(expr):
        if factor.op == "exp":
            result += factor.args[0]
        elif factor.op == "pow":
            result += factor.args[1] * node("log", node("abs", factor.args[0]))
        elif not (factor.op == "const" and abs(factor.value) == 1):
            result += node("log", node("abs", factor))
    return result


def _signed(expr: Expr) -> list[Expr]:
    return [-ONE, *factors(expr.args[0])] if expr.op == "neg" else [expr]


def _flattened(expr: Expr, op: str) -> list[Expr]:
    found, left = [], [expr]
    while left:
        each = left.pop()
        if each.op == op:
            left += reversed(each.args)
        else:
            found.append(each)
    return found


def _over(term: Expr, large: Expr) -> Expr:
    """term/large, with a like factor of the term divided first."""
    parts = factors(term)
    like = [each for each in parts if each.op == large.op and each.args[1:] == large.args[1:]]
    if not like:
        return term / large
    parts.remove(partner := large if large in like else like[0])
    if partner is large:
        result = ONE
    elif large.op == "exp":
        result = node("exp", partner.args[0] - large.args[0])
    else:
        result = (partner.args[0] / large.args[0]) ** large.args[1]
    for part in parts:
        result *= part
    return result
