from kernels.expressions.parser import parse
from kernels.expressions.tree import ZERO, chained, const, fold, name, node, substitute, walk, with_op

X, Y = name("x"), name("y")


def test_equal_trees_are_one_object():
    assert parse("x*y + 1", "xy") is X * Y + 1
    assert X * Y is not Y * X
    assert const(-0.0) is ZERO


def test_a_fold_visits_each_shared_part_once_and_children_first():
    doubled = X
    for _ in range(100):
        doubled += doubled
    visited = []

    def leaves(expr, counts):
        visited.append(expr)
        return sum(counts) or 1

    assert fold([doubled, doubled * Y], leaves) == [2**100, 2**100 + 1]
    assert visited == walk([doubled, doubled * Y]) and len(visited) == 103


def test_names_are_replaced_all_at_once():
    assert substitute([X - Y], {"x": Y, "y": X}) == (Y - X,)


def test_nodes_are_found_by_op():
    assert with_op([parse("sin(x) + sin(x)*cos(y)", "xy")], "sin", "cos") == [node("sin", X), node("cos", Y)]


def test_a_chain_binds_from_the_left():
    assert chained("sub", [X, Y, X]) is X - Y - X
    assert chained("sub", [X]) is X
