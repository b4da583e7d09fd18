"""`synchronization`: whether the parts of a coupled model come to agree, and for which couplings."""

from kernels.analyses.synchronization import Synchronization, SynchronizationData
from kernels.kinds import KindName
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import long_experiment
from service.analyses.request import Request
from service.analyses.results import ConstructionResult, Outcome, Real, Result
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


class Bounds(Result):
    """Values of `s` below which Azizi and Kerr (2020) expect synchronisation."""

    spectral_radius: Real
    """Of A, the map's linear part at the origin."""
    linear: Real
    """1/ρ(A), for a linear map (Theorem 2.11)."""
    contraction: Real
    """1/(ρ(A) + contraction) (Theorem 2.12)."""
    periodic: Real
    """The k-th root of that, for a drive of period k (Lemma 2.13)."""


class MasterStability(Result):
    sigma: list[float]
    """`c` times a Laplacian eigenvalue."""
    exponent: list[Real]


class Laplacian(Result):
    second: float
    """The second lowest eigenvalue, which is 0 for a disconnected graph."""
    largest: float


class SynchronizationResult(ConstructionResult):
    t: list[float]
    error: list[Real]
    """The distance between drive and response, of the nodes from their mean (rms), or from a controller's aim."""
    synchronized: bool
    """As observed over the last 2% of the run."""
    converging: bool = False
    """Whether the error, though above `tolerance`, is falling steadily."""
    transverse_exponent: Real
    exponent_error: Real
    threshold: Real
    """The lowest `s` or `c` at which the synchronous state's stability changes."""
    stable_intervals: list[list[Real]]
    """A null end is open."""
    outcome: Outcome
    states: dict[str, list[Real]]
    kind: KindName
    bounds: Bounds | None = None
    coupling: float | None = None
    """A network's `c`."""
    master_stability: MasterStability | None = None
    laplacian: Laplacian | None = None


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


def _table(document: Document[SynchronizationData]) -> Table:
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
