"""The test of whether an arc of a step can hide a crossing, as expressions for `event_location` to call."""

import math
from collections.abc import Collection, Mapping, Sequence

from kernels.expressions.arcs import Arc
from kernels.expressions.intervals import Interval
from kernels.expressions.tree import ONE, TIME, ZERO, Expr, chained, name, node, substitute

LEAST_POSITIVE = math.ulp(0.0)
_PARTS = ("low", "high", "least slope", "most slope")


class Clearance:
    """Two `tests`, which are positive if each margin keeps its sign along the arc or crosses 0 just once.

    The first proves it, and the second also trusts the ends of a margin whose terms cancel. They take the point at the
    arc's end, and then rows for `names`, in the order of `run.Arcs`.
    """

    def __init__(
        self, margins: Sequence[Expr], bends: Collection[int], variables: Sequence[str], delayed: Mapping[str, Expr]
    ) -> None:
        """`delayed` gives each delayed value, from the ring buffer's value of that name and from the history.

        The margins at `bends` have only the second test, since so shallow a dip past a bend changes next to nothing.
        """
        margins = substitute(margins, delayed)
        used = frozenset().union(*(margin.names for margin in margins))
        self.variables = [row for row, variable in enumerate(variables) if variable in used]
        self.delays = [delay for delay, key in enumerate(delayed) if key in used]
        hulls = {key: [name(f"#{key} {part}") for part in _PARTS] for key in (*variables, *delayed) if key in used}
        start = name("#start")
        arc = Arc(
            {"t": Interval(start, TIME), **{key: Interval(*hull[:2]) for key, hull in hulls.items()}},
            {"t": Interval(TIME - start, TIME - start), **{key: Interval(*hull[2:]) for key, hull in hulls.items()}},
        )
        firsts, lasts = ([name(f"#{end}{index}") for index in range(len(margins))] for end in ("first", "last"))
        self.names = tuple(each.value for each in (start, *firsts, *lasts, *(x for h in hulls.values() for x in h)))
        tests = [_ends_decide(arc, *each) for each in zip(margins, firsts, lasts, strict=True)]
        strict = (trusted if index in bends else proved for index, (proved, trusted) in enumerate(tests))
        self.tests = (chained("min", strict), chained("min", (trusted for _, trusted in tests)))


def _ends_decide(arc: Arc, margin: Expr, first: Expr, last: Expr) -> tuple[Expr, Expr]:
    course = arc.course(margin, first, last)
    proved = ONE  # an undefined margin is not negative
    for value in (first, last, course.low):
        proved = node("select", node("abs", value) + 1, ZERO, proved)
    for test in (course.low + LEAST_POSITIVE, -course.high, node("select", -first, ZERO, course.monotone)):
        proved = node("select", test, ONE, proved)
    return proved, node("select", course.cancels, ONE, proved)
