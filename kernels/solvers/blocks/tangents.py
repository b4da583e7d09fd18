"""Keeps a block's tangent vectors orthogonal and of moderate size, for Lyapunov exponents.

Sizes are changed by powers of 2 alone. That is exact, and takes neither a root nor a logarithm per step.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Block
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.simd import any_not_below, binary_scale, fma, larger, load, magnitude, splat, store


class Frame(NamedTuple):
    """Vector j stands in rows (j + 1)·variables onwards. Lanes come in whole vectors, in a network too."""

    vectors: int
    every: int  # steps between renormalisations
    doublings: np.ndarray  # [vectors, lanes]: log₂ of all that has been divided out
    mixing: np.ndarray  # [vectors, vectors, lanes]: the last projections, with the scale factors on the diagonal
    seeds: np.ndarray  # [vectors, variables, nodes]: the vectors to start from


@inlined
def renormalise(block: Block, frame: Frame, x: np.ndarray) -> None:
    """Modified Gram-Schmidt on the tangent rows of `x`."""
    span = block.variables * block.columns
    for j in range(frame.vectors):
        own = (j + 1) * span
        for i in range(j):
            _project_out(block, frame.mixing, (j * frame.vectors + i) * block.lanes, x, own, (i + 1) * span)
        # In a frame the columns are exactly the nodes' lanes, so a lane's numbers lie `lanes` apart.
        vanished = False
        for lane in range(0, block.lanes, WIDTH):
            size, at = splat(0.0), own + lane
            while at < own + span:
                size = larger(size, magnitude(load(x, at)))
                at += block.lanes
            scale, doublings = binary_scale(size)
            at = own + lane
            while at < own + span:
                store(x, at, load(x, at) * scale)
                at += block.lanes
            store(frame.mixing, j * (frame.vectors + 1) * block.lanes + lane, scale)
            store(frame.doublings, j * block.lanes + lane, load(frame.doublings, j * block.lanes + lane) + doublings)
            vanished |= any_not_below(splat(0.0), size, load(block.alive, lane))
        if vanished:
            _reseed(frame, j, x, span, block.lanes)


@outlined
def _project_out(block: Block, mixing: np.ndarray, slot: int, x: np.ndarray, own: int, other: int) -> None:
    items = block.variables * block.nodes
    for lane in range(0, block.lanes, WIDTH):
        overlap = square = splat(0.0)
        for item in range(items):
            along = load(x, other + item * block.lanes + lane)
            overlap = fma(along, load(x, own + item * block.lanes + lane), overlap)
            square = fma(along, along, square)
        share = splat(0.0) - overlap / square
        store(mixing, slot + lane, share)
        for item in range(items):
            at = item * block.lanes + lane
            store(x, own + at, fma(share, load(x, other + at), load(x, own + at)))


@outlined
def _reseed(frame: Frame, j: int, x: np.ndarray, span: int, lanes: int) -> None:
    """A vector that maps to 0 has shrunk without bound. It starts afresh, as that may have been in the transient."""
    items = span // lanes
    for lane in range(lanes):
        first = (j + 1) * span + lane
        zeros = 0
        while zeros < items and x[first + zeros * lanes] == 0:
            zeros += 1
        if zeros == items:
            frame.doublings[j * lanes + lane] = -math.inf
            for item in range(items):
                x[first + item * lanes] = frame.seeds[j * items + item]


@outlined
def mix(frame: Frame, variables: int, lanes: int, lane: int, array: np.ndarray, first: int, row: int, run: int) -> None:
    """Repeat the last renormalisation on anything else that is linear in the tangent vectors.

    Row r of `array` starts at first + r·row, and holds `run` numbers that belong to the lanes from `lane` on.
    """
    for j in range(frame.vectors):
        for i in range(j + 1):
            factor = load(frame.mixing, (j * frame.vectors + i) * lanes + lane)
            for variable in range(variables):
                own = first + ((j + 1) * variables + variable) * row
                other = first + ((i + 1) * variables + variable) * row
                for at in range(0, run, WIDTH):
                    kept = splat(0.0) if i == j else load(array, own + at)
                    store(array, own + at, fma(factor, load(array, other + at), kept))


@inlined
def mix_state(block: Block, frame: Frame, array: np.ndarray) -> None:
    for column in range(0, block.columns, WIDTH):
        mix(frame, block.variables, block.lanes, column % block.lanes, array, column, block.columns, WIDTH)
