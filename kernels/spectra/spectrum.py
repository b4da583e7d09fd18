"""The outcome of a stability test, in the same terms for every kind of system."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from kernels.numerics.rounding import HUGE

Stability = Literal["stable", "unstable", "non-hyperbolic"]
EquilibriumType = Literal["node", "focus", "saddle", "saddle-focus", "center", "degenerate"]
Crossing = Literal["fold", "flip", "neimark-sacker", "hopf", "singular"]


def pairs(values: np.ndarray) -> np.ndarray:
    """Complex numbers as results give them: [..., real or imaginary], with no −0."""
    return np.stack([values.real, values.imag], axis=-1) + 0.0


@dataclass(frozen=True)
class Spectrum:
    """The modes of an equilibrium are its characteristic roots where it has them, and else its eigenvalues."""

    eigenvalues: np.ndarray  # of the Jacobian
    excess: np.ndarray  # how far each mode lies outside the stable region, with no margin added
    error: np.ndarray  # how far rounding may have moved that
    roots: np.ndarray | None = None  # every unstable one, with NaN for any counted but not found, and some stable ones
    rest: float = 0.0  # the mode that neither grows nor turns
    discrete: bool = False
    far: float = math.inf  # a real mode further than this from `rest` is at the stable region's other end
    critical_order: float | None = None  # for a flow with one order: it is stable for orders below this
    counted: bool = True  # False if the unstable roots were too many to count

    def ordered(self) -> "Spectrum":
        """With the least stable mode first, which is how every test returns it."""
        order = np.lexsort((-self.modes.imag, -self.excess))
        if self.roots is None:
            values, roots = self.eigenvalues[order], None
        else:
            values, roots = -np.sort_complex(-self.eigenvalues), self.roots[order]
        return replace(self, eigenvalues=values, roots=roots, excess=self.excess[order], error=self.error[order])

    @property
    def modes(self) -> np.ndarray:
        return self.eigenvalues if self.roots is None else self.roots

    @property
    def neutral(self) -> np.ndarray:
        """Which modes are on the boundary, to within rounding."""
        return np.abs(self.excess) <= self.error

    @property
    def unstable(self) -> int:
        return int((self.excess > self.error).sum())

    @property
    def stability(self) -> Stability:
        if self.unstable:
            return "unstable"
        return "stable" if self.counted and not self.neutral.any() else "non-hyperbolic"

    @property
    def margin(self) -> float:
        """The signed distance of the least stable mode from the boundary. It is positive if that is unstable."""
        return float(self.excess[0]) if len(self.excess) else self.without_root

    @property
    def without_root(self) -> float:
        """The excess of a stable fractional mode, which need have no root at all."""
        return -float(np.abs(self.eigenvalues).min(initial=HUGE))

    @property
    def type(self) -> EquilibriumType:
        """A delay adds infinitely many stable modes, so only as many count as there are variables."""
        count = len(self.eigenvalues)
        if self.neutral.any():
            return "center" if self.modes[self.neutral].imag.all() else "degenerate"
        turning = self.modes[:count].imag.any()
        if 0 < self.unstable < count:
            return "saddle-focus" if turning else "saddle"
        return "focus" if turning else "node"

    def crossing(self, index: int) -> Crossing:
        """How a mode that is at the boundary, or just beyond, leaves the stable region."""
        mode = self.modes[index]
        if abs(mode.imag) > 2 * abs(self.excess[index]):
            return "neimark-sacker" if self.discrete else "hopf"
        if abs(mode - self.rest) > self.far:
            return "flip" if self.discrete else "singular"
        return "fold"
