"""Tells which of many orbits reach the same attractor, by the bounds within which each ends up."""

import numpy as np

from kernels.long_run.evidence import CUT_OFFSET, HALF, Evidence
from kernels.long_run.growth import has_power_law
from kernels.long_run.repeats import solver_noise
from kernels.long_run.verdict import Verdict
from kernels.plan import Tree
from kernels.solvers.experiment import Experiment
from kernels.systems.angles import wrapped

MOST_ATTRACTORS = 64
# How far the bounds of two orbits on one attractor can differ, as a share of its extent.
_SLACK = {"periodic": 0.005, "quasi-periodic": 0.03, "chaotic": 0.1}
_SLACK_WITH_MEMORY = 0.03  # cycles are still creeping towards their limit
_STILL_TO_GO = 10  # times the late movement: how far an orbit that is judged to converge may be from its limit
_ROUNDING = 1e-7  # of a variable's size


def signature(experiment: Experiment, seen: Evidence, verdict: Verdict) -> Tree:
    """Each orbit's `low` and `high` bounds, the `slack` in them, and the `way` that angles turn, as [orbit, row]."""
    system, noise = experiment.system, solver_noise(experiment)
    with np.errstate(all="ignore"):
        low, high = seen.low[HALF:].min(axis=0), seen.high[HALF:].max(axis=0)
        limit, doubt = seen.at_times[-1], _STILL_TO_GO * (high - low)
        shares = np.select([verdict.regime == regime for regime in _SLACK], list(_SLACK.values()), 0)
        if has_power_law(system):
            # The distance to an equilibrium falls as t^(−α), which says how much of it is left.
            rate = (seen.times[-1] / seen.times[HALF]) ** min(system.order_values()) - 1
            remaining = (seen.at_times[-1] - seen.at_times[HALF]) / rate
            limit, doubt = limit + remaining, 0.5 * np.abs(remaining) + (high - low)
            shares = np.maximum(shares, _SLACK_WITH_MEMORY)
        located = ~np.isnan(verdict.limit)
        limit, doubt = np.where(located, verdict.limit, limit), np.where(located, 0, doubt)
        resting = verdict.regime == "equilibrium"
        low, high = np.where(resting, limit, low), np.where(resting, limit, high)
        if not system.kind.next_state:
            # Whole turns make no difference, and an angle that goes right round covers its circle.
            middle, around = (low + high) / 2, high - low >= seen.turns
            shift = wrapped(middle, seen.turns, (CUT_OFFSET - 0.5) * seen.turns) - middle
            low, high = np.where(around, -seen.turns / 2, low + shift), np.where(around, seen.turns / 2, high + shift)
        slack = np.where(resting, doubt, shares * (high - low)) + max(_ROUNDING, noise) * seen.size
        # A running total says where the orbit began, and nothing of where it went.
        slack = np.where(verdict.totals, np.inf, slack)
        way = np.where(seen.rotations > 0, np.sign(seen.at_times[-1] - seen.at_times[0]), 0) * (
            verdict.regime != "chaotic"
        )
    return {"low": low.T, "high": high.T, "slack": slack.T, "way": way.T}


def group(found: Tree, names: list[str]) -> tuple[np.ndarray, list[Tree]]:
    """Each orbit's attractor (NaN for none), and the attractors in the order of their bounds."""
    low, high, slack, regimes = found["low"], found["high"], found["slack"], found["regime"]
    periods = np.nan_to_num(found["period"])
    left = np.flatnonzero(~np.isin(regimes, ("diverged", "undecided")) & (found["landing"] == 0))
    # The best known orbit stands for its attractor. Ranks compare the variables without their units.
    left = left[np.argsort(slack[left].argsort(axis=0, kind="stable").argsort(axis=0).max(axis=1), kind="stable")]
    groups: list[np.ndarray] = []
    while len(left) and len(groups) < MOST_ATTRACTORS:
        first, room = left[0], slack[left] + slack[left[0]]
        near = (np.abs(low[left] - low[first]) <= room) & (np.abs(high[left] - high[first]) <= room)
        near &= found["way"][left] == found["way"][first]
        same = near.all(axis=1) & (regimes[left] == regimes[first]) & (periods[left] == periods[first])
        groups.append(left[same])
        left = left[~same]
    labels, attractors = np.full(len(regimes), np.nan), []
    for label, members in enumerate(sorted(groups, key=lambda members: low[members[0]].tolist())):
        labels[members], first = label, members[0]
        both = np.stack([low[first], high[first]], axis=1)
        # What is left of a variable that tends to 0 is within its slack.
        vanishes = (regimes[first] == "equilibrium") & (np.abs(both) <= slack[first, :, None])
        bounds = np.where(vanishes, 0.0, both).tolist()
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
