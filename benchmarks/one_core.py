"""Whole analyses on one core, without HTTP."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.timing import Row, best, computed, peak_bytes, span

CANCER = {"model": "cancer", "time": {"end": peers.CANCER_STEPS * peers.STEP, "step": peers.STEP}}
ITERATIONS, KEEP = 50_000, 200


def diagram(count: int) -> dict[str, Any]:
    return {"model": "nicholson-bailey", "axis": span("r", 1, 3, count), "time": {"end": ITERATIONS}, "keep": KEEP}


def trajectory() -> Iterator[Row]:
    theirs, expected = peers.pycaputo_cancer()
    run = partial(computed, "trajectory", **CANCER, check=False)
    (ours,) = best(run, rounds=300)
    gap = np.abs(np.column_stack(list(run()["states"].values())) - expected).max()
    if not gap < 1e-6:
        raise AssertionError(f"The trajectories differ by {gap}.")
    detail = f"{1e3 * ours:.2f} ms against {theirs:.1f} s; they differ by {gap:.0e}"
    yield Row("Cancer, 20,000 `pece` steps, against pycaputo", theirs / ours, "×", 10_000, detail)


def _per_iteration(work: str, ours: float, theirs: float, target: float) -> Row:
    return Row(
        work,
        theirs / ours,
        "×",
        target,
        f"{1e9 * ours / ITERATIONS:.2f} ns an iteration against {1e9 * theirs / ITERATIONS:.0f}",
    )


def maps() -> Iterator[Row]:
    """A peer's time is in proportion to the number of values, so it is given fewer of them over the same range."""
    rates = np.linspace(1, 3, 32)
    np.testing.assert_allclose(
        computed("bifurcation", **diagram(32))["points"].rows()[1],
        peers.pynamicalsys_diagram(rates, ITERATIONS, KEEP)[1],
    )
    ours, theirs = best(
        partial(computed, "bifurcation", **diagram(256)),
        partial(peers.pynamicalsys_diagram, rates, ITERATIONS, KEEP),
        rounds=30,
    )
    yield _per_iteration("Nicholson-Bailey diagram, against pynamicalsys", ours / 256, theirs / 32, 15)

    request = {"model": "richards-delay", "axis": span("r", 2, 2.6, 256), "time": {"end": ITERATIONS}, "keep": KEEP}
    loop = partial(peers.numba_richards, np.linspace(2, 2.6, 52), ITERATIONS, KEEP, 1.1, 0.7, 8.0)
    np.testing.assert_allclose(computed("bifurcation", **request)["points"].rows()[-1], loop()[-1], atol=1e-6)
    ours, theirs = best(partial(computed, "bifurcation", **request), loop, rounds=30)
    yield _per_iteration("Delayed Richards diagram, against a plain Numba loop", ours / 256, theirs / 52, 4)


def _covid(end: float, count: int) -> dict[str, Any]:
    return computed("bifurcation", model="covid", axis=span("alpha", 0.94, 0.975, count), time={"end": end})


def _network(graph: str, nodes: int, end: int = 1_000) -> dict[str, Any]:
    model = {"kind": "network", "node": "logistic", "graph": {"type": graph, "nodes": nodes}}
    return computed("trajectory", model=model, time={"end": end}, nodes=[0])


def scaling() -> Iterator[Row]:
    pairs = {
        "steps of a Caputo sweep": (partial(_covid, 1_000, 8), partial(_covid, 10_000, 8)),
        "points of a Caputo sweep": (partial(_covid, 1_000, 8), partial(_covid, 1_000, 80)),
        **{
            f"nodes of a {graph} graph": (partial(_network, graph, 2_000), partial(_network, graph, 20_000))
            for graph in ("complete", "ring")
        },
    }
    for what, (small, large) in pairs.items():
        # Ten small runs in a row are as exposed to noise as one large one.
        ten_short, long = best(lambda small=small: [small() for _ in range(10)], large)  # type: ignore[misc]
        yield Row(
            f"Ten times the {what}", 10 * long / ten_short, "×", 12, f"{ten_short / 10:.3f} s and {long:.3f} s", False
        )
    short, long = (peak_bytes(partial(_covid, end, 8)) for end in (3_000, 30_000))
    yield Row(
        "A sweep's memory at ten times the steps",
        long / short,
        "×",
        1.1,
        f"{short / 1e6:.1f} MB and {long / 1e6:.1f} MB",
        False,
    )
    large = partial(_network, "complete", 10_000, 10_000)
    (taken,) = best(large, rounds=2)
    yield Row("10,000 nodes for 10,000 iterations", taken, " s", 5, f"in {peak_bytes(large) / 1e6:.0f} MB", False)
