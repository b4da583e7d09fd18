"""Ordinary differential equations: x′ = f(x)."""

from kernels.kinds.kind import Kind


class Ode(Kind):
    name = "ode"
    left_side = "d{variable}/dt"
    methods = ("adaptive", "rk4", "pece", "implicit")
    first_release_method = "rk4"
