"""`thresholds`: where equilibria meet, or gain or lose stability, along an axis."""

from typing import Final

from kernels.analyses.thresholds import FEWEST_STEPS, Thresholds, ThresholdsResult
from kernels.errors import within
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.equilibria import REASONS, EquilibriaRequest, later_columns
from service.analyses.request import AxisSpec
from service.models.builder import Builder


class ThresholdsRequest(EquilibriaRequest):
    axis: AxisSpec
    """Branches are followed over its whole range in `count` steps or more, from 100 to 1,000."""


def _plan(request: ThresholdsRequest, builder: Builder) -> Thresholds:
    system = request.system(builder)
    with within("axis"):
        axis = request.axis.axis(system, FEWEST_STEPS)
    return Thresholds(system, axis, request.bounds(system))


def _table(document: Document[ThresholdsResult]) -> Table:
    rows = document.result["thresholds"]
    keys: Final = ("type", "value", "coefficient", "criticality", "transversality", "resonance", "changes_stability")
    variables = document.variables(branch["states"] for branch in document.result["branches"])
    states = [(variable, [row["state"][variable] for row in rows]) for variable in variables]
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
