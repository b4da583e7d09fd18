"""XPPAUT files. The odd-looking values are those that `xppaut -silent` 6.11 gives."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.errors import InputError
from kernels.expressions.evaluate import evaluate
from tests.support import analyse, build, mentions, span


def xpp(*lines, **fields):
    return {"kind": "xpp", "text": "\n".join(lines), **fields}


def slopes(*lines):
    system = build(xpp(*lines)).resolved()
    values = {**system.parameters, **dict(zip(system.variables, system.initial, strict=True)), "t": 0}
    return evaluate(system.equations, values).tolist()


def final(*lines, **body):
    return analyse("trajectory", model=xpp(*lines), **body).result["final_state"]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2^3^2", 64),
        ("-2**2", -4),
        ("1+2<4", 2),
        ("2*3<4", 2),
        ("-1<0", 0),
        ("3>2>1", 0),
        ("1<2&3<4", 1),
        ("1&1*2", 2),
        ("1|0+5", 6),
        ("not(0)*3", 3),
        ("not(3)<1", 1),
        ("heav(0)", 1),
        ("mod(-4,3)", 2),
        ("mod(1,-3)", 1),
        ("mod(-1,-3)", -4),
        ("flr(-1.5)+LOG(10)", math.log(10) - 2),
        ("lgamma(3)", math.log(2)),
        ("2*if(0)then(2)else(3)^2", 18),
        ("2*sum(1.9,3.9)of(i')^2", 72),
        ("sum(3,1)of((i'))+1", 1),
        ("h(-1)+h(1.5)+h(3)", -1 + 2.5 + 7),
    ],
)
def test_a_formula_means_what_it_does_to_xppaut(formula, value):
    assert slopes(f"x'={formula}", "table h % 3 0 2 t^2") == [pytest.approx(value)]


def test_a_surprising_reading_is_pointed_out():
    plain, odd = (analyse("trajectory", model=xpp(f"x'={each}")) for each in ("1+(x<4)+(x<1&t>2)", "1+x<4"))
    assert (mentions(plain, "binds"), mentions(odd, "Line 1: a comparison binds")) == (False, True)


def test_declarations_in_any_case_and_order():
    text = (
        "\ufeff# a comment\r\n\" an action\r\ndX/dt = f(A, y) + \\\r\n  q\r\ny' = step(x) + P.1\r\n"
        "f(t, u)=t*g(u)\r\ng(v)=v+u\r\nstep(x)=10*x\r\nq=2*b\r\n!b=a+gamma\r\np a=2, u=100  gamma # none\r\n"
        "number p.1=.5\r\ninit x=7\r\nx(0)=1\r\ni Y=3\r\nb x-x'\r\nset other {a=9}\r\n@ xp=x,dtmin=1\r\ndone\r\nnotes"
    )
    assert slopes(text) == [2 * 103 + 4, 10.5]


def test_arrays_blocks_and_shifts():
    lines = ["x[1..3]'=[j*2]+sum(0,n)of(shift(x1,i'))", "%[1..2]", "y[j]'=x[j+1]", "%", "x[1..3](0)=[j]^2", "par n=2"]
    assert slopes(*lines) == [16, 18, 20, 4, 9]
    with pytest.raises(InputError, match="no parameter 'n'"):
        final(*lines, parameters={"n": 1})


def test_total_dt_t0_and_auxiliaries():
    model = xpp("x'=t", "aux K.E.=2*x", "aux x=x+1", "@ t0=2,total=30.1,dt=.3")
    document = analyse("trajectory", model=model, variables=["x", "K_E", "x_aux"])
    np.testing.assert_allclose(document.result["t"], 0.3 * np.arange(101))
    assert list(document.result["final_state"].values()) == pytest.approx([510, 1020, 511])
    assert mentions(document, "t + 2")


@pytest.mark.parametrize("lines", [["x(t+1)=x+t", "@ total=3"], ["x'=x+t", "@ total=3,meth=discrete,dt=.5"]])
def test_discrete_time(lines):
    assert final(*lines) == {"x": 3}


@pytest.mark.exact
def test_it_takes_the_fields_of_any_model_and_works_in_a_construction():
    model = xpp("x(t+1)=b*x", "!b=2*a", "par a=1", parameters={"a": 0.25}, initial={"x": 8}, time={"end": 3})
    assert analyse("trajectory", model=model).result["final_state"] == {"x": 1}
    pair = analyse("trajectory", model={"kind": "drive-response", "drive": model}, time={"end": 3}, parameters={"a": 1})
    assert pair.result["final_state"]["x"] == 64
    swept = analyse("compare", model=model, axis=span("a", 0.5, 1, 2))
    assert swept.result["states"]["x"][:, -1].tolist() == [8, 64]


@pytest.mark.parametrize(
    ("lines", "x", "y"),
    [
        (["global 1 x-.6 {x=0;y=x+10}"], 0.4, 10),
        (["global 1 {x - .6} {y=y+1; y=2*y}"], 1, 2),
        (["global -1 x-.6 {y=1}"], 1, 0),
        (["global -1 .6-x {a=2}"], 1.4, 0),
        (["global 1 t {y=5}"], 1, 0),
        (["global 1 x-.6 {y=y+1}", "global 1 x-.6 {y=y+10}"], 1, 11),
    ],
)
def test_a_global_fires_in_its_direction_and_assigns_in_order(lines, x, y):
    found = final("x'=a", "y'=0", "par a=1", "@ total=1", *lines)
    assert (found["x"], found["y"]) == pytest.approx((x, y))


@pytest.mark.parametrize(
    ("starts", "value"), [(["init x=2"], 2), (["x(0)=2"], 4), (["x(0)=2+t"], 3.5), (["x(0)=2", "init x=5"], 7)]
)
def test_only_a_formula_gives_the_history(starts, value):
    assert final("x'=delay(x,1)", "@ delay=2,total=1", *starts) == {"x": pytest.approx(value)}


@pytest.mark.exact
def test_a_delay_in_a_map():
    assert final("x(t+1)=x+delay(x,2)", "init x=1", "@ delay=3,total=3")["x"] == 2


def test_a_global_at_the_start_gives_the_start():
    assert build(xpp("x'=1", "y'=0", "par a=3", "global 0 t {x=a;y=x+1}")).initial == (3, 4)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        *(
            ([line], f"'{name}'")
            for name, line in {
                "wiener": "wiener w",
                "markov": "markov z 2",
                "int": "u(t)=int{exp(-t)#u}",
                "0=": "0=x+y",
                "special": "special k=conv(even,5,1,w,x)",
                "table": "table w w.tab",
                "export": "export {x} {y}",
                "ran": "y'=ran(1)",
                "besselj": "y'=besselj(0,x)",
                "#include": "#include other.ode",
                "poimap": "@ poimap=section",
                "dt": "@ dt=-.1",
                "global 0": "global 0 x-1 {x=0}",
                "arret": "global 1 x-1 {arret=1}",
                "mksol": "mksol solution",
            }.items()
        ),
        (["par a=1/2"], "read '1/2' as 1"),
        (["x(0)=2*pi"], r"read '2\*pi' as 2"),
        (["a=b", "b=x"], "uses 'b' before"),
        (["a=f(1)", "b=x", "f(u)=b"], "uses 'b' before"),
        (["!a=x"], "only once"),
        (["y'=delay(x,1)"], "@ delay"),
        (["y'=delay(x,y)", "@ delay=1"], "delay"),
        (["y[1..2]'=[j/2]"], "no index"),
        (["y'=shift(x,t)"], "varies"),
        (["y'=z", "aux z=x"], "'aux' quantity"),
        (["par X=1"], "case does not count"),
        (["f(u)=f(u)", "y'=f(x)"], "f"),
        (["par a=1e200"], "infinite"),
        (["y[0..999999999]'=0"], "too large"),
        (["y'=sum(0,1e15)of(x)"], "too large"),
        (["y'=" + "(" * 500 + "x" + ")" * 500], "nested"),
    ],
)
def test_what_would_change_the_numbers_is_refused_with_its_line(lines, words):
    with pytest.raises(InputError, match=f"/text: Line 2 .*: .*{words}"):
        build(xpp("x'=-x", *lines))


_STARTS = ["y'=", "y(t+1)=", "x(0)=", "f(u)=", "q=", "!b=", "y[1..2]'=", "y[1..2](0)=", "%[1..2]", "@"]
_STARTS += ["par ", "init ", "aux z=", "global 1 ", "global 0 t ", "table h % 3 0 1 ", "@ dt=", "@ total=", "@ fold="]
_PIECES = ["x", "y", "a", "t", "u", "q", "b", "1", "0", ".5", "1e999", "-", "+", "*", "/", "^", "<", "&", "(", ")"]
_PIECES += [",", "=", "{x=", "}", ";", "[j]", "i'", "f(", "f(x)", "mod(", "delay(x,", "shift(x,"]
_PIECES += ["sum(0,a)of(", "if(x)then(", ")else(", " ", "\\", "é", "\0"]


@pytest.mark.thorough
@settings(max_examples=300)
@given(st.lists(st.tuples(st.sampled_from(_STARTS), st.lists(st.sampled_from(_PIECES), max_size=5)), max_size=2))
def test_garbage_is_read_or_refused(lines):
    try:
        system = build(xpp("x'=a", "par a=1", "@ delay=1", *(start + "".join(rest) for start, rest in lines)))
    except InputError as error:
        assert error.pointer == "/text"
    else:
        assert system.variables[0] == "x"
