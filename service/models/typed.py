"""Typed equations."""

import re
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from kernels.errors import InputError
from kernels.systems.system import System
from kernels.systems.typed import typed
from service.models.base import ModelSpec
from service.models.builder import Builder
from service.schema import Named, Number, Scalar, Text, unboxed


def _one_order(value: Any) -> str:
    value = unboxed(value)
    return "<name>" if isinstance(value, str) and not re.match(r"[-+.0-9]", value) else "<number>"


Order = Annotated[Annotated[Number, Tag("<number>")] | Annotated[Text, Tag("<name>")], Discriminator(_one_order)]
Orders = Annotated[
    Annotated[Order, Tag("<one>")] | Annotated[Named[Order], Tag("<object>")],
    Discriminator(lambda value: "<object>" if isinstance(value, dict) else "<one>"),
]


class TypedModel(ModelSpec):
    """Equations as text. `t` is time, `pi` is built in, and `^` and `**` are powers."""

    kind: Scalar[Literal["map", "ode", "caputo"]]
    equations: Named[Text]
    """For each variable, its next value (a map) or its derivative (a flow)."""
    order: Orders | None = None
    """For `caputo`: a number in (0, 1], a parameter's name, or an object with one of those per variable."""

    def construct_system(self, builder: Builder) -> System:
        if not self.equations:
            raise InputError('Give at least one equation, as in {"x": "r*x*(1-x)"}.', "/equations")
        if self.kind == "caputo" and self.order is None:
            raise InputError("A caputo model needs an order: a number in (0, 1] or a parameter's name.", "/order")
        if self.kind != "caputo" and self.order is not None:
            raise InputError("Only a caputo model has an order. Remove it, or set 'kind' to caputo.", "/order")
        builder.allow_variables(len(self.equations), "/equations")
        builder.limits.require("max_model_terms", len(self.parameters), "parameters", "Use fewer", "/parameters")
        order = 1.0 if self.order is None else self.order
        return typed(self.kind, self.equations, self.parameters, order=order, read=builder.parse)
