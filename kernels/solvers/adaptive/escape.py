"""Stops an orbit that escapes while it oscillates ever faster, and so would never reach a size that counts as diverged.

Its sign is that each doubling of the count of steps brings it no further in time than the last, while it grows.
"""

from kernels.solvers.adaptive.run import ESCAPING, Run
from kernels.solvers.vectors.jit import outlined
from kernels.solvers.vectors.ranges import strided

FIRST_REVIEW = 2048.0  # steps
_GROWTH, _NO_FURTHER = 1.3, 1.25  # over a doubling of the steps: of some variable's peak, and of the time gained
_SIGNS = 5  # doublings in a row
_DOUBLINGS_LEFT = 12  # an orbit that can reach the end in fewer is let run


@outlined
def review_escapes(run: Run) -> None:
    columns, review = run.columns, run.review
    for lane in range(run.lanes):
        if run.steps[lane] < max(2 * review[lane], FIRST_REVIEW):
            continue
        grown = False
        for row in range(run.variables):
            for at in strided(row * columns + lane, row * columns + run.nodes * run.lanes, run.lanes):
                grown |= run.peak[at] > _GROWTH * run.reviewed_peak[at]
                run.reviewed_peak[at] = run.peak[at]
        t = run.x[run.rows * columns + lane]
        gained = t - review[columns + lane]
        stalling = grown and gained <= _NO_FURTHER * review[2 * columns + lane]
        signs = review[3 * columns + lane] + 1 if stalling else 0.0
        for column in strided(lane, columns, run.lanes):
            review[column], review[columns + column] = run.steps[lane], t
            review[2 * columns + column], review[3 * columns + column] = gained, signs
            if signs >= _SIGNS and run.end - t > _DOUBLINGS_LEFT * gained:
                run.status[column] = ESCAPING
