"""How close two times may be, as a share of either, and still be told apart. Each margin must exceed the one before."""

TIME_ROUNDING = 1e-14  # what locating a jump, or summing a few steps, leaves of a time's last digits
AT_JUMP = 3e-14  # an output this soon after a jump is at it, though a timed event fires `TIME_ROUNDING` early
LEFT_LIMIT = 1e-13  # a step that ends on a break reads a delayed value from this far before it
SAME_TIME = 1e-12  # an output this close to a step of the clock, or before a jump, counts as at it
