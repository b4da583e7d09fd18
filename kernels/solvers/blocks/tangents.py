"""Keeps tangent vectors orthogonal and of moderate size, for Lyapunov exponents (Benettin et al. 1980).

The method is modified Gram-Schmidt, except that sizes are changed by powers of 2 alone. That is exact, and takes
neither a root nor a logarithm per step.
"""

import math

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Block
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.masks import anywhere, at_least, is_set, where
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import Vector, binary_scale, fma, load, magnitude, shifted, splat, store
from kernels.solvers.vectors.struct import Numbers, Struct


class Frame(Struct):
    """Vector j stands in rows (j + 1)·variables onwards. Lanes come in whole vectors, in a network too."""

    vectors: int
    lanes: int
    items: int  # of a vector in one lane: variables times nodes
    every: int  # fixed steps between renormalisations
    due: Numbers  # [lane]: not 0 in the lanes to renormalise
    doublings: Numbers  # [vector, lane]: log₂ of all that has been divided out
    mixing: Numbers  # [vector, vector, lane]: the last projections, with the scale factors on the diagonal
    seeds: Numbers  # [vector, item]: the vectors to start from


@inlined
def renormalise(block: Block, frame: Frame, x: np.ndarray) -> None:
    span = block.variables * block.columns
    gram_schmidt(frame, x, span, span)


@inlined
def gram_schmidt(frame: Frame, x: np.ndarray, first: int, span: int) -> None:
    """In the lanes that are due. The vectors are [vector, item, lane] from x[first] on, with `span` numbers each."""
    lanes, flags = frame.lanes, frame.due
    for j in range(frame.vectors):
        own, vanished = first + j * span, splat(0.0) > 0.0
        scales, totals = shifted(frame.mixing, j * (frame.vectors + 1) * lanes), shifted(frame.doublings, j * lanes)
        for i in range(j):
            _project_out(frame, (j * frame.vectors + i) * lanes, x, own, first + i * span, span)
        for lane in strided(0, lanes, WIDTH):
            due, size = is_set(flags, lane), max_norm(x, own + lane, own + span, lanes)
            scale, doublings = binary_scale(where(due & (size > 0.0), size, 1.0))
            for at in strided(own + lane, own + span, lanes):
                store(x, at, load(x, at) * scale)
            store(scales, lane, scale)
            store(totals, lane, load(totals, lane) + doublings)
            vanished = vanished | (due & ~(size > 0.0))
        if anywhere(vanished):
            _reseed(frame, j, x, own, span)


@inlined
def max_norm(x: np.ndarray, start: int, stop: int, stride: int) -> Vector:
    size = splat(0.0)
    for at in strided(start, stop, stride):
        size = at_least(size, magnitude(load(x, at)))
    return size


@outlined
def _project_out(frame: Frame, slot: int, x: np.ndarray, own: int, other: int, span: int) -> None:
    for lane in strided(0, frame.lanes, WIDTH):
        overlap = square = splat(0.0)
        for at in strided(lane, span, frame.lanes):
            along = load(x, other + at)
            overlap, square = fma(along, load(x, own + at), overlap), fma(along, along, square)
        share = where(is_set(frame.due, lane) & (square > 0.0), 0.0 - overlap / square, 0.0)
        store(frame.mixing, slot + lane, share)
        for at in strided(lane, span, frame.lanes):
            store(x, own + at, fma(share, load(x, other + at), load(x, own + at)))


@outlined
def _reseed(frame: Frame, j: int, x: np.ndarray, own: int, span: int) -> None:
    """A vector that maps to 0 has shrunk without bound. It starts afresh, as that may have been in the transient."""
    lanes = frame.lanes
    for lane in range(lanes):
        vanished = frame.due[lane] != 0
        for at in strided(own + lane, own + span, lanes):
            vanished &= x[at] == 0
        if not vanished:
            continue
        frame.doublings[j * lanes + lane] = -math.inf
        if span == frame.items * lanes:  # a longer one is a delayed past, which a seed cannot replace
            for item in range(frame.items):
                x[own + item * lanes + lane] = frame.seeds[j * frame.items + item]


@outlined
def mix(frame: Frame, variables: int, lane: int, array: np.ndarray, first: int, row: int, run: int) -> None:
    """Repeat the last renormalisation on anything else that is linear in the tangent vectors.

    Row r of `array` starts at first + r·row, and holds `run` numbers that belong to the lanes from `lane` on.
    """
    for j in range(frame.vectors):
        for i in range(j + 1):
            factor = load(frame.mixing, (j * frame.vectors + i) * frame.lanes + lane)
            for variable in range(variables):
                own = first + ((j + 1) * variables + variable) * row
                other = first + ((i + 1) * variables + variable) * row
                for at in range(0, run, WIDTH):
                    kept = splat(0.0) if i == j else load(array, own + at)
                    store(array, own + at, fma(factor, load(array, other + at), kept))


@inlined
def mix_state(block: Block, frame: Frame, array: np.ndarray) -> None:
    for column in range(0, block.columns, WIDTH):
        mix(frame, block.variables, column % block.lanes, array, column, block.columns, WIDTH)
