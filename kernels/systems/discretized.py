"""The map that a flow becomes when its argument is held constant over each step."""

from kernels.errors import InputError
from kernels.expressions.tree import TIME, Expr, name, node, substitute
from kernels.kinds import MAP
from kernels.systems.coupling import flatten
from kernels.systems.system import MAP_TIMES, System


def discretized(base: System, delay: int) -> System:
    """x(n+1) = x(n) + h^α/Γ(1+α) · f(x(n − delay)), with the delayed values as further variables."""
    if base.kind.discrete:
        raise InputError("Only a flow can be discretized, and this model is a map already. Use it as it is.")
    base = flatten(base, "Discretizing").vacating("h", "base")

    def lagged(variable: str, lag: int) -> str:
        return f"{variable}_lag{lag}" if lag else variable

    lags = [(variable, lag) for lag in range(1, delay + 1) for variable in base.variables]
    added = [lagged(*pair) for pair in lags]
    base.check_unused(added)
    h = name("h")
    past: dict[str, Expr] = {variable: name(lagged(variable, delay)) for variable in base.variables}
    slopes = substitute(base.equations, past | {"t": (TIME - delay) * h})
    steps = [
        name(variable) + h**order / node("gamma", 1 + order) * slope
        for variable, order, slope in zip(base.variables, base.orders, slopes, strict=True)
    ]
    return System(
        kind=MAP,
        variables=(*base.variables, *added),
        equations=(*steps, *(name(lagged(variable, lag - 1)) for variable, lag in lags)),
        orders=(),
        parameters={**base.parameters, "h": base.times.step},
        initial=base.initial * (delay + 1),
        times=MAP_TIMES,
        followers={lagged(variable, lag): variable for variable, lag in lags},
        warnings=base.warnings,
    )
