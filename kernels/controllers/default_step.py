"""A default step for a system whose rates its user did not choose, as a controller's gains add them."""

import numpy as np

from kernels.expressions.evaluate import evaluate
from kernels.systems.system import System

_RESOLVED = 0.15  # |λ|·h^α, at which pece follows a decay to about 1%
_DIVISORS = (1, 2, 5, 10, 20, 50, 100)


def suited_step(system: System, t: float) -> float:
    """Its own default step, shortened until that resolves its fastest rate at its start and the time `t`."""
    if system.kind.discrete:
        return system.times.step
    start = np.array(system.initial)
    nudges = 1e-6 * np.maximum(np.abs(start), 1e-3)  # differences, since exact derivatives are slow to form
    points = np.column_stack([start, start[:, None] + np.diag(nudges)])
    known = {**system.parameters, **dict(zip(system.variables, points, strict=True)), "t": t}
    slopes = evaluate(system.equations, known | {delay.name: known[delay.variable] for delay in system.delays})
    with np.errstate(all="ignore"):
        matrix = np.nan_to_num((slopes[:, 1:] - slopes[:, :1]) / nudges, posinf=0, neginf=0)
    rate, order = np.abs(np.linalg.eigvals(matrix)).max(), min(system.order_values())
    steps = [system.times.step / divisor for divisor in _DIVISORS]
    return float(f"{next((step for step in steps if rate * step**order <= _RESOLVED), steps[-1]):.12g}")
