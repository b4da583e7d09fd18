"""The requests of release 1.1 give its numbers."""

import json

import pytest

from tests.first_release.test_numbers import leaves
from tests.second_release.record import ANSWERS, REQUESTS, answer

TOLERANCE = 1e-6  # of an array's largest value: another processor takes other steps, with another error


@pytest.mark.parametrize("title", REQUESTS)
def test_a_request_has_the_answer_that_it_had(title):
    then, now = leaves(json.loads(ANSWERS.read_bytes())[title]), leaves(answer(title))
    assert list(now) == list(then)
    for place, values in then.items():
        if values and all(isinstance(value, float) for value in values):
            values = pytest.approx(values, abs=TOLERANCE * max(map(abs, values)) + 1e-12)
        assert now[place] == values, place
