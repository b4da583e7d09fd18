"""What an expression averages to while the orbit slides along one of its switches.

Sliding is the limit of ever faster switching. The orbit spends the share λ = r₋/(r₋ − r₊) of its time on the upper
side, where r₋ and r₊ are the level's rates on the two sides (Filippov). So an expression g counts as g₋ + λ·(g₊ − g₋)
in an integral, whichever side rounding has left the orbit on.
"""

from collections.abc import Sequence
from functools import lru_cache

from kernels.expressions.derivatives import directional
from kernels.expressions.tree import ONE, TIME, Expr, const, node, substitute, total
from kernels.solvers.adaptive.equalities import add_stops, answered, tests_by_switch
from kernels.solvers.adaptive.locking import Locker
from kernels.solvers.experiment import Experiment
from kernels.solvers.observers import INTERPOLATION_NOISE
from kernels.systems.observed import is_delayed


def time_averaged(experiment: Experiment, expression: Expr) -> Expr:
    """The expression to integrate in place of this one. It is the same where the solver cannot slide."""
    system, solver = experiment.system, experiment.solver
    if not solver.adaptive or system.fractional or system.delays or system.coupling or is_delayed(expression):
        return expression
    return _blended(expression, system.variables, system.equations, INTERPOLATION_NOISE * solver.tolerance)


@lru_cache(64)
def _blended(expression: Expr, variables: Sequence[str], equations: Sequence[Expr], error: float) -> Expr:
    locker = Locker(variables)
    held, *slopes = locker.locked([expression, *equations])
    motion, blended = {**dict(zip(variables, slopes, strict=True)), "t": ONE}, held
    add_stops(locker, variables, slopes)
    for switch, tests in tests_by_switch(locker, [held]).items():  # an equality holds all along its surface
        if not switch.level.names.isdisjoint(variables):
            rates = (substitute(directional([switch.level], motion), {switch.mode: const(s)})[0] for s in (-1, 1))
            reach = error * TIME * total(node("abs", rate) for rate in rates)
            (blended,) = answered([blended], {test: test - reach for test in tests})
    for switch in locker.switches:
        if switch.counts or switch.mode not in held.names & locker.jumping:
            continue
        (rate,) = directional([switch.level], motion)
        if switch.mode in rate.names:
            (below, lower), (above, upper) = (substitute([rate, blended], {switch.mode: const(s)}) for s in (-1, 1))
            # The orbit is on the surface if it could reach it within the solver's relative `error` of the time.
            near = error * TIME * (below - above) - node("abs", switch.level)
            slides = node("min", near, node("min", below, -above))
            blended = node("select", slides, lower + below / (below - above) * (upper - lower), blended)
    return expression if blended is held else locker.unlocked([blended])[0]
