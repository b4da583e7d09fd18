import numpy as np
import pytest

from kernels.solvers.accuracy import PROMISED_ERROR, Output, probe_times, relative_differences, solve
from kernels.solvers.adaptive.solver import Adaptive
from kernels.solvers.interface.clock import Clock
from kernels.solvers.orbits import Orbits
from kernels.systems.axis import Axis
from tests.support import prepare, typed

CIRCLE = typed("ode", {"x": "w*y", "y": "-w*x"}, [1, 0], {"w": 1})


def solved(model, parameter, values, tighten=False, **fields):
    experiment = prepare("trajectory", model=model, **fields).plan.experiment
    output = Output([0], 1, None, check=True, tighten=tighten)
    points = {Axis.over(parameter, values): np.array(values, dtype=float)}
    return solve(Orbits(experiment, points), output)


def true_errors(rates, solution):
    return np.abs(solution.values[:, 0] - np.cos(np.outer(solution.times, rates))).max(axis=0)


@pytest.mark.parametrize("reference", ["adaptive", "half the step"])
def test_the_estimate_is_the_true_error_of_each_orbit(reference, monkeypatch):
    if reference != "adaptive":
        monkeypatch.setattr(Adaptive, "obstacle", staticmethod(lambda system: "Too large."))
    solution = solved(CIRCLE, "w", [1, 2, 5], method="rk4", time={"end": 10, "step": 0.1})
    errors = true_errors([1, 2, 5], solution)
    np.testing.assert_allclose(solution.errors, errors, rtol=0.03)
    t = solution.times
    first_gross = t[np.abs(solution.values[:, 0, 2] - np.cos(5 * t)) > 0.01][0]
    assert solution.reliable_until == pytest.approx([10, 10, first_gross], abs=0.11)


def test_only_the_orbits_whose_errors_built_up_are_solved_again():
    rates, time = [0.001, 20], {"end": 50, "step": 0.5, "tolerance": 1e-6}
    loose, tightened = (solved(CIRCLE, "w", rates, tighten, time=time) for tighten in (False, True))
    assert true_errors(rates, tightened)[1] < PROMISED_ERROR < true_errors(rates, loose)[1]
    assert tightened.errors[1] < PROMISED_ERROR
    np.testing.assert_array_equal(tightened.values[..., 0], loose.values[..., 0])
    np.testing.assert_array_equal(tightened.final, tightened.values[-1])


@pytest.mark.parametrize("reference", ["adaptive", "half the step"])
def test_each_orbit_is_checked_at_its_own_order(reference, monkeypatch):
    if reference != "adaptive":
        monkeypatch.setattr(Adaptive, "obstacle", staticmethod(lambda system: "Too large."))

    def errors(own, orders):
        model = typed("caputo", {"y": "-y"}, [1], {"alpha": own}, order="alpha")
        return solved(model, "alpha", orders, method="pece", time={"end": 1, "step": 0.05}).errors.tolist()

    assert errors(1, [0.4, 1]) == errors(0.4, [0.4]) + errors(1, [1])


def test_the_probes_span_the_output_and_include_listed_times():
    clock, listed = Clock.spanning(100, 1e-3, transient=10), np.array([10.0001, 10.0002])
    times = probe_times(clock, listed)
    assert (times[0], times[-1], set(listed) <= set(times), len(times) < 250) == (10, 100, True, True)


def test_a_blow_up_cannot_hide_its_beginning_and_a_stop_has_its_own_rule():
    values, reference = np.array([[1, 1.1, 1e30, 1, np.nan], [1, 1, 1, np.nan, 1]])[..., None, None]
    first, early, blown_up, only_reference, stopped = relative_differences(values, reference, np.ones((1, 1))).ravel()
    assert (first, early, stopped) == (0, pytest.approx(0.1 / 1.1), 0)
    assert 1e6 < blown_up < only_reference
