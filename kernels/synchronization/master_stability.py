"""The master stability function Λ(σ) of a node (Pecora and Carroll 1998), and the couplings that it allows.

A network's mode with Laplacian eigenvalue μ grows at the rate Λ(cμ). Λ(σ) is the largest Lyapunov exponent of
u′ = (J − σH) u for a flow, or of u ← (I − σH) J u for a map. J is the Jacobian along a lone node's orbit, and the
diagonal H picks the coupled variables.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import bind, evaluate
from kernels.expressions.tree import ZERO, name
from kernels.lazy import lazy
from kernels.long_run.evidence import FEWEST_STEPS, gather, watched_rows
from kernels.long_run.growth import GREATEST_SWING, has_power_law, largest_exponent
from kernels.long_run.resolution import SAME_STATE
from kernels.long_run.time_scale import fastest_time
from kernels.long_run.verdict import has_zero_exponent, judge
from kernels.numerics.linear import spectral_radius
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, HUGE, TINY
from kernels.solvers.adaptive.solver import Adaptive
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.spectra.linearisation import Linearisation
from kernels.synchronization.at_rest import excess, linearised_at_rest
from kernels.systems.axis import Axis
from kernels.systems.variational import Tangents

Interval = tuple[float, float]
_SIGMA = "σ'"  # no user's name can hold a quote
_MAP_ITERATIONS = 1_000_000  # a map's exponent is cheap, so it gets at least this many, or a tenth for a scan
_SCAN_TOLERANCE = 1e-4  # a simulated Λ is known to a per cent at best, and each σ costs a whole run
# A flow's grid of σ spans decades, up to a share of 1/step at which the step is still stable. A map's goes beyond 2,
# where |1 − σ| passes 1 again.
_SCANNED, _LOWEST, _STABLE_SHARE, _MAP_REACH = 48, 1e-5, 0.8, 2.5
_FAR = 100  # times the node's fastest rate: a σ at which the coupled variables are as good as held, and Λ has levelled
_FAR_IN_DECADE, _FAR_STEPS = 5, 1e5  # the points on the way there, and the steps that each may take beyond the clock's
_CROSSINGS, _REFINED = 6, 8  # the most changes of sign that are refined, and the points added round each
_ROUNDS, _EXACT_ROUNDS = 2, 10  # of refinement, for a simulated Λ and for one from a cycle's multipliers
_NARROWEST = 0.05  # of the intervals that a map's simulated Λ can show, as a share of σ
_NEAR_ZERO = 1e-9  # of σ's scale: a root below it is that of a neutral mode at σ = 0


class LoneNode(NamedTuple):
    regime: str  # a verdict's, or "linear" for a map whose Jacobian is constant
    exponent: float
    error: float
    jacobians: np.ndarray | None  # [point, row, column] round a map's cycle, which give Λ exactly
    at_rest: Linearisation | None = None  # of a flow's equilibrium, which gives the sign of Λ exactly


class Scan(NamedTuple):
    sigma: np.ndarray
    values: np.ndarray
    unstable: list[Interval]  # or undefined; the last sign holds beyond the grid
    complete: bool  # whether the grid goes far enough for that to be known


class MasterStability:
    def __init__(self, node: Experiment, coupled: tuple[bool, ...], sign: float = 1.0) -> None:
        """`sign` is −1 for repulsive coupling, so that σ is never negative."""
        clock, system = node.clock, node.system
        iterations = _MAP_ITERATIONS // (1 if all(coupled) else 10) // (1 + len(coupled) // 4)
        steps = max(clock.steps, clock.first + (iterations if system.kind.next_state else FEWEST_STEPS))
        self.node = replace(node, clock=Clock(clock.step * steps, steps, clock.first))
        self.coupled, self.sign = coupled, sign
        # H = I commutes with the Jacobian, so that Λ(σ) follows from Λ(0). It does not with a memory or a delay.
        fractional = any(order != 1 for order in system.order_values()) or (system.kind.discrete and system.kind.memory)
        self.has_formula = all(coupled) and not (fractional or system.delays)
        self.cost = cost_of(self.node, Tangents()).of(1 if self.has_formula else _SCANNED + (1 + _CROSSINGS) * _REFINED)

    @lazy
    def alone(self) -> LoneNode:
        system, size = self.node.system, len(self.node.system.variables)
        entries = jacobian_entries(system.equations, system.variables)
        plain_map = system.kind.next_state and not system.events
        if plain_map and all(entry.names.isdisjoint({*system.variables, "t"}) for entry in entries):
            return LoneNode("linear", math.nan, 0.0, evaluate(entries, system.parameters).reshape(1, size, size))
        orbits = Orbits(self.node, tangents=Tangents())
        verdict = judge(orbits, gather(orbits, watched_rows(size)))
        measured = LoneNode(str(verdict.regime[0]), float(verdict.exponent[0]), float(verdict.error[0]), None)
        if measured.regime == "equilibrium" and not (system.kind.discrete or self.has_formula):
            return measured._replace(at_rest=linearised_at_rest(orbits))
        if not (plain_map and system.autonomous and verdict.period[0] >= 1):
            return measured
        states = orbits.record(orbits.step + np.arange(int(verdict.period[0]) + 1))[:, :, 0]
        jacobians = evaluate(entries, bind(system.parameters, system.variables, states[:-1])).T.reshape(-1, size, size)
        if np.isfinite(jacobians).all() and np.allclose(states[-1], states[0], SAME_STATE):
            return measured._replace(error=0.0, jacobians=jacobians)
        return measured

    @property
    def period(self) -> int | None:
        """Of a map's cycle."""
        return None if self.alone.jacobians is None or self.alone.regime == "linear" else len(self.alone.jacobians)

    def __call__(self, sigma: np.ndarray, most_steps: float = math.inf) -> np.ndarray:
        """Λ, which is NaN where it is undefined, or would take an adaptive solver over `most_steps`."""
        system, alone, signed = self.node.system, self.alone, self.sign * sigma
        neutral = has_zero_exponent(system, alone.regime)  # whatever a finite run measures
        with np.errstate(all="ignore"):
            if alone.jacobians is not None and not (self.has_formula and len(sigma) > 1):
                return self._from_multipliers(alone.jacobians, signed)
            if self.has_formula:
                free = self(np.zeros(1))[0] if alone.jacobians is not None else 0.0 if neutral else alone.exponent
                return free + np.log(np.abs(1 - signed)) if system.kind.discrete else free - signed
        return self._simulated(signed, most_steps) - (alone.exponent if neutral and not has_power_law(system) else 0)

    def _from_multipliers(self, jacobians: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        monodromy = np.eye(jacobians.shape[1])
        for jacobian in jacobians:
            monodromy = (1 - np.outer(sigma, self.coupled))[:, :, None] * jacobian @ monodromy
        return np.log(spectral_radius(monodromy)) / len(jacobians)

    def _simulated(self, sigma: np.ndarray, most_steps: float) -> np.ndarray:
        """A fixed step would be unstable at a large σ, so the adaptive solver takes over there."""
        system, solver = self.node.system, self.node.solver
        system = replace(system, parameters={**system.parameters, _SIGMA: 0})
        tangents = Tangents(transverse_coupling=tuple(name(_SIGMA) if coupled else ZERO for coupled in self.coupled))
        stiff, values = np.abs(sigma) > self._stable_reach, np.empty(len(sigma))
        for chosen, method in ((~stiff, solver), (stiff, solver if solver.adaptive else Adaptive())):
            if len(rows := np.flatnonzero(chosen)):
                experiment = Experiment(system, self.node.clock, method.loosened(_SCAN_TOLERANCE, most_steps))
                lanes = cost_of(experiment, tangents).lanes
                for block in np.split(rows, range(lanes, len(rows), lanes)):
                    points = {Axis.over(_SIGMA, sigma[block]): sigma[block]}
                    values[block] = largest_exponent(Orbits(experiment, points, tangents))
        return values

    @property
    def _stable_reach(self) -> float:
        """The largest σ at which a flow's fixed step is still stable."""
        system = self.node.system
        return math.inf if system.kind.discrete else _STABLE_SHARE / self.node.clock.step ** min(system.order_values())

    def scan(self, largest_mode: float = 0.0) -> Scan:
        """Λ on a grid of σ. That of a flow goes far beyond the node's own rates, and takes in the `largest_mode`."""
        if self.has_formula:
            return self._from_formula()
        system, clock, swing = self.node.system, self.node.clock, self._swing
        # With full memory a stable mode decays only as a power of t, so a mode must grow to count as unstable.
        level = swing if has_power_law(system) else ACCUMULATED_ROUNDING
        if system.kind.discrete:
            sigma, exact = np.linspace(0, _MAP_REACH, 128), self.alone.jacobians is not None
            sigma, values = _refined(self, sigma, self(sigma), level, _EXACT_ROUNDS if exact else _ROUNDS)
            return Scan(sigma, values, positive_intervals(sigma, values - level, 0 if exact else _NARROWEST), False)
        shares = np.geomspace(_LOWEST, 1, _SCANNED - 1)
        sigma = np.append(0, shares * self._stable_reach)
        values, rate = self(sigma), fastest_time(system) ** -np.mean(system.order_values())
        known = None if self.alone.at_rest is None else self._unstable_at_rest(self.alone.at_rest, rate)
        # Intervals that are known need only be shown.
        wanted = [_FAR * rate] if known is None else [2 * end for each in known for end in each if end < math.inf]
        reach, complete = max([largest_mode, *wanted]), True
        if reach > sigma[-1] and not (self.sign < 0 and values[-1] > level):  # stronger repulsion cannot help
            count = math.ceil(np.clip(_FAR_IN_DECADE * math.log10(reach / sigma[-1]), _REFINED, _SCANNED))
            further = np.geomspace(sigma[-1], reach, count + 1)[1:]
            found = self(further, most_steps=_FAR_STEPS + clock.steps)
            # Λ may tend to 0 from below, as it does for a coupled velocity, and noise must not make that a crossing.
            clear = np.isfinite(found) & (has_power_law(system) | (np.abs(found) > swing))
            sigma, values, complete = np.append(sigma, further[clear]), np.append(values, found[clear]), clear[-1]
        if known is not None:
            return Scan(sigma, values, known, True)
        sigma, values = _refined(self, sigma, values, level, _ROUNDS)
        narrowest = math.sqrt(shares[1] / shares[0]) - 1  # half the spacing: the grid can show nothing finer
        return Scan(sigma, values, positive_intervals(sigma, values - level, narrowest), bool(complete))

    def slack(self, scan: Scan) -> float:
        """The share of σ by which a simulated end of stability may be late, where memory makes a mode show its growth.

        Near an end Λ^α is about linear in σ, so the end at 0 is extrapolated from those at the level and at twice it.
        """
        system = self.node.system
        if self.has_formula or self.alone.at_rest is not None or not has_power_law(system):
            return 0.0
        ends = np.array([end for each in scan.unstable for end in each if 0 < end < math.inf])
        later = np.ravel(positive_intervals(scan.sigma, scan.values - 2 * self._swing, 0))
        shift = np.abs(later[:, None] / ends - 1).min(axis=0, initial=1.0).max(initial=0.0)
        return min(1.0, float(shift) / (2 ** min(1.0, *system.order_values()) - 1))

    @property
    def _swing(self) -> float:
        """The rate that an orbit's speeding up and slowing down could pass for."""
        clock = self.node.clock
        return GREATEST_SWING / ((clock.steps - clock.first) * clock.step)

    def _unstable_at_rest(self, linear: Linearisation, rate: float) -> list[Interval]:
        def function(sigma: np.ndarray) -> np.ndarray:
            return excess(self.node.system, linear, self.coupled, self.sign * sigma)

        sigma = np.append(0, rate * np.geomspace(_LOWEST, 1 / _LOWEST, 4 * _SCANNED))
        sigma, values = _refined(function, sigma, function(sigma), 0.0, _EXACT_ROUNDS)
        return positive_intervals(sigma, values, 0)

    def _from_formula(self) -> Scan:
        """Λ(σ) is Λ(0) − σ for a flow and Λ(0) + log |1 − σ| for a map, so it is stable in one interval."""
        free = float(self(np.zeros(1))[0])
        if math.isnan(free):
            low, high = math.inf, math.inf
        elif self.node.system.kind.discrete:
            low, high = self.sign - critical_factor(free), self.sign + critical_factor(free)
        else:
            low, high = (free, math.inf) if self.sign > 0 else (-math.inf, -free)
        reach = 1.5 * max((end for end in (low, high) if 0 < end < 1e3), default=1.0)
        sigma = np.linspace(0, reach, 200)
        return Scan(sigma, self(sigma), [(a, b) for a, b in ((0.0, low), (max(high, 0.0), math.inf)) if a < b], True)


def _refined(
    function: Callable[[np.ndarray], np.ndarray], sigma: np.ndarray, values: np.ndarray, level: float, rounds: int
) -> tuple[np.ndarray, np.ndarray]:
    """The grid and its values, with more points wherever they cross the level."""
    for _ in range(rounds):
        if len(changes := np.flatnonzero(np.diff(values <= level))[:_CROSSINGS]):
            finer = np.linspace(sigma[changes], sigma[changes + 1], _REFINED + 2)[1:-1].ravel()
            order = np.argsort(sigma := np.append(sigma, finer))
            sigma, values = sigma[order], np.append(values, function(finer))[order]
    return sigma, values


def critical_factor(exponent: float) -> float:
    """e^(−λ): the factor in each iteration that just cancels a map's growth."""
    return math.inf if exponent < math.log(TINY) else math.exp(-exponent)


def positive_intervals(sigma: np.ndarray, values: np.ndarray, narrowest: float) -> list[Interval]:
    """Where the line through these points is above 0 or undefined. `sigma` rises from 0.

    A measured function is noisy, and can cross several times in a row. So a gap under `narrowest`, as a share of σ,
    is closed, and then an interval that narrow is left out.
    """
    values = np.nan_to_num(values, nan=HUGE, posinf=HUGE, neginf=-HUGE)
    at = np.flatnonzero(np.diff(values > 0))
    roots = sigma[at] + (sigma[at + 1] - sigma[at]) * values[at] / (values[at] - values[at + 1])
    ends = np.where(roots < _NEAR_ZERO * np.median(sigma), 0, roots).tolist()
    if values[0] > 0:
        ends.insert(0, 0.0)
    if values[-1] > 0:
        ends.append(math.inf)
    intervals: list[Interval] = []
    for low, high in zip(ends[::2], ends[1::2], strict=True):
        if intervals and low < (1 + narrowest) * intervals[-1][1]:
            low = intervals.pop()[0]
        intervals.append((low, high))
    return [(low, high) for low, high in intervals if high >= (1 + narrowest) * low]


def stable_couplings(unstable: list[Interval], eigenvalues: np.ndarray) -> list[Interval]:
    """The intervals of c ≥ 0 that keep every cμ out of the unstable intervals."""
    stable, reached = [], 0.0
    for low, high in sorted((a / mu, b / mu) for a, b in unstable for mu in np.unique(eigenvalues).tolist()):
        if low > reached:
            stable.append((reached, low))
        reached = max(reached, high)
    return [*stable, (reached, math.inf)] if reached < math.inf else stable
