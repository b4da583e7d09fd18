"""Copies of one system, coupled along the edges of a graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kernels.errors import InputError, within
from kernels.expressions.names import find
from kernels.expressions.tree import name
from kernels.systems.coupling import Coupling, flatten
from kernels.systems.graphs import Graph
from kernels.systems.system import Origin, System


@dataclass(frozen=True)
class Network(Origin):
    graph: Graph

    def error(self, states: np.ndarray) -> np.ndarray:
        """The nodes' root-mean-square distance from their mean."""
        nodes = states.reshape(len(states), -1, self.graph.nodes, states.shape[2])
        offsets = nodes - nodes[:, :, :1]  # exactly 0 where they agree
        return np.sqrt(offsets.var(axis=2).sum(axis=1))

    def details(self, system: System) -> dict[str, Any]:
        return {"graph": self.graph.summary()}

    def notes(self) -> list[str]:
        if (parts := self.graph.components()) == 1:
            return []
        return [f"The graph is disconnected: it has {parts:,} parts, and no coupling can synchronise one with another."]


def network(
    node: System,
    graph: Graph,
    repulsive: bool,
    variables: Sequence[str] | None,
    node_parameters: Mapping[str, Sequence[float]],
    spread: float,
    seed: int,
) -> System:
    """`variables` are the coupled ones (by default, all)."""
    with within("node"):
        node = flatten(node, "A node that is itself a network").vacating("c", "node")
        for taken in node.parameters:
            stem, _, number = taken.rpartition("_")
            if stem in node.variables and number.isdecimal():
                node.check_unused([taken])
    with within("variables"):
        coupled = {find(variable, node.variables, "variable") for variable in variables or node.variables}
    own = {}
    for text, values in node_parameters.items():
        with within("node_parameters", text):
            parameter = find(text, node.parameters, "parameter")
            if len(values) != graph.nodes:
                raise InputError(f"Give one value for each of the {graph.nodes} nodes; there are {len(values)}.")
            for extreme in (min(values), max(values)):
                node.check_parameter(parameter, extreme)
            own[parameter] = np.array(values, dtype=float)

    noise = spread * np.random.RandomState(seed).uniform(-1, 1, (graph.nodes, len(node.variables))).T
    start = np.array(node.initial)[:, None]
    # Weak enough for a map's coupling to stay an average, on most graphs.
    busiest = graph.nodes if graph.type in ("complete", "star") else 4 * graph.listed_edges / graph.nodes + 1
    strength = -name("c") if repulsive else name("c")
    return replace(
        node,
        parameters={**node.parameters, "c": float(f"{0.5 / busiest:.1g}")},
        initial=tuple((start * (1 + noise) if start.any() else noise).ravel().tolist()),
        coupling=Coupling(graph, strength, tuple(variable in coupled for variable in node.variables), noise, own),
        followers={},
        origin=Network(graph),
    )
