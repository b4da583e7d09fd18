"""Stops an orbit that escapes while it oscillates ever faster, and so would never reach a size that counts as diverged.

Its sign is that each doubling of the count of steps brings it no further in time than the last, while it grows.
"""

from kernels.solvers.adaptive.run import ESCAPING, Run
from kernels.solvers.vectors.jit import outlined
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.struct import Numbers, Struct, each_of

_FIRST_REVIEW = 2048  # steps
_GROWTH, _NO_FURTHER = 1.3, 1.25  # over a doubling of the steps: of some variable's peak, and of the time gained
_SIGNS = 5  # doublings in a row
_DOUBLINGS_LEFT = 12  # an orbit that can reach the end in fewer is let run


class Escape(Struct):
    """Each lane at its last review."""

    due_at: Numbers  # the count of steps for the next
    time: Numbers
    gained: Numbers  # the time since the one before
    signs: Numbers
    peak: Numbers  # [row, column]

    @classmethod
    def of(cls, run: Run) -> "Escape":
        escape = cls()
        escape.allocate(**each_of("due_at time gained signs", run.columns), peak=run.rows * run.columns)
        escape.due_at[:] = _FIRST_REVIEW
        return escape


@outlined
def review_escapes(run: Run, escape: Escape) -> None:
    columns = run.columns
    for lane in range(run.lanes):
        if run.steps[lane] < escape.due_at[lane]:
            continue
        grown = False
        for row in range(run.variables):
            for at in strided(row * columns + lane, row * columns + run.nodes * run.lanes, run.lanes):
                grown |= run.peak[at] > _GROWTH * escape.peak[at]
                escape.peak[at] = run.peak[at]
        t = run.x[run.rows * columns + lane]
        gained = t - escape.time[lane]
        signs = escape.signs[lane] + 1 if grown and gained <= _NO_FURTHER * escape.gained[lane] else 0.0
        escape.time[lane], escape.gained[lane], escape.signs[lane] = t, gained, signs
        for column in strided(lane, columns, run.lanes):
            escape.due_at[column] = 2 * run.steps[lane]
            if signs >= _SIGNS and run.end - t > _DOUBLINGS_LEFT * gained:
                run.status[column] = ESCAPING
