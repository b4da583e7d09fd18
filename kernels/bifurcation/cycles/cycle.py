"""One cycle as a station of its branch: Newton's method for it, and its multipliers."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kernels.bifurcation.arclength import CurvePoint
from kernels.bifurcation.cycles.condensed import solve_condensed
from kernels.bifurcation.cycles.meshes import Collocation, Mesh
from kernels.bifurcation.cycles.multipliers import product_eigenvalues
from kernels.bifurcation.traced_curve import off_the_circle
from kernels.lazy import lazy
from kernels.pacing import checkpoint

NEUTRAL = 1e-9  # a multiplier whose size is this close to 1 is on the unit circle
_CONVERGED = 2e-7  # Newton's last step; what is left is about its square
_SCARCE = 30  # times smaller than its extent
_LONGEST_STEP = 0.3
_WILD = 1.2  # the log of a multiplier beyond which little more happens, and steps can be three times as long


@dataclass
class SharedWork:
    """What the cycles of one request share. `spent` is estimated, so that answers do not depend on the machine."""

    steps: int  # across the whole axis
    spent: float = 0.0

    def spend(self, mesh: Mesh) -> None:
        (pieces, nodes), problem = mesh.weights.shape, mesh.problem
        rows = nodes * problem.size
        seconds = 7e-4 + 3e-6 * problem.terms + pieces * (1e-5 + 8e-8 * rows**2 + 1e-10 * rows**3)
        self.spent += seconds
        checkpoint(seconds)


@dataclass(frozen=True, eq=False)
class Cycle(CurvePoint):
    """`point` holds the states, the period and the parameter."""

    mesh: Mesh
    point: np.ndarray
    direction: np.ndarray
    units: np.ndarray  # for each variable, a size against which its changes are measured
    origin: np.ndarray  # the mean state where its branch began
    work: SharedWork

    def states_of(self, vector: np.ndarray) -> np.ndarray:
        return vector[:-2].reshape(*self.mesh.weights.shape, -1)

    @property
    def states(self) -> np.ndarray:
        return self.states_of(self.point)

    @property
    def period(self) -> float:
        return float(self.point[-2])

    @property
    def value(self) -> float:
        return float(self.point[-1])

    @property
    def spans(self) -> np.ndarray:
        return np.array([self.mesh.problem.span])

    @property
    def metric(self) -> np.ndarray:
        low, high = self.mesh.problem.span
        return np.append(np.sqrt(self.mesh.weights)[:, :, None] / self.units, [1 / self.period, 1 / (high - low)])

    @property
    def sort(self) -> int:
        return self.mesh.subharmonic

    @property
    def invariants(self) -> np.ndarray:
        """Means, spreads and skews do not depend on where in its period the cycle begins."""
        states = off_the_circle(self.states, self.units, self.mesh.problem.circles)[0]
        mean = self.mean_of(states)
        second, third = (self.mean_of((states - mean) ** power) for power in (2, 3))
        return np.concatenate([[self.value, math.log(self.period)], mean, np.sqrt(second), third / second.clip(1e-300)])

    @property
    def invariant_units(self) -> np.ndarray:
        units = off_the_circle(self.origin, self.units, self.mesh.problem.circles)[1]
        return np.concatenate([[np.ptp(self.spans), 1], units, units, units])

    @lazy
    def extents(self) -> np.ndarray:
        return np.ptp(self.states, axis=(0, 1))

    def mean_of(self, states: np.ndarray) -> np.ndarray:
        return self.mesh.weights.ravel() @ states.reshape(self.mesh.weights.size, -1)

    @lazy
    def multipliers(self) -> np.ndarray:
        """The largest first, without a flow's trivial one."""
        self.work.spend(self.mesh)
        exact = self.fitted_to_corners
        return product_eigenvalues(exact.mesh.transitions(exact.states, exact.period, exact.value, exact.units))

    @property
    def has_multipliers(self) -> bool:
        """False where the variational equations are singular to rounding. Such a cycle is never reported."""
        return not np.isnan(self.multipliers).any()

    @lazy
    def log_moduli(self) -> np.ndarray:
        return np.log(np.abs(self.multipliers).clip(1e-300))

    @property
    def unstable(self) -> int:
        return int((self.log_moduli > NEUTRAL).sum())

    @property
    def stability(self) -> str:
        return "unstable" if self.unstable else "stable" if (self.log_moduli < -NEUTRAL).all() else "non-hyperbolic"

    def test_functions(self) -> np.ndarray:
        return np.where(np.abs(self.log_moduli) > NEUTRAL, np.tanh(self.log_moduli / 2), 0)

    def reach(self) -> float:
        stride = (3 if self.log_moduli.max(initial=0) > _WILD else 1) / self.work.steps
        return min(_LONGEST_STEP, stride / max(abs(self.tangent[-1] * self.metric[-1]), 1e-9))

    def moved(self, point: np.ndarray, tangent: np.ndarray) -> Self:
        return replace(self, point=point, direction=tangent)

    def corrected(self, guess: np.ndarray, normal: np.ndarray, patience: int = 7) -> Self | None:
        point, last = guess.copy(), math.inf
        scale = np.append(np.resize(1 / self.units, len(guess) - 2), self.metric[-2:])
        for attempt in range(patience):
            if (solved := self.linearised(point, guess, normal)) is None:
                return None
            step, tangent, _ = solved
            size = np.abs(step * scale).max()
            if not size < (min(last, 1) if attempt >= patience - 5 else 2) or step[-2] < -0.9 * point[-2]:
                return None
            point += step
            if (
                size < _CONVERGED
                and (np.abs(self.states_of(step)) < 1e-5 * self._scarce_units(self.states_of(point))).all()
            ):
                return self.moved(point, tangent * math.copysign(1, tangent @ (self.tangent * self.metric**2)))
            last = max(size, _CONVERGED)
        return None

    def linearised(self, point: np.ndarray, guess: np.ndarray, normal: np.ndarray) -> np.ndarray | None:
        """Newton's step, the tangent, and the response to an arbitrary push, which shows any null vector."""
        self.work.spend(self.mesh)
        n, sizes = len(self.units), 1 / self.metric[-2:]
        rows, sides = np.array([normal, normal]), np.array([0.0, normal @ (guess - point)])
        rows[0], sides[0] = self._period_equation(point, guess)
        states = self.states_of(point)
        units = np.minimum(self.units, self._scarce_units(states))
        scale = np.append(np.broadcast_to(units, states.shape), sizes)
        norms = np.abs(rows * scale).max(axis=1)
        pieces = self.mesh.condensed(states, point[-2], point[-1], units)
        pieces[..., n:-1] *= sizes
        pieces[:, -1] *= (units / np.roll(units, -1, axis=0))[:, 0, :, None]  # each ends in the next one's units
        solved = solve_condensed(pieces, rows * scale / norms[:, None], sides / norms) * scale
        return solved if np.isfinite(solved).all() else None

    def _period_equation(self, point: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, float]:
        """A free cycle must not slide along the guess. Any other has its period set from outside."""
        mesh, row = self.mesh, np.zeros(len(point))
        if mesh.problem.free_phase and isinstance(mesh, Collocation):
            row[:-2] = mesh.velocities(self.states_of(guess)).ravel() * self.metric[:-2] ** 2
            return row, row @ (guess - point)
        beat, slope = (1.0, 0.0) if mesh.problem.discrete else mesh.problem.forcing_at(point[-1])
        row[-2:] = 1, -mesh.subharmonic * slope
        return row, mesh.subharmonic * beat - point[-2]

    def on(self, mesh: Collocation) -> Self:
        """Interpolated, and so not quite on the branch."""
        pairs = ((self.point, mesh.winding), (self.direction, 0 * mesh.winding))
        point, direction = (np.append(self.mesh.at(self.states_of(v), mesh.shares, w), v[-2:]) for v, w in pairs)
        return replace(self, mesh=mesh, point=point, direction=direction)

    def remeshed(self) -> Self:
        if not isinstance(self.mesh, Collocation):
            return self
        # A variable that hardly moves need not be resolved down to its rounding.
        extents = np.maximum(self.extents, 1e-3 * self.units)
        mesh = self.mesh.equidistributed(self.states, np.minimum(extents, self._scarce_units(self.states)))
        return self if mesh is self.mesh else self.on(mesh)

    def _scarce_units(self, states: np.ndarray) -> np.ndarray:
        """[piece, 1, variable]: what a population is measured against while it is scarce; else infinite."""
        sizes = np.abs(states).max(axis=1, keepdims=True)
        scarce = sizes * _SCARCE < self.extents
        if scarce.any():
            scarce &= (self.extents > 1e-3 * self.units) & self.mesh.problem.is_per_capita(
                self.mean_of(states), self.value
            )
        return np.where(scarce, _SCARCE * sizes.clip(1e-290), np.inf)

    @lazy
    def fitted_to_corners(self) -> Self:
        """Exact again if the equations have corners, which move along the mesh at every step."""
        cycle = self
        for _ in range(2 if self.mesh.problem.has_corners else 0):
            assert isinstance(cycle.mesh, Collocation)
            cycle = cycle.on(cycle.mesh.through(cycle.mesh.corners(cycle.states, cycle.value)))
            cycle = cycle.stepped(0) or cycle
        return cycle

    def at_its_value(self) -> Self:
        """`fitted_to_corners`, without the slight move along the axis."""
        if self.fitted_to_corners is self:
            return self
        exact = (
            self.fitted_to_corners.held(np.append(self.fitted_to_corners.point[:-1], self.value), -1)
            or self.fitted_to_corners
        )
        return exact if exact.has_multipliers else self

    def adapted(self) -> Self:
        units = np.max([self.units, self.extents, np.abs(self.mean_of(self.states) - self.origin)], axis=0)
        # It keeps its multipliers, or a crossing could fall between two steps.
        return replace(self.fitted_to_corners.remeshed().fitted_to_corners, units=units).with_multipliers(
            self.multipliers
        )

    def refreshed(self) -> Self:
        return super().refreshed().with_multipliers(self.multipliers)

    def with_multipliers(self, multipliers: np.ndarray) -> Self:
        vars(self)["multipliers"] = multipliers
        return self

    def doubled(self) -> Self:
        """The same orbit, gone round twice."""

        def twice(vector: np.ndarray, winding: np.ndarray | float) -> np.ndarray:
            states = self.states_of(vector)
            return np.append([states, states + winding], [2 * vector[-2], vector[-1]])

        point = twice(self.point, self.mesh.winding)
        return replace(self, mesh=self.mesh.doubled(), point=point, direction=twice(self.direction, 0))
