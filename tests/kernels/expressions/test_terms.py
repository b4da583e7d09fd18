import pytest

from kernels.errors import InputError
from kernels.expressions.parser import parse
from kernels.expressions.terms import Terms
from kernels.expressions.tree import name


def terms(text):
    return Terms.of(parse(text, "xya"))


def test_like_terms_cancel_exactly():
    assert terms("(x + 0.1)^2 - x^2 - 0.2*x + sin(y) - sin(y)").number * 100 == 1


def test_division_by_a_linear_factor_leaves_the_value_at_its_root():
    rest, quotient = terms("x^3 + y").split(name("x"), name("a"))
    assert (rest.terms, quotient.terms) == (terms("a^3 + y").terms, terms("x^2 + a*x + a^2").terms)


@pytest.mark.parametrize(("text", "words"), [("(x + y + a + 1)^8*(x + t)^8", "terms"), ("(1e200*x)^2", "too large")])
def test_what_grows_too_far_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        terms(text)
