"""A system's equilibria over two parameters, with the matrix that is singular where a mode is critical."""

import math
from collections.abc import Sequence

import numpy as np

from kernels.bifurcation.family import Family
from kernels.equilibria.field import Field
from kernels.equilibria.region import inside
from kernels.equilibria.totals import conserved_totals, reduced
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import name
from kernels.spectra.linearisation import Linearisation
from kernels.systems.system import System

_VANISHING, _CLEAR = 1e-4, 0.1  # of its span: a parameter that is as good as 0, and one that is well away from it


class TwoParameterProblem:
    """A place is the state, less the variables that conserved totals fix, followed by the two parameters."""

    def __init__(self, whole: System, names: Sequence[str], spans: np.ndarray, box: np.ndarray) -> None:
        self.whole, self.names, self.spans, self.box = whole, tuple(names), spans, box
        self.system = reduced(whole, conserved_totals(whole, dict(zip(names, map(tuple, spans), strict=True))))
        self.field = Field(self.system, varying=names)
        self.family, self.size = Family(self.field, names), self.field.size
        self.circles = np.array([self.field.angles.get(x, 0.0) for x in self.system.variables])
        self.typical = self.field.scales  # sizes below which a variable's changes are measured absolutely
        self._states = Evaluator([self.system.terms.get(x) or name(x) for x in whole.variables])

    def measure(self, states: np.ndarray) -> None:
        """Take the typical sizes from equilibria, given as [variable, equilibrium], unless those are all 0."""
        sizes = [row[row > 1e-9 * size] for row, size in zip(np.abs(states), self.typical, strict=True)]
        self.typical = np.array([np.median(row) if len(row) else x for row, x in zip(sizes, self.typical, strict=True)])

    def term_sizes(self, place: np.ndarray) -> np.ndarray:
        """Of each equation. A parameter that is 0 but for rounding, as a damping may be, would suggest vast ones."""
        sizes, widths = self.family.at(place).sizes.equations, np.ptp(self.spans, axis=1)
        if not (vanishing := np.abs(place[-2:]) < _VANISHING * widths).any():
            return sizes
        clear = np.append(place[:-2], np.where(vanishing, _CLEAR * widths, place[-2:]))
        return np.fmin(sizes, self.family.at(clear).sizes.equations)

    def named(self, places: np.ndarray) -> dict[str, np.ndarray | float]:
        return {**self.system.parameters, **dict(zip((*self.system.variables, *self.names), places.T, strict=True))}

    def states(self, places: np.ndarray) -> np.ndarray:
        """[place, variable], for all the model's variables."""
        return self._states(self.named(places)).T

    def in_box(self, places: np.ndarray) -> np.ndarray:
        """With room for rounding, as an equilibrium may lie on the box's face."""
        states = self.states(places)
        return inside(states, self.box + 1e-9 * np.outer(self._whole_sizes(places), [-1, 1]))

    def _whole_sizes(self, places: np.ndarray) -> np.ndarray:
        moved = places[:1] + np.append(self.typical, [0, 0])
        return np.abs(self.states(moved) - self.states(places[:1]))[0] if len(places) else np.zeros(len(self.box))

    def characteristic(self, linear: Linearisation, s: complex) -> np.ndarray:
        """M(s), whose determinant is 0 when a disturbance can grow as e^(st)."""
        kind = self.system.kind
        matrix = np.eye(self.size) * kind.next_state - linear.matrix + 0j
        if s:
            symbol = kind.symbol(np.complex128(s), np.array(linear.orders or 1.0), linear.normalization)
            matrix += symbol * np.eye(self.size)
        for lag, part in linear.delayed:
            matrix -= part * np.expm1(-s * lag + 0j)
        return matrix

    def frequency(self, pitch: float, linear: Linearisation) -> float:
        """A pitch is the log of an eigenvalue's size, roughly. It has no ends, and does not race at small orders."""
        size = math.exp(min(pitch / min(linear.orders, default=1), 600))
        return 2 * math.atan(size) if self.system.kind.discrete else size

    def log_frequency(self, frequency: float, linear: Linearisation) -> float:
        size = math.tan(frequency / 2) if self.system.kind.discrete else frequency
        return min(linear.orders, default=1) * math.log(size)
