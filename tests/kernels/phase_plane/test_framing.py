import numpy as np

from kernels.equilibria.field import Field
from kernels.phase_plane.framing import frame
from tests.support import analyse, build, codes, typed


def test_a_box_holds_the_path_and_the_equilibria_that_populations_can_reach():
    field, path = Field(build(typed("ode", {"x": "x*(1 - y)", "y": "y*(x - 1)"}))), np.array([[1, 2], [3, 1], [1, 1]])
    given = np.array([[-np.inf, np.inf], [-np.inf, 9]])
    (left, right), (bottom, top) = frame(field, [path], np.array([[0, 0], [-7, 1]]), given)
    assert -1 < left < 0 and 3 < right < 4 and -1 < bottom < 0 and top == 9


def test_a_chosen_box_that_hides_a_late_dose_says_so():
    model = typed("ode", {"x": "-x", "y": "x - y"}, [0.1, 0], events=[{"at": [95], "set": {"x": 50}}])
    assert "leaves-box" in codes(analyse("phase-plane", model=model, time={"end": 100}))
    assert "leaves-box" not in codes(analyse("phase-plane", model=model, time={"end": 90}))
    assert "leaves-box" not in codes(
        analyse("phase-plane", model=model, time={"end": 100}, box={"x": [0, 1], "y": [0, 1]})
    )
