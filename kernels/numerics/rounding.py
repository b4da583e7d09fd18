"""The sizes that floating-point arithmetic itself sets. A threshold that guards against rounding is one of these."""

import math
import sys

EPSILON = sys.float_info.epsilon
ROUNDING = 4 * EPSILON  # relative error of a few operations
ACCUMULATED_ROUNDING = 512 * EPSILON  # relative error of a long sum, or of a small factorisation: about 1e-13
HALF_PRECISION = math.sqrt(EPSILON)  # what is left of a double root, a minimum's place or a forward difference

TINY = 1e-300  # keeps a divisor or a logarithm finite, and is too small to matter otherwise
HUGE = 1e100  # stands in for ∞ where a value must still be squared or cubed
