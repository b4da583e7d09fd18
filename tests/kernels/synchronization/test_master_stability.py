import math

import numpy as np
import pytest

from kernels.synchronization.master_stability import MasterStability, positive_intervals, stable_couplings
from tests.kernels.long_run.blocks import experiment
from tests.support import analyse, typed


def test_a_partly_coupled_linear_map_against_its_eigenvalues():
    """(I − σH) J has the eigenvalues 2(1 − σ) and 1/2."""
    function = MasterStability(experiment(typed("map", {"x": "2*x + y", "y": "y/2"}), time={"end": 100}), (True, False))
    sigma, values, unstable, _ = function.scan()
    assert values == pytest.approx(np.log(np.maximum(np.abs(2 * (1 - sigma)), 0.5)))
    assert unstable == [(0, pytest.approx(0.5)), (pytest.approx(1.5), math.inf)]


def test_a_partly_coupled_flow_against_its_eigenvalues():
    """J − σH has the eigenvalues −0.1 − σ and −1."""
    node = experiment(typed("ode", {"x": "-0.1*x + y", "y": "-y"}), time={"end": 200})
    assert MasterStability(node, (True, False))(np.array([0, 0.4, 3])) == pytest.approx([-0.1, -0.5, -1], abs=5e-3)


def test_intervals_end_at_the_roots_and_close_over_a_narrow_gap():
    sigma, values = np.array([0, 1, 1.01, 1.02, 2, 3, 4]), np.array([1.0, 1, -1, 1, -1, -1, 1])
    np.testing.assert_allclose(positive_intervals(sigma, values, 0), [(0, 1.005), (1.015, 1.51), (3.5, math.inf)])
    np.testing.assert_allclose(positive_intervals(sigma, values, 0.05), [(0, 1.51), (3.5, math.inf)])


def test_a_sliver_of_noise_is_no_interval():
    sigma, values = np.array([0, 1, 2, 2.01, 2.02, 3]), np.array([1.0, -1, -1, 1, -1, -1])
    assert positive_intervals(sigma, values, 0.05) == [(0, 0.5)]


def test_what_is_undefined_is_not_stable():
    assert positive_intervals(np.arange(4.0), np.array([-1, -1, np.nan, -1]), 0) == [(1, 3)]
    node = typed("map", {"x": "sqrt(x) - sqrt(2*x)"}, [0])
    pair = {"kind": "drive-response", "drive": node, "s": 0.5}
    for model in (pair, {"kind": "network", "node": node, "graph": {"type": "complete", "nodes": 2}}):
        assert analyse("synchronization", model=model, time={"end": 100}).result["stable_intervals"] == []


def test_every_mode_must_be_stable():
    unstable = [(0, 1), (6, math.inf)]
    assert stable_couplings(unstable, np.array([2.0, 3.0])) == [(0.5, 2)]
    assert stable_couplings(unstable, np.array([1.0, 7.0])) == []
    assert stable_couplings(unstable[:1], np.array([2.0, 3.0])) == [(0.5, math.inf)]
