"""A system near an equilibrium, as matrices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from kernels.numerics.rounding import EPSILON


@dataclass(frozen=True)
class Linearisation:
    matrix: np.ndarray  # the Jacobian, with every delayed value moving as the present one does
    orders: tuple[float, ...] = ()  # none for a map
    delayed: tuple[tuple[float, np.ndarray], ...] = ()  # each delay, and the part of `matrix` that acts after it
    normalization: float = 1.0
    rounding: np.ndarray | None = None  # how far rounding may have moved each entry of `matrix`
    multiple: bool = False  # whether the equilibrium is known to be a multiple root
    # Rows that hold the slopes of a conserved total in place of an equation. Their delayed parts are in transit, and
    # so are spread evenly over the delay. In the characteristic matrix they take the place of a root at 0.
    totals: tuple[int, ...] = ()

    @property
    def mixed(self) -> bool:
        return len(set(self.orders)) > 1

    def blocks(self) -> list[Linearisation]:
        """The irreducible blocks, whose variables feed back on each other. Each has its own modes and time scale."""
        links = self.matrix != 0
        for _, part in self.delayed:
            links = links | (part != 0)
        groups = strong_components(links.tobytes(), len(links))
        return [self] if len(groups) == 1 else [self._part(rows) for rows in groups]

    def _part(self, rows: np.ndarray) -> Linearisation:
        cells = rows[:, None], rows
        return Linearisation(
            self.matrix[cells],
            tuple(self.orders[row] for row in rows) if self.orders else (),
            tuple((lag, part[cells]) for lag, part in self.delayed),
            self.normalization,
            None if self.rounding is None else self.rounding[cells],
            totals=tuple(np.flatnonzero(np.isin(rows, self.totals)).tolist()) if self.totals else (),
        )

    def balanced(self) -> Linearisation:
        """In the units that make rows and columns alike in size, which leaves the modes as they are."""
        units = balancing_units(np.abs(self.matrix) + sum(np.abs(part) for _, part in self.delayed))
        ratios = units / units[:, None]
        return replace(
            self,
            matrix=self.matrix * ratios,
            delayed=tuple((lag, part * ratios) for lag, part in self.delayed),
            rounding=None if self.rounding is None else self.rounding * ratios,
        )

    def without_totals(self) -> Linearisation:
        """The equations alone, restricted to the disturbances that keep the totals' weighted sums."""
        if not self.totals:
            return self
        pivots = np.array(self.totals)
        weights = (self.matrix - sum(part for _, part in self.delayed))[pivots]
        plain = replace(self, totals=(), multiple=False)
        return plain.restricted(weights / weights[range(len(pivots)), pivots][:, None], pivots)

    def restricted(self, weights: np.ndarray, pivots: np.ndarray) -> Linearisation:
        """To the disturbances that change no total. Total i has the weight 1 at `pivots[i]`, and 0 at the others."""
        free = np.delete(np.arange(len(self.matrix)), pivots)

        def within(matrix: np.ndarray, factors: np.ndarray) -> np.ndarray:
            with np.errstate(invalid="ignore"):  # an infinite slope must not spread through weights of 0
                spread = np.where(factors != 0, matrix[free[:, None], pivots][:, :, None] * factors, 0)
                return matrix[free[:, None], free] + spread.sum(axis=1)

        factors = -weights[:, free]
        rounding = EPSILON * np.abs(self.matrix) + (0 if self.rounding is None else self.rounding)
        return replace(
            self,
            matrix=within(self.matrix, factors),
            orders=tuple(self.orders[row] for row in free) if self.orders else (),
            delayed=tuple((lag, within(part, factors)) for lag, part in self.delayed),
            rounding=within(rounding, np.abs(factors)),
        )


def mean_delay_factor(z: np.ndarray | complex) -> np.ndarray:
    """(1 − e^(−z))/z, the mean of e^(−su) over a delay τ, where z = sτ."""
    return np.where(z == 0, 1, -np.expm1(-z) / np.where(z == 0, 1, z))


def balancing_units(matrix: np.ndarray) -> np.ndarray:
    """Powers of 2, u, for which the rows and columns of matrix[i, j]·u[j]/u[i] have like norms."""
    from scipy.linalg.lapack import dgebal  # slow to import, and most requests never need it

    if len(matrix) < 2 or not np.isfinite(matrix).all():
        return np.ones(len(matrix))
    return dgebal(matrix, scale=1, permute=0)[3]


@lru_cache(256)
def strong_components(links: bytes, size: int) -> list[np.ndarray]:
    reach = np.frombuffer(links, dtype=bool).reshape(size, size) | np.eye(size, dtype=bool)
    for _ in range(size.bit_length()):
        reach = reach.astype(float) @ reach > 0
    leaders = (reach & reach.T).argmax(axis=1)
    return [np.flatnonzero(leaders == leader) for leader in np.unique(leaders)]
