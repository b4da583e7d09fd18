"""`sensitivity`: which parameters and starts an outcome depends on."""

from dataclasses import replace
from typing import Annotated, Any, Final

from pydantic import BeforeValidator, Field

from kernels.analyses.sensitivity import Sensitivity, SensitivityResult
from kernels.errors import InputError, within
from kernels.fitting.forward_model import ROUGH_TOLERANCE
from kernels.sensitivity.outcome import Statistic
from kernels.systems.observed import observing
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.fit import SIR
from service.analyses.ranges import Ranges, axes_of
from service.analyses.request import Request
from service.models.builder import Builder
from service.schema import Count, Index, Scalar, Schema, Text, unboxed

_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 2**20
_INDICES: Final = ("prcc", "sobol_first", "sobol_total")


class Output(Schema):
    expression: Text | None = None
    """In variables, terms, their delayed values, parameters and t. By default, the first variable."""
    statistic: Scalar[Statistic] = "final"
    """Over the time after the transient. A map's `integral` is the sum before the last iteration."""


def _output(value: Any) -> Any:
    return {"expression": unboxed(value)} if isinstance(unboxed(value), str) else value


class SensitivityRequest(Request):
    ranges: Ranges
    """Each input is uniform over its range: a parameter, or a start such as `I(0)`."""
    output: Annotated[Output, BeforeValidator(_output)] = Field(default_factory=Output)
    samples: Count | None = None
    """Each takes two orbits more than there are inputs. By default 4096, or fewer for a slow model."""
    seed: Index = 0

    def varied(self) -> dict[str, list[float]]:
        return self.ranges


def _plan(request: SensitivityRequest, builder: Builder) -> Sensitivity:
    experiment = request.experiment(builder, long_run=False)
    system, output = experiment.system, request.output
    if tighten := experiment.solver.adaptive and request.time.tolerance is None:
        request.time.tolerance = ROUGH_TOLERANCE
        experiment = replace(experiment, solver=experiment.solver.loosened(ROUGH_TOLERANCE))
    with within("ranges"):
        axes = axes_of(request.ranges, system)
    output.expression = output.expression or system.states[0]
    with within("output", "expression"):
        expression = builder.read_observed(output.expression, system)
        experiment = replace(experiment, system=observing(system, [expression]))
    if output.statistic != "final" and experiment.clock.first == experiment.clock.steps:
        raise InputError("The transient leaves nothing before the end. Shorten it.", "/time/transient")
    if request.samples and not _FEWEST_SAMPLES <= request.samples <= _MOST_SAMPLES:
        raise InputError(f"Give from {_FEWEST_SAMPLES} to {_MOST_SAMPLES:,} samples, best a power of 2.", "/samples")
    plan = Sensitivity(experiment, axes, expression, output.statistic, request.samples, request.seed, tighten)
    request.samples = plan.samples
    return plan


def _table(document: Document[SensitivityResult]) -> Table:
    result = document.result
    table: Table = [("name", list(result["prcc"]))]
    for index in _INDICES:
        lows, highs = zip(*result["intervals"][index].values(), strict=True)
        table += [(index, list(result[index].values())), (f"{index}_low", lows), (f"{index}_high", highs)]
    return [*table, ("elasticity", list(result["elasticities"].values()))]


ANALYSIS = Analysis(
    "sensitivity",
    "PRCC, Sobol indices and elasticities of an outcome",
    SensitivityRequest,
    SensitivityResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "The peak of an epidemic": {
            "model": SIR,
            "ranges": {"beta": [1, 2], "gamma": [0.3, 0.6], "I(0)": [1, 10]},
            "output": {"expression": "I", "statistic": "max"},
            "time": {"end": 30},
            "samples": 1024,
        }
    },
)
