"""`regime`: one verdict on the long-run behaviour."""

from kernels.analyses.regime import Regime
from kernels.kinds import KindName
from service.analyses.analysis import Analysis, Document, Table
from service.analyses.request import Request
from service.analyses.results import Outcome, Real, RegimeName, Result
from service.analyses.selection import one_row
from service.models.builder import Builder
from service.schema import Text


class RegimeRequest(Request):
    variable: Text | None = None
    """Whose maxima the period of a flow counts. By default, the first variable's."""


class RegimeResult(Result):
    regime: RegimeName
    period: int | None
    """Up to 64: a map's iterations, or a flow's distinct maxima."""
    largest_exponent: Real
    exponent_error: Real
    step_converged: bool | None
    """For flows: whether half the step gave the same regime and period."""
    outcome: Outcome
    points: list[Real]
    """The last iterates or maxima of `variable`."""
    kind: KindName


def _plan(request: RegimeRequest, builder: Builder) -> Regime:
    experiment = request.experiment(builder)
    row = one_row(experiment.system, request.variable)
    request.variable = experiment.system.states[row]
    return Regime(experiment, row)


def _table(document: Document) -> Table:
    columns = ("regime", "period", "largest_exponent", "exponent_error", "step_converged", "outcome")
    return [(column, [document.result[column]]) for column in columns]


ANALYSIS = Analysis(
    "regime",
    "Equilibrium, cycle, torus or chaos",
    RegimeRequest,
    RegimeResult,
    _plan,
    _table,
    {"A cycle": {"model": "logistic", "parameters": {"r": 3.55}}, "Chaos with full memory": {"model": "covid"}},
)
