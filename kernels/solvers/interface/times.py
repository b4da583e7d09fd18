"""How close two times may be, as a share of either, and still be told apart. Each margin must exceed the one before."""

from kernels.numerics.rounding import ACCUMULATED_ROUNDING, ROUNDING

TIME_ROUNDING = 12 * ROUNDING  # of a time after a few steps, or at a located jump: about 1e-14
AT_JUMP = 3 * TIME_ROUNDING  # an output this soon after a jump is at it; a timed event fires one rounding early
LEFT_LIMIT = ACCUMULATED_ROUNDING  # a step that ends on a break reads a delayed value from this far before it
SAME_TIME = 10 * LEFT_LIMIT  # an output this close to a step of the clock, or before a jump, counts as at it
