"""`optimal-control`: bounded controls that minimise a cost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels.analyses.optimal_control import MOST_VARIABLES, OptimalControl, OptimalControlResult
from kernels.errors import InputError, within
from kernels.expressions.evaluate import value_of
from kernels.expressions.tree import Expr
from kernels.notices import note
from kernels.numerics.rounding import NEGLIGIBLE
from kernels.optimal_control.problem import Problem, with_plain_delays
from kernels.reading.controls import with_followers
from kernels.systems.coupling import flatten
from kernels.systems.delays import Delay
from kernels.systems.ranges import check_lag
from kernels.systems.system import System
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.fit import SIR
from service.analyses.ranges import Ranges, axes_of
from service.analyses.request import Request
from service.models.builder import Builder
from service.schema import Positive, Text


class OptimalControlRequest(Request):
    controls: Ranges
    """The parameters that may vary in time, with their bounds."""
    cost: Text = "0"
    """The integrand, in variables, terms, parameters and t. A map sums it before its last iteration."""
    final_cost: Text = "0"
    """The cost of the state at the end."""
    tolerance: Positive = 1e-4
    """The share of the cost by which doubling the grid, or simulating the control, may change it."""

    def varied(self) -> dict[str, list[float]]:
        return self.controls


def _plan(request: OptimalControlRequest, builder: Builder) -> OptimalControl:
    builder.controls = with_followers(request.controls, request.parameters)
    system, time = request.system(builder), request.time
    with within("controls"):
        axes = axes_of(request.controls, system)
        if starts := [axis.label for axis in axes if axis.initial]:
            raise InputError(f"A control is a parameter that varies in time, and {starts[0]} is a start. Remove it.")
    if len(system.initial) > MOST_VARIABLES:
        raise InputError(f"Optimal control is limited to {MOST_VARIABLES} variables. Use fewer.", "/model")
    system, controls = flatten(system, "Optimal control"), tuple(axis.name for axis in axes)
    low, high = np.transpose(list(request.controls.values()))
    running, final, delays = _costs(request, system, controls, builder)
    if time.transient:
        raise InputError("The cost counts from t = 0, so there is no transient. Remove it.", "/time/transient")
    time.end = time.end or system.times.trajectory_end
    if system.kind.discrete and time.end % 1:
        raise InputError("For a map, 'end' counts iterations. Give a whole number.", "/time/end")
    if request.method or time.model_dump(exclude={"end", "transient"}, exclude_none=True):
        text = "Optimal control chooses its own grid, so it uses no 'method' and only the time's 'end'."
        builder.notices.append(note("ignored", text))
    system, running = with_plain_delays(system, running, delays, controls)
    problem = Problem(system, controls, low, high, running, final, time.end)
    return OptimalControl(problem, max(request.tolerance, NEGLIGIBLE))


def _costs(
    request: OptimalControlRequest, system: System, controls: Sequence[str], builder: Builder
) -> tuple[Expr, Expr, tuple[Delay, ...]]:
    """The running cost, the final one, and the delayed values in the first. A control is read as a variable is."""
    constants = {key: value for key, value in system.parameters.items() if key not in controls}
    signals = replace(system, variables=(*system.variables, *controls), parameters=constants)
    delays: tuple[Delay, ...] = ()
    with within("cost"):
        if system.kind.discrete or system.kind.normalized:  # their solvers keep no past
            running = builder.read(request.cost, signals)
        else:
            running, delays = builder.read_with_past(request.cost, signals)
        for delay in delays:
            check_lag(value_of(delay.lag, constants))
    with within("final_cost"):
        final = builder.read(request.final_cost, signals)
    if not delays and (running.names | final.names).isdisjoint(signals.variables):
        raise InputError("Give a cost that uses a variable or a control, as in I + 50*u^2.", "/cost")
    return running, final, delays


def _table(document: Document[OptimalControlResult]) -> Table:
    result = document.result
    without = [(f"{name} without control", values) for name, values in (result["states_without"] or {}).items()]
    return [("t", result["t"]), *result["controls"].items(), *result["states"].items(), *without]


ANALYSIS = Analysis(
    "optimal-control",
    "Bounded controls that minimise a cost",
    OptimalControlRequest,
    OptimalControlResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "Distancing in an epidemic": {
            "model": SIR
            | {
                "equations": {"S": "-(1 - u)*beta*S*I/N", "I": "(1 - u)*beta*S*I/N - gamma*I", "R": "gamma*I"},
                "parameters": {"beta": 1.67, "gamma": 0.44, "N": 763, "u": 0},
            },
            "controls": {"u": [0, 0.6]},
            "cost": "I + 50*u^2",
            "time": {"end": 20},
        },
        "A Caputo system": {
            "model": {
                "kind": "caputo",
                "order": 0.8,
                "equations": {"x": "-x + u"},
                "parameters": {"u": 0},
                "initial": {"x": 1},
            },
            "controls": {"u": [-1, 1]},
            "cost": "(x^2 + u^2)/2",
            "time": {"end": 1},
        },
    },
)
