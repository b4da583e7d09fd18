"""What it means when the descents from different first guesses end at different costs.

A convex cost never rises above a chord. So a ridge between two ends shows separate valleys, and with no ridge the
higher descent merely stalled. If every other descent stalled, the lowest is likely to have stalled too.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.optimal_control.cost import Cost
from kernels.optimal_control.refinement import DISTINCT, CoarseOptimum, Refined, Refinement

_ALONG_CHORD = np.linspace(0, 1, 9)[1:-1]


class Rivalry(NamedTuple):
    other_valleys: bool
    stalled: bool


def rivalry(refinement: Refinement, start: CoarseOptimum, ends: Sequence[CoarseOptimum], refined: Refined) -> Rivalry:
    """`start` is the lowest of the `ends`, and was `refined`."""
    problem, tolerance, best = refinement.problem, refinement.tolerance, refined.optima[-1]
    close, distinct = (share * best.evaluation.scale + refined.negligible for share in (tolerance, DISTINCT))
    if problem.penalties:  # a descent along their walls always ends a little short, which finer meshes make up
        close = distinct
    others = [
        each for each in ends if each is not start and each["converged"] and len(each["places"]) == len(start["places"])
    ]
    if not (higher := [each for each in others if each["cost"] - start["cost"] > min(close, distinct)]):
        return Rivalry(False, False)
    cost = Cost(problem, replace(refinement.first_mesh, places=start["places"]))
    beyond = [each for each in higher if _has_ridge(cost, start, each, tolerance)]
    confirmed = len(higher) < len(others) or min(start["gap"], best.gap) <= close
    return Rivalry(
        other_valleys=any(each["cost"] - start["cost"] > distinct for each in beyond),
        stalled=len(beyond) < len(higher) and not confirmed,
    )


def _has_ridge(cost: Cost, one: CoarseOptimum, other: CoarseOptimum, tolerance: float) -> bool:
    for share in _ALONG_CHORD:
        found = cost(one["controls"] * (1 - share) + other["controls"] * share)
        if found is None or found.cost > one["cost"] * (1 - share) + other["cost"] * share + tolerance * found.scale:
            return True
    return False
