import pytest

from kernels.reading.xpp.symbols import Bounds
from kernels.reading.xpp.translation import translate


def translated(*lines):
    return translate("\n".join(lines), Bounds(1000, 20, 10_000))


def test_a_file_becomes_the_fields_of_typed_equations():
    assert translated("x'=f(X)", "f(u)=-a*u^2^3", "par a=2", "global 1 x-1 {x=0}", "@ dt=.5,total=2").model == {
        "kind": "ode",
        "equations": {"x": "f(x)"},
        "definitions": {"f(u)": "-a*(u^2)^3"},
        "parameters": {"a": 2},
        "initial": {"x": 0},
        "events": [{"when": "x - 1 >= 0", "set": {"x": "0"}}],
        "time": {"step": 0.5, "trajectory_end": 2},
    }


@pytest.mark.parametrize(
    ("lines", "code"),
    [
        (["@ dt = 1"], "xpp-option-ignored"),
        (["@ meth=euler"], "xpp-option-ignored"),
        (["@ t0=1"], "time-shifted"),
        (["aux x=2*x"], "renamed"),
        (["y'=sum(1,a)of(x)"], "xpp-parameter-fixed"),
        (["global 1 x {a=0}"], "xpp-parameter-as-variable"),
        (["y'=delay(x,1)", "init x=1", "@ delay=1"], "xpp-history"),
    ],
)
def test_each_surprise_has_a_code(lines, code):
    assert [notice.code for notice in translated("x'=a", "par a=2", *lines).notices] == [code]


def test_a_notice_is_given_once_at_its_first_line():
    (notice,) = translated("x'=x", "y'=x^2^3", "z'=y^2^3").notices
    assert notice.code == "xpp-precedence" and notice.text.startswith("Line 2: ")
