"""Posts published models with no settings but their length, and compares every output time with SciPy."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.timing import Row, computed

PROMISED = 1e-6  # of each variable's size
_FUNCTIONS = {**vars(math), "heaviside": lambda x: float(x > 0)}


class Published(NamedTuple):
    name: str
    end: float
    start: dict[str, float]
    slopes: list[str]
    parameters: dict[str, float]

    def request(self) -> dict[str, Any]:
        equations = dict(zip(self.start, self.slopes, strict=True))
        model = {"kind": "ode", "equations": equations, "initial": self.start, "parameters": self.parameters}
        return {"model": model, "time": {"end": self.end}}

    def function(self) -> Callable[..., Any]:
        """Python's own reading of the text, which is this folder's and no user's."""
        source = f"lambda t, {', '.join(self.start)}: [{', '.join(self.slopes)}]".replace("^", "**")
        slopes = eval(source, _FUNCTIONS | self.parameters)
        return lambda t, state: slopes(t, *state)


def published() -> list[Published]:
    def values(text: str) -> dict[str, float]:
        return {key: float(value) for key, value in (item.split("=") for item in text.split())}

    lines = Path(__file__).with_suffix(".txt").read_text(encoding="utf-8").splitlines()
    rows = (line.split("|") for line in lines if not line.startswith("#"))
    return [Published(a.strip(), float(b), values(c), d.split(";"), values(e)) for a, b, c, d, e in rows]


def error_of(model: Published) -> tuple[float, dict[str, Any]]:
    result = computed("trajectory", **model.request())
    if result["outcome"] != "ok":
        return math.inf, result
    ours = np.array(list(result["states"].values()))
    method = "LSODA" if result["solver"]["stiff"] else "DOP853"
    sizes = np.abs(ours).max(axis=1, keepdims=True)
    options = {"rtol": 1e-13, "atol": (1e-40 if method == "DOP853" else 1e-23) * sizes[:, 0]}
    start = list(model.start.values())
    theirs = solve_ivp(
        model.function(), (0, model.end), start, method, result["t"], max_step=model.end / 1000, **options
    )
    return float((np.abs(ours - theirs.y) / sizes).max()), result


def literature() -> Iterator[Row]:
    errors = {model.name: error_of(model)[0] for model in published()}
    worst = max(errors, key=errors.__getitem__)
    right = sum(error <= PROMISED for error in errors.values())
    detail = f"of {len(errors)}; the largest error is {errors[worst]:.0e} ({worst})"
    yield Row("Published models within 1e-6 of SciPy, with no settings", right, "", len(errors), detail)
