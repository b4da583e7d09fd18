"""Records the numbers that release 1.0 gave. It must import that release, so run it from a checkout of it:

git worktree add /tmp/first 15199f9 && cd /tmp/first && PYTHONPATH=. python PATH/TO/record.py
"""

import json
from pathlib import Path

import numpy as np

from service import __version__
from tests.support import analyse, span, typed

ANSWERS = Path(__file__).with_name("answers.json")
_SAMPLES = 7  # of each array, with its shape and both its ends

_FORCED = typed("ode", {"x": "v", "v": "cos(1.3*t) - v/5 - x - abs(x)^3*sign(x)"}, [1, 0])
_MIXED = typed("caputo", {"x": "y - x/2", "y": "-sin(x) - y/4"}, [2, 0.5], order={"x": 0.6, "y": 0.95})
_RING = {"type": "ring", "nodes": 4}
_SHORT = {"end": 3, "step": 0.01}
_ORDERS, _RATES = span("alpha", 0.8, 0.95, 3), span("r", 2.8, 3.55, 4)


def _network(node):
    return {"kind": "network", "node": node, "graph": _RING}


# No orbit is chaotic for long enough to magnify a last bit.
REQUESTS = {
    "map": ("trajectory", {"model": "logistic", "parameters": {"r": 3.5}}),
    "map, thinned": ("trajectory", {"model": "henon", "time": {"end": 20, "transient": 3}, "every": 4}),
    "map with a delay": ("trajectory", {"model": "richards-delay", "time": {"end": 20}}),
    "map that diverges": ("trajectory", {"model": "logistic", "parameters": {"r": 5}}),
    "map network": ("trajectory", {"model": _network("ricker"), "time": {"end": 8}}),
    "map pair": ("trajectory", {"model": {"kind": "drive-response", "drive": "nicholson-bailey"}, "time": {"end": 8}}),
    "map diagram": ("bifurcation", {"model": "logistic", "axis": _RATES, "keep": 4}),
    "map exponents": ("lyapunov", {"model": "henon", "parameters": {"a": 0.9}, "time": {"end": 2000}}),
    "map chart": ("chart", {"model": "logistic", "axes": [_RATES], "time": {"end": 2000}}),
    "rk4 by its step": ("trajectory", {"model": "lorenz", "time": _SHORT}),
    "rk4 by its name": ("trajectory", {"model": _FORCED, "method": "rk4"}),
    "rk4, step shortened": ("trajectory", {"model": _FORCED, "time": {"end": 5, "step": 0.03, "transient": 1}}),
    "rk4 network": ("trajectory", {"model": _network("rossler"), "time": _SHORT, "every": 7}),
    "rk4 exponents": ("lyapunov", {"model": _FORCED, "time": {"end": 60, "step": 0.02}}),
    "rk4 diagram": (
        "bifurcation",
        {"model": "rossler", "axis": span("c", 2.5, 3.5, 2), "time": {"end": 200, "step": 0.02}, "keep": 4},
    ),
    "pece by its step": ("trajectory", {"model": "covid", "time": {"end": 20, "step": 0.02}}),
    "pece by its name": ("trajectory", {"model": "richards", "method": "pece"}),
    "pece, long memory": ("trajectory", {"model": "cancer", "method": "pece", "time": {"end": 200}, "every": 100}),
    "pece, mixed orders": ("trajectory", {"model": _MIXED, "time": {"end": 10, "step": 0.01}}),
    "pece at order 1": ("trajectory", {"model": _FORCED, "method": "pece", "time": _SHORT}),
    "pece network": ("trajectory", {"model": _network("cancer"), "time": _SHORT}),
    "pece exponents": ("lyapunov", {"model": _MIXED, "time": {"end": 30, "step": 0.02}}),
    "pece diagram": ("bifurcation", {"model": "cancer", "axis": _ORDERS, "time": {"end": 90, "step": 0.02}, "keep": 2}),
    "implicit": ("trajectory", {"model": "cancer", "method": "implicit", "time": {"end": 30, "step": 0.1}}),
    "implicit, mixed orders": ("trajectory", {"model": _MIXED, "method": "implicit", "time": _SHORT}),
    "implicit, stiff": (
        "trajectory",
        {"model": typed("ode", {"x": "-500*(x - cos(t))"}, [1]), "method": "implicit", "time": _SHORT},
    ),
    # These are now adaptive, and keep only their times.
    "grid of a typed flow": ("trajectory", {"model": _FORCED}),
    "grid of the catalogue": ("trajectory", {"model": "cancer", "every": 3}),
    "grid with a transient": ("trajectory", {"model": "covid", "time": {"end": 7.005, "transient": 2}}),
}
_FIELDS = {
    "trajectory": ("t", "states", "outcome", "stopped_at"),
    "bifurcation": ("values", "points", "outcomes"),
    "lyapunov": ("exponents",),
    "chart": ("values",),
}


def _sampled(value):
    if isinstance(value, dict):
        return {key: _sampled(item) for key, item in value.items()}
    if hasattr(value, "rows"):
        return {"counts": _sampled(value.counts), "values": _sampled(value.values)}
    flat = np.ravel(value)
    places = np.unique(np.linspace(0, flat.size - 1, _SAMPLES).astype(int))
    return {"shape": list(np.shape(value)), "samples": flat[places].tolist()}


def answer(title):
    name, body = REQUESTS[title]
    result = analyse(name, **body).result
    return _sampled({field: result[field] for field in (["t"] if title.startswith("grid") else _FIELDS[name])})


if __name__ == "__main__":
    assert __version__ == "1.0.0"
    lines = [f"{json.dumps(title)}: {json.dumps(answer(title))}" for title in REQUESTS]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
