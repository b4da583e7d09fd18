"""Records the numbers that release 1.1 gave. It must import that release, so run it from a checkout of it:

git worktree add ../second fc621a5 && cd ../second && PYTHONPATH=. python PATH/TO/record.py
"""

import json
from pathlib import Path

from service import __version__
from tests.first_release.record import _sampled
from tests.support import analyse, span, typed

ANSWERS = Path(__file__).with_name("answers.json")


def _text(text):
    return {"kind": "text", "text": text}


def _orbit(model, end, **more):
    return "trajectory", {"model": model, "time": {"end": end}, **more}, "t states"


def _relaxing(kind):
    return typed(kind, {"x": "y/2 - x/2", "y": "-sin(x)/2 - y/4"}, [2, 0.5], order=0.8)


_BALL = _text("h' = v; v' = -9.81; h(0) = 1; v(0) = 0\nwhen h < 0: v = -0.8v")
_SIR = typed("ode", {"S": "-b*S*I", "I": "b*S*I - g*I"}, [0.99, 0.01], {"b": 0.5, "g": 0.1})
_CASES = {"t": [2, 4, 6, 8, 10, 14, 18], "I": [0.021, 0.05, 0.095, 0.18, 0.3, 0.47, 0.43]}
_BRUSSELATOR = _text("x' = a - (b + 1)x + x^2 y; y' = b x - x^2 y; a = 1; b = 3; x(0) = 1; y(0) = 1")
_PAIR = {"kind": "network", "node": "van-der-pol", "graph": {"type": "ring", "nodes": 3}, "parameters": {"c": 0.1}}

# Each is an analysis, its request, and the paths of what is kept. No orbit is chaotic for long.
REQUESTS = {
    "explicit": _orbit("lorenz", 3),
    "stiff": _orbit("van-der-pol", 30, parameters={"mu": 100}),
    "caputo": _orbit("cancer", 50),
    "order above 1": _orbit(_text("D^1.5 x = -x; x(0) = 1"), 10),
    "delay": _orbit("mackey-glass", 100),
    "events": _orbit(_BALL, 2),
    "sliding": _orbit(_text("x' = sin(t)/2 - sign(x); y' = x; x(0) = 1; y(0) = 0"), 1.2),
    "fractional map": _orbit(_relaxing("fractional-map"), 60),
    "atangana-baleanu": _orbit(_relaxing("atangana-baleanu"), 10),
    "caputo-fabrizio": _orbit(_relaxing("caputo-fabrizio"), 10),
    "network": _orbit(_PAIR, 10),
    "compare": ("compare", {"model": _SIR, "axis": span("b", 0.3, 0.6, 3), "time": {"end": 40}}, "states"),
    "equilibria": ("equilibria", {"model": "lorenz"}, "equilibria/*/state equilibria/*/stability"),
    "thresholds": (
        "thresholds",
        {"model": "lorenz", "axis": span("rho", 0.5, 30)},
        "thresholds/*/value thresholds/*/type",
    ),
    "hopf with a delay": (
        "thresholds",
        {"model": _text("x' = r x(1 - x(t - 1)); r = 1; x(0) = 0.5"), "axis": span("r", 1, 2)},
        "thresholds/*/value thresholds/*/coefficient",
    ),
    "cycles": (
        "cycles",
        {"model": "logistic", "axis": span("r", 2.9, 3.56), "longest": 4},
        "thresholds/*/value thresholds/*/type",
    ),
    "boundaries": (
        "boundaries",
        {"model": _BRUSSELATOR, "axes": [span("a", 0.5, 2, 9), span("b", 1, 4, 9)]},
        "curves/*/type",
    ),
    "regime": ("regime", {"model": _BRUSSELATOR}, "regime period cycle_time"),
    "exponents": ("lyapunov", {"model": _BRUSSELATOR, "parameters": {"b": 1.5}, "time": {"end": 400}}, "exponents"),
    "diagram": (
        "bifurcation",
        {"model": _BRUSSELATOR, "axis": span("b", 2.5, 3, 2), "time": {"end": 200}, "keep": 2},
        "points",
    ),
    "section": ("section", {"model": _text("x'' = cos(t) - x'/2 - x^3; x(0) = 1"), "time": {"end": 400}}, "points/x"),
    "synchronization": ("synchronization", {"model": _PAIR, "time": {"end": 100}}, "laplacian outcome"),
    "control": (
        "control",
        {"model": "lorenz", "controllers": [{"type": "backstepping"}], "time": {"end": 3}},
        "runs/*/ise runs/*/effort",
    ),
    "reproduction number": ("reproduction-number", {"model": "seir", "infected": ["E", "I"]}, "value"),
    "fit": ("fit", {"model": _SIR, "data": _CASES, "estimate": {"b": [0.1, 2], "g": [0.01, 1]}}, "estimates"),
    "sensitivity": (
        "sensitivity",
        {
            "model": _SIR,
            "ranges": {"b": [0.3, 0.6], "g": [0.05, 0.2]},
            "output": {"expression": "I"},
            "samples": 64,
            "time": {"end": 20},
        },
        "elasticities",
    ),
    "optimal control": (
        "optimal-control",
        {"model": _SIR, "controls": {"g": [0.1, 0.5]}, "cost": "I + g^2", "time": {"end": 20}},
        "cost",
    ),
}


def _picked(value, path):
    if not path:
        return _sampled(value)
    if path[0] == "*":
        return {str(index): _picked(item, path[1:]) for index, item in enumerate(value)}
    return _picked(value[path[0]], path[1:])


def answer(title):
    name, body, paths = REQUESTS[title]
    result = analyse(name, **body).result
    return {path: _picked(result, path.split("/")) for path in paths.split()}


if __name__ == "__main__":
    assert __version__ == "1.1.0"
    lines = [f"{json.dumps(title)}: {json.dumps(answer(title))}" for title in REQUESTS]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
