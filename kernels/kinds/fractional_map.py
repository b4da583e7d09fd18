"""Caputo differences: x(n) = x(0) + Σ w(n − 1 − j) f(x(j)) over j < n, where w(k) = Γ(k + α)/(Γ(α) k!)."""

from kernels.kinds.kind import Kind


class FractionalMap(Kind):
    name = "fractional-map"
    left_side = "Delta^{order} {variable}"
    methods = ()
    discrete = True
    memory = True
