"""A written model as typed equations, as text that reads back, and as LaTeX."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from kernels.expressions.printing import as_latex, as_text, latex_name
from kernels.expressions.tree import ONE, Expr, const
from kernels.pacing import checkpoint
from kernels.reading.source import Quantity
from kernels.systems.events import Event
from kernels.systems.written import Written


def as_fields(written: Written) -> dict[str, Any]:
    """Without the fields that it does not use."""
    taken = {*written.equations, *written.parameters, *written.definitions}

    def text(tree: Expr) -> str:
        checkpoint()
        return as_text(tree, taken)

    def quantity(tree: Expr) -> Quantity:
        return tree.value if tree.op == "const" else text(tree)

    def each(trees: Mapping[str, Expr]) -> dict[str, Quantity]:
        return {key: quantity(tree) for key, tree in trees.items()}

    def described(event: Event) -> dict[str, Any]:
        fields = trigger(event) | {"set": {x: text(tree) for x, tree in event.assignments}}
        return fields | {"at_start": True} if event.at_start else fields

    def trigger(event: Event) -> dict[str, Any]:
        if event.when is not None:
            return {"when": text(event.when)}
        return {"every": quantity(event.every)} if event.every else {"at": [*map(quantity, event.at)]}

    orders, turns = each(written.orders), set(written.angles.values()) == {2 * math.pi}
    optional = {
        "order": next(iter(orders.values())) if len(set(orders.values())) == 1 else orders,
        "normalization": written.normalization and quantity(written.normalization),
        "definitions": {
            f"{key}({', '.join(one.arguments)})" if one.arguments else key: text(one.body)
            for key, one in written.definitions.items()
        },
        "history": each(written.history),
        "events": list(map(described, written.events)),
        "angles": list(written.angles) if turns else dict(written.angles),
    }
    return {
        "kind": written.kind.name,
        "equations": {variable: text(tree) for variable, tree in written.equations.items()},
        **{field: value for field, value in optional.items() if value},
        "parameters": each(written.parameters),
        "initial": each(written.initial),
    }


def as_model_text(written: Written) -> str:
    fields = as_fields(written)

    def shown(value: Quantity) -> str:
        return value if isinstance(value, str) else as_text(const(value))

    def assignments(values: Mapping[str, Quantity], left: str = "{}") -> list[str]:
        return [f"{left.format(key)} = {shown(value)}" for key, value in values.items()]

    lines = assignments(fields.get("definitions", {}))
    for variable, text in fields["equations"].items():
        order = as_text(written.orders.get(variable, ONE))
        order = order if re.fullmatch(r"[0-9.]+|[^\W\d]\w*", order) else f"{{{order}}}"
        lines.append(f"{written.kind.left_side.format(variable=variable, order=order)} = {text}")
    for event in fields.get("events", ()):
        (word, trigger), (_, values), *at_start = event.items()
        moments = ", ".join(map(shown, trigger)) if word == "at" else shown(trigger)
        lines.append(f"{word} {moments}{' (at start)' if at_start else ''}: {', '.join(assignments(values))}")
    angles = fields.get("angles", [])
    for field, parts in (
        ("history", assignments(fields.get("history", {}))),
        ("angles", angles if isinstance(angles, list) else assignments(angles)),
        ("normalization", [shown(fields["normalization"])] if "normalization" in fields else []),
    ):
        if parts:
            lines.append(f"{field}: {', '.join(parts)}")
    lines += _wrapped(assignments(fields["parameters"])) + _wrapped(assignments(fields["initial"], "{}(0)"))
    return "\n".join(lines) + "\n"


def _wrapped(parts: list[str], width: int = 72) -> list[str]:
    lines: list[str] = []
    for part in parts:
        if lines and len(lines[-1]) + len(part) < width:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return lines


def latex_rows(written: Written) -> Iterator[tuple[str, str]]:
    """The two sides of each equation, definition, event and history. The second starts with its sign."""
    for variable, tree in written.equations.items():
        checkpoint()
        order = as_latex(written.orders.get(variable, ONE))
        left = written.kind.latex_left_side.format(variable=latex_name(variable), order=order)
        yield left, f"= {as_latex(tree)}"
    for key, definition in written.definitions.items():
        checkpoint()
        arguments = ", ".join(map(latex_name, definition.arguments))
        yield latex_name(key) + (f"({arguments})" if arguments else ""), f"= {as_latex(definition.body)}"
    for parameter, tree in written.parameters.items():
        if tree.names:
            yield latex_name(parameter), f"= {as_latex(tree)}"
    for event in written.events:
        if event.when is not None:
            trigger = rf"\text{{when }} {as_latex(event.when)}"
        elif event.every is not None:
            trigger = rf"\text{{every }} {as_latex(event.every)}"
        else:
            trigger = rf"\text{{at }} t = {', '.join(map(as_latex, event.at))}"
        if event.at_start:
            trigger += r" \text{ (at start)}"
        for variable, tree in event.assignments:
            yield latex_name(variable), rf"\leftarrow {as_latex(tree)} \quad {trigger}"
    for variable, tree in written.history.items():
        yield f"{latex_name(variable)}(t)", rf"= {as_latex(tree)} \quad \text{{for }} t < 0"
    if written.normalization is not None:
        yield r"\text{normalization}", f"= {as_latex(written.normalization)}"
