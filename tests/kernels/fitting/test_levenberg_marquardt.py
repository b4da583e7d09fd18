import numpy as np
import pytest
from scipy import optimize

from kernels.fitting.levenberg_marquardt import Quadratic, levenberg_marquardt, trust_region_step

STARTS = np.random.RandomState(0).uniform(0, 1, (16, 2))


def rosenbrock(high=2.0):
    """On [−2, high] × [−2, 2]. Its minimum is at (1, 1)."""
    widths = np.array([high + 2, 4])

    def objective(points):
        x, y = (widths * points - 2).T
        residuals = np.stack([10 * (y - x**2), 1 - x], axis=1)
        jacobian = np.array([[-20 * x, 10 + 0 * x], [-1 + 0 * x, 0 * x]]).transpose(2, 0, 1) * widths
        gradient = np.einsum("lr,lrc->lc", residuals, jacobian)
        return Quadratic((residuals**2).sum(axis=1) / 2, gradient, jacobian.swapaxes(1, 2) @ jacobian)

    return objective


def test_every_start_reaches_rosenbrocks_minimum_as_it_would_alone():
    found = levenberg_marquardt(rosenbrock(), STARTS, 1e-18, 100)
    np.testing.assert_allclose(4 * found.points - 2, 1, atol=1e-8)
    together, alone = (levenberg_marquardt(rosenbrock(), starts, 1e-18, 3) for starts in (STARTS, STARTS[5:6]))
    np.testing.assert_allclose(together.points[5], alone.points[0], rtol=1e-12)


def test_a_minimum_beyond_a_bound_ends_exactly_on_it():
    found = levenberg_marquardt(rosenbrock(high=0.5), STARTS, 1e-18, 100)
    assert (found.points[:, 0] == 1).all()
    np.testing.assert_allclose(4 * found.points[:, 1] - 2, 0.25, atol=1e-8)


def test_a_fixed_coordinate_stays_and_the_other_finds_the_valley():
    starts = STARTS * [0.5, 1] + [0.25, 0]
    found = levenberg_marquardt(rosenbrock(), starts, 1e-18, 100, fixed=np.tile([True, False], (len(starts), 1)))
    x, y = (4 * found.points - 2).T
    np.testing.assert_array_equal(found.points[:, 0], starts[:, 0])
    np.testing.assert_allclose(y, x**2, atol=1e-8)


def test_the_remaining_reduction_completes_a_rough_descent():
    """The model is exact for a quadratic, whose least value here is 3."""

    def bowl(points):
        return Quadratic(
            3 + ((points - 0.5) ** 2).sum(axis=1), 2 * points - 1, np.tile(2 * np.eye(2), (len(points), 1, 1))
        )

    found = levenberg_marquardt(bowl, np.array([[0.55, 0.45]]), 0.1, 100)
    assert (found.values[0], found.remaining[0]) == pytest.approx((3.005, 0.005))


def test_where_the_objective_is_undefined_a_start_stays_and_a_step_is_refused():
    def holed(points):
        found, undefined = rosenbrock()(points), points[:, 0] > 0.8
        found.value[undefined], found.gradient[undefined], found.hessian[undefined] = np.inf, 0, 0
        return found

    found = levenberg_marquardt(holed, np.array([[0.9, 0.5], [0.78, 1.0]]), 1e-18, 100)
    assert (found.values[0], found.points[0].tolist()) == (np.inf, [0.9, 0.5])
    np.testing.assert_allclose(found.points[1], 0.75, atol=1e-8)


def test_pruning_spares_work_and_keeps_the_best():
    def evaluations(prune):
        lanes = []

        def two_floors(points):
            lanes.append(len(points))
            found = rosenbrock()(points[:, :2])
            padded = np.pad(found.gradient, [(0, 0), (0, 1)]), np.pad(found.hessian, [(0, 0), (0, 1), (0, 1)])
            return Quadratic(found.value + 1000 * points[:, 2], *padded)

        starts = np.column_stack([STARTS, np.arange(len(STARTS)) % 2])
        assert levenberg_marquardt(two_floors, starts, 1e-12, 100, prune=prune).values.min() < 1e-10
        return sum(lanes)

    assert evaluations(prune=True) < 0.8 * evaluations(prune=False)


@pytest.mark.parametrize("radius", [1e-3, 0.1, 1e3])
def test_the_step_solves_the_trust_region_subproblem(radius):
    random = np.random.RandomState(1)
    jacobian, gradient = random.normal(size=(6, 4)) * [1, 3, 10, 30], random.normal(size=4)
    hessian = jacobian.T @ jacobian

    def damped(damping):
        return -np.linalg.solve(hessian + damping * np.eye(4), gradient)

    inside = np.linalg.norm(damped(0)) <= radius
    damping = 0 if inside else optimize.brentq(lambda each: np.linalg.norm(damped(each)) - radius, 0, 1e6)
    (step,) = trust_region_step(gradient[None], hessian[None], np.array([radius]), np.full((1, 4), True))
    np.testing.assert_allclose(step, damped(damping), rtol=1e-3)
