"""The parts that result schemas share. A number that is not finite is null in JSON."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Real = float | None
Outcome = Literal["ok", "diverged", "undefined"]
RegimeName = Literal["equilibrium", "periodic", "quasi-periodic", "chaotic", "diverged", "undecided"]


class Result(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class GraphResult(Result):
    nodes: int
    edge_count: int
    components: int
    """More than 1 means that the graph is disconnected."""
    highest_degree_node: int
    edges: list[list[int]] | None
    """Listed for graphs that are small enough to draw."""


class ConstructionResult(Result):
    """What a network or a controlled model adds to a result."""

    graph: GraphResult | None = None
    laws: dict[str, str] | None = None
    """The input added to each variable's equation, as text that a `custom` controller accepts."""
    laws_latex: dict[str, str] | None = None
