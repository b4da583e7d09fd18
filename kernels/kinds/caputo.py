"""Caputo derivatives of order α in (0, 2): x = x(0) + I^α f, with t·x′(0) added above 1."""

from kernels.kinds.kind import Kind


class Caputo(Kind):
    name = "caputo"
    left_side = "D^{order} {variable}"
    methods = ("adaptive", "pece", "implicit", "rk4")
    first_release_method = "pece"
    memory = True
    order_limit = 2.0
