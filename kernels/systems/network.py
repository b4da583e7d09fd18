"""Copies of one system, coupled along the edges of a graph."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.errors import InputError, within
from kernels.expressions.names import find
from kernels.expressions.tree import Expr, name, substitution, walk
from kernels.notices import Notice, doubt, note
from kernels.systems.coupling import flatten
from kernels.systems.dependencies import without
from kernels.systems.events import flags_of
from kernels.systems.graphs import Graph
from kernels.systems.system import ConstructionData, Origin, System
from kernels.systems.wiring import Coupling

_MOST_TERMS = 20_000  # in the terms of all nodes together


@dataclass(frozen=True)
class Network(Origin):
    graph: Graph
    sign: float = 1.0  # of c in the coupling

    def error(self, states: np.ndarray) -> np.ndarray:
        """The nodes' root-mean-square distance from their mean."""
        nodes = states.reshape(len(states), -1, self.graph.nodes, states.shape[2])
        offsets = nodes - nodes[:, :, :1]  # exactly 0 where they agree
        return np.sqrt(offsets.var(axis=2).sum(axis=1))

    def details(self, system: System) -> ConstructionData:
        return {"graph": self.graph.summary()}

    def notices(self) -> list[Notice]:
        if (parts := self.graph.components()) == 1:
            return []
        text = f"The graph is disconnected: it has {parts:,} parts, and no coupling can synchronise one with another."
        return [note("disconnected-graph", text)]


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
        node = flatten(node, "A node that is itself a network").with_name_freed("c", "node")
        for taken in (*node.parameters, *node.terms):
            stem, _, number = taken.rpartition("_")
            if stem in node.variables and number.isdecimal():
                node.check_unused([taken])
    with within("variables"):
        present = [variable for variable in node.variables if node.coupled_past or variable not in node.lag_variables]
        coupled = {find(variable, node.variables, "variable") for variable in variables or present}
    node, own = _with_own_values(node, node_parameters, graph.nodes)
    flags = flags_of(node.variables, node.equations, node.events)
    if len(flags) == len(node.variables):  # then they are the state itself, as in consensus with impulses
        flags = []
    if flags and not variables:
        node = replace(node, notices=(*node.notices, _coupled_flags(flags)))

    noise = spread * np.random.RandomState(seed).uniform(-1, 1, (graph.nodes, len(node.variables))).T
    noise[[*map(node.row, flags)]] = 0
    start = np.array(node.initial)[:, None]
    starts = start * (1 + noise) if start.any() else noise.copy()
    copies = node.copied_past
    if not node.coupled_past:
        starts[[*map(node.row, copies)]] = starts[[*map(node.row, copies.values())]]
    of_nodes = {f"{lag}_{at}": name(f"{x}_{at}") for lag, x in copies.items() for at in range(graph.nodes)}
    # Weak enough for a map's coupling to stay an average, on most graphs.
    highest_degree = graph.nodes if graph.type in ("complete", "star") else 4 * graph.listed_edges / graph.nodes + 1
    strength = -name("c") if repulsive else name("c")
    coupling = Coupling(graph, strength, tuple(variable in coupled for variable in node.variables), noise, own)
    system = replace(
        node,
        parameters={**node.parameters, "c": float(f"{0.5 / highest_degree:.1g}")},
        initial=tuple(starts.ravel().tolist()),
        coupling=coupling,
        follows=without(node.follows, node.variables) | of_nodes,
        origin=Network(graph, -1.0 if repulsive else 1.0),
        terms=_terms_by_node(node, coupling),
    )
    with within("node"):
        try:
            return system.with_initial(without(node.follows, {*node.parameters, *copies}))
        except InputError as error:  # these starts were given to the node, and have no place of their own here
            raise InputError(error.detail) from None


def _coupled_flags(flags: Sequence[str]) -> Notice:
    text = (
        f"Only events change {', '.join(flags)} within a node, but every variable is coupled by default, so such flags "
        "and counters leak between the nodes. List those to couple in the network's 'variables'."
    )
    return doubt("coupled-flag", text)


def first_node(system: System) -> System:
    """A network's node 0 by itself, with its own parameters and start."""
    return replace(
        system.detached(system.states),
        coupling=None,
        origin=None,
        parameters={**system.parameters, **{key: float(each[0]) for key, each in system.node_parameters.items()}},
        initial=system.initial[:: system.nodes],
        terms={},
    )


def _with_own_values(
    node: System, given: Mapping[str, Sequence[float]], count: int
) -> tuple[System, dict[str, np.ndarray]]:
    """The node, and by parameter the values that differ between nodes. What follows those can no longer be shared."""
    keys = {}
    for text in given:
        with within("node_parameters", text):
            keys[text] = find(text, node.parameters, "parameter")
    node = node.detached(keys.values())
    node = node.resolved(node.moved_by(keys.values()))
    # A map's past is lengthened afterwards, if need be.
    unbounded = replace(node, integer_parameters=tuple(replace(n, most=math.inf) for n in node.integer_parameters))
    for text, parameter in keys.items():
        with within("node_parameters", text):
            if len(values := given[text]) != count:
                raise InputError(f"Give one value for each of the {count} nodes; there are {len(values)}.")
            if parameter in node.normalization.names:
                raise InputError(f"Nodes share one normalization, and that uses '{parameter}'. Give it as a number.")
            for value in sorted(set(values)) if node.is_integer_parameter(parameter) else (min(values), max(values)):
                unbounded.check_parameter(parameter, value)
    return node, {parameter: np.array(given[text], dtype=float) for text, parameter in keys.items()}


def _terms_by_node(node: System, coupling: Coupling) -> dict[str, Expr]:
    """N_0, N_1, … for a term N, on a network small enough to write them out."""
    local = {*node.variables, *coupling.node_parameters}
    terms = {key: term for key, term in node.terms.items() if term.names.isdisjoint(local)}
    own = {key: term for key, term in node.terms.items() if key not in terms}
    if not own or coupling.nodes * (len(own) + len(walk(own.values()))) > _MOST_TERMS:
        return terms
    for at in range(coupling.nodes):
        change = substitution(coupling.at(at, node.variables))
        terms |= {f"{key}_{at}": change(term) for key, term in own.items() if f"{key}_{at}" not in node.parameters}
    return terms
