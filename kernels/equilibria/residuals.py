"""The expressions that vanish at an equilibrium."""

from collections.abc import Sequence

from kernels.expressions.tree import Expr, name, substitute
from kernels.systems.system import System


def residuals_of(system: System) -> tuple[Expr, ...]:
    """f(x) − x where f gives the next state, and else f(x)."""
    pairs = zip(system.equations, system.variables, strict=True)
    return tuple(f - name(x) if system.kind.next_state else f for f, x in pairs)


def at_rest(system: System, roots: Sequence[Expr]) -> tuple[Expr, ...]:
    """With every delayed value equal to the present one."""
    return (
        substitute(roots, {delay.name: name(delay.variable) for delay in system.delays}) if system.delays else (*roots,)
    )
