"""`regime`: one verdict on the long-run behaviour."""

from kernels.analyses.regime import Regime, RegimeResult
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import VERDICT, long_experiment
from service.analyses.request import Request
from service.analyses.selection import one_row
from service.models.builder import Builder
from service.schema import Text


class RegimeRequest(Request):
    variable: Text | None = None
    """Whose maxima the period of a flow counts. By default, the first variable's."""


def _plan(request: RegimeRequest, builder: Builder) -> Regime:
    system = request.system(builder)
    row = one_row(system, request.variable)
    request.variable = system.shown[row]
    return Regime(long_experiment(request, system, builder, aim=VERDICT), row)


def _table(document: Document[RegimeResult]) -> Table:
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
