"""The state at which a population rests without the disease.

It is found by pseudo-transient continuation (Kelley and Keyes 1998): linearly implicit Euler steps,
x ← x + (I/h − J)⁻¹f, whose length h grows until they are Newton's. Newton's method alone would also find the empty
population, and could not choose a point on a continuum. These steps keep every linear conserved total, and end where
the population itself goes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator, bind
from kernels.expressions.rounding import rounding_error
from kernels.expressions.tree import Expr
from kernels.numerics.linear import eigenvalues, solve
from kernels.numerics.rounding import ACCUMULATED_ROUNDING, ROUNDING
from kernels.pacing import checkpoint

_MOST_STEPS = 400
_LARGEST_CHANGE = 0.25  # the share of its size by which a variable may change in one step
_LONGEST_STEP = 1e3  # times the slowest time scale; longer ones would let rounding move a conserved total
_NEUTRAL = 1e-11  # a rate this far below the fastest is a conserved total's 0


class DiseaseFreeState:
    """`residuals` are those of the `healthy` compartments, and a point has a value for each of them."""

    def __init__(self, residuals: Sequence[Expr], healthy: Sequence[str], infected: Sequence[str]) -> None:
        self.healthy, self._zeros, self._roots = tuple(healthy), dict.fromkeys(infected, 0.0), tuple(residuals)
        self._residuals, self._entries = Evaluator(residuals), Evaluator(jacobian_entries(residuals, healthy))

    def values(self, point: np.ndarray, parameters: Mapping[str, float]) -> dict[str, float]:
        """Of every name, with no one infected."""
        return bind({**parameters, **self._zeros}, self.healthy, point)

    def __call__(self, start: np.ndarray, parameters: Mapping[str, float], near: bool = False) -> np.ndarray:
        """If the start is `near` the answer, the steps are long from the first."""
        point, peak, step = start.copy(), np.abs(start), np.inf if near else None
        for _ in range(_MOST_STEPS):
            checkpoint()
            known = self.values(point, parameters)
            slopes, jacobian = self._residuals(known), self._entries(known).reshape(len(point), len(point))
            if (np.abs(slopes) <= 4 * rounding_error(self._roots, known)).all():
                return point
            if not (np.isfinite(slopes).all() and np.isfinite(jacobian).all()):
                break
            slowest, fastest, growth = _rates(jacobian)
            step = min(4 * step if step else 0.1 / fastest, _LONGEST_STEP / slowest)
            if growth > _NEUTRAL * fastest:
                step = min(step, 0.5 / growth)  # a longer one would lead back to an unstable state
            sizes = np.maximum(np.abs(point), 0.01 * peak.max()) if peak.any() else np.inf
            for _ in range(_MOST_STEPS):
                change = solve(np.eye(len(point)) / step - jacobian, slopes)
                if (np.abs(change) <= _LARGEST_CHANGE * sizes).all():  # which the NaN of a singular matrix is not
                    break
                step /= 3
            point = point + change
            peak = np.maximum(peak, np.abs(point))
            point[np.abs(point) < ACCUMULATED_ROUNDING * peak] = 0
            if (np.abs(change) <= ROUNDING * np.abs(point)).all() and step * slowest > 1:
                return point
        raise InputError(
            "Without infection the other compartments do not come to rest from these starts, so there is no "
            "disease-free state. Check 'infected', or set 'initial' to that state.",
            "/infected",
        )


def _rates(jacobian: np.ndarray) -> tuple[float, float, float]:
    """The least and greatest |λ| but for 0, or 1 where there is none; and the greatest real λ above 0."""
    values = eigenvalues(jacobian)
    rates = np.abs(values)[np.abs(values) > _NEUTRAL * np.abs(values).max()]
    return min(rates, default=1.0), max(rates, default=1.0), values.real[values.imag == 0].max(initial=0)
