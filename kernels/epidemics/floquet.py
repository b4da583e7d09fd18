"""The growth rate of a linear system with periodic coefficients, x′ = A(t)x: its largest Floquet exponent.

That is log ρ(Φ)/T, where Φ takes x(0) to x(T). Φ is the product of Radau IIA steps, which are found all at once, on a
mesh that has a point at every switch. Factors are divided out as it is formed, so a season may span any range of sizes.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kernels.numerics.linear import solve, spectral_radius
from kernels.numerics.radau import radau_matrix, radau_nodes
from kernels.numerics.rounding import ROOT_ROUNDING, TINY
from kernels.numerics.stacks import batches
from kernels.spectra.linearisation import strong_components

STAGES, FEWEST_STEPS = 5, 128


class Mesh:
    """About `steps` steps over one period. Values on it are at `times`, which are each step's stages in turn.

    Steps end at the `switches`, where values may jump, and at the `cuts`.
    """

    def __init__(self, period: float, switches: Sequence[float], cuts: np.ndarray, steps: int) -> None:
        margin = ROOT_ROUNDING * period
        corners = [0, *switches, period]
        pieces = [(low, high) for low, high in pairwise(corners) if high - low > 100 * margin]
        # A short piece has at least the steps of a sixteenth of the period, so that refining reaches it too.
        counts = [steps * max((b - a) / period, 1 / 16 / len(pieces)) for a, b in pieces]
        # However close two cuts are, the steps between them gain one whenever the mesh is doubled.
        fewest = (steps // FEWEST_STEPS).bit_length()
        edges = [_divided(*piece, cuts, count, fewest) for piece, count in zip(pieces, counts, strict=True)]
        self.period, self.cuts, self.lengths = period, cuts, np.concatenate([np.diff(each) for each in edges])
        stages = [each[:-1, None] + np.diff(each)[:, None] * radau_nodes(STAGES) for each in edges]
        for each in stages:
            each[-1, -1] -= margin  # so that it sees its own side of the switch
        self.times = np.concatenate(stages).ravel()

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Over the period, of values as [time, …]."""
        return np.tensordot(np.outer(self.lengths, radau_matrix(STAGES)[-1]).ravel(), values, 1) / self.period

    def growth(self, matrices: np.ndarray) -> float:
        """From A as [time, row, column]. Each irreducible block has its own rate, which no other's can swamp."""
        links = (matrices != 0).any(axis=0)
        blocks = strong_components(links.tobytes(), len(links))
        return float(np.max([self._block_growth(matrices[:, rows[:, None], rows]) for rows in blocks]))

    def _block_growth(self, matrices: np.ndarray) -> float:
        if (size := matrices.shape[1]) == 1:
            return self.mean(matrices).item()
        scaled = matrices.reshape(-1, STAGES, size, size) * self.lengths[:, None, None, None]
        factors, logarithm = np.concatenate([_steps(scaled[part]) for part in batches(len(scaled), STAGES * size)]), 0.0
        while len(factors) > 1:
            paired = len(factors) // 2 * 2
            factors = np.concatenate([factors[1:paired:2] @ factors[:paired:2], factors[paired:]])
            sizes = np.abs(factors).max(axis=(1, 2), keepdims=True) + TINY
            factors, logarithm = factors / sizes, logarithm + np.log(sizes).sum()
        return (logarithm + math.log(spectral_radius(factors[0]) + TINY)) / self.period


def _divided(low: float, high: float, cuts: np.ndarray, count: float, fewest: int) -> np.ndarray:
    """The edges of `count` steps or more, with at least the `fewest` from one cut to the next."""
    inside = cuts[(low < cuts) & (cuts < high)]
    if not inside.size:
        return np.linspace(low, high, 1 + math.ceil(count))
    outline = np.hstack([low, inside, high])
    counts = np.maximum(np.ceil(count * np.diff(outline) / (high - low)), fewest)
    return np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), outline)


def _steps(scaled: np.ndarray) -> np.ndarray:
    """The matrix of each step, from hA as [step, stage, row, column]. It is the last of Xᵢ = I + Σ aᵢⱼ hAⱼ Xⱼ."""
    size = scaled.shape[-1]
    coupling = np.einsum("ij,kjab->kiajb", radau_matrix(STAGES), scaled).reshape(len(scaled), STAGES * size, -1)
    return solve(np.eye(STAGES * size) - coupling, np.tile(np.eye(size), (1, STAGES, 1)))[:, -size:]
