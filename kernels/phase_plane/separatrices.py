"""The stable and unstable manifolds of a saddle, in an ODE or a map.

Each starts a small step along an eigenvector. A flow's is the orbit from there, backwards in time for the stable one.
A map's is made of the images, or the preimages, of a fundamental domain: the piece between a point and its image.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Literal, TypedDict

import numpy as np

from kernels.equilibria.field import Field
from kernels.expressions.tree import ZERO, name, node, total
from kernels.json_types import FloatRows
from kernels.numerics.linear import eigenpairs, solve
from kernels.numerics.newton import newton_from_each
from kernels.numerics.rounding import TINY
from kernels.pacing import checkpoint
from kernels.phase_plane.polylines import needed_for_shape, places_in, subdivided
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.methods import solver_for
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis

MOST_POINTS = 2_400
_OFFSET = 1e-5  # of the box: so near the saddle, the curve leaves its tangent by the square of this
_TOLERANCE = 1e-8  # keeps the solver's error well under the offset
_LONGEST = 14  # widths of the box
_CHORD = 1 / 150
_MARGIN = 0.5  # how far outside the box a curve is followed, as it may come back
_SLOW = 0.1  # of the box: the distance from the saddle at which a flow's curve is traced at half its full speed
_MOST_ITERATIONS = 2_000


class SeparatrixData(TypedDict):
    equilibrium: int
    """The saddle's place in `equilibria`."""
    type: Annotated[Literal["stable", "unstable"], str]
    """`stable` or `unstable`."""
    points: FloatRows  # [point, variable]
    """From the saddle on."""


def separatrices(field: Field, saddles: Mapping[int, np.ndarray], box: np.ndarray) -> Iterator[SeparatrixData]:
    """`saddles` has the place of each, by its number among the equilibria."""
    branches = [(row, saddle, *branch) for row, saddle in saddles.items() for branch in _branches(field, saddle, box)]
    if not branches:
        return
    rows, places, offsets, values = map(np.array, zip(*branches, strict=True))
    if field.system.kind.discrete:
        curves = [_of_map(field, *each, box) for each in zip(places, offsets, values, strict=True)]
    else:
        curves = list(_of_flow(field, places + offsets, values, box))
    for row, rate, curve in zip(rows.tolist(), _rates(field, values), curves, strict=True):
        points = _trimmed(np.vstack([saddles[row], curve]), box)
        if not field.system.kind.discrete:  # a map's curve has been filled in only as it needed
            points = points[needed_for_shape(points, box)]
        if len(points) > 1:
            yield {"equilibrium": row, "type": "unstable" if rate > 0 else "stable", "points": points}


def _rates(field: Field, eigenvalues: np.ndarray) -> np.ndarray:
    """Positive for the modes that grow."""
    return np.abs(eigenvalues) - 1 if field.system.kind.discrete else eigenvalues.real


def _branches(field: Field, saddle: np.ndarray, box: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """A small step each way along both eigenvectors of a hyperbolic saddle, with the eigenvalue."""
    widths = np.ptp(box, axis=1)
    matrix = field.jacobian(saddle[None])[0] * widths / widths[:, None] + np.eye(2) * field.system.kind.discrete
    values, vectors = eigenpairs(matrix)
    rates = _rates(field, values)
    if np.iscomplexobj(values) or not rates.prod() < 0:
        return []
    return [
        (side * _OFFSET * widths * vectors[:, mode], values[mode]) for mode in np.argsort(rates) for side in (1, -1)
    ]


def _outside(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """By what share of the box, or NaN."""
    return np.maximum(*np.abs(places_in(box, points) - 0.5)) - 0.5


def _trimmed(points: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Up to where it is lost from sight, and without the points at which it hardly moves."""
    points = points[np.logical_and.accumulate(_outside(points, box) < _MARGIN)]
    lengths = np.append(0, np.cumsum(np.hypot(*np.diff(places_in(box, points)))))
    kept = np.diff(np.floor(4 * lengths / _CHORD), prepend=-1) > 0
    kept[-1] |= lengths[-1] > 0
    return points[np.flatnonzero(kept & (lengths <= _LONGEST))[:MOST_POINTS]]


def _of_flow(field: Field, starts: np.ndarray, rates: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The flow is slowed to at most one box in unit time, which frees it of units, and stopped far outside the box."""
    system = field.system
    centres, widths = ([name(f"{part}'{row}") for row in range(2)] for part in ("centre", "width"))
    speed = total((f / width) ** 2 for f, width in zip(system.equations, widths, strict=True))
    far = total(
        ((name(x) - centre) / width) ** 2 for x, centre, width in zip(system.variables, centres, widths, strict=True)
    )
    rate = name("rate'")
    factor = node("sign", rate) * node("max", 1 - (far / 2.5) ** 2, ZERO) / node("sqrt", speed + (_SLOW * rate) ** 2)
    names = [each.value for each in (*centres, *widths, rate)]
    values = dict(zip(names, [*box.mean(axis=1), *np.ptp(box, axis=1), 1.0], strict=True))
    slowed = replace(
        system, equations=tuple(factor * f for f in system.equations), parameters={**system.parameters, **values}
    )
    clock = Clock.spanning(_LONGEST + 2, _CHORD)
    points = {Axis.over(x, column, initial=True): column for x, column in zip(system.variables, starts.T, strict=True)}
    experiment = Experiment(slowed, clock, solver_for(slowed, None, _TOLERANCE))
    orbits = Orbits(experiment, points | {Axis.over(rate.value, rates): rates})
    return orbits.record(np.arange(clock.steps + 1)).transpose(2, 0, 1)


def _of_map(field: Field, saddle: np.ndarray, offset: np.ndarray, multiplier: float, box: np.ndarray) -> np.ndarray:
    """The images of a short piece by the saddle, filled in as they stretch. The stable curve takes preimages."""
    widths, turns = np.ptp(box, axis=1), 1 if multiplier > 0 else 2  # a negative multiplier swaps the sides
    growth = max(abs(multiplier), 1 / max(abs(multiplier), TINY))
    if growth >= 1e4:  # the map folds the plane onto a line here
        return np.empty((0, 2))

    def image(points: np.ndarray) -> np.ndarray:
        if abs(multiplier) > 1:
            return points + field.residual(points)
        return _preimages(field, points, saddle + (points - saddle) / multiplier, widths)

    piece, pieces, length = saddle + np.outer(np.geomspace(growth**-turns, 1, 4), offset), [], 0.0
    for _ in range(_MOST_ITERATIONS // turns):
        for _ in range(turns):
            piece, whole = _filled_image(image, piece, box)
        pieces.append(piece[1:])
        length += (added := np.linalg.norm(np.diff(piece, axis=0) / widths, axis=1).sum())
        if not whole or length > _LONGEST or (added < 1e-4 * _CHORD and length > _CHORD):
            break
    return np.concatenate(pieces)


def _filled_image(
    image: Callable[[np.ndarray], np.ndarray], piece: np.ndarray, box: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The image as far as it is unbroken and in sight, and whether that is all of it."""
    for _ in range(8):
        checkpoint(1e-4)
        images = image(piece)
        chords = np.linalg.norm(np.diff(images, axis=0) / np.ptp(box, axis=1), axis=1)
        seen = np.logical_and.accumulate(_outside(images, box) < _MARGIN)
        cuts = np.ceil(np.nan_to_num(chords / _CHORD, nan=8)).clip(1, 8)[seen[:-1]]
        if cuts.max(initial=0) <= 1 or len(piece) > MOST_POINTS:
            break
        piece = np.column_stack([subdivided(column, cuts) for column in piece.T])
    seen[1:] &= np.logical_and.accumulate(chords < 10 * _CHORD)
    return images[seen], bool(seen.all() and len(images) > 1)


def _preimages(field: Field, targets: np.ndarray, guesses: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The point near each guess that the map takes to its target, or NaN."""

    def corrections(points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        misses = targets[rows] - points - field.residual(points)
        return solve(field.jacobian(points) + np.eye(2), misses[:, :, None])[:, :, 0]

    points, found = newton_from_each(
        corrections,
        guesses,
        converged=lambda _, steps, __: (np.abs(steps) <= _TOLERANCE * widths).all(axis=1),
        iterations=12,
    )
    return np.where(found[:, None], points, np.nan)
