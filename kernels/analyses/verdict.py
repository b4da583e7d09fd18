"""Names an orbit's regime from the evidence, or says why it cannot."""

from dataclasses import dataclass

import numpy as np

from kernels.analyses.evidence import BATCHES, HALF, Evidence
from kernels.analyses.lyapunov import mean_rate
from kernels.analyses.repeats import LONGEST_PERIOD, find_cycles
from kernels.solvers.orbits import Orbits
from kernels.stability.attraction import attracting
from kernels.stability.field import Field
from kernels.systems.system import System

FEWEST_STEPS = 8 * BATCHES
DOUBTS = {
    "growing": "the orbit is still growing. Lengthen 'end' to see whether it diverges",
    "drifting": "the orbit is still drifting one way. Lengthen 'end'",
    "short": "there are too few oscillations after the transient. Lengthen 'end'",
    "long": f"the orbit is stable but does not repeat within {LONGEST_PERIOD} points. It is a longer cycle, or is "
    "still settling: lengthen 'transient' and 'end'",
    "settling": "the orbit is still settling. Lengthen 'transient' and 'end'",
    "weak": "the orbit does not repeat, yet its largest exponent is not clearly positive. Lengthen 'end'",
}
_STILL = 1e-9  # movement, as a share of a variable's size, that counts as none
# By how much the log of a tangent vector must grow for chaos. On a cycle or torus it swings by a few units.
_CHAOTIC_GROWTH = 10


@dataclass(frozen=True)
class Verdict:
    """Each is an array over the orbits."""

    regime: np.ndarray
    period: np.ndarray  # NaN where there is none
    exponent: np.ndarray
    error: np.ndarray
    doubt: np.ndarray  # a key of DOUBTS, which applies where the regime is undecided
    limit: np.ndarray  # [row, orbit]: the equilibrium, where the verdict rests on having found it, and else NaN


def judge(orbits: Orbits, seen: Evidence) -> Verdict:
    system = orbits.experiment.system
    with np.errstate(all="ignore"):
        exponent, error = mean_rate(seen.growth, np.diff(seen.times))
        ranges = seen.high - seen.low
        size = np.maximum(seen.size, 1e-300)
        moving = ranges[-1] > _STILL * size
        growth, late_growth = seen.growth.sum(axis=0), seen.growth[HALF:].sum(axis=0)
        growing = ((np.diff(ranges, axis=0) > 0).all(axis=0) & (ranges[-1] > 2 * ranges[0]) & moving).any(axis=0)
        cycle = find_cycles(system, seen, moving)

        resting = ~moving.any(axis=0) | (_converging(system, seen, moving) & ~(late_growth > 0.1))
        stretching = (growth > _CHAOTIC_GROWTH) & (late_growth > _CHAOTIC_GROWTH / 4) & (exponent > 2 * error)
        neutral = (growth < _CHAOTIC_GROWTH / 2) & ((growth > -_CHAOTIC_GROWTH / 2) | (not system.autonomous))
        repeats = cycle.period > 0
        regimes = {
            "diverged": ~orbits.ok,
            "equilibrium": resting,
            "periodic": repeats & cycle.settled & ~growing,
            "chaotic": stretching & ~repeats & ~growing & (cycle.items >= 16),
            "quasi-periodic": neutral & ~repeats & ~growing & cycle.wanders,
        }
        doubts = {
            "growing": growing,
            "drifting": cycle.items == 0,
            "short": cycle.items < 32,
            "long": ~repeats & (growth < -_CHAOTIC_GROWTH),
            "settling": repeats | (growth < 2),
        }
    regime = np.select(list(regimes.values()), list(regimes), "undecided")
    limit = _limits(orbits, seen, regime == "undecided")
    regime[~np.isnan(limit[0])] = "equilibrium"
    fixed_point = (regime == "equilibrium") & (system.kind.discrete)
    period = np.where(regime == "periodic", cycle.period, np.where(fixed_point, 1, np.nan))
    return Verdict(regime, period, exponent, error, np.select(list(doubts.values()), list(doubts), "weak"), limit)


def unbounded(seen: Evidence) -> np.ndarray:
    """[row, orbit]: where a variable moves on and on at an even pace, as an angle or a running total does."""
    with np.errstate(all="ignore"):  # an orbit may have diverged
        strides = np.diff(seen.at_times[::2], axis=0)
        even = (np.abs(strides - strides.mean(axis=0)) < 0.5 * np.abs(strides.mean(axis=0))).all(axis=0)
    return even & ((seen.low[-1] > seen.high[0]) | (seen.high[-1] < seen.low[0]))


def _limits(orbits: Orbits, seen: Evidence, asked: np.ndarray) -> np.ndarray:
    system, limits = orbits.experiment.system, np.full(seen.size.shape, np.nan)
    if asked.any() and system.autonomous and system.coupling is None and len(seen.rows) == len(system.variables):
        field = Field(system).at({name: values[asked] for name, values in orbits.parameters.items()})
        ends, size, low, high = (
            array[..., np.argsort(seen.rows), :][..., asked].swapaxes(-1, -2)
            for array in (seen.at_times[-1], np.maximum(seen.size, 1e-300), seen.low[HALF:], seen.high[HALF:])
        )
        limits[:, asked] = attracting(field, ends, np.stack([low, high], axis=1), size).T[seen.rows]
    return limits


def _converging(system: System, seen: Evidence, moving: np.ndarray) -> np.ndarray:
    """Whether every variable that still moves is on its way to a limit."""
    ranges = seen.high - seen.low
    # A power t^(−α) slows down in log t, and unbounded growth, even as slow as log t, does not.
    pace = ranges[HALF:] / np.diff(np.log(seen.times[HALF:]))[:, None, None]
    monotone = (np.abs(np.diff(seen.at_times, axis=0)) >= 0.999 * ranges)[HALF:].all(axis=0)
    near = ranges[-1] < (1e-2 if system.kind.memory else 1e-3) * seen.size
    creeping = monotone & near & (pace[1:] < 0.9995 * pace[:-1]).all(axis=0)
    # A spiral into a point shrinks at a steady rate, and one onto a small cycle ever more slowly.
    first, second, third = np.log(ranges.reshape(BATCHES // 2, 2, *ranges.shape[1:]).max(axis=1)[-3:])
    spiralling = (second - first < -0.05) & (third - second < 0.97 * (second - first))
    spiralling &= third - second > 1.5 * (second - first)
    faded = (ranges[-1] < 1e-4 * seen.size) & (ranges[-1] < 0.01 * ranges[0]) & (third < second - 0.1)
    return (creeping | spiralling | faded | ~moving).all(axis=0)
