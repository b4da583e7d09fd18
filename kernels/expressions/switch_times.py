"""The times at which expressions of time jump or bend, by bisection of every stretch that `arcs` cannot clear."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from kernels.errors import InputError
from kernels.expressions.arcs import MANY_ARCS, Arc
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.intervals import Interval
from kernels.expressions.tree import Expr, name, substitute, with_op
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, EPSILON, HALF_PRECISION
from kernels.pacing import checkpoint

SIDED, COUNTED, KINKS = ("sign", "heaviside", "select"), ("floor", "ceil", "mod", "sequence"), ("abs", "min", "max")
_MOST_STRETCHES = 2**18


def level_of(op: str, args: Sequence[Expr]) -> Expr:
    """What decides the op's branch: by its floor if the op is COUNTED, and otherwise by its sign."""
    if op == "mod":
        return args[0] / args[1]
    return args[0] - args[1] if op in ("min", "max") else -args[0] if op == "ceil" else args[0]


def switch_times(roots: Sequence[Expr], values: Mapping[str, float], low: float, high: float) -> np.ndarray:
    """The sorted times in (low, high) at which a part that depends on only `t` and `values` changes its branch.

    Times that differ only by rounding count as one. A branch that holds at a single instant does not count.
    """
    known, found = {"t", *values}, [np.empty(0)]
    switches = with_op(roots, *SIDED, *COUNTED, *KINKS)
    for level, counts in dict.fromkeys((level_of(each.op, each.args), each.op in COUNTED) for each in switches):
        if "t" in level.names and level.names <= known and low < high:
            used = {key: values[key] for key in level.names - {"t"}}
            found.append(_distinct(_changes(level, counts, used, low, high), counts, low, high))
    times = np.sort(np.concatenate(found))
    return times[np.diff(times, prepend=-np.inf) > ACCUMULATED_ROUNDING * np.abs(times)]


@lru_cache(128)
def _survey(level: Expr) -> Evaluator:
    """The level's values at a stretch's ends, and its `Course` between them."""
    stretch = Interval(name("#start"), name("#end"))
    length = stretch.high - stretch.low
    first, last = (substitute([level], {"t": end})[0] for end in stretch)
    return Evaluator([first, last, *Arc({"t": stretch}, {"t": Interval(length, length)}).course(level, first, last)])


def _changes(level: Expr, counts: bool, values: Mapping[str, float], low: float, high: float) -> np.ndarray:
    """[(start, end, side before, side after), change], in order. Each is as short as the times' rounding allows."""
    starts, ends, changes = np.array([float(low)]), np.array([float(high)]), []
    while starts.size:
        checkpoint()
        if starts.size > _MOST_STRETCHES:
            raise InputError(f"A function of time switches too often between {low:g} and {high:g} to be followed.")
        *bounds, monotone, cancels = _survey(level)({**values, "#start": starts, "#end": ends})
        before, after, least, most = (np.floor if counts else np.sign)(bounds)
        undefined = np.isnan(before) & np.isnan(after)
        same = (before == after) | undefined
        ends_decide = (least == most) | (monotone > 0) | (undefined & np.isnan(least))
        if starts.size > MANY_ARCS:
            ends_decide |= cancels > 0
        middles = (starts + ends) / 2
        divisible = (starts < middles) & (middles < ends) & (ends - starts > EPSILON**2 * (high - low))
        changes.append(np.array([starts, ends, before, after])[:, ~same & ~divisible])
        halved = divisible & ~(same & ends_decide)
        starts, ends = np.append(starts[halved], middles[halved]), np.append(middles[halved], ends[halved])
    joined = np.hstack(changes)
    return joined[:, joined[0].argsort()]


def _distinct(changes: np.ndarray, counts: bool, low: float, high: float) -> np.ndarray:
    """One time for each run of changes that rounding has made of one, as by holding a level at 0 for a while."""
    starts, ends, before, after = changes
    if not starts.size:
        return starts
    blur = np.where((after[:-1] == 0) & (not counts), HALF_PRECISION, ACCUMULATED_ROUNDING) * np.abs(ends[:-1])
    apart = starts[1:] - ends[:-1] > np.maximum(blur, EPSILON**2 * (high - low))
    first, last = np.append(True, apart), np.append(apart, True)
    return ends[first][(before[first] != after[last]) & (starts[first] > low) & (ends[last] < high)]
