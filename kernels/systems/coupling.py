"""A network with every node's equations written out."""

from dataclasses import replace
from functools import reduce

from kernels.errors import InputError
from kernels.expressions.tree import Expr, const, name, total
from kernels.pacing import checkpoint
from kernels.systems.system import System
from kernels.systems.wiring import Coupling

MOST_FLAT_STATES = 128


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
        own = [at_node.equations[row] for at_node in by_node]
        if coupling.coupled[row]:
            shared = own if system.kind.next_state else [name(f"{variable}_{node}") for node in range(coupling.nodes)]
            own = [f - coupling.strength * term for f, term in zip(own, _laplacian(coupling, shared), strict=True)]
        equations += own
        orders += [at_node.orders[row] for at_node in by_node if system.orders]
    return replace(
        reduce(System.beside, by_node),
        variables=system.states,
        equations=tuple(equations),
        orders=tuple(orders),
        # These are the whole network's already.
        initial=system.initial,
        follows=system.follows,
        terms=system.terms,
        notices=system.notices,
    )


def _at_node(system: System, coupling: Coupling, node: int) -> System:
    checkpoint()
    alone = replace(system, coupling=None, initial=(), terms={}, follows={})
    return alone.substituted(coupling.at(node), {variable: f"{variable}_{node}" for variable in system.variables})


def _laplacian(coupling: Coupling, values: list[Expr]) -> list[Expr]:
    """(Lx)ᵢ = Σⱼ wᵢⱼ(xᵢ − xⱼ). Built from differences, it is exactly 0 where all nodes agree."""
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
