"""How the nodes of a network act on each other."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kernels.errors import InputError
from kernels.expressions.tree import Expr, const, name, substitute, total
from kernels.systems.graphs import Graph
from kernels.systems.system import System

MOST_FLAT_STATES = 128


@dataclass(frozen=True, eq=False)
class Coupling:
    """With the graph's Laplacian L, a map takes X ← (I − strength·L) F(X), and a flow adds −strength·L X."""

    graph: Graph
    strength: Expr  # in the system's parameters
    coupled: tuple[bool, ...]  # for each variable of a node
    noise: np.ndarray  # [variable, node]: the relative offsets of the nodes' starts
    node_parameters: Mapping[str, np.ndarray]  # in place of the shared values

    @property
    def nodes(self) -> int:
        return self.graph.nodes


def flatten(system: System, purpose: str) -> System:
    """The same system with every node's equations written out. `purpose` names what needs that, for the refusal."""
    coupling = system.coupling
    if coupling is None:
        return system
    if len(system.initial) > MOST_FLAT_STATES:
        raise InputError(
            f"{purpose} is limited to networks of {MOST_FLAT_STATES} variables in all, and this one has "
            f"{len(system.initial):,}. Use at most {MOST_FLAT_STATES // len(system.variables)} nodes."
        )
    by_node = [_at_node(system, coupling, node) for node in range(coupling.nodes)]
    equations: list[Expr] = []
    orders: list[Expr] = []
    for row, variable in enumerate(system.variables):
        own = [at_node[row] for at_node in by_node]
        if coupling.coupled[row]:
            shared = own if system.kind.next_state else [name(f"{variable}_{node}") for node in range(coupling.nodes)]
            pulls = _laplacian(coupling, shared)
            own = [equation - coupling.strength * pull for equation, pull in zip(own, pulls, strict=True)]
        equations += own
        orders += [at_node[len(system.variables) + row] for at_node in by_node if system.orders]
    return replace(system, variables=system.states, equations=tuple(equations), orders=tuple(orders), coupling=None)


def _at_node(system: System, coupling: Coupling, node: int) -> tuple[Expr, ...]:
    """One node's equations, followed by its orders."""
    renamed = {variable: name(f"{variable}_{node}") for variable in system.variables}
    fixed = {parameter: const(values[node]) for parameter, values in coupling.node_parameters.items()}
    return substitute(system.equations + system.orders, renamed | fixed)


def _laplacian(coupling: Coupling, values: list[Expr]) -> list[Expr]:
    # Built from differences, so that it is exactly 0 where all nodes agree.
    edges = coupling.graph.adjacency
    if edges is None:
        offsets = [value - values[0] for value in values]
        everyone = total(offsets)
        return [coupling.nodes * offset - everyone for offset in offsets]
    return [
        total(
            const(edges.weights[edge]) * (value - values[edges.neighbours[edge]])
            for edge in range(edges.starts[node], edges.starts[node + 1])
        )
        for node, value in enumerate(values)
    ]
