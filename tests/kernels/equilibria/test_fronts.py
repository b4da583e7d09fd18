"""Equilibria where the equations are steep."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq

from kernels.equilibria.field import Field
from kernels.equilibria.fronts import on_fronts
from tests.kernels.equilibria.requests import equilibria, flow
from tests.support import build


@pytest.mark.parametrize(
    ("equation", "front"), [("tanh(1e6*(x - 3)) - x", 3), ("1/(1 + (x/7)^50) - x", 7), ("abs(x - 2) - 1", 2)]
)
def test_starts_are_moved_onto_the_front(equation, front):
    moved = on_fronts(Field(build(flow(x=equation))), np.linspace(1, 99, 41)[:, None], np.ones((41, 1)))
    assert np.isclose(moved, front, rtol=1e-12).sum() >= 5  # half are scattered, and a Hill term has a front at 0 too


@pytest.mark.parametrize(
    ("equation", "expected"),
    [
        ("-x + 1/(1 + exp(-2000*(x - 0.5)))", [0, 0.5, 1]),
        ("-x + exp(2000*(x - 0.5))/(1 + exp(2000*(x - 0.5)))", [0, 0.5, 1]),
        ("-x + 2e9*x^60/(1e9^60 + x^60)", [0, 1e9, 2e9]),
        ("-x + tanh(1e6*(x - 0.3))", [-1, brentq(lambda x: x - math.tanh(1e6 * (x - 0.3)), 0.2, 0.4, xtol=1e-15), 1]),
        ("-x + min(1, max(0, 1e5*(x - 0.3)))", [0, 3e4 / (1e5 - 1), 1]),
        ("exp(1 - ((x - 3)/1e-4)^2) - 1", [2.9999, 3.0001]),
        ("log(1 + exp(2000*(x - 1)))/4000 + 2 - x", [3]),
    ],
)
def test_equilibria_on_steep_fronts(equation, expected):
    assert equilibria(flow(x=equation))[0].ravel() == pytest.approx(expected, rel=1e-11)


def test_an_equilibrium_on_two_fronts_at_once():
    places, types = equilibria(flow(x="2/(1 + (y/0.7)^300) - x", y="3/(1 + (x/1.3)^200) - y"))
    assert types == ["node", "saddle", "node"]
    (x, y), foot = places[1], places[0, 0]
    assert [x, y] == pytest.approx([2 / (1 + (y / 0.7) ** 300), 3 / (1 + (x / 1.3) ** 200)], rel=1e-11)
    assert foot == pytest.approx(2 * (0.7 / 3) ** 300, rel=1e-9, abs=0)
