"""The `network` construction."""

import math
from typing import Annotated, Literal

from pydantic import Field

from kernels.errors import InputError, pointer_to, within
from kernels.systems.graphs import Graph, GraphType
from kernels.systems.network import network
from kernels.systems.system import System
from service.limits import Limits
from service.models.base import ModelSpec, Nested
from service.models.builder import Builder
from service.schema import Count, Index, Items, Named, NonNegative, Number, Positive, Scalar, Schema, Text

Seed = Annotated[Index, Field(lt=2**32)]
_FIELDS = {
    "ring": {"degree"},
    "lattice": {"rows", "columns", "periodic"},
    "erdos-renyi": {"probability", "seed"},
    "watts-strogatz": {"degree", "probability", "seed"},
    "barabasi-albert": {"attachments", "seed"},
    "edges": {"edges", "weights"},
}


class GraphSpec(Schema):
    """An undirected graph, with nodes numbered from 0. A star's centre is node 0."""

    type: Scalar[GraphType]
    nodes: Count | None = None
    degree: Count | None = None
    """Each node's neighbours, an even number: 2 by default for `ring`, and 4 for `watts-strogatz`."""
    probability: Annotated[NonNegative, Field(le=1)] | None = None
    """Of each edge in `erdos-renyi` (2 ln n/n by default), or of rewiring in `watts-strogatz` (0.1)."""
    attachments: Count | None = None
    """The edges that each new node brings in `barabasi-albert` (2 by default)."""
    rows: Count | None = None
    """Of a `lattice`. Given only `nodes`, it is as square as it can be."""
    columns: Count | None = None
    periodic: Scalar[bool] | None = None
    """Whether a `lattice` wraps round."""
    edges: Items[Items[Number]] | None = None
    """For `edges`: each as `[i, j]` or `[i, j, weight]`."""
    weights: Items[Positive] | None = None
    """For `edges`: another way to give the weights."""
    seed: Seed | None = None
    """For random graphs. By default, the network's."""

    def graph(self, seed: int, limits: Limits) -> Graph:
        own = _FIELDS.get(self.type, set())
        for field in sorted(self.model_dump(exclude_none=True).keys() - own - {"type", "nodes"}):
            takes = ", ".join(["nodes", *sorted(own)])
            raise InputError(f"A {self.type} graph has no '{field}'. It takes {takes}.", f"/{field}")
        edges = self._edges(limits) if self.type == "edges" else ()
        nodes = self.nodes or (self.rows or 0) * (self.columns or 0) or 1 + max((max(e[:2]) for e in edges), default=0)
        if nodes < 2 or any(max(edge[:2]) >= nodes for edge in edges):
            raise InputError("Give the number of nodes: at least 2, and more than any node's number.", "/nodes")
        limits.require("max_nodes", nodes, "nodes", "Use a smaller graph", "/nodes")
        usual = min(1, 2 * math.log(nodes) / nodes) if self.type == "erdos-renyi" else 0.1
        graph = Graph(
            self.type,
            nodes,
            self._degree(nodes),
            usual if self.probability is None else self.probability,
            self._rows(nodes),
            bool(self.periodic),
            seed if self.seed is None else self.seed,
            edges,
        )
        limits.require("max_edges", graph.listed_edges, "edges", "Use a sparser graph, or a complete one")
        return graph

    def _degree(self, nodes: int) -> int:
        if self.type == "barabasi-albert":
            if (self.attachments or 1) >= nodes:
                raise InputError(f"A new node can attach to at most {nodes - 1} others. Lower this.", "/attachments")
            return 2 * (self.attachments or min(2, nodes - 1))
        if self.degree is not None and (self.degree % 2 or self.degree > nodes):
            raise InputError(f"Give an even number, no greater than the {nodes} nodes.", "/degree")
        return self.degree or (4 if self.type == "watts-strogatz" and nodes > 4 else 2)

    def _rows(self, nodes: int) -> int:
        squarest = next(rows for rows in range(math.isqrt(nodes), 0, -1) if nodes % rows == 0)
        rows = self.rows or (nodes // self.columns if self.columns else squarest)
        if not rows or rows * (self.columns or nodes // rows) != nodes:
            raise InputError("'rows' times 'columns' must equal 'nodes'. Give just the first two.", "/nodes")
        return rows

    def _edges(self, limits: Limits) -> tuple[tuple[int, int, float], ...]:
        if self.edges is None:
            raise InputError("List the edges, as in [[0, 1], [1, 2]].", "/edges")
        limits.require("max_edges", len(self.edges), "edges", "Use a sparser graph", "/edges")
        if self.weights is not None and len(self.weights) != len(self.edges):
            raise InputError(f"Give one weight for each of the {len(self.edges)} edges.", "/weights")
        found: dict[tuple[int, int], float] = {}
        for index, edge in enumerate(self.edges):
            weights = edge[2:] + ([self.weights[index]] if self.weights else [])
            if not _are_two_nodes(edge[:2]) or len(weights) > 1 or min(weights, default=1) <= 0:
                remedy = "Give two different node numbers, counted from 0, and at most one positive weight."
                raise InputError(remedy, pointer_to("edges", index))
            if (pair := (int(min(edge[:2])), int(max(edge[:2])))) in found:
                remedy = "Edges have no direction, and this one is listed twice. Remove it."
                raise InputError(remedy, pointer_to("edges", index))
            found[pair] = weights[0] if weights else 1.0
        return tuple((*pair, weight) for pair, weight in found.items())


def _are_two_nodes(ends: list[float]) -> bool:
    return len(set(ends)) == 2 and all(end >= 0 and end % 1 == 0 for end in ends)


class NetworkModel(ModelSpec):
    """With the graph's Laplacian L, maps take X ← (I − cL)F(X) and flows add −cLX. Variables are `x_0`, `x_1`, …"""

    kind: Scalar[Literal["network"]]
    node: Nested
    graph: GraphSpec
    coupling: Scalar[Literal["diffusive", "repulsive"]] = "diffusive"
    """`repulsive` flips the sign of `c`."""
    variables: Items[Text] | None = None
    """The coupled ones. By default, all."""
    node_parameters: Named[Items[Number]] = Field(default_factory=dict)
    """For any of the node's parameters, one value per node."""
    spread: NonNegative = 0.01
    """The relative size of the noise on the nodes' starts."""
    seed: Seed = 0

    def construct_system(self, builder: Builder) -> System:
        with within("graph"):
            graph = self.graph.graph(self.seed, builder.limits)
        with within("node"):
            node = builder.build(self.node)
        memory = 2_000 * graph.nodes * len(node.initial)
        builder.limits.require("max_memory_bytes", memory, "bytes of memory", "Use fewer nodes", "/graph/nodes")
        repulsive = self.coupling == "repulsive"
        return network(node, graph, repulsive, self.variables, self.node_parameters, self.spread, self.seed)
