"""The request fields that choose among a system's variables and a network's nodes."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag

from kernels.errors import InputError, within
from kernels.expressions.names import spelling
from kernels.systems.system import System
from service.schema import Index, Scalar, unboxed


def _node_shape(value: Any) -> str:
    return "<name>" if isinstance(unboxed(value), str) else "<number>"


Node = Annotated[
    Annotated[Index, Tag("<number>")] | Annotated[Scalar[Literal["highest-degree"]], Tag("<name>")],
    Discriminator(_node_shape),
]


def node_number(system: System, node: int | str) -> int:
    if system.coupling is None:
        raise InputError("Only a network has nodes. Remove this field.")
    if isinstance(node, str):
        return system.coupling.graph.hub()
    if node >= system.nodes:
        raise InputError(f"Nodes are numbered from 0 to {system.nodes - 1}. Choose one of those.")
    return node


def rows_of(system: System, variable: str, nodes: list[int] | None) -> list[int]:
    """The rows that a name stands for: one state or term, or a node's variable at `nodes` (by default, at all)."""
    of_node = [spelling(name) for name in system.variables]
    if system.coupling and spelling(variable) in of_node:
        first = of_node.index(spelling(variable)) * system.nodes
        return [first + node for node in (range(system.nodes) if nodes is None else nodes)]
    return [system.shown_row(variable)]


def one_row(system: System, variable: str | None, node: int | str | None = None) -> int:
    """By default, the first variable at node 0."""
    with within("node"):
        number = 0 if node is None else node_number(system, node)
    with within("variable"):
        row = rows_of(system, variable or system.variables[0], [number])[0]
        if node is not None and row % system.nodes != number:
            raise InputError(f"'{variable}' is not at node {number}. Give the plain name, or leave 'node' out.")
    return row


def chosen_rows(system: System, variables: list[str] | None, nodes: Sequence[int | str] | None) -> list[int]:
    with within("nodes"):
        numbers = list(dict.fromkeys(node_number(system, node) for node in nodes)) if nodes else None
    rows: dict[int, None] = {}
    for index, variable in enumerate(dict.fromkeys(variables or system.variables)):
        with within("variables", index):
            rows |= dict.fromkeys(rows_of(system, variable, numbers))
    return list(rows)
