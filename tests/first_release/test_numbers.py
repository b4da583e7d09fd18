"""The requests of release 1.0 give its numbers and its grids."""

import json

import pytest

from tests.first_release.record import ANSWERS, REQUESTS, answer

ROUNDING = 1e-10  # another processor's last bits, after thousands of steps; any change of scheme is far larger


def leaves(tree, path=""):
    if not isinstance(tree, dict):
        return {path: tree}
    return {place: leaf for key, branch in tree.items() for place, leaf in leaves(branch, f"{path}/{key}").items()}


@pytest.mark.parametrize("title", REQUESTS)
def test_a_request_has_the_answer_that_it_had(title):
    then, now = leaves(json.loads(ANSWERS.read_bytes())[title]), leaves(answer(title))
    assert list(now) == list(then)
    for place, values in then.items():
        exact = place.startswith("/t/") or not all(isinstance(value, float) for value in values)
        assert now[place] == (values if exact else pytest.approx(values, rel=ROUNDING, abs=0)), place
