"""Caputo sweeps against the processor's own limit. Run alone, it prints them for the processor features in force."""

from collections.abc import Iterator

import numpy as np
from numba import njit

from benchmarks.timing import Row, best, computed, span
from kernels.compiler.target import AVX512, WIDTH
from kernels.solvers.memory.exponentials import term_count
from kernels.solvers.vectors.simd import fma, lane_sum, load, splat

_STEPS, _POINTS, _TURNS, _CHAINS = 300_000, 8, 60_000_000, 10


@njit
def _multiply_adds(starts: np.ndarray, turns: int) -> float:
    """Enough independent chains to keep every multiply-add unit busy."""
    a, b, c, d, e = load(starts, 0), load(starts, 1), load(starts, 2), load(starts, 3), load(starts, 4)
    f, g, h, i, j = load(starts, 5), load(starts, 6), load(starts, 7), load(starts, 8), load(starts, 9)
    m, k = splat(starts[0] + 0.5), splat(starts[1])
    for _ in range(turns):
        a, b, c, d, e = fma(a, m, k), fma(b, m, k), fma(c, m, k), fma(d, m, k), fma(e, m, k)
        f, g, h, i, j = fma(f, m, k), fma(g, m, k), fma(h, m, k), fma(i, m, k), fma(j, m, k)
    return float(lane_sum(a + b + c + d + e + f + g + h + i + j))


def sweeps() -> Iterator[Row]:
    for label, model, axis, step in (
        ("plague M3 over theta", "plague-m3", span("theta", 0.1, 1, _POINTS), 0.001),
        ("Covid over the order", "covid", span("alpha", 0.94, 0.98, _POINTS), 0.01),
    ):
        request = {"model": model, "axis": axis, "time": {"end": _STEPS * step, "step": step}}
        ours, peak = best(
            lambda request=request: computed("bifurcation", **request),  # type: ignore[misc]
            lambda: _multiply_adds(np.arange(32.0), _TURNS),
            rounds=60,
        )
        # Each of 3 variables takes 3 multiply-adds per exponential: its update, and the two sums.
        limit, taken = 9 * term_count(_STEPS) * peak / (_TURNS * _CHAINS * WIDTH), ours / (_STEPS * _POINTS)
        work = f"Caputo sweep, {label}, {'with' if AVX512 else 'without'} AVX-512, over the arithmetic limit"
        yield Row(
            work, taken / limit, "×", 2.5, f"{1e9 * taken:.1f} ns a step against {1e9 * limit:.1f}", at_least=False
        )


if __name__ == "__main__":
    print(*sweeps(), sep="\n")
