"""The cubic coefficient of a critical mode, whose sign says whether what is born there is stable.

It is written with M(s), as for delay equations (Diekmann, van Gils, Verduyn Lunel and Walther, chapter X), so one
formula serves Hopf points with and without delays, flips and Neimark-Sacker points.
"""

from itertools import product

import numpy as np

from kernels.bifurcation.curves.critical import CriticalPoint
from kernels.bifurcation.curves.problem import TwoParameterProblem
from kernels.equilibria.residuals import at_rest
from kernels.expressions.derivatives import directional
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import name
from kernels.numerics import linear

_NEGLIGIBLE = 1e-9  # a coefficient this small beside its terms has no sign


class Criticality:
    def __init__(self, plane: TwoParameterProblem) -> None:
        system = self.system = plane.system
        self.plane, self._names = plane, (*system.variables, *(delay.name for delay in system.delays))
        self._rows = [system.row(x) for x in (*system.variables, *(delay.variable for delay in system.delays))]
        self._lags = Evaluator([delay.lag for delay in system.delays])
        forms, self._forms = system.equations, []
        for slot in range(3):
            forms = directional(forms, {each: name(f"{each}'{slot}") for each in self._names})
            self._forms.append(Evaluator(at_rest(system, forms)))

    def _applied(self, known: dict[str, np.ndarray | float], *vectors: np.ndarray) -> np.ndarray:
        """A derivative as a multilinear form, on complex vectors given as [case, name]."""
        imaginary = np.array([*product((0, 1), repeat=len(vectors))])
        parts = {
            f"{each}'{slot}": np.where(imaginary[:, slot], column.imag[:, None], column.real[:, None])
            for slot, vector in enumerate(vectors)
            for each, column in zip(self._names, vector.T, strict=True)
        }
        return (self._forms[len(vectors) - 1](known | parts) @ 1j ** imaginary.sum(axis=1)).T

    def __call__(self, station: CriticalPoint) -> float:
        """Against the size of its terms, so between −1 and 1. It is negative where the birth is supercritical."""
        known, s, (units, rates, *_) = self.plane.named(station.place), 1j * station.frequency, station.frame
        lags = np.append(np.zeros(self.plane.size), self._lags(known))

        def matrix(at: complex) -> np.ndarray:
            return station.scaled(self.plane.characteristic(station.linear, at))

        def with_past(vector: np.ndarray, at: complex) -> np.ndarray:
            return (vector * units)[self._rows] * np.exp(-at * lags)

        left, right = (each[:, 0] for each in station.null_vectors)
        q = with_past(right, s)
        pushes = self._applied(known, np.array([q, q]), np.array([q.conj(), q])) / rates
        replies = [with_past(linear.solve(matrix(at), push), at) for at, push in zip((0, 2 * s), pushes, strict=True)]
        terms = [*self._applied(known, np.array([2 * q, q.conj()]), np.array(replies))]
        terms += [*self._applied(known, q[None], q[None], q.conj()[None])]
        slope = left.conj() @ (matrix(s * (1 + 1e-5)) - matrix(s * (1 - 1e-5))) @ right / s
        parts = np.array(terms) / rates * left.conj() / slope
        share = float(parts.sum().real / np.abs(parts).sum())
        return share if abs(share) > _NEGLIGIBLE else 0.0
