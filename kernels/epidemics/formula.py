"""The reproduction number in closed form, where that is short.

SymPy factors only what is small, since its time has no bound. Anything that is not a ratio of polynomials passes
through as a symbol. A formula is kept only if it gives the computed value.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import sympy

from kernels.epidemics.folding import rounded, simplified
from kernels.expressions.evaluate import value_of
from kernels.expressions.printing import as_text
from kernels.expressions.tree import ONE, ZERO, Expr, const, fold, name, node, walk
from kernels.numerics.rounding import HALF_PRECISION, ROUNDING
from kernels.pacing import checkpoint

_MOST_COMPARTMENTS = 10
_MOST_NODES, _MOST_SYMBOLS, _MOST_OPERATIONS = 120, 10, 150  # of what is factored
_LONGEST = 400  # characters
_HIGHEST_POWER = 4


class _TooLong(Exception):
    pass


class Algebra:
    """`numbers` has each name's value at the disease-free state."""

    def __init__(self, numbers: Mapping[str, float]) -> None:
        self._numbers = numbers
        self._symbols: dict[Expr, Any] = {}

    def formula(
        self,
        value: float,
        infections: Sequence[Expr],
        transitions: Sequence[Expr],
        conditions: Sequence[Expr],
        starts: Mapping[str, Expr],
        zeros: Sequence[str],
    ) -> Expr | None:
        """From F and V, row after row. The state solves the `conditions`, and keeps its `starts` where they let it."""
        size = math.isqrt(len(infections))
        if size > _MOST_COMPARTMENTS:
            return None
        try:
            state = dict.fromkeys(zeros, ZERO)
            entries = simplified([*infections, *transitions], state)
            if any(entry.names & starts.keys() for entry in entries):
                entries = simplified(entries, self._state(simplified(conditions, state), starts))
            f, v = np.array([self._factored(entry) for entry in entries], dtype=object).reshape(2, size, size)
            found = [rounded(self._tree(each)) for each in _radii(_next_generation(f, v))]
        except _TooLong:
            return None
        right = [each for each in found if math.isclose(self._value(each), value, rel_tol=HALF_PRECISION)]
        return next((each for each in right if len(as_text(each)) <= _LONGEST and not each.names & starts.keys()), None)

    def _value(self, expr: Expr) -> float:
        return value_of(expr, self._numbers)

    def _state(self, conditions: Sequence[Expr], starts: Mapping[str, Expr]) -> dict[str, Expr]:
        """Eliminates one variable at a time, by a factor that is linear in it and vanishes at the state."""
        left, solved = list(conditions), dict[str, Expr]()
        while left:
            pivots = (pivot for condition in left if (pivot := self._pivot(condition, starts)))
            if not (pivot := next(pivots, None)):
                break
            left = [each for each in simplified(left, pivot) if self._factored(each) != 0]
            solved = dict(zip(solved, simplified(list(solved.values()), pivot), strict=True)) | pivot
        free = {x: start for x, start in starts.items() if x not in solved}
        values = (self._tree(self._factored(value)) for value in simplified(list(solved.values()), free))
        return free | dict(zip(solved, values, strict=True))

    def _pivot(self, condition: Expr, variables: Mapping[str, Expr]) -> dict[str, Expr] | None:
        for factor in sympy.Mul.make_args(sympy.numer(self._factored(condition))):
            for x in sorted(condition.names & variables.keys()):
                symbol = self._symbol(name(x))
                if (slope := factor.diff(symbol)) != 0 and not slope.has(symbol):
                    root = self._tree(-factor.subs(symbol, 0) / slope)
                    if x not in root.names and math.isclose(
                        self._value(root), self._numbers[x], rel_tol=HALF_PRECISION
                    ):
                        return {x: root}
        return None

    def _symbol(self, expr: Expr) -> Any:
        # Constants sort first and functions last, as they are written.
        return self._symbols.setdefault(expr, sympy.Symbol(f"{(expr.op != 'const') + bool(expr.args)} {as_text(expr)}"))

    def _factored(self, root: Expr) -> Any:
        def visit(expr: Expr, args: list[Any]) -> Any:
            match expr.op:
                case "const" if expr.value % 1 == 0 and abs(expr.value) < 1 / ROUNDING:
                    return sympy.Integer(int(expr.value))
                case "const" if expr.value < 0:
                    return -self._symbol(-expr)
                case "add" | "sub":
                    return args[0] + (args[1] if expr.op == "add" else -args[1])
                case "neg":
                    return -args[0]
                case "mul":
                    return args[0] * args[1]
                case "div" if args[1] != 0:
                    return args[0] / args[1]
                case "pow" if args[1].is_Integer and 0 < args[1] <= _HIGHEST_POWER and not expr.args[0].args:
                    return args[0] ** args[1]
            return self._symbol(expr)

        checkpoint()
        if len(walk([root])) > _MOST_NODES:
            raise _TooLong
        found = fold([root], visit)[0]
        if not _small(found):
            raise _TooLong
        return sympy.factor(found)

    def _signed(self, term: Any) -> tuple[bool, Expr]:
        """Whether it is subtracted, and what is."""
        tree = self._tree(term)
        return (True, -tree) if tree.op == "neg" or (tree.op == "const" and tree.value < 0) else (False, tree)

    def _tree(self, expr: Any) -> Expr:
        if expr.is_Symbol:
            return next(tree for tree, symbol in self._symbols.items() if symbol == expr)
        if expr.is_Integer:
            return const(int(expr))
        if expr.is_Add:
            signed = [self._signed(term) for term in expr.as_ordered_terms()]
            (negative, tree), *rest = sorted(signed, key=lambda pair: pair[0])
            return reduce(lambda a, pair: a - pair[1] if pair[0] else a + pair[1], rest, -tree if negative else tree)
        if getattr(expr.func, "__name__", "") in ("sqrt", "max"):
            return node(expr.func.__name__, *map(self._tree, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            return self._tree(expr.base) ** int(expr.exp)
        if not (expr.is_Mul or expr.is_Rational or (expr.is_Pow and expr.exp.is_Integer)):
            raise _TooLong  # an infinity
        sides = [list(side.as_ordered_factors()) for side in sympy.fraction(expr)]
        sums = [each for side in sides for each in side if each.is_Add]
        # Each bracket is turned so that it is positive, as (1 − p) is and (p − 1) is not.
        turned = {each: -each for each in sums if self._value(self._tree(each)) < 0}
        sign = (-1) ** (sum(each in turned for each in sums) + sides[0].count(-1))
        top, bottom = (
            reduce(mul, (self._tree(turned.get(each, each)) for each in side if each != -1), ONE) for side in sides
        )
        return top / bottom if sign > 0 else -(top / bottom)


def _small(expr: Any) -> bool:
    return bool(len(expr.free_symbols) <= _MOST_SYMBOLS and sympy.count_ops(expr) <= _MOST_OPERATIONS)


def _next_generation(f: np.ndarray, v: np.ndarray) -> np.ndarray:
    """F V⁻¹ among the compartments that new infections enter. By Gauss-Jordan: no pivot of the M-matrix V is 0."""
    entered = [row for row in range(len(f)) if any(entry != 0 for entry in f[row])]
    rows = np.hstack([v, np.eye(len(v), dtype=int).astype(object)[:, entered]])
    for pivot in range(len(v)):
        checkpoint()
        rows[pivot] = rows[pivot] / rows[pivot, pivot]
        for row in range(len(v)):
            if row != pivot and rows[row, pivot] != 0:
                rows[row] = rows[row] - rows[row, pivot] * rows[pivot]
        if sum(sympy.count_ops(entry) for entry in rows.flat) > 10 * _LONGEST:
            raise _TooLong
    return f[entered] @ rows[:, len(v) :]


def _radii(matrix: np.ndarray) -> list[Any]:
    """Forms that the spectral radius may take, the simplest first."""

    def tidy(expr: Any) -> Any:
        if sympy.count_ops(expr) > _LONGEST:
            raise _TooLong
        forms = [sympy.factor_terms(expr), sympy.factor_terms(sympy.together(expr))]
        return min([sympy.factor(expr), *forms] if _small(expr) else forms, key=sympy.count_ops)

    root, larger, size = sympy.Function("sqrt"), sympy.Function("max"), len(matrix)
    own = [tidy(entry) for entry in matrix.diagonal() if entry != 0]
    loops = [matrix[i, j] * matrix[j, i] for i in range(size) for j in range(i)]
    if not any(loop != 0 for loop in loops):  # strains that do not make each other
        return [reduce(larger, own)] if own else [sympy.Integer(0)]
    trace, cycle = tidy(sum(own, sympy.Integer(0))), tidy(sum(loops))
    if not own:  # hosts and vectors
        return [root(cycle)]
    if size > 2:  # the trace is right if the rank is 1
        return [trace]
    gap = tidy(matrix[0, 0] - matrix[1, 1])
    return [trace, sympy.Mul(sympy.S.Half, trace + root(gap**2 + 4 * cycle), evaluate=False)]
