"""The master stability function Λ(σ) of a node (Pecora and Carroll 1998), and the couplings that it allows.

A network's mode with Laplacian eigenvalue μ grows at the rate Λ(cμ).
"""

import math
from dataclasses import replace

import numpy as np

from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import ZERO, name
from kernels.lazy import lazy
from kernels.long_run.evidence import gather, watched_rows
from kernels.long_run.growth import has_power_law, largest_exponent
from kernels.long_run.verdict import FEWEST_STEPS, judge
from kernels.solvers.cost import cost_of
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.variational import Tangents

Interval = tuple[float, float]
_SIGMA = "σ'"  # no user's name can hold a quote
_SCANNED, _REFINED, _ROUNDS = 48, 8, 2
_MAP_ITERATIONS = 1_000_000  # a map's exponent is cheap, so it gets at least this many, or a tenth for a scan
# With full memory a stable mode decays only as a power of t. It counts as unstable if it grows e^5 times.
_FRACTIONAL_GROWTH = 5
_SCAN_TOLERANCE = 1e-4  # a simulated Λ is known to a per cent at best, and each σ costs a whole run
_NARROWEST_STABLE = 0.05  # as a share of σ


class MasterStability:
    def __init__(self, node: Experiment, coupled: tuple[bool, ...], sign: float = 1.0) -> None:
        """`sign` is −1 for repulsive coupling, so that σ is never negative."""
        clock, system = node.clock, node.system
        iterations = _MAP_ITERATIONS // (1 if all(coupled) else 10) // (1 + len(coupled) // 4)
        steps = max(clock.steps, clock.first + (iterations if system.kind.next_state else FEWEST_STEPS))
        self.node = replace(node, clock=Clock(clock.step * steps, steps, clock.first))
        self.coupled, self.sign = coupled, sign
        # Equal pull on every variable commutes with the Jacobian, so that only Λ(0) has to be simulated. It does not
        # commute with a memory or a delay.
        remembers = (
            any(order != 1 for order in system.order_values())
            or bool(system.delays)
            or (system.kind.discrete and system.kind.memory)
        )
        self.has_formula = all(coupled) and not remembers
        self.cost = cost_of(self.node, Tangents()).of(1 if self.has_formula else _SCANNED + 6 * _REFINED)

    @lazy
    def _alone(self) -> tuple[str, float, float, np.ndarray | None]:
        """The regime, exponent and its error for a lone node, and the Jacobians round a map's cycle."""
        system, orbits = self.node.system, Orbits(self.node, tangents=Tangents())
        matrix = jacobian_entries(system.equations, system.variables)
        size, varying = len(system.variables), {*system.variables, "t"}
        plain_map = system.kind.next_state and not system.events
        if plain_map and all(entry.names.isdisjoint(varying) for entry in matrix):
            return "linear", math.nan, 0.0, evaluate(matrix, system.parameters).reshape(1, size, size)
        verdict = judge(orbits, gather(orbits, watched_rows(size, 0)))
        regime, cycle = str(verdict.regime[0]), None
        if plain_map and system.autonomous and verdict.period[0] >= 1:
            states = orbits.record(orbits.step + np.arange(int(verdict.period[0])))[:, :, 0]
            values = {**system.parameters, **dict(zip(system.variables, states.T, strict=True))}
            cycle = evaluate(matrix, values).T.reshape(-1, size, size)
            if not np.isfinite(cycle).all() or not np.allclose(
                orbits.record(np.array([orbits.step + 1]))[0, :, 0], states[0], 1e-7
            ):
                cycle = None
        return regime, float(verdict.exponent[0]), float(verdict.error[0]) * (cycle is None), cycle

    @property
    def regime(self) -> str:
        return self._alone[0]

    @property
    def error(self) -> float:
        return self._alone[2]

    @property
    def period(self) -> int | None:
        return None if self._alone[3] is None or self.regime == "linear" else len(self._alone[3])

    @property
    def _neutral(self) -> bool:
        """Whether Λ(0) is known to be 0, as along a cycle or torus, whatever a finite run measures."""
        system = self.node.system
        return system.autonomous and self.regime in ("quasi-periodic", "periodic" if not system.kind.discrete else "")

    def __call__(self, sigma: np.ndarray) -> np.ndarray:
        _, exponent, _, cycle = self._alone
        pull = self.sign * sigma
        with np.errstate(divide="ignore"):
            if cycle is not None and not (self.has_formula and len(sigma) > 1):
                product = np.eye(cycle.shape[1])
                for matrix in cycle:
                    product = (1 - np.outer(pull, self.coupled))[:, :, None] * matrix @ product
                return np.log(np.abs(np.linalg.eigvals(product)).max(axis=1)) / len(cycle)
            if self.has_formula:
                free = self(np.zeros(1))[0] if cycle is not None else 0.0 if self._neutral else exponent
                return free + np.log(np.abs(1 - pull)) if self.node.system.kind.discrete else free - pull
        experiment = replace(
            self.node, system=replace(self.node.system, parameters={**self.node.system.parameters, _SIGMA: 0})
        )
        if experiment.solver.adaptive:
            experiment = replace(experiment, solver=experiment.solver.loosened(_SCAN_TOLERANCE))
        tangents = Tangents(transverse_coupling=tuple(name(_SIGMA) if coupled else ZERO for coupled in self.coupled))
        axis, lanes = Axis.over(_SIGMA, pull), cost_of(experiment, tangents).lanes
        blocks = (
            Orbits(experiment, {axis: pull[start : start + lanes]}, tangents) for start in range(0, len(pull), lanes)
        )
        measured = np.concatenate([largest_exponent(orbits) for orbits in blocks])
        return measured - (exponent if self._neutral and not has_power_law(self.node.system) else 0)

    def scan(self) -> tuple[np.ndarray, np.ndarray, list[Interval]]:
        """Λ on a grid of σ, and the intervals in which it is unstable. Its last sign is taken to hold beyond."""
        clock, system = self.node.clock, self.node.system
        if self.has_formula:
            return self._from_formula()
        if system.kind.discrete:
            sigma = np.linspace(0, 2.5, 128)
        else:  # as far as the step stays stable
            sigma = np.append(0, np.geomspace(1e-5, 1, _SCANNED - 1) * 0.8 / clock.step ** min(system.order_values()))
        level = _FRACTIONAL_GROWTH / ((clock.steps - clock.first) * clock.step) if has_power_law(system) else 1e-12
        values = self(sigma)
        for _ in range(_ROUNDS if self._alone[3] is None else 10):
            changes = np.flatnonzero(np.diff(~(values <= level)))[:6]
            if len(changes):
                finer = np.linspace(sigma[changes], sigma[changes + 1], _REFINED + 2)[1:-1].ravel()
                order = np.argsort(sigma := np.append(sigma, finer))
                sigma, values = sigma[order], np.append(values, self(finer))[order]
        unstable, excess = ~(values <= level), np.nan_to_num(values - level, nan=1e3, posinf=1e3, neginf=-1e3)
        at = np.flatnonzero(np.diff(unstable))
        ends = sigma[at] + (sigma[at + 1] - sigma[at]) * excess[at] / (excess[at] - excess[at + 1])
        ends = np.concatenate(
            [[0.0] * int(unstable[0]), np.where(ends < 1e-9 * sigma[-1], 0, ends), [math.inf] * int(unstable[-1])]
        )
        if self._alone[3] is None:  # a measured Λ is noisy, and can cross its level several times in a row
            slivers = 1 + 2 * np.flatnonzero(ends[2::2] < (1 + _NARROWEST_STABLE) * ends[1:-1:2])
            ends = np.delete(ends, np.append(slivers, slivers + 1))
        return sigma, values, [(float(a), float(b)) for a, b in ends.reshape(-1, 2)]

    def _from_formula(self) -> tuple[np.ndarray, np.ndarray, list[Interval]]:
        free = float(self(np.zeros(1))[0])
        if self.node.system.kind.discrete:
            room = math.exp(min(-free, 700))
            low, high = self.sign - room, self.sign + room
        else:
            low, high = (free, math.inf) if self.sign > 0 else (-math.inf, -free)
        reach = 1.5 * max((end for end in (low, high) if 0 < end < 1e3), default=1.0)
        sigma = np.linspace(0, reach, 200)
        return sigma, self(sigma), [(a, b) for a, b in ((0.0, low), (max(high, 0.0), math.inf)) if a < b]


def stable_couplings(unstable: list[Interval], eigenvalues: np.ndarray) -> list[Interval]:
    """The intervals of c ≥ 0 that keep every cμ out of the unstable intervals."""
    stable, reached = [], 0.0
    for low, high in sorted((a / mu, b / mu) for a, b in unstable for mu in np.unique(eigenvalues).tolist()):
        if low > reached:
            stable.append((reached, low))
        reached = max(reached, high)
    return stable + [(reached, math.inf)] * (reached < math.inf)
