"""The level of every interval: 95%, with equal tails."""

TAIL = 0.025
NORMAL_QUANTILE = 1.959963984540054
