"""The state at which a population rests without the disease."""

from collections.abc import Mapping, Sequence

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.rounding import rounding_error
from kernels.expressions.tree import Expr
from kernels.pacing import checkpoint

_STEPS = 400
_STRIDE = 0.25  # the share of its size by which a variable may change in one step
_LONGEST_STEP = 1e3  # times the slowest time scale; longer ones would let rounding move a conserved total
_NEUTRAL = 1e-11  # a rate this far below the fastest is a conserved total's 0
_ZERO = 1e-13  # of the largest value that the variable has had


class DiseaseFreeState:
    """Follows the uninfected compartments to rest by ever longer implicit steps.

    A search for roots would also find the empty population, and could not choose a point on a continuum. These steps
    keep every linear conserved total, and end where the population itself goes.
    """

    def __init__(self, residuals: Sequence[Expr], healthy: Sequence[str], infected: Sequence[str]) -> None:
        self.healthy, self._zeros, self._roots = tuple(healthy), dict.fromkeys(infected, 0.0), tuple(residuals)
        self._residuals, self._entries = Evaluator(residuals), Evaluator(jacobian_entries(residuals, healthy))

    def named(self, point: np.ndarray, parameters: Mapping[str, float]) -> dict[str, float]:
        return {**parameters, **self._zeros, **dict(zip(self.healthy, point.tolist(), strict=True))}

    def jacobian(self, point: np.ndarray, parameters: Mapping[str, float]) -> np.ndarray:
        return self._entries(self.named(point, parameters)).reshape(len(point), len(point))

    def __call__(self, start: np.ndarray, parameters: Mapping[str, float], near: bool = False) -> np.ndarray:
        """If the start is `near` the answer, the steps are long from the first."""
        point, peak, step = start.copy(), np.abs(start), None
        for _ in range(_STEPS):
            checkpoint()
            named = self.named(point, parameters)
            rates, matrix = self._residuals(named), self.jacobian(point, parameters)
            if (np.abs(rates) <= 4 * rounding_error(self._roots, named)).all():
                return point
            if not (np.isfinite(rates).all() and np.isfinite(matrix).all()):
                break
            values = np.linalg.eigvals(matrix)
            if not (speeds := np.abs(values)[np.abs(values) > _NEUTRAL * np.abs(values).max()]).size:
                speeds = np.ones(1)
            step = min(4 * step if step else np.inf if near else 0.1 / speeds.max(), _LONGEST_STEP / speeds.min())
            if (growth := values.real[values.imag == 0].max(initial=0)) > _NEUTRAL * speeds.max():
                step = min(step, 0.5 / growth)  # a longer one would lead back to an unstable state
            sizes = np.maximum(np.abs(point), 0.01 * peak.max()) if peak.any() else np.inf
            while True:
                change = np.linalg.solve(np.eye(len(point)) / step - matrix, rates)
                if not (np.abs(change) > _STRIDE * sizes).any():
                    break
                step /= 3
            point = point + change
            peak = np.maximum(peak, np.abs(point))
            point[np.abs(point) < _ZERO * peak] = 0
            if (np.abs(change) <= 4e-16 * np.abs(point)).all() and step * speeds.min() > 1:
                return point
        raise InputError(
            "Without infection the other compartments do not come to rest from these starts, so there is no "
            "disease-free state. Check 'infected', or set 'initial' to that state.",
            "/infected",
        )
