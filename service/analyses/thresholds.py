"""`thresholds`: where equilibria meet, or gain or lose stability, along an axis."""

from typing import Final, Literal

from pydantic import Field

from kernels.analyses.thresholds import FEWEST_STEPS, Thresholds, ThresholdsData
from kernels.bifurcation.branches.classification import ThresholdType
from kernels.bifurcation.normal_forms import Criticality
from kernels.errors import within
from kernels.spectra.spectrum import Stability
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.equilibria import REASONS, ConservedTotal, EquilibriaRequest, later_columns
from service.analyses.request import AxisSpec
from service.analyses.results import Real, Result
from service.models.builder import Builder


class ThresholdsRequest(EquilibriaRequest):
    axis: AxisSpec
    """Branches are followed over its whole range in `count` steps or more, from 100 to 1,000."""


class Threshold(Result):
    type: ThresholdType
    """Only `atangana-baleanu` and `caputo-fabrizio` have `singular` points."""
    value: float
    state: dict[str, float]
    coefficient: Real
    """Of the normal form, with a unit eigenvector: for flips, Neimark-Sacker points and Hopf points of order 1."""
    criticality: Criticality | None
    transversality: Real
    """How fast the eigenvalue leaves the stable region as the parameter grows."""
    resonance: Literal["1:1", "1:2", "1:3", "1:4"] | None
    eigenvalue: list[float] | None
    """The one that crosses, as `[re, im]`. With delays or mixed orders it is a characteristic root."""
    multiplicity: int
    """How many eigenvalues, or conjugate pairs, cross together."""
    changes_stability: bool
    """False if the equilibrium is unstable on both sides."""
    branch: int
    frequency: Real = None
    """Of the mode that crosses, in radians per unit of time or per iteration."""
    terms: dict[str, Real] = Field(default_factory=dict)


class Branch(Result):
    values: list[float]
    states: dict[str, list[float]]
    stability: list[Stability]
    terms: dict[str, list[Real]] = Field(default_factory=dict)


class Uncertain(Result):
    start: float = Field(alias="from")
    to: float
    reason: str


class ThresholdsResult(Result):
    thresholds: list[Threshold]
    branches: list[Branch]
    uncertain: list[Uncertain] = Field(default_factory=list)
    """Stretches of the axis on which thresholds may be missing."""
    searched_at: list[float] = Field(default_factory=list)
    """Where equilibria were sought. A branch that reaches none of these values may have been missed."""
    totals: list[ConservedTotal] = Field(default_factory=list)
    angles: dict[str, float] = Field(default_factory=dict)
    """The variables that were wrapped, with their periods."""


def _plan(request: ThresholdsRequest, builder: Builder) -> Thresholds:
    system = request.system(builder)
    with within("axis"):
        axis = request.axis.axis(system, FEWEST_STEPS)
    return Thresholds(system, axis, request.bounds(system))


def _table(document: Document[ThresholdsData]) -> Table:
    rows = document.result["thresholds"]
    keys: Final = ("type", "value", "coefficient", "criticality", "transversality", "resonance", "changes_stability")
    states = [(variable, [row["state"][variable] for row in rows]) for variable in document.request["initial"]]
    return [*((key, [row[key] for row in rows]) for key in keys), *states, *later_columns(rows, "frequency")]


ANALYSIS = Analysis(
    "thresholds",
    "Folds, branch points, flips, Neimark-Sacker and Hopf points",
    ThresholdsRequest,
    ThresholdsResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays"),
    examples={
        "A Neimark-Sacker point": {"model": "richards-delay", "axis": {"parameter": "r", "from": 1.5, "to": 2.6}},
        "Over the order": {"model": "plague-m0", "axis": {"parameter": "alpha", "from": 0.7, "to": 1}},
    },
    reasons=REASONS,
)
