"""The notices that only the adaptive solver can give."""

import numpy as np

from kernels.notices import Notice, doubt, note
from kernels.numerics.rounding import HALF_PRECISION
from kernels.solvers.adaptive.automaton import Automaton
from kernels.solvers.adaptive.run import ESCAPING, EXHAUSTED, GOING, PILED_UP, STUCK, Run
from kernels.solvers.blocks.block import OK, UNDEFINED
from kernels.solvers.blocks.faults import examine
from kernels.solvers.blocks.layout import Layout

_MOST_NAMED = 4


def on_jumps(run: Run, automaton: Automaton) -> list[Notice]:
    count, notices = run.orbits, []
    if run.switches.count and run.switches.chattered[:count].any():
        text = (
            "The orbit chatters on a switch that it cannot slide along here (with memory, delays, two switches at "
            f"once, or a switch on a position), so it was followed there in fixed steps of {run.fixed_step:.3g}, with "
            "an error of that order, and a condition that holds for less than one may be missed. A smaller 'step' "
            "shortens them; or smooth the switch, as with tanh(x/0.001)."
        )
        notices.append(doubt("chattering", text))
    if run.second_order[0]:
        text = (
            "The orbit was at rest on a switch, or crossed it ever faster as its swings died down, so from there it "
            f"was held on the switch. Any swings left out were each shorter than {run.fixed_step:.3g}. If they could "
            "grow again, that is missed; a smaller 'step' and 'tolerance' follow them further."
        )
        notices.append(doubt("chattering", text))
    jumps = automaton.state_switches or automaton.state_events
    if run.tangents.vectors and jumps and not run.ordinary[:count].all():
        text = (
            "With memory or delays, tangent vectors leave out how a jump's time depends on the state, so the "
            "exponents may be wrong. Smooth the switch, as with tanh(x/0.001), to have them exact."
        )
        notices.append(doubt("saltation-omitted", text))
    return notices


def on_equalities(unheld: np.ndarray) -> list[Notice]:
    text = (
        "The orbit reached a value that the model tests with == or !=, and would rest there. With memory or delays it "
        "arrives a hair to one side, so the test failed. Use an inequality, as in W <= 0."
    )
    return [doubt("chattering", text)] if unheld.any() else []


def on_stops(run: Run, layout: Layout, times: np.ndarray, most_steps: float) -> list[Notice]:
    count, notices = run.orbits, []
    status = np.where(layout.block.outcome[:count] == OK, GOING, run.status[:count])
    if (status == ESCAPING).any():
        text = (
            "The orbit kept growing while it oscillated ever faster, so that no number of steps would reach the "
            "end. It counts as diverged from where that was clear."
        )
        notices.append(doubt("diverged", text))
    if (status == PILED_UP).any():
        text = (
            "Events piled up: they came ever faster, towards infinitely many in a finite time, as a bouncing "
            "ball's do. End the run before that, or change the event so that it leaves its condition behind. "
            "To hold a limit or follow a maximum, use the equations, as in x' = if(x < K, f, 0)."
        )
        notices.append(doubt("events-accumulate", text))
    if (status == EXHAUSTED).any():
        notices.append(doubt("step-limit", f"The orbit was given up after {most_steps:,.0f} steps."))
    if (lanes := np.flatnonzero((layout.block.outcome[:count] == UNDEFINED) & (status == STUCK))).size:
        text = "No step, however short, solves the equations there: the solution ends, or a slope is not finite."
        notices += examine(layout, times, lanes, nearby=True).causes or [doubt("undefined", text)]
    return notices


def on_first_jump(run: Run, layout: Layout, after: np.ndarray) -> list[Notice]:
    """Of the first orbit that has one, from its start to `after`."""
    moved = np.abs(after - layout.starts) > HALF_PRECISION * np.maximum(np.abs(after), np.abs(layout.starts))
    moved &= run.steps[: layout.orbits] > 0
    if not moved.any():
        return []
    orbit = int(moved.any(axis=0).argmax())
    jumps = ", ".join(
        f"{layout.system.states[row]} from {layout.starts[row, orbit]:.6g} to {after[row, orbit]:.6g} "
        f"(by {after[row, orbit] - layout.starts[row, orbit]:.3g})"
        for row in np.flatnonzero(moved[:, orbit])[:_MOST_NAMED].tolist()
    )
    text = (
        f"The solution jumps at t = 0: {jumps}{', for one' if layout.orbits > 1 else ''}. This derivative has no "
        "singular kernel, so x = x(0) + (1 − α)/B·f holds at once, and only a start where f = 0 is kept "
        "(Diethelm, Garrappa, Giusti and Stynes 2020)."
    )
    return [note("initial-jump", text)]
