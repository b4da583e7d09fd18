import re

import pytest

from tests.kernels.analyses.test_reproduction_number import value_of
from tests.support import analyse, typed

pytestmark = pytest.mark.thorough
VALUES = {"b": 0.5, "g": 0.1, "N": 0.8}


@pytest.mark.parametrize(
    ("first", "second", "starts"),
    [
        ("0.7*I/N + 0.3*J/0.2", "0.1*I/N + 0.9*J/0.2", [0.799, 0.001, 0, 0.199, 0.001, 0]),
        ("0.1*I + 0.2*J", "0.3*I + 0.4*J", [0.7, 0.1, 0, 0.19, 0.01, 0]),
        ("(I + J)/N", "(2*I + J)/N", [0.7, 0.1, 0, 0.7, 0.1, 0]),
        ("(I + J)/3", "(2*I + J)/7", [0.29, 0.01, 0, 0.69, 0.01, 0]),
    ],
)
def test_two_groups_leave_no_rounding_in_the_formula(first, second, starts):
    equations = {"S": f"-b*S*({first})", "I": f"b*S*({first}) - g*I", "R": "g*I"}
    equations |= {"T": f"-b*T*({second})", "J": f"b*T*({second}) - g*J", "Q": "g*J"}
    result = analyse("reproduction-number", model=typed("ode", equations, starts, VALUES), infected=["I", "J"]).result
    assert value_of(result["formula"], VALUES) == pytest.approx(result["value"], rel=1e-10)
    assert not re.search(r"00000|99999|e-", result["formula"])
