"""Expressions along orbits, as pieces that an observer reads just as it does a state's.

The solver's pieces end at its own jumps, but an expression has others, and may change far faster than the states. So
the pieces are first cut at the expression's switches, the inner ones first, and each switch is held in its mode on
each part. What is left is smooth, and is resolved by Chebyshev interpolation.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from kernels.expressions.evaluate import Evaluator
from kernels.expressions.rounding import SAFETY, rounding_error
from kernels.expressions.switch_times import KINKS, level_of
from kernels.expressions.tree import Expr, Folding, name, node, substitute
from kernels.numerics.rounding import EPSILON, NEGLIGIBLE
from kernels.solvers.adaptive.locking import Locker, Switch
from kernels.solvers.chebyshev import Function, cut, resolved
from kernels.solvers.interface.pieces import Pieces
from kernels.solvers.interface.times import AT_JUMP
from kernels.solvers.segments import Nodes, Segments

# These jump where their first argument is 0, or can make a pulse there or where it turns, with nothing to see beside.
_SUDDEN = frozenset({"atan2", "exp", "expm1", "cosh", "tanh", "erf"})
_LOOSEST = 1e-6  # at a looser tolerance, a function that is not resolved could seem so by chance
_SIZE = "#size "


class Signal(NamedTuple):
    """A function of some rows of the orbits, which is smooth between the roots and turning points of its `levels`."""

    rows: np.ndarray
    function: Function | None = None  # or else the rows themselves
    levels: tuple[Function, ...] = ()  # each is smooth between those of the ones before
    tolerance: float = NEGLIGIBLE

    def along(self, pieces: Pieces) -> Iterator[tuple[Pieces, np.ndarray]]:
        """Its own pieces from those of its `rows`, with the orbit of each column. One orbit may have many, in order."""
        if self.function is None:
            yield pieces, np.arange(pieces.start.shape[1])
            return
        for smooth in _cut_by(self.levels, pieces, Segments.whole(pieces)):
            for segments, powers in resolved(self.function, pieces, smooth, self.tolerance):
                (middle, half), ones = segments.times(pieces), np.ones((1, len(powers)))
                yield Pieces(middle[None], half[None], -ones, ones, powers.transpose(1, 2, 0)[None]), segments.orbit

    def monotone(self, pieces: Pieces) -> Iterator[Segments]:
        """The pieces of its `rows`, cut so that a function is smooth, monotone and of one sign within each segment."""
        assert self.function
        return _cut_by((*self.levels, self.function), pieces, Segments.whole(pieces))


def _cut_by(levels: Sequence[Function], pieces: Pieces, segments: Segments) -> Iterator[Segments]:
    if not levels:
        yield segments
        return
    for parts, polynomials in resolved(levels[0], pieces, segments, NEGLIGIBLE):
        yield from _cut_by(levels[1:], pieces, cut(pieces, parts, polynomials))


def signal_of(
    expressions: Sequence[Expr], names: Sequence[str], parameters: Mapping[str, np.ndarray], tolerance: float = 0.0
) -> Signal:
    """`names` are those of the orbits' rows, and `parameters` hold a value for each orbit."""
    row_of = {each: row for row, each in enumerate(names)}
    if all(expr.op == "name" and expr.value in row_of for expr in expressions):
        return Signal(np.array([row_of[expr.value] for expr in expressions]))
    used = frozenset().union(*(expr.names for expr in expressions))
    states = tuple(each for each in names if each in used) or (names[0],)  # one shows where an orbit stopped
    own = {each: values for each, values in parameters.items() if each in used}
    switches, stages = _stages(tuple(expressions), states)
    *levels, function = (_Held(roots, switches, states, own) for roots in stages)
    rows = np.array([row_of[each] for each in states])
    return Signal(rows, function, tuple(levels), min(tolerance or NEGLIGIBLE, _LOOSEST))


@dataclass
class Distance:
    """A norm of differences between states, given as arrays because a network's is too long for an expression."""

    of: Callable[[np.ndarray], np.ndarray]  # [node, segment] from [node, row, segment]
    count: int = 1

    def values(self, nodes: Nodes) -> np.ndarray:
        return np.ascontiguousarray(self.of(nodes.states.swapaxes(0, 1))[None])

    def rounding(self, nodes: Nodes) -> np.ndarray:
        return SAFETY * EPSILON * nodes.sizes.sum(axis=0, keepdims=True)


class _Held:
    """Expressions whose switches keep the modes that they have near the middle of each segment."""

    def __init__(
        self,
        roots: tuple[Expr, ...],
        switches: Sequence[Switch],
        states: Sequence[str],
        parameters: Mapping[str, np.ndarray],
    ) -> None:
        self.count, self._states, self._parameters = len(roots), states, parameters
        self._evaluator, self._modes, self._with_sizes = _prepared(roots, switches, states)

    def _known(self, nodes: Nodes) -> dict[str, Any]:
        known = {each: values[nodes.orbit] for each, values in self._parameters.items()}
        # A timed event fires a rounding early, and the sliver up to its time must count as after it.
        middle = len(nodes.t) // 2
        there = known | dict(zip(self._states, nodes.states[:, middle], strict=True))
        there["t"] = nodes.t[middle] * (1 + AT_JUMP)
        for switch, level in self._modes:
            known[switch.mode] = there[switch.mode] = (np.floor if switch.counts else np.sign)(level(there)[0])
        return known | dict(zip(self._states, nodes.states, strict=True)) | {"t": nodes.t}

    def values(self, nodes: Nodes) -> np.ndarray:
        values = self._evaluator(self._known(nodes))
        values[:, :, np.isnan(nodes.sizes[0, 0])] = np.nan
        return values

    def rounding(self, nodes: Nodes) -> np.ndarray:
        sizes = {_SIZE + state: size for state, size in zip(self._states, nodes.sizes, strict=True)}
        return SAFETY * rounding_error(self._with_sizes, self._known(nodes) | sizes)


@lru_cache(64)
def _prepared(
    roots: tuple[Expr, ...], switches: tuple[Switch, ...], states: tuple[str, ...]
) -> tuple[Evaluator, list[tuple[Switch, Evaluator]], tuple[Expr, ...]]:
    """Their evaluator; one for the level of each switch that they need; and the roots for bounding their rounding.

    A state is rounded as the terms of its polynomial are, even where it passes through 0. So it is x + (size − size).
    """
    needed = frozenset().union(*(root.names for root in roots))
    for switch in reversed(switches):
        if switch.mode in needed:
            needed |= switch.level.names
    modes = [(switch, Evaluator([switch.level])) for switch in switches if switch.mode in needed]
    rounded = {each: name(each) + (name(_SIZE + each) - name(_SIZE + each)) for each in states}
    return Evaluator(roots), modes, substitute(roots, rounded)


@lru_cache(64)
def _stages(roots: tuple[Expr, ...], states: Collection[str]) -> tuple[tuple[Switch, ...], list[tuple[Expr, ...]]]:
    """The switches; and the levels by how deeply others lie within them, followed by the roots with their modes."""
    locker = Locker(states)
    held, changing = locker.locked(roots, bends=False), {*states, "t"}
    switches, stages = {switch.mode: switch for switch in locker.switches}, defaultdict[int, dict[Expr, None]](dict)

    def visit(expr: Expr, depths: list[int]) -> int:
        depth = max(depths, default=0)
        if expr.op == "name" and (switch := switches.get(expr.value)):
            depth, level = depth_of(switch.level), switch.level
            level = node("sin", math.pi * level) if switch.counts else level  # which is 0 at every whole number
        elif expr.op in (*KINKS, *_SUDDEN) and not expr.names.isdisjoint(changing):
            level = level_of(expr.op, expr.args) if expr.op in KINKS else expr.args[0]
        else:
            return depth
        stages[depth][level] = None
        return depth + 1

    depth_of = Folding(visit)
    return tuple(locker.switches), [*(tuple(stages[depth]) for depth in range(max(map(depth_of, held)))), held]
