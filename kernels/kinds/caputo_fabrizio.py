"""The Caputo-Fabrizio derivative: x = x(0) + (1 − α)/B · f + α/B · ∫ f."""

from kernels.expressions.tree import ONE, Expr
from kernels.kinds.nonsingular import Nonsingular, Order


class CaputoFabrizio(Nonsingular):
    name = "caputo-fabrizio"
    left_side = "CF^{order} {variable}"
    latex_left_side = r"{{}}^{{\mathrm{{CF}}}}D^{{{order}}} {variable}"

    def integral_order(self, order: Order) -> Order:
        return ONE if isinstance(order, Expr) else 1.0
