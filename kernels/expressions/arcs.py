"""Bounds on an expression along an arc: a smooth path of its names, as s goes from 0 to 1.

Interval arithmetic alone overstates a range in proportion to the arc's length. So the slope is enclosed too. If that
keeps one sign, the ends are the extremes. Otherwise, by the mean value theorem, the expression stays above the lines of
steepest descent from both ends, which meet at

    (d⁺·g(0) − d⁻·g(1) + d⁻·d⁺)/(d⁺ − d⁻),    for slopes in [d⁻, d⁺].

That is out by the square of the length, so halving isolates even a near tangency in a few arcs for each bit.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from kernels.expressions.derivatives import FLAT, chain_rule
from kernels.expressions.intervals import Interval, enclosure
from kernels.expressions.tree import ZERO, Expr, Folding, chained, name, node

# Terms that cancel all along an arc, as those of x² + y² − 1 do on the unit circle, defeat any enclosure. Once so many
# arcs have been spent, such an expression is judged by its ends.
MANY_ARCS = 64
# The shares of the terms' own variation under which they count as straight, and their sum as cancelled.
_STRAIGHT, _CANCELLED = 1 / 16, 1e-3
_JUMPING = FLAT | {"select", "mod", "atan2"}


class Course(NamedTuple):
    """What an expression does along an arc. The last two are tests, which hold where they are positive."""

    low: Expr
    high: Expr
    monotone: Expr
    cancels: Expr


class Arc:
    def __init__(self, ranges: Mapping[str, Interval], slopes: Mapping[str, Interval]) -> None:
        """Both have the names that move."""
        self._moving = frozenset(ranges)
        self._enclose = enclosure({**ranges, **{f"d {key}": slope for key, slope in slopes.items()}})
        self._slope = Folding(self._slope_from)

    def _slope_from(self, expr: Expr, slopes: list[Expr]) -> Expr:
        if expr.names.isdisjoint(self._moving):
            return ZERO
        if expr.op == "name":
            return name(f"d {expr.value}")
        smooth = ZERO if expr.op in FLAT else chain_rule(expr, slopes)
        return smooth + node("impulse", expr) if expr.op in _JUMPING else smooth

    def course(self, expr: Expr, first: Expr, last: Expr) -> Course:
        """`first` and `last` are its values at the arc's ends."""
        (low, high), (least, most) = self._enclose(expr), self._enclose(self._slope(expr))
        spread, turns, variation = most - least, node("min", -least, most), high - low
        bounded = node("select", math.inf - spread, math.inf - node("abs", first - last), ZERO)  # and not NaN
        dip = first + least * ((first - last + most) / spread)
        peak = first + most * ((last - first - least) / spread)
        dip = node("select", turns, dip, node("min", first, last))
        peak = node("select", turns, peak, node("max", first, last))
        size = node("max", node("abs", first), node("abs", last))
        return Course(
            low=node("select", bounded, node("select", low - dip, low, dip), low),
            high=node("select", bounded, node("select", peak - high, high, peak), high),
            monotone=node("select", turns, ZERO, bounded),
            cancels=chained("min", [bounded, _STRAIGHT * variation - spread, _CANCELLED * variation - size]),
        )
