"""`regime`: one verdict on the long-run behaviour."""

from kernels.analyses.regime import Regime, RegimeData
from kernels.kinds import KindName
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import VERDICT, long_experiment
from service.analyses.request import Request
from service.analyses.results import Outcome, Real, RegimeName, Result
from service.analyses.selection import one_row
from service.models.builder import Builder
from service.schema import Text


class RegimeRequest(Request):
    variable: Text | None = None
    """Whose maxima the period of a flow counts. By default, the first variable's."""


class Portrait(Result):
    t: list[float]
    states: dict[str, list[Real]]
    """Up to three, `variable` first."""
    angles: dict[str, float]
    """The period of each that is an angle, and so is wrapped."""


class RegimeResult(Result):
    regime: RegimeName
    period: int | None
    """Up to 64: a map's iterations, or a flow's distinct maxima. Where those do not tell, forcing periods or turns."""
    cycle_time: Real = None
    """The time after which a periodic orbit repeats."""
    forcing_periods: int | None = None
    """The same in periods of the forcing, for an orbit that is locked to it."""
    unstable: bool = False
    """Whether the orbit ended on an unstable equilibrium or cycle, which is no attractor."""
    turning: list[str] | None = None
    """The angles that go round and round."""
    orbit: Portrait | None = None
    """The approach to rest, one whole cycle, or the last turns."""
    largest_exponent: Real
    exponent_error: Real
    step_converged: bool | None
    """For flows: whether half the step, or a tighter tolerance, gave the same regime and period."""
    outcome: Outcome
    points: list[Real]
    """The last iterates or maxima of `variable`."""
    kind: KindName


def _plan(request: RegimeRequest, builder: Builder) -> Regime:
    system = request.system(builder)
    row = one_row(system, request.variable)
    request.variable = system.shown[row]
    return Regime(long_experiment(request, system, builder, aim=VERDICT), row)


def _table(document: Document[RegimeData]) -> Table:
    result = document.result
    return [
        ("regime", [result["regime"]]),
        ("period", [result["period"]]),
        ("largest_exponent", [result["largest_exponent"]]),
        ("exponent_error", [result["exponent_error"]]),
        ("step_converged", [result["step_converged"]]),
        ("outcome", [result["outcome"]]),
    ]


ANALYSIS = Analysis(
    "regime",
    "Equilibrium, cycle, torus or chaos",
    RegimeRequest,
    RegimeResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "A cycle": {"model": "logistic", "parameters": {"r": 3.55}},
        "Chaos with full memory": {"model": "covid"},
    },
)
