import networkx
import numpy as np
import pytest
from scipy.linalg import expm

from kernels.errors import InputError
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import Clock
from kernels.solvers.methods import solver_for
from kernels.solvers.orbits import Orbits
from kernels.systems.coupling import flatten
from tests.support import analyse, build, codes, mentions, prepare, span, states, typed

GRAPHS = [
    *(
        {"type": name, "nodes": 12}
        for name in ("complete", "star", "ring", "lattice", "erdos-renyi", "watts-strogatz", "barabasi-albert")
    ),
    {"type": "ring", "nodes": 6, "degree": 6},
    {"type": "lattice", "rows": 2, "columns": 5, "periodic": True},
    {"type": "edges", "edges": [[0, 1, 0.5], [1, 2], [3, 0, 2]]},
]


def network(node, graph, **fields):
    return {"kind": "network", "node": node, "graph": graph, **fields}


def laplacian(system, spec):
    graph = networkx.empty_graph(system.nodes)
    graph.add_edges_from(system.coupling.graph.summary()["edges"].tolist())
    graph.add_weighted_edges_from(edge for edge in spec.get("edges", []) if len(edge) == 3)
    return networkx.laplacian_matrix(graph).toarray()


@pytest.mark.parametrize("graph", GRAPHS)
def test_maps_and_flows_against_the_laplacian(graph):
    model = network("logistic", graph, parameters={"c": 0.05})
    system = build(model)
    x, matrix = np.array(system.initial), laplacian(system, graph)
    np.testing.assert_allclose(system.coupling.graph.spectrum(), np.linalg.eigvalsh(matrix)[1:], atol=1e-12)
    for _ in range(5):
        x = (np.eye(len(x)) - 0.05 * matrix) @ (3.9 * x * (1 - x))
    np.testing.assert_allclose(states(analyse("trajectory", model=model, time={"end": 5}))[-1], x)
    flow = network(typed("ode", {"x": "-x"}, [1]), graph, coupling="repulsive", spread=0.5, parameters={"c": 0.1})
    found = states(analyse("trajectory", model=flow, time={"end": 1}))
    np.testing.assert_allclose(found[-1], expm(0.1 * matrix - np.eye(len(x))) @ found[0], rtol=1e-8)


@pytest.mark.parametrize(("node", "method", "own"), [("henon", None, "b"), ("cancer", "pece", "alpha")])
@pytest.mark.parametrize("graph", ["complete", "star"])
def test_written_out_it_is_the_same_system(node, method, own, graph):
    fields = {
        "variables": [build(node).variables[0]],
        "node_parameters": {own: [0.3, 0.31, 0.29] if own == "b" else [0.9, 1, 0.8]},
    }
    system, ends = build(network(node, {"type": graph, "nodes": 3}, **fields)), []
    for each in (system, flatten(system, "")):
        experiment = Experiment(each, Clock(20 if method is None else 1, 20), solver_for(each, method))
        ends.append(Orbits(experiment).record(np.array([20])))
    np.testing.assert_allclose(*ends, rtol=1e-10)


def test_its_spectrum_is_that_of_its_modes():
    model = network("logistic", {"type": "star", "nodes": 3}, spread=0, parameters={"r": 2.8, "c": 0.2})
    assert analyse("lyapunov", model=model).result["exponents"] == pytest.approx(np.log(0.8 * np.array([1, 0.8, 0.4])))


def test_chosen_nodes():
    model = network("henon", {"type": "edges", "edges": [[0, 2], [1, 2], [2, 3]]})
    found = analyse("trajectory", model=model, nodes=["highest-degree", 0]).result
    assert list(found["states"]) == ["x_2", "x_0", "y_2", "y_0"]
    assert (
        analyse("bifurcation", model=model, axis=span("c", 0, 0.1, 2), node="highest-degree").request["variable"]
        == "x_2"
    )


@pytest.mark.thorough
def test_ten_thousand_nodes_and_the_analyses_that_cannot_take_them():
    model = network("logistic", {"type": "complete", "nodes": 10_000})
    found = analyse("trajectory", model=model, time={"end": 10_000, "transient": 10_000})
    assert np.ptp(states(found)) == 0
    for name, request in [
        ("equilibria", {}),
        ("lyapunov", {"count": 10_000}),
        ("trajectory", {"time": {"end": 10_000}}),
    ]:
        with pytest.raises(InputError, match="limit"):
            prepare(name, model=model, **request)
    with pytest.raises(InputError, match="2,000 nodes"):
        prepare("synchronization", model=network("logistic", {"type": "barabasi-albert", "nodes": 10_000}))


def test_a_node_gives_up_the_name_c():
    found = analyse("trajectory", model=network("rossler", {"type": "ring", "nodes": 3}), time={"end": 1})
    assert found.request["parameters"]["c_node"] == 5.7
    assert mentions(found, "c_node") and codes(found) == ["renamed"]


def test_constructions_nest():
    pair = {
        "kind": "drive-response",
        "drive": {"kind": "discretized", "base": network("richards", {"type": "ring", "nodes": 2})},
    }
    found = analyse("trajectory", model=network(pair, {"type": "ring", "nodes": 2}), time={"end": 3000}).result
    assert found["final_state"]["x_1_response_0"] == pytest.approx(8)
