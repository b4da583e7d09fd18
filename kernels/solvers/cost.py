"""Estimates of time and memory. They go by the request alone, so that chunks are the same on every machine."""

from dataclasses import dataclass
from functools import lru_cache

from kernels.compiler.elementary import ELEMENTARY
from kernels.errors import InputError
from kernels.expressions.tree import FUNCTIONS, Expr, walk
from kernels.solvers.experiment import Experiment
from kernels.solvers.solver import Load
from kernels.solvers.variational import Tangents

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
    effort = experiment.solver.effort(system, experiment.clock, Load(rows, vectors, evaluation))
    lanes = effort.lanes
    while lanes > 8 and lanes * rows * system.nodes > 1024:
        lanes //= 2
    wide = system.nodes >= 64 and tangents is None
    lanes = 1 if wide else lanes
    memory = 8 * (12 * rows + len(system.parameters) + effort.numbers) * system.nodes * lanes
    compiling = 1e-4 * max(0, terms * effort.compiled - 300)
    return Cost(1e-9 * system.nodes * effort.step, experiment.clock.steps, compiling, lanes, memory, wide)
