"""The cubic normal-form coefficient of a critical mode, and the speed of its eigenvalue, from exact derivatives.

Let Δ(s) be the characteristic matrix, singular at s = iω, with Δq = 0, pΔ = 0, |q| = 1 and pΔ′q = 1. With B and C the
second and third derivatives of the equations,

    h11 = Δ(0)⁻¹ B(q, q̄),   h20 = Δ(2iω)⁻¹ B(q, q),   c1 = ½ p [C(q, q, q̄) + 2 B(q, h11) + B(q̄, h20)].

What is born is stable if Re c1 < 0. The first Lyapunov coefficient of a Hopf point is l1 = Re c1 / ω, a Neimark-Sacker
point has d = Re c1, and a flip has c = −c1 / 3 (Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4). With
delays, B and C also take each vector's delayed values (Diekmann, van Gils, Verduyn Lunel and Walther, Delay Equations,
chapter X). Where a second mode is critical, Δ(0) or Δ(2iω) is singular and the results are NaN.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from kernels.bifurcation.tolerances import VANISHING
from kernels.expressions.derivatives import differentiate, directional
from kernels.expressions.evaluate import Evaluator, bind
from kernels.expressions.tree import Expr, name
from kernels.kinds.kind import Kind
from kernels.lazy import lazy
from kernels.numerics.linear import eigenpairs, solve
from kernels.numerics.rounding import HALF_PRECISION
from kernels.pacing import checkpoint
from kernels.spectra.linearisation import Linearisation, balancing_units, mean_delay_factor
from kernels.systems.system import System

Criticality = Literal["supercritical", "subcritical", "degenerate"]


def characteristic_matrix(kind: Kind, linear: Linearisation, s: complex) -> np.ndarray:
    """Δ(s), which is singular when a disturbance can grow as e^(st): sI − A for an ODE, and e^s I − A for a map."""
    identity = np.eye(len(linear.matrix))
    matrix = identity * kind.next_state - linear.matrix + 0j
    totals = list(linear.totals)
    identity[totals] = 0
    if s:
        matrix += kind.symbol(np.complex128(s), np.array(linear.orders or 1.0), linear.normalization) * identity
    for lag, part in linear.delayed:
        changes = np.full(len(matrix), np.expm1(-s * lag + 0j))
        if totals:
            changes[totals] = mean_delay_factor(s * lag + 0j) - 1
        matrix -= part * changes[:, None]
    return matrix


class MultilinearForm:
    """The derivative of some order of some expressions by the `arguments`, as it acts on complex vectors."""

    def __init__(self, roots: Sequence[Expr], arguments: Sequence[str], order: int) -> None:
        self._names = [f"{each}'{slot}" for slot in range(order) for each in arguments]
        for slot in range(order):
            roots = directional(roots, {each: name(f"{each}'{slot}") for each in arguments})
        self._evaluator = Evaluator(roots)
        self._imaginary = np.array([*product((0, 1), repeat=order)])  # [term, slot]: which part of each vector it takes

    def __call__(self, values: dict[str, Any], *vectors: np.ndarray) -> np.ndarray:
        checkpoint()
        parts = np.where(self._imaginary[:, :, None], np.imag(vectors), np.real(vectors))
        terms = self._evaluator(bind(values, self._names, parts.reshape(len(parts), -1)))
        return terms @ 1j ** self._imaginary.sum(axis=1)


class NormalForm(NamedTuple):
    coefficient: float  # l1, d or c
    balance: float  # Re c1 against the sum of its terms' sizes, so between −1 and 1
    q: np.ndarray

    @property
    def criticality(self) -> Criticality:
        if not abs(self.balance) > HALF_PRECISION:
            return "degenerate"
        return "supercritical" if self.balance < 0 else "subcritical"


class NormalForms:
    """Of one system. A point is its state followed by the `free` parameters."""

    def __init__(self, system: System, free: Sequence[str]) -> None:
        self.system, self.free = system, tuple(free)
        self._arguments = (*system.variables, *(delay.name for delay in system.delays))
        self._rows = [*map(system.variables.index, (*system.variables, *(each.variable for each in system.delays)))]
        self._lags = Evaluator([delay.lag for delay in system.delays])
        self._second = MultilinearForm(system.equations, self._arguments, 2)

    @lazy
    def _third(self) -> MultilinearForm:
        return MultilinearForm(self.system.equations, self._arguments, 3)

    @lazy
    def _by_parameter(self) -> tuple[Evaluator, MultilinearForm]:
        """The derivatives of the equations and of their Jacobian by the first free parameter."""
        rates = differentiate(self.system.equations, self.free[0])
        return Evaluator(rates), MultilinearForm(rates, self._arguments, 1)

    def _values(self, point: np.ndarray) -> dict[str, Any]:
        at_rest = np.append(point[self._rows], point[-len(self.free) :])
        return bind(self.system.parameters, (*self._arguments, *self.free), at_rest)

    def cubic(self, point: np.ndarray, linear: Linearisation, frequency: float) -> NormalForm:
        """Where every order is 1. The frequency is ω, which is π at a flip."""
        kind, values, s = self.system.kind, self._values(point), 1j * frequency
        lags, B, C = np.append(np.zeros(len(linear.matrix)), self._lags(values)), self._second, self._third

        def with_past(vector: np.ndarray, rate: complex) -> np.ndarray:
            return vector[self._rows] * np.exp(-rate * lags)

        def resolvent(rate: complex, vector: np.ndarray) -> np.ndarray:
            return with_past(_balanced_solution(characteristic_matrix(kind, linear, rate), vector), rate)

        p, mode = _null_vectors(characteristic_matrix(kind, linear, s))
        slope = mode * (np.exp(s) if kind.discrete else linear.normalization)  # Δ′(s) q
        slope += sum(lag * np.exp(-s * lag) * part @ mode for lag, part in linear.delayed)
        p, q = p / (p @ slope), with_past(mode, s)
        h11 = resolvent(0, B(values, q, q.conj()))
        h20 = resolvent(2 * s, B(values, q, q))
        terms = p / 2 * [C(values, q, q, q.conj()), 2 * B(values, q, h11), B(values, q.conj(), h20)]
        real_c1 = terms.sum().real
        divisor = frequency if not kind.discrete else -3 if frequency == math.pi else 1
        return NormalForm(float(real_c1 / divisor), float(real_c1 / np.abs(terms).sum()), mode)

    def eigenvalue_velocity(self, point: np.ndarray, linear: Linearisation, eigenvalue: complex) -> complex:
        """dλ/dα = p (∂A/∂α q + B(q, dx/dα)) / pq along a branch, for an eigenvalue of the Jacobian A. No delays."""
        values, (of_equations, of_jacobian) = self._values(point), self._by_parameter
        p, q = _null_vectors(eigenvalue * np.eye(len(linear.matrix)) - linear.matrix)
        change = of_jacobian(values, q)
        if (drift := of_equations(values)).any():
            at_rest = characteristic_matrix(self.system.kind, linear, 0)
            change += self._second(values, q, _balanced_solution(at_rest, drift))
        return complex(p @ change / (p @ q))


def _balanced(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A similar matrix whose rows and columns are alike in size, and the units that make it so."""
    sizes = np.abs(matrix)
    units = balancing_units(sizes - np.diag(sizes.diagonal()))
    return matrix * units / units[:, None], units


def _balanced_solution(matrix: np.ndarray, side: np.ndarray) -> np.ndarray:
    balanced, units = _balanced(matrix)
    return units * solve(balanced, side / units)


def _null_vectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The left one, and the right one at length 1."""
    balanced, units = _balanced(matrix)
    values, vectors = eigenpairs(np.array([balanced.T, balanced]))
    left, right = vectors[[0, 1], :, np.abs(values).argmin(axis=1)]
    return left / units, right * units / np.linalg.norm(right * units)


def strong_resonance(frequency: float) -> str | None:
    """Of a Neimark-Sacker point, at which the normal form has further terms."""
    return next((f"1:{k}" for k in (1, 2, 3, 4) if abs(math.remainder(k * frequency, math.tau)) < VANISHING), None)
