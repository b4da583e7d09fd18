"""The graphs that networks are built on. Edges are made only when first needed, after the limits are checked."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from kernels.isolated import isolated
from kernels.json_types import IntRows
from kernels.numerics.linear import symmetric_eigenvalues

GraphType = Literal["complete", "star", "ring", "lattice", "erdos-renyi", "watts-strogatz", "barabasi-albert", "edges"]
MOST_DENSE_NODES = 2_000
_MOST_DRAWN_EDGES = 3_000
# NetworkX cannot be paced, so a graph that would take it over about 0.3 s is made in a child process.
_MOST_LOCAL_DRAWS = 100_000


class Adjacency(NamedTuple):
    """Edges in compressed rows: the neighbours of node i are `neighbours[starts[i]:starts[i + 1]]`."""

    starts: np.ndarray
    neighbours: np.ndarray
    weights: np.ndarray


class GraphData(TypedDict):
    nodes: int
    edge_count: int
    components: int
    """More than 1 means that the graph is disconnected."""
    highest_degree_node: int
    edges: IntRows | None  # [edge, end]
    """Listed for graphs that are small enough to draw."""


@dataclass(frozen=True)
class Graph:
    type: GraphType
    nodes: int
    degree: int = 2  # of a ring, of Watts-Strogatz before rewiring, and the mean of Barabási-Albert
    probability: float = 0.0  # of an edge in Erdős-Rényi, and of rewiring in Watts-Strogatz
    rows: int = 1  # of a lattice
    periodic: bool = False
    seed: int = 0
    edges: tuple[tuple[int, int, float], ...] = ()

    @property
    def listed_edges(self) -> float:
        """About how many edges are stored. A complete graph needs none."""
        by_type = {
            "complete": 0,
            "star": self.nodes - 1,
            "lattice": 2 * self.nodes,
            "erdos-renyi": self.probability * self.nodes * (self.nodes - 1) / 2,
            "edges": len(self.edges),
        }
        return by_type.get(self.type, self.nodes * self.degree / 2)

    @property
    def adjacency(self) -> Adjacency | None:
        return None if self.type == "complete" else _adjacency(self)

    def hub(self) -> int:
        """The first node of highest degree."""
        return int(np.diff(self.adjacency.starts).argmax()) if self.adjacency else 0

    def components(self) -> int:
        if self.type in ("complete", "star", "ring", "lattice", "barabasi-albert"):
            return 1
        from scipy.sparse.csgraph import connected_components  # slow to import

        return int(connected_components(self._matrix(), directed=False)[0])

    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array(_adjacency(self)[::-1], shape=(self.nodes, self.nodes))

    def summary(self) -> GraphData:
        count = len(self.adjacency.neighbours) // 2 if self.adjacency else self.nodes * (self.nodes - 1) // 2
        return {
            "nodes": self.nodes,
            "edge_count": count,
            "components": self.components(),
            "highest_degree_node": self.hub(),
            "edges": _pairs(self) if max(count, self.nodes) <= _MOST_DRAWN_EDGES else None,
        }

    @property
    def has_known_spectrum(self) -> bool:
        return self.type in ("complete", "star", "ring", "lattice")

    def spectrum(self) -> np.ndarray:
        """The Laplacian's eigenvalues, rising, without the 0 of the synchronous state.

        A ring's Laplacian is circulant, so a Fourier transform gives them. A lattice's are the sums of those of its two
        sides: 4 sin²(πk/2n) for a path of n nodes, and 4 sin²(πk/n) for a cycle.
        """
        n = self.nodes
        if self.type in ("complete", "star"):
            return np.append(np.full(n - 2, n if self.type == "complete" else 1.0), n)
        if self.type == "ring":
            column = np.zeros(n)
            column[_adjacency(self).neighbours[: _adjacency(self).starts[1]]] = 1
            values = column.sum() - np.fft.fft(column).real
        elif self.type == "lattice":
            sides = [
                4 * np.sin(math.pi * np.arange(side) / (side if self.periodic and side > 2 else 2 * side)) ** 2
                for side in (self.rows, n // self.rows)
            ]
            values = np.add.outer(*sides).ravel()
        else:
            matrix = self._matrix().toarray()
            values = symmetric_eigenvalues(np.diag(matrix.sum(axis=1)) - matrix)
            values[: self.components()] = 0
        return np.sort(values)[1:]


def _pairs(graph: Graph) -> np.ndarray:
    """Each edge once, as [edge, end]."""
    nodes, n = np.arange(graph.nodes), graph.nodes
    match graph.type:
        case "complete":
            return np.column_stack(np.triu_indices(n, 1))
        case "star":
            return np.column_stack([np.zeros(n - 1, dtype=np.int64), nodes[1:]])
        case "edges":
            return np.array([edge[:2] for edge in graph.edges], dtype=np.int64).reshape(-1, 2)
        case "ring":
            sides = [(nodes, (nodes + reach) % n) for reach in range(1, graph.degree // 2 + 1)]
        case "lattice":
            grid = nodes.reshape(graph.rows, -1)
            sides = [(grid[:-1], grid[1:]), (grid[:, :-1], grid[:, 1:])]
            if graph.periodic:
                sides += [(grid[0], grid[-1]), (grid[:, 0], grid[:, -1])]
        case _:
            return isolated(_random_pairs, graph) if _draws(graph) > _MOST_LOCAL_DRAWS else _random_pairs(graph)
    pairs = np.sort(np.concatenate([np.column_stack([a.ravel(), b.ravel()]) for a, b in sides]), axis=1)
    return np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0)


def _draws(graph: Graph) -> float:
    """About how many nodes are drawn. One that is already a neighbour is drawn again, so dense graphs take far more."""
    if graph.type == "watts-strogatz":
        return graph.listed_edges * (1 + graph.probability * graph.nodes / max(1, graph.nodes - 1 - graph.degree))
    return graph.listed_edges * (1 + math.log(graph.degree)) + graph.nodes


def _random_pairs(graph: Graph) -> np.ndarray:
    import networkx  # slow to import

    if graph.type == "erdos-renyi":
        made = networkx.fast_gnp_random_graph(graph.nodes, graph.probability, graph.seed)
    elif graph.type == "watts-strogatz":
        made = networkx.watts_strogatz_graph(graph.nodes, graph.degree, graph.probability, graph.seed)
    else:
        made = networkx.barabasi_albert_graph(graph.nodes, graph.degree // 2, graph.seed)
    return np.array(made.edges, dtype=np.int64).reshape(-1, 2)


@lru_cache(4)
def _adjacency(graph: Graph) -> Adjacency:
    pairs = _pairs(graph)
    weights = np.array([edge[2] for edge in graph.edges]) if graph.edges else np.ones(len(pairs))
    rows, columns = np.concatenate([pairs, pairs[:, ::-1]]).T
    order = np.lexsort((columns, rows))
    return Adjacency(
        np.searchsorted(rows[order], np.arange(graph.nodes + 1)), columns[order], np.tile(weights, 2)[order]
    )
