"""The map that a flow becomes when its argument is held constant over each step."""

from dataclasses import replace

from kernels.errors import InputError
from kernels.expressions.tree import TIME, Expr, name, node, substitute
from kernels.kinds import MAP
from kernels.systems.coupling import flatten
from kernels.systems.observed import is_delayed
from kernels.systems.system import MAP_TIMES, System
from kernels.systems.unrolled import lagged


def discretized(base: System, delay: int) -> System:
    """x(n+1) = x(n) + h^α/Γ(1+α) · f(x(n − delay)), with the delayed values as further variables."""
    _check_suited(base)
    base = flatten(base, "Discretizing").with_name_freed("h", "base")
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
    copies = {lagged(variable, lag): variable for variable, lag in lags}
    return replace(
        base,
        kind=MAP,
        variables=(*base.variables, *added),
        equations=(*steps, *(name(lagged(variable, lag - 1)) for variable, lag in lags)),
        orders=(),
        parameters={**base.parameters, "h": base.times.step},
        initial=base.initial * (delay + 1),
        times=MAP_TIMES,
        follows={**base.follows, **{copy: name(variable) for copy, variable in copies.items()}},
        lag_variables=copies,
        coupled_past=True,
        origin=None,
        terms={key: substitute([x], {"t": TIME * h})[0] for key, x in base.terms.items() if not is_delayed(x)},
        initial_slopes={},
        angles={**base.angles, **{copy: base.angles[x] for copy, x in copies.items() if x in base.angles}},
        history={},
    )


def _check_suited(base: System) -> None:
    if base.kind.discrete:
        raise InputError("Only a flow can be discretized, and this model is a map already. Use it as it is.")
    if base.kind.normalized or max(base.order_values()) > 1:
        raise InputError("Discretizing is derived for ODEs and Caputo orders up to 1. Use this model as it is.")
    if base.delays:
        raise InputError(
            "A delay need not be a whole number of steps. Remove it, and give this construction's 'delay'."
        )
    if base.events:
        raise InputError("Events fall between the steps of a discretized flow. Type the map, with its own 'events'.")
