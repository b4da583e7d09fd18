"""Gives a removable 0/0, 0·log 0 or ∞/∞ its limit. An orbit meets a 0/0 exactly only where it starts on it."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np

from kernels.expressions.derivatives import directional
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.overflow import HIGH_POWER, without_overflow
from kernels.expressions.tree import ZERO, Expr, const, fold, node, walk
from kernels.numerics.rounding import HALF_PRECISION

_LOGARITHMS = ("log", "log2", "log10")
_MOST_DERIVATIVES = 2
_MOST_TERMS = 5_000  # beyond which the check would cost more than a short run


def _vanishing_pair(expr: Expr) -> tuple[Expr, Expr] | None:
    """The two parts that make `expr` indeterminate where both are 0."""
    if expr.op == "div":
        pairs = [expr.args]
    else:
        sides = (expr.args, expr.args[::-1]) if expr.op == "mul" else ()
        pairs = [(factor, other.args[0]) for factor, other in sides if other.op in _LOGARITHMS]
    return next(((a, b) for a, b in pairs if not a.names.isdisjoint(b.names)), None)


@lru_cache(256)
def _candidates(roots: tuple[Expr, ...]) -> tuple[list[Expr], Evaluator]:
    terms = walk(roots)
    found = {expr: pair for expr in terms if len(terms) <= _MOST_TERMS and (pair := _vanishing_pair(expr))}
    return list(found), Evaluator([node("abs", a) + node("abs", b) for a, b in found.values()])


def with_limits(
    roots: tuple[Expr, ...], variables: tuple[str, ...], start: Mapping[str, np.ndarray]
) -> tuple[Expr, ...]:
    """The same values wherever there were any."""
    candidates, sizes = _candidates(roots)
    if candidates and (met := frozenset(compress(candidates, np.count_nonzero(sizes(start) == 0, axis=1)))):
        roots = _guarded(roots, variables, met)
    powers, values = _powers(roots, variables)
    high = frozenset(compress(powers, (np.abs(values(start)) > HIGH_POWER).any(axis=1)) if powers else ())
    return _saturating(roots, high)


@lru_cache(256)
def _powers(roots: tuple[Expr, ...], variables: tuple[str, ...]) -> tuple[list[Expr], Evaluator]:
    """The exponents that could be high."""
    found = {expr.args[1]: None for expr in walk(roots) if expr.op == "pow"}
    powers = [each for each in found if each.op != "const" or abs(each.value) > HIGH_POWER]
    return powers, Evaluator([const(math.inf) if each.names & {*variables, "t"} else each for each in powers])


@lru_cache(256)
def _saturating(roots: tuple[Expr, ...], high: frozenset[Expr]) -> tuple[Expr, ...]:
    return without_overflow(roots, high.__contains__) if len(walk(roots)) <= _MOST_TERMS else roots


@lru_cache(64)
def _guarded(roots: tuple[Expr, ...], variables: tuple[str, ...], met: frozenset[Expr]) -> tuple[Expr, ...]:
    def visit(expr: Expr, args: list[Expr]) -> Expr:
        plain = node(expr.op, *args, value=expr.value)
        if expr not in met or (pair := _vanishing_pair(plain)) is None:
            return plain
        return _unless_both_vanish(pair, plain, _limit(pair, variables) if expr.op == "div" else ZERO)

    return tuple(fold(roots, visit))


def _unless_both_vanish(pair: Sequence[Expr], usual: Expr, limit: Expr) -> Expr:
    # The solver takes a select for a switch unless its test is an `abs`, which has no other side to cross to.
    return node("select", node("abs", node("abs", pair[0]) + node("abs", pair[1])), usual, limit)


def _limit(pair: Sequence[Expr], variables: Sequence[str]) -> Expr:
    """L'Hôpital's rule along two directions. If they disagree there is no limit."""
    names = sorted(pair[0].names & pair[1].names | (pair[0].names | pair[1].names) & set(variables))
    limits = []
    for power in (0.5, -0.5) if len(names) > 1 else (0.0,):
        direction, derived = {each: const((2 + index) ** power) for index, each in enumerate(names)}, [pair]
        for _ in range(_MOST_DERIVATIVES):
            derived.append(directional(derived[-1], direction))
        limit = node("div", *derived[-1])
        for lower in reversed(derived[1:-1]):
            limit = _unless_both_vanish(lower, node("div", *lower), limit)
        limits.append(limit)
    if len(limits) == 1:
        return limits[0]
    apart = node("max", node("abs", limits[0] - limits[1]) - HALF_PRECISION * node("abs", limits[0]), ZERO)
    return node("select", node("abs", apart), node("sqrt", -apart), limits[0])
