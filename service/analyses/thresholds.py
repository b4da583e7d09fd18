"""`thresholds`: where equilibria meet, or gain or lose stability, along an axis."""

from typing import Literal

from kernels.analyses.thresholds import FEWEST_STEPS, Thresholds
from kernels.errors import within
from service.analyses.analysis import Analysis, Document, Table
from service.analyses.equilibria import EquilibriaRequest, Stability
from service.analyses.request import AxisSpec
from service.analyses.results import Real, Result
from service.models.builder import Builder


class ThresholdsRequest(EquilibriaRequest):
    axis: AxisSpec
    """Branches are followed over its whole range in `count` steps or more, from 100 to 1,000."""


class Threshold(Result):
    type: Literal["fold", "branch", "flip", "neimark-sacker", "hopf"]
    value: float
    state: dict[str, float]
    coefficient: Real
    """Of the normal form, with a unit eigenvector: for flips, Neimark-Sacker points and Hopf points of order 1."""
    criticality: Literal["supercritical", "subcritical", "degenerate"] | None
    transversality: Real
    """How fast the eigenvalue leaves the stable region as the parameter grows."""
    resonance: Literal["1:1", "1:2", "1:3", "1:4"] | None
    eigenvalue: list[float] | None
    """The one that crosses, as `[re, im]`."""
    multiplicity: int
    """How many eigenvalues, or conjugate pairs, cross together."""
    changes_stability: bool
    """False if the equilibrium is unstable on both sides."""
    branch: int


class Branch(Result):
    values: list[float]
    states: dict[str, list[float]]
    stability: list[Stability]


class ThresholdsResult(Result):
    thresholds: list[Threshold]
    branches: list[Branch]


def _plan(request: ThresholdsRequest, builder: Builder) -> Thresholds:
    system = request.system(builder)
    with within("axis"):
        axis = request.axis.axis(system, FEWEST_STEPS)
    return Thresholds(system, axis, request.bounds(system))


def _table(document: Document) -> Table:
    rows = document.result["thresholds"]
    keys = ("type", "value", "coefficient", "criticality", "transversality", "resonance", "changes_stability")
    states = [(variable, [row["state"][variable] for row in rows]) for variable in document.request["initial"]]
    return [*((key, [row[key] for row in rows]) for key in keys), *states]


ANALYSIS = Analysis(
    "thresholds",
    "Folds, branch points, flips, Neimark-Sacker and Hopf points",
    ThresholdsRequest,
    ThresholdsResult,
    _plan,
    _table,
    {
        "A Neimark-Sacker point": {"model": "richards-delay", "axis": {"parameter": "r", "from": 1.5, "to": 2.6}},
        "Over the order": {"model": "plague-m0", "axis": {"parameter": "alpha", "from": 0.7, "to": 1}},
    },
)
