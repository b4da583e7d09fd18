import math
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from service.check import check
from service.limits import Limits
from service.models.builder import Builder
from service.models.catalogue import catalogue
from service.models.posting import postable
from service.models.spec import MODEL
from tests.support import build, typed

SIR = """N = S + I + R              # uses variables, so it is a definition
D^alpha S = -beta*S*I/N
D^alpha I = beta*S*I/N - gamma*I
D^alpha R = gamma*I

alpha = 0.9, beta = 0.5, gamma = 1/7
S(0) = 990, I(0) = 10, R(0) = 0
"""


def text(lines, **fields):
    return {"kind": "text", "text": lines, **fields}


def checked(model):
    return check(Builder(lambda _: None, Limits()), MODEL.validate_python(model))


def numbers(model):
    """All that a system comes to, with its expressions evaluated at a few points."""
    system = build(model).resolved()
    names = sorted([*system.states, *(delay.name for delay in system.delays), "t"])
    points = dict(zip(names, np.random.default_rng(0).uniform(0, 3, (len(names), 5)), strict=True))
    roots = [*system.equations, *system.orders, system.normalization, *system.history.values()]
    roots += [*(x for event in system.events for x in event.expressions), *system.initial_slopes.values()]
    values = evaluate(roots, {**system.parameters, **points}).tolist()
    return [system.kind.name, system.states, system.initial, system.parameters, system.angles, values]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\u2028"])
def test_a_model_as_a_paper_prints_it(end):
    assert checked(text("\ufeff" + SIR.replace("\n", end))).model == {
        "kind": "caputo",
        "order": "alpha",
        "definitions": {"N": "S + I + R"},
        "equations": {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
        "parameters": {"alpha": 0.9, "beta": 0.5, "gamma": 1 / 7},
        "initial": {"S": 990, "I": 10, "R": 0},
    }


@pytest.mark.parametrize(
    ("left", "kind", "order"),
    [
        *((left, "ode", 1) for left in ("x'", "x′(t)", "dx/dt", "dx(t)/dt", "d/dt x", "ẋ", r"\dot{x}", "dxdt", "D x")),
        *((left, "ode", 1) for left in (r"\frac{dx}{dt}", r"\frac{\mathrm{d}x}{\mathrm{d}t}", r"\frac{d}{dt} x(t)")),
        *((left, "map", None) for left in ("x(n+1)", "x(t + 1)", "x[k+1]", "x_{n+1}", "xₙ₊₁")),
        *(
            (left, "caputo", 0.5)
            for left in ("D^a x", "D^0.5 x(t)", "D^(1/2) x", "D^a(x)", "d^a x/dt^a", "D_t^a x", "ᶜD^a x")
        ),
        *((left, "caputo", 0.5) for left in (r"{}_0^C D_t^{a} x(t)", r"^{C}D^{a}x", r"\frac{d^{a}x}{dt^{a}}")),
        *((left, "atangana-baleanu", 0.5) for left in ("ABC^a x", r"{}^{ABC}_{0}D_t^a x(t)", "ABC D^a x")),
        *((left, "caputo-fabrizio", 0.5) for left in ("CF^a x", r"{}^{\mathrm{CF}}D^{a} x")),
        *((left, "fractional-map", 0.5) for left in ("Δ^a x(n)", r"^C\Delta_0^a x(t)", "Delta^a x")),
    ],
)
def test_the_left_side_sets_the_kind_and_the_order(left, kind, order):
    system = build(text(f"{left} = a x\na = 0.5"))
    assert (system.kind.name, system.variables, system.order_values()) == (kind, ("x",), (order,) if order else ())


@pytest.mark.parametrize(
    ("pasted", "model"),
    [
        (
            "ẍ − μ(1 − x²)ẋ + x = 0\nwhere μ = 2, x(0) = 1 and x'(0) = 3.",
            typed("ode", {"x": "x_dot", "x_dot": "μ*(1 - x^2)*x_dot - x"}, [1, 3], {"μ": 2}),
        ),
        (
            "C dV/dt = -g (V - E) ...\n  + I\n  - 1;  % a leak\nC = g = 2; E = I = 1;",
            typed("ode", {"V": "(-g*(V - E) + I - 1)/C"}, None, {"C": 2, "g": 2, "E": 1, "I": 1}),
        ),
        (
            r"""$$\begin{aligned} \dot{x}_{1} &= \sigma (x_2 - x_1), \label{a} \\
            \dot{x}_2 &= \frac{x_1}{\tau}. \tag{2} \end{aligned}$$
            $\sigma = 10$, $\tau = 2\sigma$""",
            typed("ode", {"x_1": "sigma*(x_2 - x_1)", "x_2": "x_1/(2*sigma)"}, None, {"sigma": 10}),
        ),
        (
            "```\nx(n) = r x(n-1)(1 - x(n-2)),   (1)\nr <- 2\nx(0) = 0.3, x(-1) = 0.2\n```",
            typed("map", {"x": "r*x*(1 - x_lag1)", "x_lag1": "x"}, [0.3, 0.2], {"r": 2}),
        ),
        ("x_{n+1} = r x_n (1 - x_n)\nr = 2, x_0 = 0.3", typed("map", {"x": "r*x*(1 - x)"}, [0.3], {"r": 2})),
        ("x_k = 2 x_{k-1} + k", typed("map", {"x": "2*x + (t + 1)"})),
        (
            "Δ^ν x(t) = μ x(t + ν - 1)(1 - x(t + ν - 1))\nν = 0.6, μ = 2",
            typed("fractional-map", {"x": "μ*x*(1 - x)"}, None, {"ν": 0.6, "μ": 2}, order="ν"),
        ),
        (
            "v' = v^2 - u; u' = v\nif v ≥ 30, then v ← c, u ← u + 2\nat t = 1, 2.5: u = 0\nParameters: c = -65",
            typed(
                "ode",
                {"v": "v^2 - u", "u": "v"},
                None,
                {"c": -65},
                events=[{"when": "v > 30", "set": {"v": "c", "u": "u + 2"}}, {"at": [1, 2.5], "set": {"u": 0}}],
            ),
        ),
        (
            "x' = b(t) hill(x(t - 1))\nhill(u) = u/(1 + u)\nb(t) = 2 + sin t\nx(t) = 1 + t for t <= 0",
            typed("ode", {"x": "(2 + sin(t))*(x(t - 1)/(1 + x(t - 1)))"}, [1], history={"x": "1 + t"}),
        ),
    ],
)
def test_pasted_text_means_what_typed_equations_do(pasted, model):
    np.testing.assert_equal(numbers(text(pasted)), numbers(model))


@pytest.mark.parametrize(
    ("pasted", "place", "words"),
    [
        ("# rates\r\n\r\nx' = 1/2x", "line 3, column 9", "two readings"),
        ("x' = -x +\n   k x", "line 2, column 4", "k = 1"),
        ("x' = y; y' = xy", "line 1, column 14", "x*y"),
        ("x' = A\nA = B + x\nB = A", "line 2, column 1", "A → B → A"),
        ("x' = 1\ny(n+1) = y", "line 2, column 1", "one kind"),
        ("x' = 1\nx' = 2", "line 2, column 1", "given again"),
        ("x' = 1\nx = 2", "line 2, column 1", "x(0)"),
        ("x' = a\na = 0,5", "line 2, column 6", "with a point"),
        ("x' = a\na = 5%", "line 2, column 6", "0.05"),
        ("x(n+1) = (x + 0.3) % 1", "line 1, column 20", "mod(a, b)"),
        ("x' = (1 - x) (2)", "line 1, column 14", "equation's number"),
        ("The model\nx' = 1", "line 1, column 1", "comment"),
        ("dx = -x", "line 1, column 1", "x' = "),
        ("x' = 1\ny(0) = 1", "line 2, column 1", "no variable 'y'"),
        ("x' = 1\nD^3.5 y = 1", "line 2, column 1", "(0, 2)"),
        ("x' = 1\nwhen x: x = 0", "line 2, column 6", "condition"),
        ("x'^2 = x", "line 1, column 1", "solved"),
        ("x' = -\beta x", "line 1, column 7", r"\\beta"),
        ("x'=-a*x\npar a=1", "line 2, column 1", "xpp"),
    ],
)
def test_a_fault_has_its_line_and_column(pasted, place, words):
    with pytest.raises(InputError) as caught:
        build(text(pasted))
    assert caught.value.pointer == "/text"
    assert place in caught.value.detail and words in caught.value.detail, caught.value.detail


def test_fields_beside_the_text_add_to_it_and_it_is_a_node():
    model = text("x'' = -β x - k\nβ = 1\nx(0) = 1", parameters={"beta": 2, "k": "2β"}, initial={"x'": 3})
    system = build({"kind": "network", "node": model, "graph": {"type": "ring", "nodes": 3}, "spread": 0})
    assert (system.parameters["β"], system.parameters["k"], system.initial) == (2, 4, (1, 1, 1, 3, 3, 3))


def test_the_route_says_how_a_model_was_read_and_stores_nothing(client):
    saved = client.get("/v1/models").json()["total"]
    answer = client.post("/v1/models/check", json=text("D^q x = -k x(t - 1)\nx0 = 2")).json()
    assert (answer["missing"], answer["orders"], answer["features"]) == (["k", "q"], ["q"], ["caputo", "delays"])
    assert r"D^{q} x &= -k\,x\left(t - 1\right)" in answer["latex"]
    assert "".join(ElementTree.fromstring(answer["mathml"]).itertext()) == "Dqx=−kx(t−1)"
    assert "x(0)" in answer["warnings"][1]
    assert [each["text"] for each in answer["notices"]] == answer["warnings"]
    assert [(each["code"], each["severity"]) for each in answer["notices"]] == [
        ("missing-value", "doubt"),
        ("unused-parameter", "note"),
    ]
    assert client.post("/v1/models/check", json={"model": answer["model"]}).json()["missing"] == []
    refusal = client.post("/v1/models/check", json=text("x' = 1/2x"))
    assert (refusal.status_code, refusal.json()["errors"][0]["position"]) == (422, 9)
    assert client.get("/v1/models").json()["total"] == saved


@pytest.mark.parametrize("model", catalogue())
def test_every_catalogue_model_reads_back(model):
    answer = checked(model)
    assert answer.warnings == []
    ElementTree.fromstring(answer.mathml)
    for again in [answer.model, *([text(answer.text)] if answer.text else [])]:
        np.testing.assert_equal(numbers(again), numbers(model))


def test_a_model_is_given_back_with_new_values():
    builder = Builder(lambda _: None, Limits())
    builder.complete(MODEL.validate_python(text("x' = b x\ny' = 1\nb = 2a, a = 1\nx(0) = a")), {}, {}, {})
    model = postable(builder, {"a": 3}, {"y": 5})
    assert (model["parameters"], model["initial"]) == ({"b": "2*a", "a": 3}, {"x": "a", "y": 5})


def expressions(*leaves):
    def around(inner):
        condition = st.builds("{} {} {}".format, inner, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), inner)
        return (
            st.builds("{} {} {}".format, inner, st.sampled_from("+-*/^"), inner)
            | st.builds("{}({})".format, st.sampled_from(["", "-", "2*", "sech", "round", "Gamma", "abs"]), inner)
            | st.builds("if({} {} {}, {}, 1)".format, condition, st.sampled_from(["and", "or not"]), condition, inner)
            | st.builds("({})".format, condition)
        )

    return st.recursive(st.sampled_from([*leaves, "gamma", "2", "1e-7", "pi"]), around, max_leaves=6)


@st.composite
def models(draw):
    kind = draw(st.sampled_from(["map", "ode", "caputo", "fractional-map", "atangana-baleanu", "caputo-fabrizio"]))
    full = kind in ("map", "ode", "caputo")
    sides = expressions("x", "θ_1", "t", "N", "f(x, 2)", *["x(t - 2)", "N(t - k)"] * full)
    model = typed(
        kind,
        {"x": draw(sides), "θ_1": draw(sides)},
        {"x": draw(st.sampled_from([1e-30, -2.5, "gamma/3"]))},
        {"gamma": draw(st.floats(0.01, 1)), "b": "gamma/2", "k": 1},
        definitions={"N": "x + " + draw(expressions("t")), "f(u, x)": draw(expressions("u", "x"))},
        angles=draw(st.sampled_from([[], ["θ_1"], {"x": 1.5}])),
    )
    if kind not in ("map", "ode"):
        model["order"] = draw(st.sampled_from([1e-5, "b", ["(1 + b)/2", 1]]))
    if kind in ("atangana-baleanu", "caputo-fabrizio"):
        model["normalization"] = "1 + b"
    if full:
        trigger = draw(st.sampled_from([{"when": "x > 1 and t < 5"}, {"at": [1, "k + 1"]}, {"every": "k"}]))
        model |= {"history": {"x": "b*t"}, "events": [trigger | {"set": {"x": draw(sides), "θ_1": 0}}]}
    return model


@pytest.mark.thorough
@settings(max_examples=25)
@given(models())
def test_any_model_prints_as_text_that_gives_the_same_numbers(model):
    answer = checked(model)
    ElementTree.fromstring(answer.mathml)
    np.testing.assert_equal(numbers(text(answer.text)), numbers(model))
    np.testing.assert_equal(numbers(answer.model), numbers(model))


SCRAPS = [
    *"xyant01 \n\n===,;:()[]{}'^_+-*/\\|<%#$&.",
    "x' = ",
    "x(n+1)=",
    "x(0)=",
    "D^",
    "x(t-",
    "f(u)=",
    "when ",
    "at ",
]
SCRAPS += [
    "history:",
    "angles:",
    r"\frac",
    r"\dot",
    "d",
    "/dt",
    "if",
    "then",
    "1e99",
    "ẍ",
    "²",
    "\0",
    "x(-1)=",
    "every ",
]


@pytest.mark.thorough
@settings(max_examples=600)
@given(st.sampled_from(["", "x' = x\n", "x(n+1) = x\n"]), st.lists(st.sampled_from(SCRAPS), max_size=12).map("".join))
def test_garbage_is_read_or_refused_with_a_place(start, garbage):
    try:
        assert all(map(math.isfinite, checked(text(start + garbage)).initial.values()))
    except InputError as error:
        assert error.pointer == "/text" and error.position <= len(start + garbage) + 1
