"""Forced cycles that differ only in their lag behind the forcing."""

import pytest

from tests.support import analyse


@pytest.mark.thorough
@pytest.mark.parametrize("days", [1, 2])
def test_a_clock_is_entrained_between_two_folds(days):
    text = f"p' = (1/tau - 0.005 sin(2 pi ({days} p - t/24)))/{days}; tau = 24.5; p(0) = 0\nangles: p = 1"
    axis = {"parameter": "tau", "from": 20, "to": 29}
    found = analyse("cycles", model={"kind": "text", "text": text}, axis=axis).result
    assert [each["value"] for each in found["thresholds"]] == pytest.approx([150 / 7, 300 / 11])
    assert [list(each["ends"]) for each in found["branches"]] == [["closed", "closed"]]
