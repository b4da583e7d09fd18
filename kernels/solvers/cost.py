"""Estimates of time and memory. They go by the request alone, so that chunks are the same on every machine."""

from dataclasses import dataclass
from functools import lru_cache

from kernels.compiler.elementary import ELEMENTARY
from kernels.errors import InputError
from kernels.expressions.tree import FUNCTIONS, Expr, walk
from kernels.solvers.experiment import Experiment
from kernels.solvers.exponentials import term_count
from kernels.solvers.variational import Tangents

MOST_IMPLICIT_ROWS = 64
_MOST_COMPILED_TERMS = 200_000
_NARROWEST = 4  # a lone orbit costs about as much as this many lanes, as it waits on each result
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


@dataclass(frozen=True)
class Cost:
    step: float  # seconds for one step of one lane
    steps: int
    compiling: float  # seconds, beyond what a small model takes
    lanes: int  # how many orbits run best together
    memory: int  # bytes for a block of that many
    wide: bool  # whether one orbit fills the vectors, as a network's nodes do

    def per_step(self, lanes: int) -> float:
        return self.step * (lanes if self.wide else max(lanes, _NARROWEST))

    def of(self, orbits: int = 1) -> float:
        return self.compiling + self.steps * self.per_step(orbits) + 5e-4 * (1 + orbits // self.lanes)


def cost_of(experiment: Experiment, tangents: Tangents | None = None) -> Cost:
    """Also refuses what no driver can run."""
    system, vectors = experiment.system, tangents.count if tangents else 0
    rows = len(system.variables) * (1 + vectors)
    evaluation, terms = _evaluation(system.equations)
    evaluation, terms = evaluation + vectors * 0.2 * terms + 0.15 * rows, terms * (1 + 3 * vectors)
    if terms > _MOST_COMPILED_TERMS:
        most = max(1, vectors * _MOST_COMPILED_TERMS // terms - 1)
        raise InputError(f"A model of this size is limited to about {most} exponents. Ask for fewer.", "/count")
    if coupling := system.coupling:
        edges = 2 * coupling.graph.listed_edges / coupling.nodes
        evaluation += rows * (2 + edges)
    step, numbers = evaluation, 12 * rows + len(system.parameters)
    if experiment.method == "rk4":
        step = 4 * evaluation + rows
    elif experiment.method is not None:
        history = term_count(experiment.clock.steps) if system.kind == "caputo" else 4
        step, numbers = 2 * evaluation + rows * (1.5 + 0.16 * history), numbers + history * (rows + 12)
    if experiment.method == "implicit":
        size = rows * system.nodes
        if size > MOST_IMPLICIT_ROWS:
            raise InputError(
                f"The implicit method is limited to {MOST_IMPLICIT_ROWS} equations, tangent vectors included, and "
                f"this needs {size:,}. Use pece or rk4.",
                "/method",
            )
        step, terms = step + 3 * (rows * evaluation + 15 * rows + rows * size * (2 + size / 6)), terms * size
    renormalising = vectors * rows * (0.2 if system.kind == "map" else 0.05)
    lanes = 256 if system.kind == "map" else 32 if experiment.method == "rk4" else 8
    while lanes > 8 and lanes * rows * system.nodes > 1024:
        lanes //= 2
    wide = system.nodes >= 64 and tangents is None
    lanes = 1 if wide else lanes
    seconds = 1e-9 * system.nodes * (step + renormalising)
    return Cost(
        seconds, experiment.clock.steps, 1e-4 * max(0, terms - 300), lanes, 8 * numbers * system.nodes * lanes, wide
    )
