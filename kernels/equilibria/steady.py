"""What the results of `equilibria` and `thresholds` share."""

import numpy as np

from kernels.equilibria.field import Field
from kernels.equilibria.residuals import at_rest
from kernels.expressions.evaluate import evaluate
from kernels.notices import Notice, note
from kernels.plan import Tree


def term_values(field: Field, points: np.ndarray) -> dict[str, np.ndarray]:
    """The model's named terms at rows of states."""
    terms = {key: term for key, term in field.system.terms.items() if "t" not in term.names}
    return dict(zip(terms, evaluate(at_rest(field.system, list(terms.values())), field.named(points)), strict=True))


def described_totals(field: Field) -> list[Tree]:
    """At the field's parameters."""
    if not field.totals:
        return []
    described, parameters = [], field.system.parameters
    starts = evaluate(list(field.starts.values()), parameters)
    for each in field.totals:
        weights = dict(zip(each.weights, evaluate(list(each.weights.values()), parameters).tolist(), strict=True))
        text = " ".join(
            f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.12g}*'}{variable}"
            for variable, weight in weights.items()
        )
        value = sum(weights.get(variable, 0) * start for variable, start in zip(field.starts, starts, strict=True))
        described.append({"expression": text.removeprefix("+ "), "weights": weights, "value": float(value)})
    return described


def totals_notes(totals: list[Tree], constant: bool = True) -> list[Notice]:
    """`constant` says that the totals' values are the same throughout the result."""
    if not totals:
        return []
    listed = ", ".join(each["expression"] + f" = {each['value']:.9g}" * constant for each in totals)
    return [
        note(
            "conserved-total",
            f"The equations conserve {listed}, so only equilibria that agree with the start are given.",
        )
    ]
