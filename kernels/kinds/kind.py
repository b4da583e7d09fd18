"""What a kind of system says about itself. Other code asks this, and never branches on a kind's name."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np

from kernels.expressions.tree import ONE, ZERO, Expr
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum

KindName = Literal["map", "ode", "caputo", "fractional-map", "atangana-baleanu", "caputo-fabrizio"]


class Kind(ABC):
    name: KindName
    left_side: str  # how an equation starts in text, from the `variable` and its `order`
    latex_left_side: str  # the same, typeset
    methods: tuple[str, ...]  # those that a request may name; none where time is discrete
    discrete = False  # whether time counts iterations
    next_state = False  # whether an equation gives the next state, and not a rate that is 0 at rest
    memory = False  # whether the kind has an order
    order_limit = 1.0  # orders are at most 1, or else below this
    normalized = False  # whether the kind has a `normalization`

    def integral_form(self, order: Expr, normalization: Expr) -> tuple[Expr, Expr, Expr]:
        """a, b and q in x = x(0) + a·f + b·I^q f, where I^q is the integral of order q."""
        return ZERO, ONE, order

    @abstractmethod
    def spectrum(self, linear: Linearisation) -> Spectrum:
        """The kind's own test of an equilibrium's stability."""

    @abstractmethod
    def symbol(self, s: Any, order: Any, normalization: Any = 1.0) -> Any:
        """The eigenvalue of the residual's Jacobian whose mode is exp(st). The arguments broadcast."""

    @abstractmethod
    def frequency(self, value: complex, order: float, normalization: float = 1.0) -> float:
        """The ω ≥ 0 for which `symbol(iω)` is the Jacobian's eigenvalue `value`, on the stable region's edge."""

    def region(self, order: float, normalization: float) -> tuple[np.ndarray, bool] | None:
        """The edge of the stable eigenvalues and whether they lie inside it. None for a wedge or the circle."""
        return None

    def __repr__(self) -> str:
        return self.name
