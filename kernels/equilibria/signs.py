"""The variables that the equations keep non-negative, as they do populations and concentrations.

A flow keeps to x ≥ 0 if fᵢ ≥ 0 wherever xᵢ = 0 there, and a map if fᵢ ≥ 0 throughout. That is tested on samples, which
is enough, since it only decides which equilibria come first.
"""

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.residuals import at_rest
from kernels.expressions.evaluate import Evaluator
from kernels.numerics.rounding import NEGLIGIBLE

_SAMPLES, _DECADES = 100, 3


def out_of_reach(field: Field, points: np.ndarray) -> np.ndarray:
    """Which points are negative in a variable that starts at 0 or above, and stays there."""
    negative = points < -NEGLIGIBLE * field.scales
    return (negative & _kept_non_negative(field)).any(axis=1) if negative.any() else negative.any(axis=1)


def _kept_non_negative(field: Field) -> np.ndarray:
    """The largest set that keeps its sign, whatever the other variables do."""
    system, random, shape = field.system, np.random.RandomState(0), (_SAMPLES, 1, field.size)
    equations, rows = Evaluator(at_rest(system, system.equations)), np.arange(field.size)
    sizes, signs = field.scales * 10 ** random.uniform(-_DECADES, _DECADES, shape), random.choice([-1, 1], shape)
    faces = np.ones((field.size, field.size)) if system.kind.next_state else 1 - np.eye(field.size)
    kept = (np.array(system.initial) >= 0) & [x not in field.angles for x in system.variables]
    while True:
        values = equations(field.values_at(sizes * np.where(kept, 1, signs) * faces))  # [equation, sample, face]
        if not (lost := kept & (values[rows, :, rows] < 0).any(axis=1)).any():
            return kept
        kept &= ~lost
