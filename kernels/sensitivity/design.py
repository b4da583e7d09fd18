"""Saltelli's design: two samples A and B of the inputs, and for each input i the sample A with column i from B.

Together, A and B are scrambled Sobol points in twice as many dimensions as there are inputs.
"""

import math

import numpy as np


def sobol_samples(spans: np.ndarray, integer: np.ndarray, count: int, seed: int) -> np.ndarray:
    """[A or B, row, input], uniform over the `spans`, which are [input, (low, high)]."""
    from scipy.stats import qmc  # slow to import

    low, high = spans.T
    points = qmc.Sobol(2 * len(spans), rng=seed).random_base2(math.ceil(math.log2(count)))[:count]
    values = low + (high - low + integer) * points.reshape(count, 2, -1).swapaxes(0, 1)
    return np.where(integer, np.floor(values), values)


def saltelli_design(samples: np.ndarray) -> np.ndarray:
    """[sample, row, input]: A, B, and then the mixed sample of each input."""
    first, second = samples
    return np.concatenate([samples, np.where(np.eye(first.shape[1], dtype=bool)[:, None], second, first)])
