"""The level of every interval: 95%, with equal tails."""

from statistics import NormalDist

TAIL = 0.025
NORMAL_QUANTILE = NormalDist().inv_cdf(1 - TAIL)
