"""A field with some parameters set free, compiled for work on one point at a time."""

from collections.abc import Sequence

import numpy as np

from kernels.compiler.model import PointFunction
from kernels.equilibria.field import Field
from kernels.expressions.derivatives import jacobian_entries
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum


class Family:
    """A point is the state followed by the free parameters."""

    def __init__(self, field: Field, free: Sequence[str]) -> None:
        self.field, self.free = field, tuple(free)
        parts = field.linear_terms
        groups = [field.residuals, parts.slopes, jacobian_entries(field.residuals, self.free), parts.others]
        ends = np.cumsum([0, *map(len, groups)]).tolist()
        self._residual, self._slopes, self._drifts, self._others = map(slice, ends, ends[1:])
        fixed = {key: value for key, value in field.system.parameters.items() if key not in self.free}
        self._function = PointFunction(sum(groups, ()), (*field.system.variables, *self.free), fixed)

    def at(self, points: np.ndarray) -> Field:
        """The field with the parameters of one point, or of each row."""
        return self.field.at(dict(zip(self.free, points.T[self.field.size :], strict=True)))

    def evaluated(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual, and its Jacobian by the state and the free parameters."""
        values = self._function(point)
        by_state = self.field.linear_terms.matrices(values[self._slopes])
        return values[self._residual], np.concatenate([by_state, values[self._drifts].reshape(len(by_state), -1)], 1)

    def rounding(self, points: np.ndarray) -> np.ndarray:
        """The rounding in the Jacobian at each row. It is slow to find, so near points share it."""
        return self.at(points).jacobian_rounding(points[:, : self.field.size])

    def linearisation(self, point: np.ndarray, rounding: np.ndarray | None = None) -> Linearisation:
        values, parts = self._function(point), self.field.linear_terms
        if np.isnan(values[self._slopes]).any():
            return self.at(point).linearisation(point[: self.field.size])
        return parts.assembled(parts.matrices(values[self._slopes]), values[self._others], rounding)

    def spectrum(self, point: np.ndarray, rounding: np.ndarray | None = None) -> Spectrum:
        return self.field.system.kind.spectrum(self.linearisation(point, rounding))
