import networkx
import numpy as np
import pytest

from kernels.systems.graphs import Graph
from kernels.systems.network import Network

APART = ((0, 1, 1.0), (2, 3, 1.0), (3, 4, 1.0))


@pytest.mark.parametrize(
    ("graph", "reference"),
    [
        (Graph("complete", 5), networkx.complete_graph(5)),
        (Graph("star", 5), networkx.star_graph(4)),
        (Graph("ring", 7, degree=4), networkx.circulant_graph(7, [1, 2])),
        (Graph("lattice", 12, rows=3), networkx.grid_2d_graph(3, 4)),
        (Graph("lattice", 12, rows=3, periodic=True), networkx.grid_2d_graph(3, 4, periodic=True)),
        (Graph("edges", 5, edges=APART), networkx.Graph([edge[:2] for edge in APART])),
    ],
)
def test_a_graph_is_the_one_that_networkx_makes(graph, reference):
    summary = graph.summary()
    assert networkx.is_isomorphic(networkx.Graph(summary["edges"].tolist()), reference)
    assert summary["edge_count"] == reference.number_of_edges()
    assert summary["components"] == networkx.number_connected_components(reference)
    np.testing.assert_allclose(graph.spectrum(), networkx.laplacian_spectrum(reference)[1:], atol=1e-12)


def test_only_a_graph_in_parts_gets_a_notice():
    assert [notice.code for notice in Network(Graph("edges", 5, edges=APART)).notices()] == ["disconnected-graph"]
    assert Network(Graph("ring", 5)).notices() == []
