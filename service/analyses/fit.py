"""`fit`: the parameters, starts, orders and delays that best explain data."""

import math
from dataclasses import replace
from functools import partial

from pydantic import Field

from kernels.analyses.fit import Fit
from kernels.errors import InputError, within
from kernels.fitting.likelihood import Likelihood
from kernels.fitting.noise import NoiseName
from kernels.fitting.results import FitResult
from kernels.solvers.interface.clock import MOST_STEPS, whole_steps
from kernels.systems.observed import observed_delays, observing
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.observed import default_observe, observations, observed_expression
from service.analyses.ranges import Ranges, axes_of
from service.analyses.request import Request
from service.data.fields import DataFields
from service.models.builder import Builder
from service.models.posting import postable
from service.schema import Count, Index, Named, Scalar, Text

_STARTS_PER_UNKNOWN, _FEWEST_STARTS = 8, 32


class FitRequest(DataFields, Request):
    estimate: Ranges
    """The bounds of each unknown: a parameter (an order or a delay too), or a start such as `I(0)`."""
    observe: Named[Text] = Field(default_factory=dict)
    """The expression that each column measures, which may be delayed, as `x(t - tau)` is. `increase(C)` is that of C
    since the row before. By default, the columns that are named like a variable or a term."""
    noise: Scalar[NoiseName] = "normal"
    starts: Count | None = None
    """How many searches to make. By default 32, or 8 for each unknown if that is more."""
    seed: Index = 0

    def varied(self) -> dict[str, list[float]]:
        return self.estimate


def _plan(request: FitRequest, builder: Builder) -> Fit:
    system = request.system(builder)
    table, time = request.table(list(request.observe) or system.shown[:100])
    request.observe = request.observe or default_observe(table, time, system)
    columns, observed = list[int](), {}
    watched = replace(system, terms={})  # one that is not observed might make the orbits keep their past in vain
    for header, text in request.observe.items():
        with within("observe", header):
            if (column := table.column(header)) in (time, *columns):
                raise InputError(f"This column is already {'the time' if column == time else 'observed'}. Remove it.")
            columns.append(column)
            observed[header], pasts = observed_expression(text, system, builder)
            watched = observing(watched, pasts)
    if system.history and observed_delays(watched):
        builder.notices = [each for each in builder.notices if each.code != "unused-history"]
    with within("estimate"):
        axes = axes_of(request.estimate, watched)
    series = request.series(table, time, columns)
    builder.notices += series.notices
    data = observations(series, observed, request.noise, system, builder.notices)
    if (count := sum(not math.isnan(value) for value in data.values.flat)) <= len(axes):
        raise InputError(f"{count} value(s) cannot determine {len(axes)} unknown(s). Estimate fewer.", "/estimate")
    _cover_data(request, float(data.t[-1]))
    experiment = request.experiment_on(watched, builder, long_run=False)
    request.starts = request.starts or max(_FEWEST_STARTS, _STARTS_PER_UNKNOWN * len(axes))
    likelihood = Likelihood(experiment, axes, data)
    return Fit(likelihood, request.starts, request.seed, series.source, partial(postable, builder))


def _cover_data(request: FitRequest, last: float) -> None:
    time = request.time
    if time.transient:
        raise InputError("A fit has no transient. To start before the data, set 'time_origin'.", "/time/transient")
    if time.end is None:
        time.end = max(last, whole_steps(min(last / time.step, MOST_STEPS)) * time.step) if time.step else last
    if time.end < last:
        raise InputError(f"The data go on to {last:g}. Remove this, or give a later end to forecast to.", "/time/end")


def _table(document: Document[FitResult]) -> Table:
    result = document.result
    others = result.get("solutions", [])[1:]
    return [
        ("name", list(result["estimates"])),
        ("estimate", list(result["estimates"].values())),
        ("standard_error", [error if math.isfinite(error) else None for error in result["standard_errors"].values()]),
        ("low", [low for low, _ in result["intervals"].values()]),
        ("high", [high for _, high in result["intervals"].values()]),
        ("identifiable", list(result["identifiable"].values())),
        ("at_bound", list(result["at_bound"].values())),
        *((f"estimate_{number}", list(each["estimates"].values())) for number, each in enumerate(others, 2)),
    ]


SIR = {
    "kind": "ode",
    "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
    "parameters": {"beta": 1, "gamma": 0.5, "N": 763},
    "initial": {"S": 762, "I": 1, "R": 0},
}
ANALYSIS = Analysis(
    "fit",
    "Parameters, starts, orders and delays from data, with intervals",
    FitRequest,
    FitResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "Influenza in a boarding school": {
            "model": SIR,
            "data": {"day": list(range(1, 15)), "in bed": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]},
            "observe": {"in bed": "I"},
            "estimate": {"beta": [0.1, 5], "gamma": [0.05, 2]},
        },
        "A map, from CSV text with a gap": {
            "model": "ricker",
            "parameters": {"k": 1},
            "data": "n,x\n0,0.11\n1,0.2\n2,0.42\n3,\n4,0.87\n5,0.99\n6,0.97\n7,1.02",
            "estimate": {"r": [0.1, 2], "x(0)": [0.01, 1]},
            "noise": "lognormal",
        },
    },
)
