"""The variational equations, which carry tangent vectors along an orbit: v′ = J·v for a flow, v ← J·v for a map."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kernels.expressions.derivatives import directional
from kernels.expressions.tree import ZERO, Expr, name
from kernels.systems.system import System

# Over more steps than this, a stiff direction could shrink below the rounding of the others.
LONGEST_INTERVAL = 10


@dataclass(frozen=True)
class Tangents:
    count: int = 1
    interval: int = LONGEST_INTERVAL  # steps of a flow between renormalisations
    restart: bool = False  # whether a Caputo system drops its memory after each interval
    # For a transverse mode, σ for each variable: a map's vector is multiplied by 1 − σ, and a flow's rate lowered by σ.
    transverse_coupling: tuple[Expr, ...] | None = None


def with_tangents(system: System, tangents: Tangents | None) -> tuple[tuple[str, ...], tuple[Expr, ...]]:
    """The variables and equations of a node, followed by those of each tangent vector."""
    if tangents is None:
        return system.variables, system.equations
    return _extended(
        system.variables, system.equations, system.kind.next_state, tangents.count, tangents.transverse_coupling
    )


@lru_cache(64)
def _extended(
    variables: tuple[str, ...], equations: tuple[Expr, ...], of_map: bool, count: int, sigmas: tuple[Expr, ...] | None
) -> tuple[tuple[str, ...], tuple[Expr, ...]]:
    names, rows = list(variables), list(equations)
    for vector in range(count):
        components = [f"{variable}'{vector}" for variable in variables]  # no user's name can hold a quote
        rates = directional(equations, dict(zip(variables, map(name, components), strict=True)))
        for component, rate, sigma in zip(components, rates, sigmas or (ZERO,) * len(rates), strict=True):
            rows.append((1 - sigma) * rate if of_map else rate - sigma * name(component))
        names += components
    return tuple(names), tuple(rows)


def seeds(count: int, size: int) -> np.ndarray:
    """Vectors to start from: the axes for a whole spectrum, and else ones that lie in no invariant subspace."""
    if count == size:
        return np.eye(size)
    return np.random.RandomState(0).uniform(0.5, 1.5, (count, size)) * (-1.0) ** (np.arange(size) // 2)
