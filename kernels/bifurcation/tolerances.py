"""The sizes that the searches share. A difference is a share of whatever it is measured against."""

import math

from kernels.numerics.rounding import TINY

NOISE = 1e-7  # an entry of a tangent, or a test function, that may be only its own error
VANISHING = 1e-6  # clear of that error, and still as good as 0
RESOLUTION = 1e-5  # a difference that ill conditioning explains, as where two curves cross
SAME = 1e-4  # clear of that too: two values that were found in different ways are one
NEARBY = 1e-3  # a real difference, but so small that one thing stands for the other
GENERIC = 0.618  # a share of an interval that is off the round numbers, at which special things tend to lie
UNBOUNDED = 1e6  # times its usual size: a cycle or a curve that grows so far has left for infinity
LARGEST_LOG = -math.log(TINY)  # keeps an exponential finite
