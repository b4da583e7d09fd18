"""The sizes that floating-point arithmetic itself sets. A threshold that guards against rounding is one of these."""

import math
import sys

EPSILON = sys.float_info.epsilon
ROUNDING = 4 * EPSILON  # relative error of a few operations
ACCUMULATED_ROUNDING = 512 * EPSILON  # relative error of a long sum, or of a small factorisation: about 1e-13
ROOT_ROUNDING = 1e-12  # relative error that rounding leaves in a root, once an iteration has converged
NEGLIGIBLE = 1e-9  # a share that is clear of all such rounding, and still too small to mean anything in a model
HALF_PRECISION = math.sqrt(EPSILON)  # what is left of a double root, a minimum's place or a forward difference

TINY = 1e-300  # keeps a divisor or a logarithm finite, and is too small to matter otherwise
HUGE = 1e100  # stands in for ∞ where a value must still be squared or cubed


def to_digits(value: float, digits: int = 12) -> float:
    """The nearest number with so many significant decimal digits. The default drops what rounding has added."""
    return float(f"{value:.{digits}g}")
