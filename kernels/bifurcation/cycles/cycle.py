"""One cycle as a point of its branch: Newton's equations for it, its mesh's upkeep, and its Floquet multipliers.

The unknowns are the states at the mesh's nodes, the period T and the parameter α. The equations are the mesh's, the
engine's normal, and one for the period. For an unforced flow that is the integral phase condition ∫ (x − g)·g′ dτ = 0,
which keeps the cycle from sliding along the guess g (Kuznetsov, Elements of Applied Bifurcation Theory, section 10.1).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kernels.bifurcation.curve_point import CurvePoint, NewtonSolver, on_circles, units_on_circles
from kernels.bifurcation.cycles.condensed import solve_condensed
from kernels.bifurcation.cycles.meshes import Collocation, Mesh
from kernels.bifurcation.cycles.multipliers import product_eigenvalues
from kernels.bifurcation.cycles.problem import CycleProblem
from kernels.bifurcation.tolerances import NEARBY, RESOLUTION
from kernels.lazy import lazy
from kernels.numerics.rounding import EPSILON, NEGLIGIBLE, TINY
from kernels.spectra.spectrum import Stability

_SCARCE = 30  # a population this many times smaller than its extent is measured against its own size
_VERY_UNSTABLE = 1.2  # the log of a multiplier beyond which little more happens, and steps can be three times as long


@dataclass(frozen=True, eq=False)
class Cycle(CurvePoint):
    """`point` holds the flattened `states`, the period and the parameter."""

    mesh: Mesh
    units: np.ndarray  # for each variable, a size against which its changes are measured
    origin: np.ndarray  # the mean state where its branch began

    # Corrections are costly, so Newton's method is given up as soon as one grows. It leaves the tolerance's square.
    tolerance, contraction, longest_step = 2e-7, 1, 0.3

    @property
    def problem(self) -> CycleProblem:
        return self.mesh.problem

    def states_of(self, vector: np.ndarray) -> np.ndarray:
        """[interval, node, variable]."""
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

    @lazy
    def extents(self) -> np.ndarray:
        return np.ptp(self.states, axis=(0, 1))

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The states at these shares of the period."""
        return self.mesh.at(self.states, shares, self.mesh.winding)

    def mean_of(self, states: np.ndarray) -> np.ndarray:
        return self.mesh.weights.ravel() @ states.reshape(self.mesh.weights.size, -1)

    # How the engine measures it

    @lazy
    def metric(self) -> np.ndarray:
        """The states count by their root mean square, so lengths do not depend on the mesh."""
        return np.append(np.sqrt(self.mesh.weights)[:, :, None] / self.units, [1 / self.period, 1 / self.problem.width])

    @property
    def spans(self) -> np.ndarray:
        return np.array([self.problem.span])

    @property
    def strides(self) -> float:
        return (3 if self.log_moduli.max(initial=0) > _VERY_UNSTABLE else 1) * self.problem.width / self.problem.steps

    @property
    def sort(self) -> int:
        return self.mesh.subharmonic

    @lazy
    def invariants(self) -> np.ndarray:
        """Means, spreads and skews do not depend on where in its period the cycle begins.

        Two forced cycles may differ only in their lag behind the forcing, which shows in the states as that repeats.
        """
        states = on_circles(self.states, self.problem.circles)
        mean = self.mean_of(states)
        second, third = (self.mean_of((states - mean) ** power) for power in (2, 3))
        shape = [np.array([self.value, math.log(self.period)]), mean, np.sqrt(second), third / second.clip(TINY)]
        if self._forced:
            strobed = self.at(np.arange(self.sort) / self.sort)
            shape.append(on_circles(strobed, self.problem.circles).max(axis=0))
        return np.concatenate(shape)

    @property
    def invariant_units(self) -> np.ndarray:
        units = units_on_circles(self.units, self.problem.circles)
        return np.concatenate([[self.problem.width, 1], np.tile(units, 3 + self._forced)])

    @property
    def _forced(self) -> bool:
        return not (self.problem.free_phase or self.problem.discrete)

    # Newton's method

    def newton_solver(self, guess: np.ndarray, normal: np.ndarray) -> NewtonSolver:
        def solver(point: np.ndarray) -> np.ndarray:
            solutions = self.solutions(point, guess, normal)[:2]
            collapsing = point[-2] + solutions[0, -2] < point[-2] / 10  # T = 0 solves the equations too
            return solutions * np.nan if collapsing else solutions

        return solver

    @property
    def newton_units(self) -> np.ndarray:
        return np.append(np.broadcast_to(self.units, self.states.shape), [self.period, self.problem.width])

    def has_converged(self, point: np.ndarray, step: np.ndarray) -> bool:
        return bool((np.abs(self.states_of(step)) < RESOLUTION * self._scarce_units(self.states_of(point))).all())

    def solutions(self, point: np.ndarray, guess: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Three rows: Newton's step, the tangent, and a vector that any null vector dominates. NaN if singular."""
        self.problem.spend(*self.mesh.weights.shape)
        states, n, last_units = self.states_of(point), self.problem.size, np.array([self.period, self.problem.width])
        units = np.minimum(self.units, self._scarce_units(states))
        scale = np.append(np.broadcast_to(units, states.shape), last_units)
        period_row, period_side = self._period_equation(point, guess)
        rows, sides = np.array([period_row, normal]) * scale, np.array([period_side, normal @ (guess - point)])
        largest = np.abs(rows).max(axis=1)
        intervals = self.mesh.condensed(states, point[-2], point[-1], units)
        intervals[..., n:-1] *= last_units
        intervals[:, -1] *= (units / np.roll(units, -1, axis=0))[:, 0, :, None]  # each ends in the next one's units
        return solve_condensed(intervals, rows / largest[:, None], sides / largest) * scale

    def _period_equation(self, point: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, float]:
        """Its row of Newton's matrix and its right-hand side: the phase condition, or T = k periods of the forcing."""
        mesh, row = self.mesh, np.zeros(len(point))
        if self.problem.free_phase and isinstance(mesh, Collocation):
            row[:-2] = mesh.velocities(self.states_of(guess)).ravel() * self.metric[:-2] ** 2
            return row, row @ (guess - point)
        forcing, slope = (1.0, 0.0) if self.problem.discrete else self.problem.forcing_at(point[-1])
        row[-2:] = 1, -mesh.subharmonic * slope
        return row, mesh.subharmonic * forcing - point[-2]

    def _scarce_units(self, states: np.ndarray) -> np.ndarray:
        """[interval, 1, variable]: a scarce population's own size, as its time to recover rests on that; else ∞."""
        sizes = np.abs(states).max(axis=1, keepdims=True)
        scarce = (sizes * _SCARCE < self.extents) & (self.extents > NEARBY * self.units)
        if scarce.any():
            scarce &= self.problem.is_per_capita(self.mean_of(states), self.value)
        return np.where(scarce, _SCARCE * sizes.clip(TINY / EPSILON), np.inf)

    # Stability

    @lazy
    def multipliers(self) -> np.ndarray:
        """The largest first, without a flow's trivial one."""
        self.problem.spend(*self.mesh.weights.shape)
        exact = self.fitted_to_corners
        return product_eigenvalues(exact.mesh.transitions(exact.states, exact.period, exact.value, exact.units))

    def with_multipliers(self, multipliers: np.ndarray) -> Self:
        vars(self)["multipliers"] = multipliers
        return self

    @property
    def has_multipliers(self) -> bool:
        """False where the variational equations are singular to rounding. Such a cycle is never reported."""
        return not np.isnan(self.multipliers).any()

    @lazy
    def log_moduli(self) -> np.ndarray:
        return np.log(np.abs(self.multipliers).clip(TINY))

    @property
    def unstable(self) -> int:
        """How many multipliers lie outside the unit circle."""
        return int((self.log_moduli > NEGLIGIBLE).sum())

    @property
    def stability(self) -> Stability:
        return "unstable" if self.unstable else "stable" if (self.log_moduli < -NEGLIGIBLE).all() else "non-hyperbolic"

    def test_functions(self) -> np.ndarray:
        """(|μ| − 1) / (|μ| + 1) for each multiplier μ."""
        return np.where(np.abs(self.log_moduli) > NEGLIGIBLE, np.tanh(self.log_moduli / 2), 0)

    # The mesh

    def adapted(self) -> Self:
        units = np.max([self.units, self.extents, np.abs(self.mean_of(self.states) - self.origin)], axis=0)
        # It keeps its multipliers, or a crossing could fall between two steps.
        return replace(self.remeshed(), units=units).with_multipliers(self.multipliers)

    def refreshed(self) -> Self:
        return super().refreshed().with_multipliers(self.multipliers)

    def on(self, mesh: Collocation) -> Self:
        """Interpolated, and so not quite on the branch."""
        point = np.append(self.at(mesh.shares), self.point[-2:])
        rates = self.mesh.at(self.states_of(self.direction), mesh.shares, np.zeros(self.problem.size))
        return replace(self, mesh=mesh, point=point, direction=np.append(rates, self.direction[-2:]))

    def remeshed(self) -> Self:
        """On a mesh that suits it, which may be its own."""
        cycle = self.fitted_to_corners
        if not isinstance(cycle.mesh, Collocation):
            return cycle
        # A variable that hardly moves need not be resolved down to its rounding.
        extents = np.maximum(cycle.extents, NEARBY * cycle.units)
        mesh = cycle.mesh.equidistributed(cycle.states, np.minimum(extents, cycle._scarce_units(cycle.states)))
        return (cycle if mesh is cycle.mesh else cycle.on(mesh)).fitted_to_corners

    @lazy
    def fitted_to_corners(self) -> Self:
        """With an edge at each corner of the equations, as those move along the mesh at every step."""
        return self._refitted()._refitted() if self.problem.has_corners else self

    def _refitted(self) -> Self:
        assert isinstance(self.mesh, Collocation)
        cycle = self.on(self.mesh.through(self.mesh.corners(self.states, self.value)))
        return cycle.stepped(0) or cycle

    def at_its_value(self) -> Self:
        """`fitted_to_corners`, without the slight move along the axis."""
        if (fitted := self.fitted_to_corners) is self:
            return self
        exact = fitted.held(np.append(fitted.point[:-1], self.value), -1) or fitted
        return exact if exact.has_multipliers else self

    def doubled(self) -> Self:
        """The same orbit, gone round twice."""

        def twice(vector: np.ndarray, winding: np.ndarray | float) -> np.ndarray:
            states = self.states_of(vector)
            return np.append([states, states + winding], [2 * vector[-2], vector[-1]])

        point = twice(self.point, self.mesh.winding)
        return replace(self, mesh=self.mesh.doubled(), point=point, direction=twice(self.direction, 0))
