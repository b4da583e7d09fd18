"""How far a block of orbits can be trusted, and the notices that every analysis gives about that."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from kernels.expressions.tree import ONE, walk
from kernels.long_run.unstable import Landing, Landings, landings
from kernels.notices import Notice, doubt
from kernels.numerics.rounding import HUGE
from kernels.solvers.experiment import Experiment
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from kernels.systems.system import System

MOST_NAMED = 4  # variables in one notice, or remarks of the solver in one answer
_EXACT_ZEROS = ("max", "min", "mod", "floor", "ceil", "select", "heaviside", "sign")


class Health(TypedDict):
    """The arrays are over the orbits."""

    outcomes: np.ndarray
    stopped_at: np.ndarray
    step_too_large: np.ndarray
    collapsed: np.ndarray  # the first state that fell to exactly 0, or −1
    remarks: list[Notice]  # the solver's, for all the orbits together
    confined: np.ndarray  # the first state that never left its start, or −1
    landing: np.ndarray  # a `Landing`
    landing_period: np.ndarray


def health(orbits: Orbits, judged: Landings | None = None) -> Health:
    """A verdict's tangent vectors show more unstable sets than the last state does: those are `judged`."""
    landed = landings(orbits)
    if judged:
        landed = Landings(*np.where(judged.how != Landing.NONE, judged, landed))
    return {
        "outcomes": orbits.outcomes,
        "stopped_at": orbits.stopped_at,
        "step_too_large": orbits.step_too_large,
        "collapsed": _collapsed(orbits, landed),
        "remarks": orbits.remarks,
        "confined": _confined(orbits, landed),
        "landing": landed.how,
        "landing_period": landed.period,
    }


def health_notices(experiment: Experiment, found: Health, axes: Sequence[Axis] = ()) -> list[Notice]:
    """The notices from `health`, for one orbit or for all the points of a sweep along `axes`."""
    system = experiment.system
    notices = system.origin.notices() if system.origin else []
    notices += _stops(experiment, found, axes) + list(dict.fromkeys(found["remarks"]))[:MOST_NAMED]
    if (flagged := found["step_too_large"]).any():
        text = (
            f"The step is too large for {experiment.solver.name}{where(flagged, axes)}, so these numbers are not to be "
            f"trusted. {experiment.solver.remedy}"
        )
        notices.append(doubt("step-too-large", text))
    if (collapsed := found["collapsed"] >= 0).any():
        rows = np.unique(found["collapsed"][collapsed])[:MOST_NAMED]
        text = (
            f"{', '.join(system.states[row] for row in rows)} collapsed to exactly 0{where(collapsed, axes)}. That may "
            f"be rounding or underflow rather than extinction. {_against_underflow(system, rows)}"
        )
        notices.append(doubt("underflow", text))
    return notices + _unstable_sets(system, found, axes)


def _stops(experiment: Experiment, found: Health, axes: Sequence[Axis]) -> list[Notice]:
    solver, notices = experiment.solver, []
    advice = f" Too large a step can cause that. {solver.remedy}" if solver.has_step else ""

    def place(stopped: np.ndarray) -> str:
        return where(stopped, axes) or f" at t = {found['stopped_at'][0]:.6g}"

    if (stopped := found["outcomes"] == "diverged").any():
        notices.append(doubt("diverged", f"The orbit diverged{place(stopped)}.{advice}"))
    if (stopped := found["outcomes"] == "undefined").any():
        text = f"The orbit left the equations' domain, or they had no further solution,{place(stopped)}.{advice}"
        notices.append(doubt("undefined", text))
    return notices


def _unstable_sets(system: System, found: Health, axes: Sequence[Axis]) -> list[Notice]:
    def what(landed: np.ndarray) -> str:
        point, at_rest = "fixed point" if system.kind.discrete else "equilibrium", found["landing_period"][landed] == 1
        return f"an unstable {point if at_rest.all() else point + ' or cycle' if at_rest.any() else 'cycle'}"

    notices = []
    if (landed := found["landing"] == Landing.START).any():
        text = (
            f"The start is {what(landed)}{where(landed, axes)}, so the orbit stays there. That is no attractor: "
            "move the start."
        )
        notices.append(doubt("unstable-set", text))
    if (landed := found["landing"] == Landing.REACHED).any():
        text = (
            f"The orbit ends on {what(landed)}{where(landed, axes)}, held there by a symmetry, a variable that is 0, "
            "or rounding. That is no attractor: move the start a little, in every variable."
        )
        notices.append(doubt("unstable-set", text))
    if (landed := found["landing"] == Landing.ROUNDING).any():
        text = (
            f"The orbit is chaotic{where(landed, axes)}, but the map's arithmetic is exact, so floating-point numbers "
            f"run out of bits and rounding leaves it on {what(landed)}. The values shown are of that. Change a slope "
            "slightly, as from 2 to 1.999999, to see the chaos."
        )
        notices.append(doubt("precision-exhausted", text))
    return notices


def confinement(
    system: System, found: Health, axes: Sequence[Axis] = (), asked: np.ndarray | bool = True
) -> list[Notice]:
    """Long-run analyses' doubts on orbits that linger by a saddle, and on `asked` ones held in an invariant set."""
    notices = []
    if (lingering := found["landing"] == Landing.LINGERING).any():
        text = (
            f"The orbit ends beside an unstable equilibrium{where(lingering, axes)}, which is no attractor: a variable "
            "is tiny, but growing. If a longer run ends so too, the orbit is nearing a loop of saddles."
        )
        notices.append(doubt("unstable-set", text))
    if (confined := (found["confined"] >= 0) & (found["landing"] == Landing.NONE) & asked).any():
        text = (
            f"{system.states[found['confined'][confined][0]]} never leaves its start{where(confined, axes)}, so the "
            "orbit may be on an unstable set, which is no attractor. Move that start a little to see."
        )
        notices.append(doubt("unstable-set", text))
    return notices


def where(chosen: np.ndarray, axes: Sequence[Axis]) -> str:
    """The part of a sweep at which something holds, as the end of a sentence."""
    if not axes:
        return ""
    indices = np.unravel_index(np.flatnonzero(chosen), [axis.count for axis in axes])
    spans = []
    for axis, index in zip(axes, indices, strict=True):
        low, high = axis.values()[index].min(), axis.values()[index].max()
        spans.append(f"{axis.label} = {low:.6g}" if low == high else f"{axis.label} from {low:.6g} to {high:.6g}")
    return f" at {chosen.sum():,} of {chosen.size:,} points ({', '.join(spans)})"


def _collapsed(orbits: Orbits, landed: Landings) -> np.ndarray:
    if orbits.experiment.solver.adaptive:  # it follows each variable to the end of a float's range
        return np.full(orbits.count, -1)
    # Underflow on the way to a stable state changes nothing, and running out of bits has a notice of its own.
    system, reached = orbits.experiment.system, landed.how == Landing.REACHED
    collapsed = orbits.collapsed & ((landed.period == 0) | reached)
    for row in np.flatnonzero(collapsed.any(axis=1))[: len(system.variables)]:
        collapsed[row] &= reached | (_could_recover(system, row) or _invades(orbits, row, collapsed[row] & ~reached))
    return np.where(collapsed.any(axis=0), collapsed.argmax(axis=0), -1)


def _confined(orbits: Orbits, landed: Landings) -> np.ndarray:
    """The first state that holds itself at 0, or the first of all if nothing has moved, and else −1."""
    system, stayed = orbits.experiment.system, orbits.state == orbits.starts
    if not stayed.any():
        return np.full(orbits.count, -1)
    stayed &= orbits.peak == np.abs(orbits.starts)
    own = np.repeat([x in f.names for x, f in zip(system.variables, system.equations, strict=True)], system.nodes)
    # A map may be back at its start after a whole number of cycles.
    still = stayed.all(axis=0) & (not system.kind.discrete)
    held = ((stayed & (orbits.starts == 0) & own[:, None]) | still) & orbits.ok
    held &= (landed.period == 0) & (landed.how == Landing.NONE)
    return np.where(held.any(axis=0), held.argmax(axis=0), -1)


def _could_recover(system: System, row: int) -> bool:
    """Not a variable that the model sets to 0, nor one that only follows others, nor one that decays all alone."""
    variable, equation = system.variables[row // system.nodes], system.equations[row // system.nodes]
    if any(variable in dict(event.assignments) for event in system.events):
        return False
    alone = equation.names <= {variable, *system.parameters} and not system.coupling
    return variable in equation.names and not alone and not any(expr.op in _EXACT_ZEROS for expr in walk([equation]))


def _invades(orbits: Orbits, row: int, asked: np.ndarray) -> np.ndarray:
    """Whether a trace of a map's variable would grow, where timed events or switches hide that from the other tests."""
    system, invades = orbits.experiment.system, np.zeros(orbits.count, dtype=bool)
    variable, equation = system.variables[row // system.nodes], system.equations[row // system.nodes]
    if system.kind.next_state and not system.autonomous and asked.any() and variable in equation.names:
        state, trace = system.states[row], orbits.starts[row, asked] / HUGE
        points = {axis: values[asked] for axis, values in orbits.points.items() if axis.label != f"{state}(0)"}
        again = Orbits(orbits.experiment, points | {Axis.over(state, trace, initial=True): trace})
        again.advance(orbits.experiment.clock.steps)
        invades[asked] = again.ok & (np.abs(again.state[row]) > 2 * np.abs(trace))
    return invades


def _against_underflow(system: System, rows: np.ndarray) -> str:
    differences = (
        expr.args for expr in walk(system.equations[row // system.nodes] for row in rows) if expr.op == "sub"
    )
    if any(ONE in args and any(arg.op == "exp" for arg in args) for args in differences):
        return "Write 1 - exp(-u) as -expm1(-u), or model the variable's logarithm."
    return "To tell which, model the variable's logarithm."
