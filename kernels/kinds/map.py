"""Maps: x(n + 1) = f(x(n))."""

from kernels.kinds.kind import Kind


class Map(Kind):
    name = "map"
    left_side = "{variable}(n+1)"
    methods = ()
    discrete = True
    next_state = True
