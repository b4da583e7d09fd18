from tests.support import analyse, typed


def firsts(equations, start):
    found = analyse("equilibria", model=typed("ode", equations, start)).result["equilibria"]
    return [round(each["state"]["x"], 9) for each in found]


def test_states_that_a_population_can_have_come_first():
    assert firsts({"x": "x*(x + 1)*(2 - x)"}, [1]) == [0, 2, -1]
    assert firsts({"x": "1 - x - x*y", "y": "x*y - 2*y"}, [1, 1]) == [1, 2]
    assert firsts({"x": "y - x", "y": "2 - x*y - y"}, [1, 1]) == [1, -2]


def test_the_order_is_plain_where_a_sign_can_change():
    assert firsts({"x": "x*(x + 1)*(2 - x)"}, [-0.5]) == [-1, 0, 2]
    assert firsts({"x": "y", "y": "x - x^3 - y"}, [1, 1]) == [-1, 0, 1]
