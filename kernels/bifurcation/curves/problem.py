"""A system's equilibria over two parameters."""

import math
from collections.abc import Sequence

import numpy as np

from kernels.bifurcation.family import Family
from kernels.bifurcation.normal_forms import characteristic_matrix
from kernels.bifurcation.tolerances import LARGEST_LOG, SAME
from kernels.equilibria.field import Field
from kernels.equilibria.region import inside
from kernels.equilibria.totals import conserved_totals, reduced
from kernels.expressions.evaluate import Evaluator, bind
from kernels.expressions.tree import name
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.spectra.linearisation import Linearisation
from kernels.systems.system import System

_CLEAR = 0.1  # of its span: a parameter that is well away from 0


class TwoParameterProblem:
    """A place is the state, less the variables that conserved totals fix, followed by the two parameters."""

    def __init__(self, whole: System, names: Sequence[str], spans: np.ndarray, box: np.ndarray) -> None:
        """`spans` is [parameter, low or high], and `box` is [variable of the whole system, low or high]."""
        self.whole, self.names, self.spans, self.box = whole, tuple(names), spans, box
        self.widths = np.ptp(spans, axis=1)
        totals = conserved_totals(whole, dict(zip(names, map(tuple, spans), strict=True)), in_transit=True)
        if any(each.transit for each in totals):  # which no smaller system stands for
            self.field = Field(whole, totals, names)
        else:
            self.field = Field(reduced(whole, totals), varying=names)
        self.system = self.field.system
        self.family, self.size = Family(self.field, names), self.field.size
        self.circles = np.array([*(self.field.angles.get(x, 0.0) for x in self.system.variables), 0, 0, 0])
        self.typical = self.field.scales  # sizes below which a variable's changes are measured absolutely
        self._states = Evaluator([self.system.terms.get(x) or name(x) for x in whole.variables])

    def measure(self, states: np.ndarray) -> None:
        """Take the typical sizes from equilibria, given as [variable, equilibrium], unless those are all 0."""
        sizes = [row[row > NEGLIGIBLE * size] for row, size in zip(np.abs(states), self.typical, strict=True)]
        self.typical = np.array([np.median(row) if len(row) else x for row, x in zip(sizes, self.typical, strict=True)])

    def term_sizes(self, place: np.ndarray) -> np.ndarray:
        """Of each equation. A parameter that is 0 but for rounding would make them seem vast or nil."""
        sizes = self.family.at(place).sizes.equations
        if not (vanishing := np.abs(place[-2:]) < SAME * self.widths).any():
            return sizes
        clear = np.append(place[:-2], np.where(vanishing, _CLEAR * self.widths, place[-2:]))
        usual = self.family.at(clear).sizes.equations
        return np.where(sizes < NEGLIGIBLE * usual, usual, np.fmin(sizes, usual))

    def states(self, places: np.ndarray) -> np.ndarray:
        """[place, variable], for all the model's variables."""
        return self._states(bind(self.system.parameters, (*self.system.variables, *self.names), places)).T

    def in_box(self, place: np.ndarray) -> bool:
        """With room for rounding, as an equilibrium may lie on the box's face."""
        state, shifted = self.states(np.array([place, place + np.append(self.typical, [0, 0])]))
        return bool(inside(state[None], self.box + NEGLIGIBLE * np.outer(np.abs(shifted - state), [-1, 1]))[0])

    def characteristic(self, linear: Linearisation, frequency: float) -> np.ndarray:
        """Δ(iω)."""
        return characteristic_matrix(self.system.kind, linear, 1j * frequency)

    def log_frequency(self, frequency: float, linear: Linearisation) -> float:
        """The unknown that stands for ω: α log ω for a flow of order α, and α log tan(ω/2) for a map.

        It has no ends, which ω has at 0 and π, and it does not race at small orders.
        """
        size = math.tan(frequency / 2) if self.system.kind.discrete else frequency
        return min(linear.orders, default=1) * math.log(size)

    def frequency(self, log_frequency: float, linear: Linearisation) -> float:
        size = math.exp(min(log_frequency / min(linear.orders, default=1), LARGEST_LOG))
        return 2 * math.atan(size) if self.system.kind.discrete else size
