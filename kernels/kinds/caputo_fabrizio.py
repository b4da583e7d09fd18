"""The Caputo-Fabrizio derivative: x = x(0) + (1 − α)/B · f + α/B · ∫ f."""

from kernels.expressions.tree import ONE, Expr
from kernels.kinds.kind import Kind


class CaputoFabrizio(Kind):
    name = "caputo-fabrizio"
    left_side = "CF^{order} {variable}"
    methods = ("adaptive",)
    memory = True
    normalized = True

    def integral_form(self, order: Expr, normalization: Expr) -> tuple[Expr, Expr, Expr]:
        return (1 - order) / normalization, order / normalization, ONE
