"""Conditions that hold from the start or stay true, `at_start`, and flags."""

import numpy as np
import pytest

from kernels.reading.printing import as_fields, as_model_text
from service.limits import Limits
from service.models.builder import Builder
from service.models.spec import MODEL
from tests.support import analyse, codes, span, typed

NEURON = "v' = 2 - v; v(0) = {}\nwhen v > 1{}: v = 0"
BALL = "h' = v; v' = -10; h(0) = 5, v(0) = 0\nwhen h < 0: v = {}"


def run(text, end, name="trajectory", **fields):
    return analyse(name, model={"kind": "text", "text": text}, time={"end": end}, **fields)


@pytest.mark.parametrize(
    ("text", "expected", "remedy"),
    [
        ("c' = -c; c(0) = 0; when t >= 0: c = c + 50", "condition-held", "at_start"),
        (NEURON.format(1.5, ""), "condition-held", "at_start"),
        (BALL.format(0), "condition-held", "set the state back"),
        ("x' = -y; y' = x; n' = 0; x(0) = 1; when x > 0: n = n + 1", "condition-true", "at_start"),
        ("v' = 3 - v; v(0) = 0; when v > 1: v = 2", "condition-true", "set the state back"),
        ("x(n+1) = x + 1; x(0) = 5; when x > 3: x = 0", "condition-true", "at_start"),
    ],
)
def test_a_condition_that_holds_on_is_reported(text, expected, remedy):
    document = run(text, 10)
    assert codes(document) == [expected]
    assert remedy in document.warnings[0]


@pytest.mark.exact
@pytest.mark.parametrize(
    "text",
    [
        NEURON.format(0, ""),
        BALL.format("-v"),
        "c' = -c; when t > 5: c = c + 50",
        "x' = v; v' = 0; x(0) = 0, v(0) = 1; when x > 1: v = 0",
        "x' = 1; n' = 0; x(0) = 0; when x == 3: n = n + 1",
        "x' = 2on - 1; on' = 0; x(0) = 0, on(0) = 1; when x < 1: on = 1; when x > 2: on = 0",
    ],
)
def test_an_event_that_does_its_work_is_not(text):
    assert not codes(run(text, 10))


@pytest.mark.parametrize("spelling", [" (at start)", " at start", ", at_start", " or at start"])
def test_at_start_fires_if_the_condition_holds(spelling):
    document = run(NEURON.format(1.5, spelling), 1)
    t, v = np.array(document.result["t"]), document.result["states"]["v"]
    assert not codes(document)
    np.testing.assert_allclose(v, 2 - 2 * np.exp(-(t % np.log(2))), atol=1e-8)


def test_at_start_is_decided_for_each_orbit():
    text = NEURON.format("v0", " (at start)") + "\nv0 = 0"
    document = run(text, 0.1, "compare", axis=span("v0", 0.5, 1.5, 2))
    np.testing.assert_allclose(np.array(document.result["states"]["v"])[:, -1], 2 - np.exp(-0.1) * np.array([1.5, 2]))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (typed("ode", {"x": "-x"}), np.exp(-2)),
        (typed("ode", {"x": "x(t - 1.5)"}), 1.5),
        (typed("caputo", {"x": "1"}, order=0.5), 1 + 2 * np.sqrt(2 / np.pi)),
        (typed("map", {"x": "x/2"}), 0.25),
    ],
)
@pytest.mark.parametrize("trigger", [{"when": "t >= 0"}, {"every": 7}])
def test_a_dose_at_the_start(model, trigger, expected):
    model = model | {"initial": {"x": 0}, "events": [{**trigger, "at_start": True, "set": {"x": "x + 1"}}]}
    document = analyse("trajectory", model=model, time={"end": 2})
    assert not codes(document)
    assert document.result["states"]["x"][-1] == pytest.approx(expected, rel=1e-7)


@pytest.mark.exact
@pytest.mark.parametrize("rate", [1, 1e6])
@pytest.mark.parametrize(("test", "first"), [("f == 1", 1), ("f != 2", 1), ("f == 0", 0), ("not f == 2", 0)])
def test_a_flag_lets_an_event_fire_once(test, first, rate):
    text = (
        f"f' = 0; n' = 0; x' = {rate}(sin(t) + 0.1(f - {first}) - x); x(0) = n(0) = 0, f(0) = {first}\n"
        f"when x > 0.5 and {test}: f = 2, n = n + 1"
    )
    assert run(text, 30).result["states"]["n"][-1] == pytest.approx(1)


def test_a_flag_alone_fires_as_it_is_set():
    text = "f' = 0; n' = 0; f(0) = n(0) = 0; at 1: f = 1; at 2: f = 0; when f == 1: n = n + t"
    assert run(text, 3).result["states"]["n"][-1] == pytest.approx(1)


def test_a_flag_leaves_the_exponent_as_it_is():
    text = "v' = 2 - v; f' = 0; v(0) = 0, f(0) = 1; when v > 1 and f >= 1: v = 0"
    assert run(text, 2000, "lyapunov").result["exponents"] == pytest.approx([0, 0], abs=2e-3)


def as_read(text):
    builder = Builder(lambda _: None, Limits())
    builder.build(MODEL.validate_python({"kind": "text", "text": text}))
    return builder.reading.written


def test_at_start_is_printed_and_read_back():
    written = as_read("x' = -x; x(0) = 2; when x > 1 at start: x = 0; every 3 (at start): x = 1")
    assert [event["at_start"] for event in as_fields(written)["events"]] == [True, True]
    assert as_fields(as_read(as_model_text(written))) == as_fields(written)
