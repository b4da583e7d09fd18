"""Compartments that the infected leave after a fixed time τ, as in I′ = βSI − βe^(−μτ)S(t − τ)I(t − τ) − μI.

The delayed loss is the same cohort that was gained, so F holds their difference, and F V⁻¹ is β(1 − e^(−μτ))/μ. If
μ = 0, that is 0/0: some sum w·x of the infected changes only by what is in transit. With F(s) = Σ Fₖ e^(−sτₖ) and V(s)
likewise, the number is the limit of F(s)(sI + V(s))⁻¹ at s = 0. By l'Hôpital's rule, one row of F becomes
−w·Σ τₖFₖ, and the same row of V becomes w − w·Σ τₖVₖ.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from kernels.epidemics.folding import simplified
from kernels.equilibria.identities import vanishing_sums
from kernels.equilibria.residuals import at_rest
from kernels.equilibria.totals import Total
from kernels.expressions.derivatives import directional, jacobian_entries
from kernels.expressions.evaluate import evaluate
from kernels.expressions.tree import ZERO, Expr, name, substitute
from kernels.numerics.rounding import ACCUMULATED_ROUNDING
from kernels.systems.system import System

_MISTYPED = 0.01  # the share of a cohort's stay by which a survival that was typed as a number may be too high


def limit_rows(
    system: System, cohort: Total, infections: Mapping[str, Expr], transitions: Mapping[str, Expr]
) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
    """Those of F and of V, in place of the rows of the `cohort`'s pivot."""
    sums, scale, f, v = [cohort.of(infections), cohort.of(transitions)], cohort.weights[cohort.pivot], [], []
    for x in infections:
        lags = {delay.name: delay.lag for delay in system.delays if delay.variable == x}
        late_f, late_v = at_rest(system, directional(sums, lags))
        f.append(-late_f / scale)
        v.append((cohort.weights.get(x, ZERO) - late_v) / scale)
    zeros = {key: ZERO for key, value in system.parameters.items() if not value}  # the limit holds only there
    return tuple(simplified(f, zeros)), tuple(simplified(v, zeros))


def summed_past(system: System, infected: Sequence[str], f: Sequence[Expr]) -> tuple[Expr, ...] | None:
    """A map's limit row of F, if those gained all leave: x(n) − x(n − τ) is (z − 1) times the last τ values' sum."""
    row = dict(zip(infected, f, strict=True))
    for lag in reversed([x for x in system.lag_variables if x in row]):
        later = system.equations[system.row(lag)]
        if later.value not in row:
            return None
        row[later.value] += row[lag]
    left = [row[x] for x in infected if x not in system.lag_variables]
    same = {lag: name(x) for lag, x in system.lag_variables.items()}
    if not all(len(vanishing_sums([each], system.parameters)) for each in substitute(left, same)):
        return None
    return tuple(-row[x] if x in system.lag_variables else ZERO for x in infected)


def overdrawn(system: System, infections: Mapping[str, Expr], v: np.ndarray, state: Mapping[str, float]) -> str | None:
    """A compartment that passes infection on, and whose delayed outflow is more than survives of its inflow."""
    infected = list(infections)
    delays = [delay for delay in system.delays if delay.variable in infections]
    if not delays:
        return None
    lags = np.append(np.zeros(len(infected)), evaluate([delay.lag for delay in delays], state))
    entries = jacobian_entries(list(infections.values()), [*infected, *(delay.name for delay in delays)])
    rows = evaluate(at_rest(system, entries), state).reshape(len(infected), -1)
    infectious = np.array([*infected, *(delay.variable for delay in delays)])[np.abs(rows).max(axis=0) > 0]
    for row, slopes in enumerate(rows):
        gains, losses = slopes > 0, (slopes < 0) & (lags > 0)
        if gains.any() and losses.any() and (infected[row] in infectious or np.delete(v[:, row], row).any()):
            with np.errstate(over="ignore"):
                cohorts = slopes * np.exp(v[row, row] * (lags - lags[gains].max()))  # as at the time of the last gain
            slack = _MISTYPED * slopes.sum() / slopes[gains].sum() + ACCUMULATED_ROUNDING
            if -cohorts[losses].sum() > (1 + slack) * cohorts[gains].sum():
                return infected[row]
    return None
