"""Tells which of many orbits reach the same attractor, by the bounds within which each ends up."""

import numpy as np

from kernels.analyses.evidence import HALF, Evidence
from kernels.analyses.plan import Tree
from kernels.analyses.verdict import Verdict
from kernels.systems.system import System

MOST_ATTRACTORS = 64
# How far the bounds of two orbits on one attractor can differ, as a share of its extent.
_SLACK = {"periodic": 0.005, "quasi-periodic": 0.03, "chaotic": 0.1}


def signature(system: System, seen: Evidence, verdict: Verdict) -> Tree:
    """Each orbit's `low` and `high` bounds, and the `slack` in them, as [orbit, row]."""
    with np.errstate(all="ignore"):
        low, high = seen.low[HALF:].min(axis=0), seen.high[HALF:].max(axis=0)
        limit, doubt = seen.at_times[-1], 10 * (high - low)
        shares = np.select([verdict.regime == regime for regime in _SLACK], list(_SLACK.values()), 0)
        if system.fractional:
            # The distance to an equilibrium falls as t^(−α), which says how much of it is left.
            rate = (seen.times[-1] / seen.times[HALF]) ** min(system.order_values()) - 1
            remaining = (seen.at_times[-1] - seen.at_times[HALF]) / rate
            limit, doubt, shares = limit + remaining, 0.5 * np.abs(remaining) + (high - low), np.maximum(shares, 0.03)
        located = ~np.isnan(verdict.limit)
        limit, doubt = np.where(located, verdict.limit, limit), np.where(located, 0, doubt)
        resting = verdict.regime == "equilibrium"
        slack = np.where(resting, doubt, shares * (high - low)) + 1e-7 * seen.size
    return {"low": np.where(resting, limit, low).T, "high": np.where(resting, limit, high).T, "slack": slack.T}


def group(found: Tree, names: list[str]) -> tuple[np.ndarray, list[Tree]]:
    """Each orbit's attractor (NaN for none), and the attractors in the order of their bounds."""
    low, high, slack, regimes = found["low"], found["high"], found["slack"], found["regime"]
    periods = np.nan_to_num(found["period"])
    left = np.flatnonzero(~np.isin(regimes, ("diverged", "undecided")))
    left = left[np.argsort(slack[left].max(axis=1), kind="stable")]  # the best known orbit stands for its attractor
    groups: list[np.ndarray] = []
    while len(left) and len(groups) < MOST_ATTRACTORS:
        first, room = left[0], slack[left] + slack[left[0]]
        near = (np.abs(low[left] - low[first]) <= room) & (np.abs(high[left] - high[first]) <= room)
        same = near.all(axis=1) & (regimes[left] == regimes[first]) & (periods[left] == periods[first])
        groups.append(left[same])
        left = left[~same]
    labels, attractors = np.full(len(regimes), np.nan), []
    for label, members in enumerate(sorted(groups, key=lambda members: low[members[0]].tolist())):
        labels[members], first = label, members[0]
        bounds = np.stack([low[first], high[first]], axis=1).tolist()
        attractors.append(
            {
                "id": label,
                "regime": str(regimes[first]),
                "period": int(periods[first]) or None,
                "largest_exponent": float(found["exponent"][members].mean()),
                "share": len(members) / len(regimes),
                "bounds": dict(zip(names, bounds, strict=True)),
            }
        )
    return labels, attractors
