"""The requests of release 1.1 give its numbers."""

import json

import pytest
from scipy.integrate import solve_ivp

from tests.first_release.test_numbers import leaves
from tests.second_release.record import ANSWERS, REQUESTS, answer

TOLERANCE = 1e-6  # of an array's largest value: another processor takes other steps, with another error


@pytest.mark.parametrize("title", [title for title in REQUESTS if title != "control"])
def test_a_request_has_the_answer_that_it_had(title):
    then, now = leaves(json.loads(ANSWERS.read_bytes())[title]), leaves(answer(title))
    assert list(now) == list(then)
    for place, values in then.items():
        if values and all(isinstance(value, float) for value in values):
            values = pytest.approx(values, abs=TOLERANCE * max(map(abs, values)) + 1e-12)
        assert now[place] == values, place


def test_the_scores_of_control_are_corrected_by_the_trapezoid_rules_error():
    def closed_loop(_, state):
        x, y, z, _, _ = state
        flow = [10 * y - 11 * x, -x * z - 10 * x - 2 * y, x * y - 11 / 3 * z]
        return [*flow, x * x + y * y + z * z, x * x + (38 * x + y) ** 2 + z * z]

    right = solve_ivp(closed_loop, (0, 3), [1, 1, 1, 0, 0], "DOP853", rtol=1e-11, atol=1e-13).y[3:, -1]
    answers = json.loads(ANSWERS.read_bytes())["control"], answer("control")
    then, now = ([each[f"runs/*/{score}"]["0"]["samples"][0] for score in ("ise", "effort")] for each in answers)
    assert now == pytest.approx(right, rel=TOLERANCE)
    assert now == pytest.approx(then, rel=5e-5)
