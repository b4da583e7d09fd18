"""Cycles and boundaries, from nothing but a model and its axes."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from benchmarks.timing import Row, best, computed

_OXIDATION = {
    "kind": "ode",
    "equations": {"x": "5*z^2 - 2*x^2 - 10*x*y", "y": "q*z - 0.1*y - 10*x*y", "s": "0.0675*(z - k*s)"},
    "definitions": {"z": "1 - x - y - s"},
    "parameters": {"q": 1, "k": 0.4},
}
_BRUSSELATOR = {
    "kind": "caputo",
    "order": "alpha",
    "equations": {"x": "1 - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"},
    "parameters": {"alpha": 0.9, "b": 3},
}
_CASES: dict[str, tuple[Any, list[tuple[str, float, float]]]] = {
    "Rössler's cycles": ("rossler", [("c", 2, 6)]),
    "The logistic map's cycles": ("logistic", [("r", 2.8, 4)]),
    "Boundaries of CO oxidation": (_OXIDATION, [("q", 0.5, 2), ("k", 0.1, 1.5)]),
    "Boundaries of the fractional Brusselator": (_BRUSSELATOR, [("alpha", 0.1, 1), ("b", 1, 5)]),
}


def geometry(rounds: int = 3) -> Iterable[Row]:
    for work, (model, spans) in _CASES.items():
        axes = [dict(zip(("parameter", "from", "to"), each, strict=True)) for each in spans]
        name, fields = ("cycles", {"axis": axes[0]}) if len(axes) == 1 else ("boundaries", {"axes": axes})
        (time,) = best(partial(computed, name, model=model, **fields), rounds=rounds)
        yield Row(work, time, " s", 5, ", ".join(f"{x} from {low} to {high}" for x, low, high in spans), False)
