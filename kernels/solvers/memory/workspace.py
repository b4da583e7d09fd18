"""The arrays that hold a Caputo system's history, one number per exponential, and the weights that go with them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Block
from kernels.solvers.memory.exponentials import lifetimes, start_series, term_count, weights
from kernels.solvers.vectors.simd import aligned, aligned_copy, aligned_rows

_MOST_CACHED_NUMBERS = 512  # rows times columns


class Memory(NamedTuple):
    """A strip is the columns of one vector. Shapes are for a sweep; a lone orbit has no strip or lane index."""

    lone: bool
    terms: int  # allocated for each row
    order_of_row: np.ndarray
    run_of_row: np.ndarray  # how many rows from this one on have the same order
    terms_of_order: np.ndarray  # in use: an order of 1 needs only one exponential
    lifetimes: np.ndarray
    factors: np.ndarray  # [order, strip, term, (decay, predictor, corrector), lane]; the term is last when lone
    history: np.ndarray  # [strip, row, term, lane]
    fresh_start_terms: np.ndarray  # [order, strip, term, lane]
    start_terms: np.ndarray
    start_weight: np.ndarray  # [order, column]: what the corrector adds for the slope at the start
    start_series: np.ndarray  # [3, order, column]
    predictor_sum: np.ndarray  # [row, column]
    corrector_sum: np.ndarray
    predictor_weight: np.ndarray  # [row, column]: of the newest slope
    corrector_weight: np.ndarray
    new_weight: np.ndarray  # of the slope at the new point
    ordinary: np.ndarray  # [row, column]: 1 where the order is 1, and else 0. Empty if there is no such order


def memory_for(block: Block, orders: np.ndarray, order_of_row: np.ndarray, steps: int, lone: bool) -> Memory:
    """`orders` has a row of columns for each distinct order. The memory serves for up to `steps` steps."""
    make = _weighted if block.x.size <= _MOST_CACHED_NUMBERS else _weighted.__wrapped__
    shared = make(tuple(map(tuple, orders.tolist())), tuple(order_of_row.tolist()), block.step, term_count(steps), lone)
    predictor_sum, corrector_sum = aligned_rows(2, block.x.size)
    return shared._replace(
        history=aligned(block.rows * shared.terms * (1 if lone else block.columns)),
        start_terms=aligned(shared.fresh_start_terms.size),
        start_weight=aligned(orders.size),
        predictor_sum=predictor_sum,
        corrector_sum=corrector_sum,
    )


@lru_cache(32)
def _weighted(
    columns_of_orders: tuple[tuple[float, ...], ...], rows: tuple[int, ...], step: float, used: int, lone: bool
) -> Memory:
    """A memory with only the parts that never change."""
    orders, order_of_row, terms = np.array(columns_of_orders), np.array(rows, dtype=np.int64), used + -used % WIDTH
    distinct, which = np.unique(orders, return_inverse=True)
    table, newest = np.zeros((len(distinct), terms, 4)), np.empty((len(distinct), 3))
    for index, order in enumerate(distinct.tolist()):
        by_term, by_slope = weights(order, used)
        scale = step**order
        table[index, :used], newest[index] = by_term * (1, scale, scale, scale), by_slope * scale
    which = which.reshape(orders.shape)
    if lone:
        factors, start_terms = table[which[:, 0], :, :3].swapaxes(1, 2), table[which[:, 0], :, 3]
    else:
        by_strip = table[which.reshape(len(orders), -1, WIDTH)].transpose(0, 1, 3, 4, 2)
        factors, start_terms = by_strip[:, :, :, :3], by_strip[:, :, :, 3]
    runs = np.ones(len(rows), dtype=np.int64)
    for row in reversed(range(len(rows) - 1)):
        runs[row] += runs[row + 1] * (rows[row] == rows[row + 1])
    by_row = newest[which[order_of_row]]
    return Memory(
        lone=lone,
        terms=terms,
        order_of_row=order_of_row,
        run_of_row=runs,
        terms_of_order=np.where((orders == 1).all(axis=1), 4, used),
        lifetimes=lifetimes(used),
        factors=aligned_copy(factors),
        fresh_start_terms=aligned_copy(start_terms),
        start_series=aligned_copy(start_series(orders)),
        predictor_weight=aligned_copy(by_row[..., 0]),
        corrector_weight=aligned_copy(by_row[..., 1]),
        new_weight=aligned_copy(by_row[..., 2]),
        ordinary=aligned_copy(orders[order_of_row] == 1) if (orders == 1).any() else aligned(0),
        **dict.fromkeys(["history", "start_terms", "start_weight", "predictor_sum", "corrector_sum"], aligned(0)),
    )
