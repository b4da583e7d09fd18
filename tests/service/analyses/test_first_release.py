import pytest

from service.analyses import registry
from service.analyses.first_release import in_first_release, model_in_first_release
from service.limits import Limits
from service.models.builder import Builder
from service.models.spec import MODEL
from tests.support import codes, prepare, span, typed

OLD, NEW = typed("ode", {"x": "-2*x"}), typed("ode", {"x": "-2x"})
FRACTIONAL = typed("caputo", {"x": "-x"}, None, {"q": 0.5}, order="q")
SAVED = {"old": OLD, "new": NEW}


def took(model, parameters=None, initial=None, varied=None):
    builder = Builder(SAVED.get, Limits())
    system = builder.complete(MODEL.validate_python(model), parameters or {}, initial or {}, varied or {})
    return model_in_first_release(builder, system, varied or {})


def network(node, **fields):
    return {"kind": "network", "node": node, "graph": {"type": "ring", "nodes": 2}, **fields}


def controlled(law, **fields):
    return {"kind": "controlled", "plant": OLD, "controller": {"type": "custom", "laws": {"x": law}}, **fields}


def spelled(text):
    return typed("ode", {"x": text, "sign": "0"}, None, {"gamma": 1, "a_1": 1, "b1": 1})


@pytest.mark.parametrize(
    "text",
    [
        *("-x^2 + 2.*x**-1", "x·b₁ − √x ÷ π", "x²^t", "(x)ˆ2", "γ*x", "gamma(1 + x)", "Γ(x)", "sign(x)*sign"),
        *("LN(x) + arctan2(x, 1) + max(x, 1, (2))", "power(log(x), 2)", "1e−3\u200b*x"),
    ],
)
def test_its_spellings(text):
    assert took(spelled(text))


@pytest.mark.parametrize(
    "text",
    [
        *("2x", "x (1 - x)", "(x)(x + 1)", "x²x", "2√x", "x*2sin(x)", "γ(1 + x)", "sin x", "sin²(x)"),
        *("x > 1", "not -x", "x if x else 1", "|x|", "[x]", r"x\,*2", r"\gamma", "a_{1}", "a₁", "np.exp(x)"),
        *("sech(x)", "log(x, 2)", "max(heaviside(x, 1), 2)", "e^x", "Pi", "x(t)", "sign(t)", "x(t - 1)"),
    ],
)
def test_later_spellings(text):
    assert not took(spelled(text))


@pytest.mark.parametrize(
    "model",
    [
        *("lorenz", "Rössler", "old", network("old"), controlled("x_master - x", master="old")),
        typed("caputo", {"x": "-ln(x)·a²"}, {"x": "2"}, {"a": 1}, order="a"),
        typed("ode", {"x": "dx/dt + e^x"}, None, {"dx": 1, "dt": 1, "e": 1}),
        OLD | {"definitions": {}, "events": [], "name": "decay", "time": {"step": 1}},
    ],
)
def test_its_models(model):
    assert took(model)


@pytest.mark.parametrize(
    "model",
    [
        *("van-der-pol", "new", network("new"), network(OLD, parameters={"c": "1/3"})),
        *(controlled("-2x"), controlled("-x", master="new")),
        *({"kind": "text", "text": "x' = -x"}, {"kind": "xpp", "text": "x'=-x"}),
        *(OLD | fields for fields in ({"definitions": {"N": "x"}}, {"angles": ["x"]}, {"initial": {"x": "1/3"}})),
        *(FRACTIONAL | fields for fields in ({"order": 1.5}, {"order": "q/2"}, {"kind": "caputo-fabrizio"})),
        typed("ode", {"x'": "x"}),
        typed("caputo", {"x": "y", "y": "x"}, order=[0.5, 0.6]),
        network(FRACTIONAL, node_parameters={"q": [0.5, 1.5]}),
    ],
)
def test_later_models(model):
    assert not took(model)


def test_a_requests_values_were_numbers_and_its_orders_at_most_one():
    assert took(FRACTIONAL, {"q": 1}, [2], {"q": [0.5, 1]})
    assert not took(FRACTIONAL, {"q": "1/2"})
    assert not took(FRACTIONAL, initial=["1/2"])
    assert not took(FRACTIONAL, {"q": 1.5})
    assert not took(FRACTIONAL, varied={"q": [0.5, 1.5]})


@pytest.mark.parametrize(
    ("analysis", "fields", "expected"),
    [
        ("trajectory", {"every": 2, "times": None}, True),
        ("trajectory", {"times": [1]}, False),
        ("bifurcation", {"axis": span("r", 1, 2), "carry": False}, True),
        ("bifurcation", {"axis": span("r", 1, 2), "carry": True}, False),
        ("compare", {"axis": span("r", 1, 2)}, False),
    ],
)
def test_its_analyses_and_fields(analysis, fields, expected):
    assert in_first_release(registry()[analysis].request.model_validate({"model": "lorenz", **fields})) == expected


def test_a_control_law_or_a_master_in_the_request_counts():
    def method(**fields):
        return prepare("control", model=OLD, time={"step": 0.1}, **fields).request["method"]

    old, new = ([{"type": "custom", "laws": {"x": law}}] for law in ("-2*x", "-2x"))
    assert method(controllers=old) == method(controllers=old, master=OLD) == "rk4"
    assert method(controllers=new) == method(controllers=old, master=NEW) == "adaptive"


def test_a_network_that_is_too_large_for_its_switches_falls_back_on_a_fixed_step():
    prepared = prepare(
        "trajectory", model=network(typed("ode", {"x": "-sign(x)"}), graph={"type": "ring", "nodes": 200})
    )
    assert (prepared.request["method"], codes(prepared)) == ("rk4", ["fixed-step"])


def test_only_a_later_model_keeps_a_coarse_step_of_its_own():
    old, new = (prepare("trajectory", model=each | {"time": {"step": 5}}).request for each in (OLD, NEW))
    assert (old["time"]["step"], new["time"]["step"]) == (0.5, 5)
