"""Where the equations change sharply: a sigmoid's middle, a Hill term's threshold, a corner or a narrow peak.

Newton's method reaches an equilibrium on a steep front only from that front, so some starts are put there.
"""

from collections.abc import Collection, Sequence

import numpy as np

from kernels.equilibria.field import Field
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.overflow import factors, log_size
from kernels.expressions.tree import Expr, node, total, walk
from kernels.numerics.linear import minimum_norm_solution
from kernels.numerics.newton import newton_from_each
from kernels.numerics.rounding import HUGE
from kernels.numerics.stacks import batched, equilibrated

_SMOOTH = frozenset({"exp", "expm1", "tanh", "erf", "atan", "cosh", "sinh"})
_CORNERS = frozenset({"abs", "sign", "heaviside", "select"})
_MOST_FRONTS = 64
_ITERATIONS = 8


def on_fronts(field: Field, points: np.ndarray, scales: np.ndarray) -> np.ndarray | None:
    """Each point moved onto some of the fronts, chosen at random. None if there are none."""
    variables = field.system.variables
    found = [each for each in _fronts(field.written) if not each.names.isdisjoint(variables)][:_MOST_FRONTS]
    if not found:
        return None
    heights, slopes = Evaluator(found), Evaluator(jacobian_entries(found, variables))
    random = np.random.RandomState(0)
    # An equilibrium can lie on as many fronts as there are variables.
    ranks = random.rand(len(points), len(found)).argsort(axis=1)
    chosen = ranks <= random.randint(min(len(found), field.size), size=(len(points), 1))

    def corrections(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        known, on = field[rows].values_at(points), chosen[rows]
        gradients = slopes(known).T.reshape(len(points), len(found), -1)
        matrices, row_sizes = equilibrated(gradients * on[:, :, None], scales[rows])
        sides = np.clip(np.nan_to_num(-heights(known).T / row_sizes), -HUGE, HUGE) * on
        return batched(minimum_norm_solution, matrices, sides[:, :, None])[:, :, 0] * scales[rows]

    # A point that does not get there still serves as a start.
    points, _ = newton_from_each(
        corrections, points, converged=lambda _, steps, __: np.abs(steps).max(axis=1) == 0, iterations=_ITERATIONS
    )
    # A peak's top is flat and a corner has two sides, so half are scattered by widths of every size.
    widths = 10 ** random.uniform(-12, -1, (len(points), 1)) * (random.rand(len(points), 1) < 0.5)
    return points * (1 + widths * random.uniform(-1, 1, points.shape))


def front_distances(roots: Sequence[Expr], changing: Collection[str]) -> list[Expr]:
    """Expressions that dip sharply towards 0 wherever the roots change sharply."""
    found = []
    for expr in walk(roots):
        if expr.op in _SMOOTH:
            found.append(node("abs", expr.args[0]) + 1)
        elif (corner := _corner(expr)) is not None:
            found.append(node("abs", corner))
        elif expr.op == "div" and not any(map(_is_steep, walk(expr.args[1:]))):
            found.append(expr.args[1])
    return [each for each in dict.fromkeys(found) if not each.names.isdisjoint(changing)][:_MOST_FRONTS]


def _fronts(roots: Sequence[Expr]) -> list[Expr]:
    """Expressions that are 0 on the fronts."""
    nodes = walk(roots)
    found = [expr.args[0] for expr in nodes if expr.op in _SMOOTH]
    found += [corner for expr in nodes if (corner := _corner(expr)) is not None]
    # A sum within a denominator, a logarithm or a steep function has a front where its terms balance.
    outer = [expr for expr in nodes if expr.op in ("div", "log") or _is_steep(expr)]
    for expr in walk([each.args[1] if each.op == "div" else each.args[0] for each in outer]):
        if expr.op in ("add", "sub"):
            found += _balances(*expr.args) + _balances(*expr.args[::-1])
        elif expr.op == "pow" and expr.args[0].args:
            found.append(expr.args[0])
    return list(dict.fromkeys(found))


def _corner(expr: Expr) -> Expr | None:
    if expr.op in ("min", "max"):
        return expr.args[0] - expr.args[1]
    return expr.args[0] if expr.op in _CORNERS else None


def _is_steep(expr: Expr) -> bool:
    return expr.op in _SMOOTH or (expr.op == "pow" and not (expr.args[1].op == "const" and 0 < expr.args[1].value <= 4))


def _balances(term: Expr, other: Expr) -> list[Expr]:
    """Where a steep factor of `term` brings it level with `other`, solved for that factor's argument."""
    parts, found = factors(term), []
    for factor in parts:
        if factor.op in ("exp", "pow") and _is_steep(factor):
            level = log_size(other) - total(log_size(each) for each in parts if each is not factor)
            if factor.op == "exp":
                found.append(factor.args[0] - level)
            else:
                found.append(factor.args[0] - node("exp", level / factor.args[1]))
    return found
