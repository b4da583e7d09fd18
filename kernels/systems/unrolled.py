"""A map's delays and events, written into its equations, so that every analysis sees a plain map."""

from dataclasses import replace

from kernels.errors import InputError
from kernels.expressions.definitions import Place, in_order_of_need
from kernels.expressions.evaluate import value_of
from kernels.expressions.notation import choose
from kernels.expressions.tree import ONE, TIME, ZERO, Expr, chained, const, name, node, substitute
from kernels.pacing import checkpoint
from kernels.systems.delays import AHEAD
from kernels.systems.ranges import IntegerParameter
from kernels.systems.system import System


def lagged(variable: str, lag: int) -> str:
    return f"{variable}_lag{lag}" if lag else variable


def with_new_values(system: System, place: Place) -> System:
    """Write out each x(n + 1) on a right side, as the standard map has one."""
    ahead = {delay.name: delay.variable for delay in system.delays if delay.lag is AHEAD}
    if not ahead:
        return system
    equations = dict(zip(system.variables, system.equations, strict=True))
    needs = {x: [ahead[each] for each in equation.names if each in ahead] for x, equation in equations.items()}
    for variable in in_order_of_need(needs, place):
        checkpoint()
        equations[variable] = substitute([equations[variable]], {key: equations[x] for key, x in ahead.items()})[0]
    rest = replace(system, delays=tuple(delay for delay in system.delays if delay.name not in ahead))
    return rest.substituted({key: equations[variable] for key, variable in ahead.items()})


def with_lagged_variables(system: System, longest: int, most_variables: int) -> System:
    """Keep the past in further variables. A delay that is a parameter picks among them, up to `longest` at least."""
    reach: dict[str, int] = {}
    for delay in system.delays:
        IntegerParameter(delay.lag, "a delay", 0).check(lag := value_of(delay.lag, system.parameters))
        reach[delay.variable] = max(reach.get(delay.variable, 0), int(lag), longest if delay.lag.names else 0)
    if (count := len(system.variables) + sum(reach.values())) > most_variables:
        raise InputError(
            f"A map keeps a variable for each step of a delay, which makes {count:.6g}, and the limit is "
            f"{most_variables:,}. Shorten the delay, or ask the operator to raise ORBITRY_MAX_VARIABLES."
        )
    pairs = [(variable, lag) for variable, length in reach.items() for lag in range(1, length + 1)]
    added = {lagged(*pair): pair for pair in pairs}
    system.check_unused(list(added), "A delay")
    picks = {delay.name: _picked(delay.variable, delay.lag, reach[delay.variable]) for delay in system.delays}
    integer_parameters = [
        IntegerParameter(delay.lag, "a delay", 0, reach[delay.variable]) for delay in system.delays if delay.lag.names
    ]
    plain = replace(system, delays=()).substituted(picks)
    plain = replace(
        plain,
        variables=(*plain.variables, *added),
        equations=(*plain.equations, *(name(lagged(variable, lag - 1)) for variable, lag in pairs)),
        initial=(*plain.initial, *(0.0 for _ in pairs)),
        lag_variables={state: variable for state, (variable, _) in added.items()},
        angles={**plain.angles, **{state: plain.angles[x] for state, (x, _) in added.items() if x in plain.angles}},
        integer_parameters=(*plain.integer_parameters, *integer_parameters),
        history={},
    )
    past = {x: system.history.get(x) or name(x) for x in reach}
    return plain.with_initial(
        {state: substitute([past[x]], {"t": const(-lag)})[0] for state, (x, lag) in added.items()}
    )


def _picked(variable: str, lag: Expr, reach: int) -> Expr:
    if not lag.names:
        return name(lagged(variable, int(lag.value)))
    picked = name(variable)
    for steps in range(1, reach + 1):
        picked = node("select", lag - (steps - 0.5), name(lagged(variable, steps)), picked)
    return picked


def with_events_inside(system: System) -> System:
    """After each iteration the events fire in turn. Each `when` is a condition, as 1 or 0."""
    state = dict(zip(system.variables, system.equations, strict=True))
    integer_parameters = list(system.integer_parameters)
    for event in system.events:
        checkpoint()
        now = state | {"t": TIME + 1}
        if event.when is not None:
            fires = choose(event.when, ZERO, substitute([event.when], now)[0])
        elif event.every is not None:
            fires = node("select", 0.5 - node("mod", TIME + 1, event.every), ONE, ZERO)
            integer_parameters.append(IntegerParameter(event.every, "'every'", 1))
        else:
            nearest = chained("min", (node("abs", TIME + 1 - moment) for moment in event.at))
            fires = node("select", 0.5 - nearest, ONE, ZERO)
            integer_parameters += [IntegerParameter(moment, "'at'", 1) for moment in event.at]
        values = substitute([value for _, value in event.assignments], now)
        for (variable, _), value in zip(event.assignments, values, strict=True):
            state[variable] = choose(fires, value, state[variable])
    return replace(system, equations=tuple(state.values()), events=(), integer_parameters=tuple(integer_parameters))
