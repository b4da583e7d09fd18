"""The sizes that the searches share. A difference is a share of whatever it is measured against."""

import math

from kernels.numerics.rounding import TINY

RESOLUTION = 1e-5  # a difference that ill conditioning explains, as where two curves cross
NEARBY = 1e-3  # a real difference, but so small that one thing stands for the other
GENERIC = 0.618  # a share of an interval that is off the round numbers, at which special things tend to lie
LARGEST_LOG = -math.log(TINY)  # keeps an exponential finite
