"""`synchronization`: whether the parts of a coupled model come to agree, and for which couplings."""

from kernels.analyses.synchronization import Synchronization, SynchronizationResult
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import long_experiment
from service.analyses.request import Request
from service.analyses.selection import Node, chosen_rows
from service.models.builder import Builder
from service.schema import Count, Items, NonNegative, Positive, Text

_USUAL_SAMPLES, _USUAL_NUMBERS, _USUAL_NODES = 10_000, 10_000_000, 16
_TOLERANCE, _TOLERANCE_WITH_MEMORY = 1e-6, 1e-3


class SynchronizationRequest(Request):
    every: Count | None = None
    """Keep each n-th step, and the last. By default, up to 10,000 are kept."""
    variables: Items[Text] | None = None
    """Whose series to keep beside the error. For a network, the first variable by default."""
    nodes: Items[Node] | None = None
    """At which nodes: their numbers, or `highest-degree`. By default, the first 16."""
    tolerance: Positive | None = None
    """The error, relative to each variable's size, that counts as synchronised: 1e-6, or 1e-3 with memory."""
    contraction: NonNegative | None = None
    """For drive-response: the contraction constant of the map's nonlinear part, for the paper's bounds."""


def _plan(request: SynchronizationRequest, builder: Builder) -> Synchronization:
    system = request.system(builder)
    # A map's exponents get a run of their own length, and a model without parts is about to be refused.
    usual = system.kind.discrete or system.origin is None
    experiment = request.experiment_on(system, builder, True) if usual else long_experiment(request, system, builder)
    samples = min(_USUAL_SAMPLES, _USUAL_NUMBERS // len(system.initial) + 100)
    request.every = request.every or -(-experiment.clock.steps // samples)
    request.tolerance = request.tolerance or (_TOLERANCE_WITH_MEMORY if system.fractional else _TOLERANCE)
    if system.coupling:
        request.variables = request.variables or [system.variables[0]]
        request.nodes = request.nodes or [*range(min(system.nodes, _USUAL_NODES))]
    rows = chosen_rows(system, request.variables, request.nodes)
    return Synchronization(experiment, request.every, rows, request.tolerance, request.contraction)


def _table(document: Document[SynchronizationResult]) -> Table:
    return [("t", document.result["t"]), ("error", document.result["error"]), *document.result["states"].items()]


ANALYSIS = Analysis(
    "synchronization",
    "Whether coupled parts come to agree, and the threshold",
    SynchronizationRequest,
    SynchronizationResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "Drive and response": {"model": {"kind": "drive-response", "drive": "ricker", "s": 0.5}, "time": {"end": 200}},
        "A network": {
            "model": {
                "kind": "network",
                "node": "logistic",
                "graph": {"type": "watts-strogatz", "nodes": 12, "degree": 6},
            },
            "parameters": {"c": 0.15},
            "time": {"end": 300},
        },
    },
)
