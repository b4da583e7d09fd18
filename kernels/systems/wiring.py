"""How the nodes of a network act on each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.expressions.tree import Expr, const, name
from kernels.systems.graphs import Graph

MOST_FOLLOWING_NODES = 2_000  # each start that follows parameters is an expression of its own, worked out in each chunk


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

    def at(self, node: int, variables: Sequence[str] = ()) -> dict[str, Expr]:
        """What the names of a node's own parameters, and of its `variables`, stand for at one node."""
        own = {parameter: const(values[node]) for parameter, values in self.node_parameters.items()}
        return own | {variable: name(f"{variable}_{node}") for variable in variables}
