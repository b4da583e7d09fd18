"""The curves on which an expression in two variables is 0: marching squares on its sign, and then bisection."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from contourpy import contour_generator

from kernels.equilibria.field import Field
from kernels.expressions.evaluate import kept_evaluator
from kernels.expressions.tree import Expr
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.pacing import checkpoint

Surface = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the two coordinates, which broadcast
_GRID, _MOST_GUESSES = 140, 1_500
_HALVINGS = 10  # of a cell, before the last step by interpolation
_JUMP = 0.3  # a change of sign that keeps this share of its size through those halvings is a jump or a pole


def zero_curves(expr: Expr, variables: Sequence[str], values: Mapping[str, float], box: np.ndarray) -> list[np.ndarray]:
    """Each as [point, 2]. Factors are traced apart, so that their curves cross cleanly and squares are seen."""
    factors = [factor for factor in dict.fromkeys(_factors(expr)) if not factor.names.isdisjoint(variables)]
    surfaces = [_surface(factor, variables, values) for factor in factors]
    return [curve for surface in surfaces for curve in (*_edges(surface, box), *_contours(surface, box))]


def _surface(expr: Expr, variables: Sequence[str], values: Mapping[str, float]) -> Surface:
    function = kept_evaluator((expr,))
    return lambda x, y: function({**values, variables[0]: x, variables[1]: y})[0]


def _factors(expr: Expr) -> Iterator[Expr]:
    waiting, seen = [expr], set()
    while waiting:
        if (expr := waiting.pop()) in seen:
            continue
        seen.add(expr)
        power = expr.op == "pow" and expr.args[1].op == "const" and expr.args[1].value > 0
        if expr.op == "mul":
            waiting += reversed(expr.args)
        elif power or expr.op in ("neg", "div", "abs", "sqrt"):
            waiting.append(expr.args[0])
        else:
            yield expr


def _edges(surface: Surface, box: np.ndarray) -> Iterator[np.ndarray]:
    corners = np.array([box[[0, 1], ends] for ends in ([0, 0], [1, 0], [1, 1], [0, 1], [0, 0])])
    edges = np.linspace(corners[:-1], corners[1:], _GRID, axis=1)
    yield from edges[(surface(edges[..., 0], edges[..., 1]) == 0).all(axis=1)]


def _contours(surface: Surface, box: np.ndarray) -> Iterator[np.ndarray]:
    # The grid is inset, so that a curve along an edge of the box is not also traced beside it.
    corner, cell = (
        box[:, 0] + NEGLIGIBLE * np.ptp(box, axis=1),
        (1 - 2 * NEGLIGIBLE) * np.ptp(box, axis=1) / (_GRID - 1),
    )
    across, up = corner[:, None] + cell[:, None] * np.arange(_GRID)
    heights = surface(across, up[:, None])
    checkpoint(1e-3)
    # By sign alone, each vertex is half way along a cell's side, which says where to look for the 0.
    signs = np.ma.masked_array(np.where(heights > 0, 1.0, -1.0), np.isnan(heights))
    lines: Any = contour_generator(z=signs, line_type="Separate", corner_mask=False).lines(0)
    if not lines:
        return
    vertices = np.concatenate(lines)
    points, continuous = _bisected(
        surface, corner + cell * np.floor(vertices + 0.25), corner + cell * np.ceil(vertices - 0.25)
    )
    ends = np.cumsum([len(line) for line in lines])[:-1]
    for line, good in zip(np.split(points, ends), np.split(continuous, ends), strict=True):
        runs = np.flatnonzero(np.diff(good, prepend=False, append=False)).reshape(-1, 2)
        yield from (line[start:stop] for start, stop in runs if stop - start > 1)


def _bisected(surface: Surface, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the sign changes between each two points, and whether it does so by passing through 0."""
    at_a, at_b = surface(*a.T), surface(*b.T)
    first, positive = np.abs(at_a - at_b), at_a > 0
    a, side = np.ascontiguousarray(a.T), np.ascontiguousarray((b - a).T)
    for _ in range(_HALVINGS):
        side = side / 2
        here = surface(*(a + side))
        like_a = (here > 0) == positive
        a, at_a, at_b = a + like_a * side, np.where(like_a, here, at_a), np.where(like_a, at_b, here)
    return np.column_stack(a + side * (at_a / (at_a - at_b))), np.abs(at_a - at_b) < _JUMP * first


def equilibrium_guesses(field: Field, nullclines: Sequence[Sequence[np.ndarray]], box: np.ndarray) -> np.ndarray:
    """Where equilibria may be: where each variable's curves cross or come nearest to the other's, and a coarse grid."""
    # The grid is off centre, since the middle of a box tends to be a point of symmetry.
    found = [box[:, 0] + np.ptp(box, axis=1) * (np.indices((3, 3)).reshape(2, -1).T + np.array([0.47, 0.56])) / 3]
    for row, curves in enumerate(nullclines):
        for curve in curves:
            other = field.residual(curve)[:, 1 - row]
            sizes = np.pad(np.abs(other), 1, constant_values=np.inf)
            least = (sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:]) | np.diff(other > 0, append=other[-1] > 0)
            # With both neighbours, in case two equilibria share a cell.
            found.append(curve[np.convolve(least, [1, 1, 1])[1:-1] > 0])
    points = np.vstack(found)
    return points[:: len(points) // _MOST_GUESSES + 1]
