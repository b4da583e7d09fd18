"""Normal-form coefficients with a unit eigenvector, from exact derivatives.

The formulas are those of Kuznetsov, Elements of Applied Bifurcation Theory, section 5.4. With delays, a vector
also has its delayed values, and each resolvent is the inverse of the characteristic matrix.
"""

import cmath
import math
from itertools import product

import numpy as np

from kernels.expressions.derivatives import directional
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import name
from kernels.numerics import linear
from kernels.pacing import checkpoint
from kernels.spectra.linearisation import balancing_units
from kernels.systems.system import System

_NEGLIGIBLE = 1e-8  # a coefficient this small beside its terms has no sign


class Derivatives:
    """A system's first three derivatives, by state and parameter, as multilinear forms."""

    def __init__(self, system: System, parameter: str) -> None:
        self.system, self.names = system, (*system.variables, parameter)
        self._arguments = (*system.variables, *(delay.name for delay in system.delays))
        self._delayed_rows = [system.variables.index(delay.variable) for delay in system.delays]
        self._lags = Evaluator([delay.lag for delay in system.delays])
        forms, self._evaluators = system.equations, []
        for slot in range(3):
            forms = directional(forms, {each: name(f"{each}'{slot}") for each in self._arguments})
            self._evaluators.append(Evaluator(forms))
        by_parameter = {parameter: name("'")}
        first = directional(system.equations, {each: name(f"{each}'0") for each in system.variables})
        self._by_parameter = (
            Evaluator(directional(system.equations, by_parameter)),
            Evaluator(directional(first, by_parameter)),
        )

    def _named(self, point: np.ndarray) -> dict[str, float]:
        values = {**self.system.parameters, **dict(zip(self.names, point, strict=True)), "'": 1.0}
        return values | {delay.name: values[delay.variable] for delay in self.system.delays}

    def with_past(self, point: np.ndarray, vector: np.ndarray, rate: complex) -> np.ndarray:
        """The vector of a mode exp(rate·t), followed by its delayed values. The forms take these."""
        if not self._delayed_rows:
            return vector
        return np.append(vector, vector[self._delayed_rows] * np.exp(-rate * self._lags(self._named(point))))

    def _applied(self, form: Evaluator, point: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
        base, total = self._named(point), np.zeros(len(point) - 1, dtype=complex)
        for imaginary in product((0, 1), repeat=len(vectors)):
            checkpoint()
            parts = {
                f"{variable}'{slot}": value
                for slot, (vector, part) in enumerate(zip(vectors, imaginary, strict=True))
                for variable, value in zip(self._arguments, vector.imag if part else vector.real, strict=True)
            }
            total += 1j ** sum(imaginary) * form(base | parts)
        return total

    def form(self, point: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
        return self._applied(self._evaluators[len(vectors) - 1], point, *vectors)

    def by_parameter(self, point: np.ndarray, *vectors: np.ndarray) -> np.ndarray:
        return self._applied(self._by_parameter[len(vectors)], point, *vectors)


class CriticalMode:
    """A simple eigenvalue at a threshold, with its eigenvectors. Results are NaN if another is critical too."""

    def __init__(
        self,
        derivatives: Derivatives,
        point: np.ndarray,
        matrix: np.ndarray,
        value: complex,
        delayed: tuple[tuple[float, np.ndarray], ...] = (),
    ) -> None:
        """`matrix` and `delayed` are as in `Linearisation`. With delays, `value` is a characteristic root."""
        self.derivatives, self.point, self.value = derivatives, point, value
        self.rest = float(derivatives.system.kind.next_state)  # the eigenvalue of a mode that does not move
        self._matrix, self._delayed = matrix, delayed
        sizes = np.abs(self._jacobian(value))
        self._units = units = balancing_units(sizes - np.diag(sizes.diagonal()))
        self.q = units * _eigenvector(self._balanced(value), value)
        self.q /= np.linalg.norm(self.q)
        left = _eigenvector(self._balanced(value).T, value) / units
        self.p = left / (left @ (self.q + sum(lag * np.exp(-value * lag) * part @ self.q for lag, part in delayed)))

    def _jacobian(self, rate: complex) -> np.ndarray:
        """As it acts on a mode exp(rate·t)."""
        return self._matrix + sum(np.expm1(-rate * lag) * part for lag, part in self._delayed)

    def _balanced(self, rate: complex) -> np.ndarray:
        return self._jacobian(rate) * self._units / self._units[:, None]

    def _resolvent(self, shift: complex, vector: np.ndarray) -> np.ndarray:
        solution = linear.solve(shift * np.eye(len(vector)) - self._balanced(shift), vector / self._units)
        return self.derivatives.with_past(self.point, self._units * solution, shift)

    def _form(self, *vectors: np.ndarray) -> np.ndarray:
        return self.derivatives.form(self.point, *vectors)

    def velocity(self) -> complex:
        """dλ/d(parameter) along the branch, for a system without delays."""
        drift = self.derivatives.by_parameter(self.point)
        moved = self._form(self.q, self._resolvent(self.rest, drift)) if drift.any() else 0
        return complex(self.p @ (self.derivatives.by_parameter(self.point, self.q) + moved))

    def coefficient(self) -> tuple[float, str]:
        """c for a flip, d for a Neimark-Sacker point or l₁ for a Hopf point, and the criticality that follows."""
        q = self.derivatives.with_past(self.point, self.q, self.value)
        bar = q.conj()
        mean = self._form(q, self._resolvent(self.rest, self._form(q, bar)))
        if not self.value.imag:
            terms, stable_sign = [self._form(q, q, q) / 6, mean / 2], 1
        else:
            doubled = self.value**2 if self.rest else 2 * self.value
            harmonic = self._form(bar, self._resolvent(doubled, self._form(q, q)))
            factor = self.value.conjugate() / 2 if self.rest else 1 / (2 * abs(self.value.imag))
            terms, stable_sign = [factor * term for term in (self._form(q, q, bar), 2 * mean, harmonic)], -1
        parts = [complex(self.p @ term) for term in terms]
        coefficient = sum(parts).real
        if not abs(coefficient) > _NEGLIGIBLE * sum(map(abs, parts)):
            return coefficient, "degenerate"
        return coefficient, "supercritical" if coefficient * stable_sign > 0 else "subcritical"


def _eigenvector(matrix: np.ndarray, value: complex) -> np.ndarray:
    values, vectors = linear.eigenpairs(matrix)
    return vectors[:, np.abs(values - value).argmin()]


def strong_resonance(value: complex) -> str | None:
    angle = abs(cmath.phase(value))
    return next((f"1:{k}" for k in (1, 2, 3, 4) if abs(math.remainder(k * angle, 2 * math.pi)) < 1e-6), None)
