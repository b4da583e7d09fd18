"""Names each orbit's regime, or says why it cannot. The first of `RULES` that holds for an orbit decides it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.long_run.criteria import LAST_QUARTER, Criteria
from kernels.long_run.evidence import Evidence
from kernels.long_run.growth import GREATEST_SWING
from kernels.long_run.repeats import LONGEST_PERIOD
from kernels.long_run.unstable import Landing
from kernels.solvers.orbits import Orbits
from kernels.systems.system import System


class Rule(NamedTuple):
    regime: str
    reason: str
    holds: Callable[[Criteria], np.ndarray]


RULES = (
    # An orbit that overflowed or left the domain has no long run.
    Rule("diverged", "stopped", lambda orbit: orbit.stopped),
    # Nor has one whose equations are still to change.
    Rule("undecided", "late", lambda orbit: orbit.switches_late),
    # An unstable set looks just like a stable one to an orbit that is on it, so these come before rest and cycles.
    # If a chaotic map fell on it only because a float has so few bits, the true orbit is chaotic.
    Rule("chaotic", "rounding", lambda orbit: orbit.landed.how == Landing.ROUNDING),
    Rule("undecided", "lingering", lambda orbit: orbit.landed.how == Landing.LINGERING),
    Rule("undecided", "unstable", lambda orbit: orbit.landed.how != Landing.NONE),
    # The attractors, from the simplest. Rest comes first, since the maxima of a dying oscillation repeat too.
    Rule("equilibrium", "rest", lambda orbit: orbit.comes_to_rest & ~orbit.still_in_transient_chaos),
    Rule("periodic", "cycle", lambda orbit: orbit.on_cycle & ~orbit.still_in_transient_chaos),
    Rule("chaotic", "stretching", lambda orbit: orbit.on_strange_attractor),
    Rule("undecided", "jitter", lambda orbit: orbit.on_torus & orbit.jitters),
    Rule("quasi-periodic", "torus", lambda orbit: orbit.on_torus),
    # An approach too slow to show its end still counts, if Newton's method finds a stable equilibrium where it leads.
    Rule("equilibrium", "limit", lambda orbit: ~np.isnan(orbit.limit).all(axis=0)),
    # The rest only choose the advice. A longer run cannot help with a running total, so that is ruled out first.
    Rule("undecided", "accumulating", lambda orbit: orbit.only_totals_move),
    Rule("undecided", "spinning", lambda orbit: orbit.only_spins),
    # The run is short beside the orbit's own time scale, so its returns and its exponent mean little.
    Rule("undecided", "growing", lambda orbit: orbit.expands),
    Rule("undecided", "drifting", lambda orbit: orbit.never_oscillates),
    Rule("undecided", "transit", lambda orbit: orbit.in_transit),
    Rule("undecided", "short", lambda orbit: orbit.seldom_oscillates),
    # A negative exponent rules out chaos and a torus, and leaves a cycle that was not found.
    Rule("undecided", "long", lambda orbit: orbit.contracts & ~orbit.repeats),
    # It looks regular, but is not yet steady.
    Rule("undecided", "settling", lambda orbit: orbit.repeats | orbit.comes_to_rest | orbit.barely_grows),
    # The vector grew, but not enough to prove chaos.
    Rule("undecided", "weak", lambda orbit: ~orbit.stopped),
)
ADVICE = {  # for each reason to be undecided, but for the unstable sets, which `health` explains
    "late": "an event or a switch in t acts after the transient. Lengthen 'transient' and 'end' to well beyond it",
    "jitter": "the orbit does not repeat, but fixed steps pass over this model's switches, which can make a cycle look "
    "like a torus. Use the method 'adaptive'",
    "accumulating": "all that moves is a running total, so lengthening the run will not settle it. Remove that "
    "variable, or list it under 'angles' if it is one",
    "spinning": "all that moves is an angle that goes round, and a network that couples it tells one turn from the "
    "next. Use 'synchronization', and 'regime' on a lone node",
    "growing": "the orbit is still growing. Lengthen 'end' to see whether it diverges",
    "drifting": "the orbit is still drifting one way. Lengthen 'end'",
    "transit": "the orbit oscillates, but its level or a slow variable is still on its way. Lengthen 'transient' and "
    "'end', unless it grows without bound",
    "short": "there are too few oscillations after the transient. Lengthen 'end'",
    "long": f"the orbit is stable but does not repeat within {LONGEST_PERIOD} points. It is a longer cycle, or is "
    "still settling: lengthening 'transient' and 'end' helps only in the second case",
    "settling": "the orbit is still settling. Lengthen 'transient' and 'end'",
    "weak": "the orbit does not repeat, yet its largest exponent is not clearly positive. Lengthen 'end'",
}


@dataclass(frozen=True)
class Verdict:
    """Each is an array over the orbits, unless it says otherwise."""

    regime: np.ndarray
    reason: np.ndarray  # that of the rule that decided
    period: np.ndarray  # in returns; NaN where there is none
    duration: np.ndarray  # of a whole cycle; NaN where there is none
    exponent: np.ndarray  # the largest Lyapunov exponent
    error: np.ndarray  # its standard error
    transient_chaos: np.ndarray  # whether a regular orbit was chaotic at first
    criteria: Criteria


def judge(orbits: Orbits, evidence: Evidence) -> Verdict:
    """The exponent agrees with the regime: it is clearly positive only for chaos, or where an unstable set is named."""
    system = orbits.experiment.system
    with np.errstate(all="ignore"):
        criteria = Criteria(orbits, evidence)
        first = np.argmax([rule.holds(criteria) for rule in RULES], axis=0)
        regime, reason = np.array([[rule.regime, rule.reason] for rule in RULES]).T[:, first]
        # The attractor's exponent is wanted, so a chaotic transient is left out of it.
        transient_chaos = np.isin(regime, ("equilibrium", "periodic")) & criteria.has_grown
        exponent, error = np.where(transient_chaos, criteria.exponent(LAST_QUARTER), criteria.exponent())
    # Where the true exponent is 0, all that was measured is error. So it is along a line of equilibria.
    is_zero = has_zero_exponent(system, regime) | ((regime == "equilibrium") & (exponent > 0) & system.autonomous)
    error = np.where(is_zero & (np.abs(criteria.growth) < GREATEST_SWING), np.maximum(error, np.abs(exponent)), error)
    periodic, fixed_point = regime == "periodic", (regime == "equilibrium") & system.kind.discrete
    period = np.select([periodic, fixed_point], [criteria.cycle.period, 1], np.nan)
    duration = np.where(periodic, criteria.cycle.duration, np.nan)
    return Verdict(regime, reason, period, duration, exponent, error, transient_chaos, criteria)


def has_zero_exponent(system: System, regime: np.ndarray | str) -> np.ndarray:
    """Without forcing, a shift along a torus or along a flow's cycle neither grows nor shrinks."""
    on_flows_cycle = (np.asarray(regime) == "periodic") & (not system.kind.discrete)
    return ((regime == "quasi-periodic") | on_flows_cycle) & system.autonomous
