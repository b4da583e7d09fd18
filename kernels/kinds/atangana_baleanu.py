"""The Atangana-Baleanu derivative, in the Caputo sense: x = x(0) + (1 − α)/B · f + α/B · I^α f."""

from kernels.kinds.nonsingular import Nonsingular, Order


class AtanganaBaleanu(Nonsingular):
    name = "atangana-baleanu"
    left_side = "ABC^{order} {variable}"
    latex_left_side = r"{{}}^{{\mathrm{{ABC}}}}D^{{{order}}} {variable}"

    def integral_order(self, order: Order) -> Order:
        return order
