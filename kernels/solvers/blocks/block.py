"""The state of a block of orbits, and the parts of a step that every driver shares.

A lane is one orbit of a sweep, in one slot of the processor's vectors. Arrays are flat. A state has one row per
variable of a node (tangent vectors follow as further rows), and each row has one column per node and lane, at
node·lanes + lane, padded to whole vectors. An orbit has diverged once a variable reaches `HUGE`.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.numerics.rounding import HUGE
from kernels.solvers.vectors.hooks import Hook, invoke
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least
from kernels.solvers.vectors.simd import call_model, load, magnitude, pointer, running_max, splat, store
from kernels.solvers.vectors.struct import Indices, Numbers, Struct

OUTCOMES = ("ok", "diverged", "undefined")
OK, DIVERGED, UNDEFINED = range(3)
# A NaN that comes from numbers this large is an overflow (∞ − ∞), not a step outside the domain.
_OVERFLOWING = 1e30


class Links(Struct):
    """A network's coupling."""

    count: int
    couple: int  # the address of a hook
    rows: Indices  # the coupled ones
    of_map: bool
    complete: bool  # a complete graph lists no edges
    strength: Numbers  # for each lane
    starts: Indices
    neighbours: Indices
    weights: Numbers
    scratch: Numbers  # one row


class Block(NamedTuple):
    model: int  # the compiled function's address
    inputs: np.ndarray
    links: Links
    variables: int
    rows: int
    nodes: int
    lanes: int
    columns: int
    step: float
    x: np.ndarray
    alive: np.ndarray  # WATCHED or 0, for each variable and column
    outcome: np.ndarray  # for each lane
    stopped: np.ndarray  # for each lane, the first step that was not good
    last: np.ndarray  # a stopped lane's last good state
    peak: np.ndarray  # the largest size in each row so far
    defect: np.ndarray  # the largest sign of a local error in each row so far


class Tape(NamedTuple):
    """Records `values[i, j, lane]` from `x[offsets[j] + lane]` at step `marks[i]`."""

    marks: np.ndarray
    offsets: np.ndarray
    values: np.ndarray


@inlined
def evaluate(block: Block, x: np.ndarray, t: float, out: np.ndarray) -> None:
    call_model(block.model, x, block.inputs, out, t, block.columns)
    if block.links.count:
        invoke(block.links.couple, (block.links, block.nodes, block.lanes, block.columns, pointer(x), pointer(out)))


@Hook
def couple(links: Links, nodes: int, lanes: int, columns: int, x: Numbers, out: Numbers) -> int:
    # Sums of differences are exactly 0 where nodes agree, so a synchronous state stays one.
    source, own = (out if links.of_map else x), links.scratch
    for index in range(links.count):
        row = links.rows[index]
        for lane in range(lanes):
            first, strength = row * columns + lane, links.strength[lane]
            everyone = 0.0
            for node in range(nodes):
                own[node] = source[first + node * lanes]
                everyone += own[node] - own[0]
            if links.complete:
                for node in range(nodes):
                    out[first + node * lanes] -= strength * (nodes * (own[node] - own[0]) - everyone)
                continue
            for node in range(nodes):
                difference = 0.0
                for edge in range(links.starts[node], links.starts[node + 1]):
                    difference += links.weights[edge] * (own[node] - own[links.neighbours[edge]])
                out[first + node * lanes] -= strength * difference
    return 0


@inlined
def guard(block: Block, x: np.ndarray, before: np.ndarray, step: int) -> bool:
    """Stop the lanes in which `x`, computed from `before`, is no longer good. Return whether any lane goes on."""
    size = splat(0.0)
    for at in range(0, block.alive.size, WIDTH):
        size = running_max(size, load(x, at), load(block.alive, at))
    suspect = anywhere(~(size < HUGE / 2))  # the running maximum drops digits
    return _stop_lanes(block, x, before, step) if suspect else True


@outlined
def _stop_lanes(block: Block, x: np.ndarray, before: np.ndarray, step: int) -> bool:
    going = False
    for lane in range(block.lanes):
        if block.outcome[lane] != OK:
            continue
        undefined = diverged = vast = False
        for row in range(block.variables):
            for node in range(block.nodes):
                at = row * block.columns + node * block.lanes + lane
                undefined |= math.isnan(x[at])
                diverged |= abs(x[at]) >= HUGE
                vast |= abs(before[at]) >= _OVERFLOWING
        if not (undefined or diverged):
            going = True
            continue
        block.outcome[lane] = DIVERGED if diverged or vast else UNDEFINED
        block.stopped[lane] = step
        for row in range(block.variables):
            for node in range(block.nodes):
                at = row * block.columns + node * block.lanes + lane
                block.alive[at], block.last[at] = 0, before[at]
    return going


@inlined
def note_defect(block: Block, weights: np.ndarray, slope: np.ndarray, last_stage: np.ndarray, rows: int) -> None:
    """The slope at the accepted state differs from the last stage's by about the step's local error."""
    for at in range(0, rows * block.columns, WIDTH):
        gap = magnitude(load(weights, at) * (load(slope, at) - load(last_stage, at)))
        store(block.defect, at, at_least(load(block.defect, at), gap))
        store(block.peak, at, at_least(load(block.peak, at), magnitude(load(block.x, at))))


@inlined
def record(tape: Tape, mark: int, x: np.ndarray, step: int) -> int:
    """Record `x` if `step` is the one marked at `mark`, and return the next mark."""
    if mark == tape.marks.size or tape.marks[mark] != step:
        return mark
    for item in range(tape.offsets.size):
        for lane in range(tape.values.shape[2]):
            tape.values[mark, item, lane] = x[np.uintp(tape.offsets[item] + lane)]
    return mark + 1


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(0, source.size, WIDTH):
        store(target, at, load(source, at))
