"""The Atangana-Baleanu derivative, in the Caputo sense: x = x(0) + (1 − α)/B · f + α/B · I^α f."""

from kernels.expressions.tree import Expr
from kernels.kinds.kind import Kind


class AtanganaBaleanu(Kind):
    name = "atangana-baleanu"
    left_side = "ABC^{order} {variable}"
    methods = ("adaptive",)
    memory = True
    normalized = True

    def integral_form(self, order: Expr, normalization: Expr) -> tuple[Expr, Expr, Expr]:
        return (1 - order) / normalization, order / normalization, order
