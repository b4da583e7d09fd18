"""A default step for a system whose rates its user did not choose, as a controller's gains add them."""

import numpy as np

from kernels.equilibria.residuals import at_rest
from kernels.expressions.evaluate import bind, evaluate
from kernels.numerics.differences import FORWARD_STEP, forward_differences
from kernels.numerics.linear import spectral_radius
from kernels.numerics.rounding import to_digits
from kernels.systems.system import System

_RESOLVED = 0.15  # |λ|·h^α, at which pece follows a decay to about 1%
_DIVISORS = (1, 2, 5, 10, 20, 50, 100)


def suited_step(system: System, t: float) -> float:
    """Its own default step, shortened until that resolves its fastest rate at its start and the time `t`."""
    if system.kind.discrete:
        return system.times.step
    start, equations = np.array(system.initial), at_rest(system, system.equations)
    with np.errstate(all="ignore"):  # by differences, since exact derivatives are slow to form
        _, jacobian = forward_differences(
            lambda points: evaluate(equations, bind(system.parameters, system.variables, points, t=t)).T,
            start,
            FORWARD_STEP * np.maximum(np.abs(start), 0.1),
        )
    rate, order = spectral_radius(np.nan_to_num(jacobian, posinf=0, neginf=0)), min(system.order_values())
    steps = [system.times.step / divisor for divisor in _DIVISORS]
    return to_digits(next((step for step in steps if rate * step**order <= _RESOLVED), steps[-1]))
