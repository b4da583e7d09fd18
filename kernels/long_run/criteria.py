"""The questions that a verdict asks of the evidence, one in each attribute. `verdict` puts the answers in order.

Growth is the largest Lyapunov exponent times the time after the transient. It has no units, so one set of thresholds
serves every model. In chaos it rises without bound, on the way to an equilibrium or a map's cycle it falls, and on a
flow's cycle or a torus it only swings about 0. It is NaN where it is undefined, so "not above" differs from "at most".
"""

import numpy as np

from kernels.lazy import lazy
from kernels.long_run.evidence import BATCHES, HALF, Evidence
from kernels.long_run.growth import GREATEST_SWING, TYPICAL_SWING, mean_rate, passes_over_switches
from kernels.long_run.influence import harmless, only_counts
from kernels.long_run.repeats import FEWEST_RETURNS, Repeats, find_repeats, nearly_repeat
from kernels.long_run.resolution import least_movement
from kernels.long_run.returns import periods_of_forcing, repeats_of_state
from kernels.long_run.settling import Envelope, Outlook, outlook
from kernels.long_run.stamps import time_stamps
from kernels.long_run.time_scale import late_switches
from kernels.long_run.trends import (
    EVEN_PACE,
    INVISIBLE,
    approached_equilibria,
    converging,
    drifting,
    expanding,
    stays_driven,
)
from kernels.long_run.unstable import Landing, Landings, landings, ran_out_of_bits
from kernels.solvers.orbits import Orbits
from kernels.systems.angles import turns_of
from kernels.systems.network import first_node

LAST_QUARTER = np.s_[-(BATCHES // 4) :]
_DECISIVE_GROWTH = 2 * GREATEST_SWING  # from one extreme of a swing to the other
_STANDARD_ERRORS = 2  # by which a chaotic exponent must exceed 0
_FEWEST_CHAOTIC_RETURNS = 16  # a single slow passage by a saddle stretches the vector as much as chaos does
_LEFT_BY_EXPONENTIAL = 0.25  # of the way gone after the transient; an approach as 1/t leaves more
_LEAVING = 0.1  # growth in the second half that rules out an approach to rest, where vectors shrink


class Criteria:
    """Each is an array over the orbits, unless it says otherwise."""

    def __init__(self, orbits: Orbits, evidence: Evidence) -> None:
        self._orbits, self._evidence, self._system = orbits, evidence, orbits.experiment.system
        self.stopped = ~orbits.ok
        self.growth, self.late_growth = evidence.scaled_growth.sum(axis=0), evidence.scaled_growth[HALF:].sum(axis=0)

        # These four are [row, orbit]. A running total is a drifting variable on which nothing depends. It never
        # settles, whatever the others do, so the verdict is on the `active` rows: those that move, and are no total.
        self.moving = evidence.ranges[-1] > least_movement(orbits.experiment) * evidence.size
        self.drifting = drifting(evidence)
        rows = zip(evidence.rows, self.drifting, strict=True)
        self.totals = self.drifting & [[drifts.any() and only_counts(self._system, row)] for row, drifts in rows]
        self.active = self.moving & ~self.totals

    def exponent(self, batches: slice = np.s_[:]) -> tuple[np.ndarray, np.ndarray]:
        """The largest Lyapunov exponent and its standard error. The norm is chosen as in `growth.grown`."""
        evidence = self._evidence
        growth = evidence.scaled_growth if self._orbits.experiment.solver.adaptive else evidence.growth[:, 0]
        return mean_rate(growth[batches], np.diff(evidence.times)[batches])

    # What the variables do.

    @lazy
    def comes_to_rest(self) -> np.ndarray:
        """Nothing moves. Or all that moves is converging, and not merely slowing down on its way past a saddle."""
        converges = self._converges.all(axis=0, where=self.moving) & ~(self.late_growth > _LEAVING)
        converges &= ~stays_driven(self._orbits, self._evidence, converges & self.moving.any(axis=0))
        return ~self.moving.any(axis=0) | (converges & ~self.in_transit)

    @lazy
    def _converges(self) -> np.ndarray:
        return converging(self._evidence, self._system.kind.memory)

    @lazy
    def _outlook(self) -> Outlook:
        """Without the variables that may drift for ever."""
        evidence = self._evidence
        found = outlook(self._orbits.experiment, Envelope(evidence.times[1:, None], evidence.low, evidence.high))
        drifts = found.on_its_way(evidence.size) & found.shifts
        turned = evidence.extent(np.s_[:]) >= evidence.angle_periods
        found.to_go[turned | harmless(self._system, evidence.rows, drifts & ~turned)] = 0
        # Even a power law may lead to the condition of an event.
        return found._replace(creeps=found.creeps & all(event.when is None for event in self._system.events))

    @lazy
    def nearly_there(self) -> np.ndarray:
        """Some digits are still to come, and fast: most of the way was gone in this run, unlike by a power law."""
        evidence, found = self._evidence, self._outlook
        gone = np.abs(evidence.high[-1] - evidence.high[0])
        fast = found.shifts & (found.to_go < _LEFT_BY_EXPONENTIAL * gone)
        return np.asarray((fast & (found.to_go > INVISIBLE * evidence.size)).any(axis=0))

    @lazy
    def in_transit(self) -> np.ndarray:
        """Whatever the others do now, a slow variable may yet change it."""
        return (self._outlook.in_transit(self._evidence.size) & self.moving).any(axis=0)

    @lazy
    def switches_late(self) -> np.ndarray:
        """The equations that hold in the long run have not yet had their transient."""
        parameters = {} if self._system.autonomous else self._orbits.parameters
        return np.broadcast_to(late_switches(self._orbits.experiment, parameters) > 0, self._orbits.count)

    @lazy
    def expands(self) -> np.ndarray:
        return (expanding(self._evidence) & self.active).any(axis=0)

    @lazy
    def only_totals_move(self) -> np.ndarray:
        return self.moving.any(axis=0) & ~self.active.any(axis=0)

    @lazy
    def spinning(self) -> np.ndarray:
        """[row, orbit]: a node's angle that keeps going round. A network couples it, so it cannot be wrapped."""
        system, evidence = self._system, self._evidence
        if not (system.coupling and self.drifting.any()):
            return np.zeros_like(self.drifting)
        turns = turns_of(first_node(system), [row // system.nodes for row in evidence.rows])[:, None]
        turned = evidence.extent(np.s_[HALF:]) > FEWEST_RETURNS * turns
        return self.drifting & turned & np.isnan(turns_of(system, evidence.rows))[:, None]

    @lazy
    def only_spins(self) -> np.ndarray:
        return np.asarray(self.spinning.any(axis=0) & self.spinning.all(axis=0, where=self.active))

    # What the tangent vector does.

    @lazy
    def stretches(self) -> np.ndarray:
        """The exponent is clearly positive, and the vector was still growing in the second half."""
        exponent, error = self.exponent()
        # Steady growth puts half of the total in the second half. Half of that is asked, to rule out a dead transient.
        lasting = (self.growth > _DECISIVE_GROWTH) & (self.late_growth > _DECISIVE_GROWTH / 4)
        return lasting & (exponent > _STANDARD_ERRORS * error)

    @lazy
    def contracts(self) -> np.ndarray:
        return self.growth < -_DECISIVE_GROWTH

    @lazy
    def barely_grows(self) -> np.ndarray:
        """An orbit that does not repeat is then more likely settling than weakly chaotic."""
        return self.growth < TYPICAL_SWING

    @lazy
    def has_grown(self) -> np.ndarray:
        """By more than a regular orbit can account for."""
        return self.growth > GREATEST_SWING

    @lazy
    def still_in_transient_chaos(self) -> np.ndarray:
        """An orbit may end regular after a chaotic transient. If that lasted into the last quarter, it is too soon."""
        return self.has_grown & (self._evidence.scaled_growth[LAST_QUARTER].sum(axis=0) > GREATEST_SWING)

    @lazy
    def neutral(self) -> np.ndarray:
        """The exponent is 0, as on a torus. It may be negative if the torus is only that of an aperiodic forcing."""
        forced = not (self._system.autonomous or time_stamps(self._system))  # a stamp hides a forcing's period
        aperiodic_forcing = np.isnan(self._forcing_period) & forced
        return (self.growth < GREATEST_SWING) & ((self.growth > -GREATEST_SWING) | aperiodic_forcing)

    # What the Poincaré returns do.

    @lazy
    def cycle(self) -> Repeats:
        """By a map's iterates or a flow's maxima, and by a flow's whole state where those cannot decide."""
        of_maxima = self._by_variable._replace(flat=self._by_variable.flat & self._may_be_cycle_or_torus)
        if self._system.kind.discrete or not (self._rotates | of_maxima.flat | (self._forcing_period > 0)).any():
            return of_maxima
        return repeats_of_state(
            self._orbits, self._evidence, self.active, of_maxima, self._forcing_period, self._rotates
        )

    @lazy
    def _by_variable(self) -> Repeats:
        return find_repeats(self._orbits.experiment, self._evidence, self.active)

    @lazy
    def _may_be_cycle_or_torus(self) -> np.ndarray:
        """Only these are worth running again."""
        return self.active.any(axis=0) & ~(self.stopped | self.comes_to_rest | self.expands | self.stretches)

    @lazy
    def _rotates(self) -> np.ndarray:
        return self._may_be_cycle_or_torus & (self._evidence.rotations > 0).any(axis=0)

    @lazy
    def _forcing_period(self) -> np.ndarray:
        """It is NaN where there is none, and is not sought where the maxima suffice."""
        unexplained = self._may_be_cycle_or_torus & (self._by_variable.period == 0)
        return periods_of_forcing(self._orbits, self._rotates | unexplained)

    @lazy
    def repeats(self) -> np.ndarray:
        return (self.cycle.period > 0) & self.active.any(axis=0)

    @lazy
    def oscillations(self) -> np.ndarray:
        """How many returns, or turns of an angle, the verdict can go by."""
        return np.maximum(self.cycle.returns, self._evidence.rotations.max(axis=0))

    @lazy
    def never_oscillates(self) -> np.ndarray:
        return (self.oscillations == 0) & ~self.comes_to_rest

    @lazy
    def seldom_oscillates(self) -> np.ndarray:
        return (self.oscillations < FEWEST_RETURNS) & ~self.comes_to_rest

    # What kind of set the orbit is on.

    @lazy
    def on_cycle(self) -> np.ndarray:
        return self.repeats & self.cycle.settled & ~(self.expands | self.in_transit)

    @lazy
    def on_torus(self) -> np.ndarray:
        wanders = self.cycle.wanders & self.active.any(axis=0)
        return self.neutral & wanders & ~(self.repeats | self.expands | self.in_transit)

    @lazy
    def jitters(self) -> np.ndarray:
        """Its returns miss a cycle by no more than a fixed step's error at a switch: a step's share of a turn."""
        experiment, cycle_times = self._orbits.experiment, self._evidence.cycle_times
        if not (self.on_torus.any() and passes_over_switches(experiment)):
            return np.zeros(self._orbits.count, dtype=bool)
        shortest = cycle_times.min(axis=0, where=cycle_times > 0, initial=np.inf)
        return nearly_repeat(experiment, self._evidence, self.active, 2 * np.pi * experiment.clock.step / shortest)

    @lazy
    def on_strange_attractor(self) -> np.ndarray:
        """Neighbours part exponentially from an orbit that is bounded, keeps coming back, and never repeats."""
        recurs = self.oscillations >= _FEWEST_CHAOTIC_RETURNS
        return self.stretches & recurs & ~(self.comes_to_rest | self.repeats | self.expands | self.in_transit)

    @lazy
    def landed(self) -> Landings:
        """How each orbit came to an equilibrium or a cycle that is unstable, if it did."""
        orbits, discrete = self._orbits, self._system.kind.discrete
        regular = self.comes_to_rest | self.on_cycle
        # A vector that grows raises the suspicion. A flow at rest is tested anyway, since the growing part of its
        # vector may be in a variable that is still too tiny to show.
        suspect = regular & ((self.late_growth > 0) | (self.comes_to_rest & (not discrete)))
        how, period = landings(orbits) if suspect.any() else Landings.none(orbits.count)
        how = np.where(suspect, how, Landing.NONE)
        # The vector also shows the sets that the last state cannot: longer cycles, and those with forcing or coupling.
        by_vector = regular & self._grows_evenly & orbits.ok & (how == Landing.NONE)
        period = np.where(by_vector, np.where(self.comes_to_rest, 1, self.cycle.period if discrete else 0), period)
        how[by_vector] = Landing.REACHED
        how[ran_out_of_bits(orbits, by_vector & discrete, period, self.exponent()[0])] = Landing.ROUNDING
        return Landings(how, period)

    @lazy
    def _grows_evenly(self) -> np.ndarray:
        """On an unstable set the rate is constant, unlike that of a chaotic transient."""
        late = self._evidence.scaled_growth[HALF:]
        return (self.late_growth > GREATEST_SWING) & (late.min(axis=0) > (1 - EVEN_PACE) * late.mean(axis=0))

    @lazy
    def limit(self) -> np.ndarray:
        """[row, orbit]: the stable equilibrium that an orbit nears, or NaN. It is sought only where all else fails."""
        explained = self.stopped | self.comes_to_rest | self.on_cycle | self.on_torus | self.has_grown
        return approached_equilibria(self._orbits, self._evidence, ~explained, self._converges)
