"""Tells which of many orbits reach the same attractor, by the bounds within which each ends up."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from kernels.json_types import Real, RegimeName
from kernels.long_run.evidence import CUT_OFFSET, HALF, Evidence
from kernels.long_run.growth import has_power_law
from kernels.long_run.resolution import SAME_STATE, solver_noise
from kernels.long_run.unstable import Landing
from kernels.long_run.verdict import Verdict
from kernels.solvers.experiment import Experiment
from kernels.systems.angles import wrapped
from kernels.systems.system import System

MOST_ATTRACTORS = 64
# How far the bounds of two orbits on one attractor can differ, as a share of its extent.
_SLACK = {"periodic": 0.005, "quasi-periodic": 0.03, "chaotic": 0.1}
_STILL_TO_GO = 10  # times the late movement: how far an orbit that is judged to converge may be from its limit


class AttractorData(TypedDict):
    id: int
    regime: RegimeName
    period: int | None
    largest_exponent: Real
    share: float
    """Of all the chart's points."""
    bounds: dict[str, list[Real]]
    """Each variable's lowest and highest value on it."""


def signature(experiment: Experiment, evidence: Evidence, verdict: Verdict) -> dict[str, np.ndarray]:
    """Each orbit's `low` and `high` bounds, the `slack` in them, and the `sense` in which angles turn: [orbit, row]."""
    system, periods, resting = experiment.system, evidence.angle_periods, verdict.regime == "equilibrium"
    with np.errstate(all="ignore"):
        low, high = evidence.low[HALF:].min(axis=0), evidence.high[HALF:].max(axis=0)
        limit, limit_error = _limit(system, evidence, verdict, high - low)
        low, high = np.where(resting, limit, low), np.where(resting, limit, high)
        if not system.kind.next_state:
            # Whole turns make no difference, and an angle that goes right round covers its circle.
            middle, around = (low + high) / 2, high - low >= periods
            shift = wrapped(middle, periods, (CUT_OFFSET - 0.5) * periods) - middle
            low, high = np.where(around, -periods / 2, low + shift), np.where(around, periods / 2, high + shift)
        shares = np.select([verdict.regime == regime for regime in _SLACK], list(_SLACK.values()), 0)
        if has_power_law(system):  # a cycle is still creeping towards its limit, so it is no sharper than a torus
            shares = np.maximum(shares, _SLACK["quasi-periodic"])
        slack = np.where(resting, limit_error, shares * (high - low))
        slack += max(SAME_STATE, solver_noise(experiment)) * evidence.size
        slack[verdict.criteria.totals] = np.inf  # a running total says where the orbit began, and not where it went
        steadily_turning = (evidence.rotations > 0) & (verdict.regime != "chaotic")
        sense = np.where(steadily_turning, np.sign(evidence.values[-1] - evidence.values[0]), 0)
    return {"low": low.T, "high": high.T, "slack": slack.T, "sense": sense.T}


def _limit(system: System, evidence: Evidence, verdict: Verdict, movement: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[row, orbit]: where an orbit that converges will end, and how far off that may be."""
    limit, error = evidence.values[-1], _STILL_TO_GO * movement
    if has_power_law(system):
        # The distance to an equilibrium falls as t^(−α), so Richardson's extrapolation says how much of it is left.
        ratio = (evidence.times[-1] / evidence.times[HALF]) ** min(system.order_values())
        remaining = (limit - evidence.values[HALF]) / (ratio - 1)
        limit, error = limit + remaining, 0.5 * np.abs(remaining) + movement
    located = ~np.isnan(verdict.criteria.limit)
    return np.where(located, verdict.criteria.limit, limit), np.where(located, 0, error)


def group(found: Mapping[str, np.ndarray], names: list[str]) -> tuple[np.ndarray, list[AttractorData]]:
    """Each orbit's attractor (NaN for none), and the attractors in the order of their bounds.

    `found` holds the orbits' `signature`, `regime`, `period`, `exponent` and `landing`. The best known orbit that is
    left stands for a new attractor, and takes all those that match it (leader clustering).
    """
    low, high, slack, regimes = found["low"], found["high"], found["slack"], found["regime"]
    periods = np.nan_to_num(found["period"])
    left = np.flatnonzero(~np.isin(regimes, ("diverged", "undecided")) & (found["landing"] == Landing.NONE))
    worst_rank = slack[left].argsort(axis=0, kind="stable").argsort(axis=0).max(axis=1)  # ranks have no units
    left = left[np.argsort(worst_rank, kind="stable")]
    groups: list[np.ndarray] = []
    while len(left) and len(groups) < MOST_ATTRACTORS:
        first, room = left[0], slack[left] + slack[left[0]]
        near = (np.abs(low[left] - low[first]) <= room) & (np.abs(high[left] - high[first]) <= room)
        near &= found["sense"][left] == found["sense"][first]
        same = near.all(axis=1) & (regimes[left] == regimes[first]) & (periods[left] == periods[first])
        groups.append(left[same])
        left = left[~same]
    labels, attractors = np.full(len(regimes), np.nan), []
    for label, members in enumerate(sorted(groups, key=lambda members: low[members[0]].tolist())):
        labels[members], first = label, members[0]
        bounds = np.stack([low[first], high[first]], axis=1)
        if regimes[first] == "equilibrium":  # what is left of a variable that tends to 0 is within its slack
            bounds[np.abs(bounds) <= slack[first, :, None]] = 0
        attractors.append(
            AttractorData(
                id=label,
                regime=str(regimes[first]),
                period=int(periods[first]) or None,
                largest_exponent=float(found["exponent"][members].mean()),
                share=len(members) / len(regimes),
                bounds=dict(zip(names, bounds.tolist(), strict=True)),
            )
        )
    return labels, attractors
