"""A network's graph, and its nodes against time."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from kernels.errors import InputError
from kernels.kinds import KindName
from kernels.systems.graphs import GraphData
from kernels.systems.system import ConstructionData
from service.analyses.analysis import Document
from service.pictures.labels import symbol, time_label
from service.pictures.options import PictureOptions
from service.pictures.parts import COLOURS, GREY, RED, add_legend, cell_edges, chosen_variables, say

_MOST_LABELLED, _MOST_SPRUNG, _MOST_CELLS = 40, 400, 1_500


class NetworkRun(ConstructionData):
    """What these views need of a trajectory, or of a synchronisation."""

    t: np.ndarray
    states: dict[str, np.ndarray]
    outcome: str
    kind: KindName


def _graph_of(document: Document[NetworkRun]) -> GraphData:
    if "graph" not in document.result:
        raise InputError("This view is for networks. Choose another.", "?view")
    return document.result["graph"]


def graph(figure: Figure, document: Document[NetworkRun], options: PictureOptions) -> None:
    import networkx  # slow to import

    found = _graph_of(document)
    if found["edges"] is None:
        raise InputError("This graph is too large to draw. Choose another view.", "?view")
    nodes, edges, hub = found["nodes"], found["edges"], found["highest_degree_node"]
    angles = 2 * np.pi * np.arange(nodes) / nodes
    places, degrees = np.column_stack([np.sin(angles), np.cos(angles)]), np.bincount(edges.ravel(), minlength=nodes)
    if np.ptp(degrees) and nodes <= _MOST_SPRUNG:
        drawn = networkx.empty_graph(nodes)
        drawn.add_edges_from(edges.tolist())
        layout = (
            networkx.kamada_kawai_layout(drawn) if found["components"] == 1 else networkx.spring_layout(drawn, seed=0)
        )
        places = np.array([layout[node] for node in range(nodes)])
    axes, area = figure.subplots(), 320 if nodes <= _MOST_LABELLED else 8_000 / nodes
    axes.add_collection(LineCollection(list(places[edges]), colors=GREY, linewidths=0.7, zorder=1))
    axes.scatter(places[:, 0], places[:, 1], area, COLOURS[0], zorder=2)
    if np.ptp(degrees):
        axes.scatter(
            places[hub, 0],
            places[hub, 1],
            area,
            RED,
            zorder=3,
            label=f"highest degree: node {hub}, with {degrees[hub]}",
        )
    if nodes <= _MOST_LABELLED:
        for node, (x, y) in enumerate(places):
            axes.text(x, y, str(node), ha="center", va="center", color="white", fontsize=8, zorder=4)
    parts = f", in {found['components']} parts" if found["components"] > 1 else ""
    axes.set(
        aspect="equal", xticks=[], yticks=[], frame_on=False, xlabel=f"{nodes} nodes and {len(edges)} edges{parts}"
    )
    axes.margins(0.07)
    add_legend(figure)


def nodes(figure: Figure, document: Document[NetworkRun], options: PictureOptions) -> None:
    _graph_of(document)
    result, axes = document.result, figure.subplots()
    by_variable: dict[str, list[int]] = {}
    for state in result["states"]:
        by_variable.setdefault(state.rpartition("_")[0], []).append(int(state.rpartition("_")[2]))
    (variable,) = chosen_variables(options, by_variable, 1)
    numbers, stride = sorted(by_variable[variable]), len(result["t"]) // _MOST_CELLS | 1
    numbers = numbers[:: len(numbers) // _MOST_CELLS + 1]
    axes.set(xlabel=time_label(result["kind"]), ylabel="node")
    if not len(result["t"]):
        say(axes, f"The orbit was {result['outcome']} before anything was kept.")
        return
    values, edges = (
        [result["states"][f"{variable}_{number}"][::stride] for number in numbers],
        cell_edges(result["t"][::stride]),
    )
    image = axes.imshow(values, aspect="auto", origin="lower", extent=(edges[0], edges[-1], -0.5, len(numbers) - 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda at, _: str(numbers[int(at)]) if 0 <= at < len(numbers) else ""))
    figure.colorbar(image, label=symbol(variable))
