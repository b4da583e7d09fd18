"""What the results of `equilibria` and `thresholds` share."""

from typing import TypedDict

import numpy as np

from kernels.equilibria.field import Field
from kernels.expressions.evaluate import evaluate, value_of
from kernels.expressions.printing import as_text
from kernels.expressions.tree import TIME
from kernels.notices import Notice, note
from kernels.systems.observed import at_present


class TotalData(TypedDict):
    expression: str
    """With delays it may add `integral(flow, t - delay, t)`, which is what is in transit."""
    weights: dict[str, float]
    value: float
    """At the start. Every equilibrium that is given has this value."""


def term_values(field: Field, points: np.ndarray) -> dict[str, np.ndarray]:
    """The model's named terms at rows of states."""
    terms = {key: term for key, term in field.system.terms.items() if "t" not in term.names}
    return dict(zip(terms, evaluate(at_present(list(terms.values())), field.values_at(points)), strict=True))


def described_totals(field: Field) -> list[TotalData]:
    """At the field's parameters."""
    if not field.totals:
        return []
    described, parameters = list[TotalData](), field.system.parameters
    for each in field.totals:
        weights = dict(zip(each.weights, evaluate(list(each.weights.values()), parameters).tolist(), strict=True))
        text = " ".join(
            f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.12g}*'}{variable}"
            for variable, weight in weights.items()
        )
        for lag, flow in each.transit:
            text += f" + integral({as_text(flow, parameters)}, {as_text(TIME - lag, parameters)}, t)"
        value = value_of(each.at_start(field.starts), parameters)
        described.append({"expression": text.removeprefix("+ "), "weights": weights, "value": float(value)})
    return described


def totals_notices(totals: list[TotalData], constant: bool = True) -> list[Notice]:
    """`constant` says that the totals' values are the same throughout the result."""
    if not totals:
        return []
    listed = ", ".join(
        f"{each['expression']} = {each['value']:.9g}" if constant else each["expression"] for each in totals
    )
    text = f"The equations conserve {listed}, so only equilibria that agree with the start are given."
    return [note("conserved-total", text)]
