"""Names an orbit's regime from the evidence, or says why it cannot."""

from dataclasses import dataclass

import numpy as np

from kernels.errors import InputError
from kernels.long_run.evidence import BATCHES, HALF, Evidence
from kernels.long_run.growth import mean_rate
from kernels.long_run.repeats import FEWEST_ITEMS, LONGEST_PERIOD, Repeats, find_repeats
from kernels.long_run.returns import forcing_periods, with_returns
from kernels.long_run.trends import converging, drifting, growing, limits, moving_rows
from kernels.long_run.unstable import Landing, Landings, landings, ran_out_of_bits
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import is_running_total

FEWEST_STEPS = 8 * BATCHES
DOUBTS = {
    "lingering": "the orbit is beside an unstable equilibrium, which it has yet to leave. Lengthen 'end'",
    "unstable": "the orbit sits on an unstable state, which says nothing of what attracts others. Move the start",
    "accumulating": "all that moves is a running total, so lengthening the run will not settle it. Remove that "
    "variable, or list it under 'angles' if it is one",
    "growing": "the orbit is still growing. Lengthen 'end' to see whether it diverges",
    "drifting": "the orbit is still drifting one way. Lengthen 'end'",
    "short": "there are too few oscillations after the transient. Lengthen 'end'",
    "long": f"the orbit is stable but does not repeat within {LONGEST_PERIOD} points. It is a longer cycle, or is "
    "still settling: lengthening 'transient' and 'end' helps only in the second case",
    "settling": "the orbit is still settling. Lengthen 'transient' and 'end'",
    "weak": "the orbit does not repeat, yet its largest exponent is not clearly positive. Lengthen 'end'",
}
BEYOND_HELP = ("unstable", "accumulating")  # the doubts that no longer run removes

# Growth is the log of the factor by which a tangent vector grew, which has no units.
_SWING = 5  # how far it goes either way on a cycle or torus, as the orbit speeds up and slows down
_CHAOTIC_GROWTH = 2 * _SWING
_STILL_STRETCHING = _CHAOTIC_GROWTH / 4  # in the second half: half of its share, so that chaos has not died out
_STANDARD_ERRORS = 2  # by which a chaotic exponent must exceed 0
_FEWEST_CHAOTIC_ITEMS = 16  # a single slow passage by a saddle stretches as much as chaos does
_LEAVING = 0.1  # growth in the second half that rules out an approach to rest, where vectors shrink
_SLIGHT_GROWTH = 2  # below it, an orbit that does not repeat is more likely settling than weakly chaotic
_EVEN_GROWTH = 0.5  # of the mean: the least in any late batch on an unstable set, where the rate is constant
_SETTLED_BATCHES = 2  # the last ones, which measure the exponent of an orbit that was chaotic at first


@dataclass(frozen=True)
class Verdict:
    """Each is an array over the orbits."""

    regime: np.ndarray
    period: np.ndarray  # NaN where there is none
    duration: np.ndarray  # of a whole cycle; NaN where there is none
    exponent: np.ndarray
    error: np.ndarray
    doubt: np.ndarray  # a key of DOUBTS, which applies where the regime is undecided
    limit: np.ndarray  # [row, orbit]: the equilibrium, where the verdict rests on having found it, and else NaN
    landed: Landings
    chaotic_at_first: np.ndarray
    moving: np.ndarray  # [row, orbit]: the variables that the verdict is about
    drifting: np.ndarray  # [row, orbit]: those that are no angle, and move on and on at an even pace
    totals: np.ndarray  # [row, orbit]: those of them that nothing depends on


def require_enough_steps(clock: Clock) -> None:
    if clock.steps - clock.first < FEWEST_STEPS:
        raise InputError(
            f"A verdict needs at least {FEWEST_STEPS} steps after the transient. Lengthen it.", "/time/end"
        )


def judge(orbits: Orbits, seen: Evidence) -> Verdict:
    """The exponent agrees with the regime: it is positive only for chaos, or where an unstable set is named."""
    experiment, system = orbits.experiment, orbits.experiment.system
    with np.errstate(all="ignore"):
        # Fixed steps keep the plain norm, and with it the numbers that `lyapunov` gives.
        measured, durations = seen.stretch if experiment.solver.adaptive else seen.growth[:, 0], np.diff(seen.times)
        exponent, error = mean_rate(measured, durations)
        growth, late_growth = seen.stretch.sum(axis=0), seen.stretch[HALF:].sum(axis=0)
        moves, drifts = moving_rows(experiment, seen), drifting(seen)
        totals = drifts & [
            [row.any() and is_running_total(system, at)] for row, at in zip(drifts, seen.rows, strict=True)
        ]
        moving = moves & ~totals
        swelling = growing(seen, moving)
        resting = ~moves.any(axis=0) | (converging(system, seen, moves) & ~(late_growth > _LEAVING))
        stretching = (growth > _CHAOTIC_GROWTH) & (late_growth > _STILL_STRETCHING)
        stretching &= exponent > _STANDARD_ERRORS * error

        open_question = orbits.ok & ~resting & ~swelling & ~stretching & moving.any(axis=0)
        cycle, forcing = _repeats(orbits, seen, moving, open_question)
        repeats = (cycle.period > 0) & moving.any(axis=0)
        items = np.maximum(cycle.items, seen.rotations.max(axis=0))
        # A torus has an exponent of 0, unless its only neutral directions are the phases of an aperiodic forcing.
        neutral = (growth < _SWING) & ((growth > -_SWING) | (np.isnan(forcing) & (not system.autonomous)))
        regular = resting | (repeats & cycle.settled & ~swelling)
        landed = _landings(orbits, seen, regular, resting, cycle, exponent)
        unstable = landed.how != Landing.NONE
        late_exponent, late_error = mean_rate(measured[-_SETTLED_BATCHES:], durations[-_SETTLED_BATCHES:])
        at_first = regular & ~unstable & (growth > _SWING)
        regular &= ~unstable & ~(at_first & (seen.stretch[-_SETTLED_BATCHES:].sum(axis=0) > _SWING))
        regimes = {
            "diverged": ~orbits.ok,
            "equilibrium": regular & resting,
            "periodic": regular,
            "chaotic": (landed.how == Landing.ROUNDING)
            | (stretching & ~unstable & ~resting & ~repeats & ~swelling & (items >= _FEWEST_CHAOTIC_ITEMS)),
            "quasi-periodic": neutral & ~unstable & ~repeats & ~swelling & cycle.wanders & moving.any(axis=0),
        }
        doubts = {
            "lingering": landed.how == Landing.LINGERING,
            "unstable": unstable,
            "accumulating": moves.any(axis=0) & ~moving.any(axis=0),
            "growing": swelling,
            "drifting": (items == 0) & ~resting,
            "short": (items < FEWEST_ITEMS) & ~resting,
            "long": ~repeats & (growth < -_CHAOTIC_GROWTH),
            "settling": repeats | resting | (growth < _SLIGHT_GROWTH),
        }
    regime = np.select(list(regimes.values()), list(regimes), "undecided")
    limit = limits(orbits, seen, (regime == "undecided") & ~unstable & ~(growth > _SWING))
    regime[~np.isnan(limit).all(axis=0)] = "equilibrium"
    periodic, fixed_point = regime == "periodic", (regime == "equilibrium") & system.kind.discrete
    at_first &= regular & orbits.ok
    # Along a free cycle, a torus or a line of equilibria the exponent is 0, and all that is measured is the swing.
    if system.autonomous:
        along = (regime == "quasi-periodic") | (periodic & (not system.kind.discrete))
        along |= (regime == "equilibrium") & (exponent > 0)
        error = np.where(along & (np.abs(growth) < _SWING), np.maximum(error, np.abs(exponent)), error)
    return Verdict(
        regime,
        np.where(periodic, cycle.period, np.where(fixed_point, 1, np.nan)),
        np.where(periodic, cycle.duration, np.nan),
        np.where(at_first, late_exponent, exponent),
        np.where(at_first, late_error, error),
        np.select(list(doubts.values()), list(doubts), "weak"),
        limit,
        landed,
        at_first,
        moving,
        drifts,
        totals,
    )


def _repeats(orbits: Orbits, seen: Evidence, moving: np.ndarray, asked: np.ndarray) -> tuple[Repeats, np.ndarray]:
    """How the orbits repeat, and the forcing period of those `asked` that needed it."""
    found = find_repeats(orbits.experiment, seen, moving)
    turning = asked & (seen.rotations > 0).any(axis=0)
    forcing = forcing_periods(orbits, turning | (asked & (found.period == 0)))
    periods = np.where(turning & np.isnan(forcing), 0, forcing)
    if not orbits.experiment.system.kind.discrete and (periods >= 0).any():
        found = with_returns(orbits, seen, moving, found, periods)
    return found, forcing


def _landings(
    orbits: Orbits, seen: Evidence, regular: np.ndarray, resting: np.ndarray, cycle: Repeats, exponent: np.ndarray
) -> Landings:
    """`landings`, and those that only the tangent vector shows: on longer cycles, with forcing, or in networks."""
    late, discrete = seen.stretch[HALF:], orbits.experiment.system.kind.discrete
    # A flow's vector can hide its growing part in a variable that is as tiny as the one that will take the orbit away.
    suspect = regular & ((late.sum(axis=0) > 0) | (resting & (not discrete)))
    landing, period = landings(orbits) if suspect.any() else np.zeros((2, orbits.count), dtype=np.int64)
    landing = landing * suspect
    steady = (late.sum(axis=0) > _SWING) & (late.min(axis=0) > _EVEN_GROWTH * late.mean(axis=0))
    shown = regular & steady & orbits.ok & (landing == Landing.NONE)
    period = np.where(shown, np.where(resting, 1, cycle.period * discrete), period)
    landing = np.where(shown, Landing.REACHED, landing)
    landing[ran_out_of_bits(orbits, shown & discrete, period, exponent)] = Landing.ROUNDING
    return Landings(landing, period * (landing != Landing.NONE))
