"""Steps that resolve narrow, smooth pulses. Doubling alone can miss one on every mesh, and so seem to converge.

Interval arithmetic bounds each sharp function of time over a step. The step is halved while those bounds are far apart,
and the mesh is kept balanced.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kernels.errors import InputError
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.intervals import Interval, enclosure
from kernels.expressions.switch_times import COUNTED, KINKS, SIDED
from kernels.expressions.tree import Expr, name, walk
from kernels.numerics.grading import beside_a_shorter
from kernels.numerics.rounding import ROOT_ROUNDING, TINY
from kernels.pacing import checkpoint
from kernels.solvers.adaptive.pulses import can_hide_a_pulse

_PLAIN = ("add", "sub", "neg", "mul", "sin", "cos", *SIDED, *COUNTED, *KINKS)
_LARGEST_CHANGE = 1 / 8  # within a step, as a share of the function's size
_SHORTEST = 8  # of the steps that are halved, in margins by which each side keeps clear of a switch
_MOST_CUTS = 2**16


class Pulses:
    """The parts of the `roots` that depend only on t and the `parameters`, and could be large only briefly.

    There is `room` for so many steps.
    """

    def __init__(self, roots: Sequence[Expr], parameters: Mapping[str, float], room: int) -> None:
        known, self._most = {"t", *parameters}, min(room, _MOST_CUTS)
        self._parts = [each for each in walk(roots) if "t" in each.names and each.names <= known and _is_sharp(each)]
        bounds = enclosure({"t": Interval(name("t"), name("#end"))})
        self._survey = Evaluator([root for each in self._parts for root in (each, *bounds(each))])

    def cuts(self, parameters: Mapping[str, float], switches: Sequence[float], period: float) -> np.ndarray:
        """The rising times, beside the switches, at which steps must end."""
        edges = corners = np.array([0, *switches, period], dtype=float)
        aside = ROOT_ROUNDING * period
        while self._parts:
            checkpoint()
            if len(edges) - len(corners) > self._most:
                raise InputError(
                    "The seasons have too many sharp pulses in one period for R0 to be found. Write them with 'if', or "
                    "replace the fastest by their mean.",
                    "/model",
                )
            lengths, firsts = np.diff(edges), edges.searchsorted(corners)
            starts, ends = edges[:-1].copy(), edges[1:].copy()
            starts[firsts[:-1]] += aside
            ends[firsts[1:] - 1] -= aside
            survey = self._survey({**parameters, "t": starts, "#end": ends})
            values, least, most = survey.reshape(len(self._parts), 3, -1).swapaxes(0, 1)
            # A part may be vast on the side of a switch where it is not used, so each stretch has its own size.
            sizes = np.maximum.reduceat(np.abs(values), firsts[:-1], axis=1).repeat(np.diff(firsts), axis=1)
            with np.errstate(invalid="ignore", over="ignore"):
                coarse = (most - least > _LARGEST_CHANGE * sizes + TINY).any(axis=0)
            coarse = (coarse | beside_a_shorter(edges, corners)) & (lengths > _SHORTEST * aside)
            if not coarse.any():
                break
            edges = np.union1d(edges, (edges[:-1] + lengths / 2)[coarse])
        return np.setdiff1d(edges, corners)


def _is_sharp(expr: Expr) -> bool:
    """Whether it can be sharper, between switches, than its arguments are."""
    if expr.op in _PLAIN or (expr.op == "div" and "t" not in expr.args[1].names):
        return False
    return can_hide_a_pulse([expr], {"t"})
