"""The expressions that make up a linearisation, however they are then evaluated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels.equilibria.residuals import at_rest
from kernels.equilibria.totals import Total
from kernels.expressions.derivatives import jacobian
from kernels.expressions.tree import ZERO, Expr
from kernels.numerics.rounding import EPSILON
from kernels.spectra.linearisation import Linearisation
from kernels.systems.system import System


class LinearTerms:
    """`slopes` are the Jacobian's entries that are not always 0, and `others` is all else that a test needs."""

    def __init__(
        self, system: System, residuals: Sequence[Expr], entries: Sequence[Expr], totals: Sequence[Total]
    ) -> None:
        """`residuals` still name their delayed values, and `entries` are their whole Jacobian's at rest."""
        variables = system.variables
        self._size, self._shift = len(variables), np.eye(len(variables)) * system.kind.next_state
        self._cells = np.flatnonzero([entry is not ZERO for entry in entries])
        self.slopes = tuple(entry for entry in entries if entry is not ZERO)
        lags = list(dict.fromkeys(delay.lag for delay in system.delays))
        delayed = {
            (lags.index(delay.lag), row, variables.index(delay.variable)): slope
            for row, slopes in enumerate(jacobian(residuals, [delay.name for delay in system.delays]))
            for delay, slope in zip(system.delays, slopes, strict=True)
            if slope is not ZERO
        }
        self._in_transit = any(each.transit for each in totals)
        for each in totals:
            for lag, flow in each.transit:
                for column, slope in enumerate(jacobian([lag * flow], variables)[0]):
                    delayed[lags.index(lag), variables.index(each.pivot), column] = slope
        self._delayed_cells = tuple(np.reshape(list(delayed), (-1, 3)).astype(int).T)
        self._pivots = np.array([variables.index(each.pivot) for each in totals], dtype=int)
        groups = [(system.normalization,), system.orders, lags, at_rest(system, list(delayed.values()))]
        self.others = tuple(expr for group in groups for expr in group)
        self._ends = np.cumsum([len(group) for group in groups])[:-1]

    def matrices(self, slopes: np.ndarray) -> np.ndarray:
        """Jacobians, from values of `slopes` along the last index."""
        full = np.zeros((*slopes.shape[:-1], self._size**2))
        full[..., self._cells] = slopes
        return full.reshape(*slopes.shape[:-1], self._size, self._size)

    def assembled(
        self, matrix: np.ndarray, others: np.ndarray, rounding: np.ndarray | None = None, multiple: bool = False
    ) -> Linearisation:
        """From the residual's Jacobian and the values of `others`."""
        normalization, orders, lags, slopes = np.split(others, self._ends)
        parts = np.zeros((len(lags), *matrix.shape))
        parts[self._delayed_cells] = slopes
        delayed = tuple(zip(lags.tolist(), parts, strict=True))
        if rounding is not None:
            rounding = rounding + EPSILON * self._shift
        whole = Linearisation(matrix + self._shift, (*orders.tolist(),), delayed, normalization[0], rounding, multiple)
        if not len(self._pivots):
            return whole
        if self._in_transit:
            return replace(whole, totals=tuple(self._pivots.tolist()))
        return whole.restricted(matrix[self._pivots] / matrix[self._pivots, self._pivots][:, None], self._pivots)
