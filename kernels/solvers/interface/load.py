"""How much work one evaluation of a system's equations is."""

from functools import lru_cache
from typing import NamedTuple

from kernels.compiler.elementary import ELEMENTARY
from kernels.expressions.tree import FUNCTIONS, Expr, walk
from kernels.systems.system import System
from kernels.systems.variational import Tangents

# Nanoseconds for one lane.
_OPERATIONS = {
    **dict.fromkeys([*FUNCTIONS, "polygamma"], 25.0),
    **dict.fromkeys(ELEMENTARY, 1.2),
    **dict.fromkeys(["abs", "sign", "floor", "ceil", "heaviside", "min", "max", "mod", "div", "sqrt"], 0.4),
    "pow": 3.0,
}


@lru_cache(256)
def _evaluation(equations: tuple[Expr, ...]) -> tuple[float, int]:
    nodes = [expr for expr in walk(equations) if expr.args]
    whole_power = [expr.op == "pow" and expr.args[1].op == "const" and expr.args[1].value % 1 == 0 for expr in nodes]
    costs = (0.1 if whole else _OPERATIONS.get(expr.op, 0.06) for expr, whole in zip(nodes, whole_power, strict=True))
    return sum(costs), len(nodes)


class Load(NamedTuple):
    """For one node, tangent vectors included."""

    rows: int
    vectors: int
    terms: int
    evaluation: float  # nanoseconds for one lane
    restarts: bool


def load_of(system: System, tangents: Tangents | None) -> Load:
    vectors = tangents.count if tangents else 0
    rows = len(system.variables) * (1 + vectors)
    evaluation, terms = _evaluation(system.equations)
    evaluation += vectors * 0.2 * terms + 0.15 * rows
    if coupling := system.coupling:
        evaluation += rows * (2 + 2 * coupling.graph.listed_edges / coupling.nodes)
    return Load(rows, vectors, terms * (1 + 3 * vectors), evaluation, bool(tangents and tangents.restart))
