"""Lays a system out as the arrays of a block, with one lane for each point of a sweep."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from kernels.compiler.model import TILE, CompiledModel, compiled
from kernels.compiler.target import WIDTH
from kernels.expressions.evaluate import bind, evaluate
from kernels.expressions.tree import Expr
from kernels.solvers.blocks.block import Block, Links, couple
from kernels.solvers.blocks.limits import with_limits
from kernels.solvers.blocks.tangents import Frame
from kernels.solvers.vectors.simd import WATCHED, aligned, aligned_copy, aligned_rows
from kernels.systems.axis import Points
from kernels.systems.system import System
from kernels.systems.variational import LONGEST_INTERVAL, Tangents, seeds, with_tangents

_NO_FRAME, _NO_LINKS = Frame(every=1, doublings=np.zeros(0)), Links()


class Layout:
    """Spare lanes repeat the last orbit. This holds the compiled models, so it must outlive the block."""

    def __init__(self, system: System, step: float, points: Points, tangents: Tangents | None) -> None:
        self.system = system
        self.orbits = max(map(len, points.values()), default=1)
        across_nodes = self.orbits == 1 and system.nodes > 1 and tangents is None
        self.lanes = 1 if across_nodes else _padded(self.orbits)
        self.columns = _padded(system.nodes) if across_nodes else system.nodes * self.lanes
        self._tangents = tangents
        self._models: list[CompiledModel] = []

        self._lane_of_column, self._node_of_column = _owners(self.columns, self.lanes, self.orbits, system.nodes)
        self.parameters = self._parameters(points)
        self.block = self._block(step)
        self.starts = system.starts_at(points)
        by_lane = self.starts.take(self._lane_of_column[: self.lanes], axis=1)
        self.state()[0] = by_lane.reshape(-1, system.nodes, self.lanes)
        rows = self.block.x.reshape(-1, self.columns)
        start = bind(self.parameters, system.variables, rows[: len(system.variables)].T)
        start |= {delay.name: start[delay.variable] for delay in system.delays}
        if (equations := with_limits(system.equations, system.variables, start)) != system.equations:
            self.system = replace(system, equations=equations)
        np.abs(self.block.x, out=self.block.peak)
        self.frame = self._frame(tangents)
        self.earlier_doublings = np.zeros(self.frame.doublings.size)  # those taken out of the frame's count

    @property
    def names(self) -> tuple[str, ...]:
        """Of the block's rows."""
        return with_tangents(self.system, self._tangents)[0]

    @property
    def equations(self) -> tuple[Expr, ...]:
        return with_tangents(self.system, self._tangents)[1]

    def seed_only(self, variables: int) -> None:
        """Start the tangent vectors along the first so many variables alone."""
        self.frame.seeds.reshape(self.frame.vectors, -1)[:, variables:] = 0
        self.state()[1:, variables:] = 0

    def state(self, array: np.ndarray | None = None) -> np.ndarray:
        """A view of the block's state, or of an array like it: [orbit or tangent vector, variable, node, lane]."""
        array, block = self.block.x if array is None else array, self.block
        return array.reshape(-1, block.variables, self.columns // self.lanes, self.lanes)[:, :, : block.nodes]

    def by_state(self, array: np.ndarray) -> np.ndarray:
        """An array like the block's state as [state, orbit], without the tangent vectors."""
        return self.state(array)[0, :, :, : self.orbits].reshape(-1, self.orbits)

    def offsets(self, rows: np.ndarray) -> np.ndarray:
        """Where the first lane of each of the system's states stands in the block."""
        return rows // self.system.nodes * self.columns + rows % self.system.nodes * self.lanes

    def orders(self) -> tuple[np.ndarray, np.ndarray]:
        """The value of each distinct order in every column, and which of them each row has."""
        distinct = list(dict.fromkeys(self.system.orders))
        of_variable = [distinct.index(order) for order in self.system.orders]
        return evaluate(distinct, self.parameters), np.array(of_variable * (1 + self.frame.vectors), dtype=np.int64)

    def compile(self, equations: tuple[Expr, ...], names: tuple[str, ...] = ()) -> tuple[int, np.ndarray]:
        self._models.append(model := compiled(equations, names or self.names, self.columns))
        return model.address, aligned_copy(model.inputs(self.parameters))

    def _parameters(self, points: Points) -> dict[str, np.ndarray]:
        # Always whole rows: NumPy rounds some functions differently for scalars. Time gives the rows their shape.
        values = np.array([*self.system.parameters.values(), 0.0], dtype=float)
        rows = dict(zip([*self.system.parameters, "t"], values[:, None].repeat(self.columns, axis=1), strict=True))
        if self.system.coupling:
            own = self.system.coupling.node_parameters
            rows |= {name: values[self._node_of_column] for name, values in own.items()}
        return rows | {axis.name: values[self._lane_of_column] for axis, values in points.items() if not axis.initial}

    def _block(self, step: float) -> Block:
        """Its model is left to the solver."""
        variables, nodes = len(self.system.variables), self.system.nodes
        rows = variables * (1 + (self._tangents.count if self._tangents else 0))
        alive = aligned(variables * self.columns)
        alive.reshape(variables, -1)[:, : nodes * self.lanes] = WATCHED
        outcome, stopped = np.zeros((2, self.lanes), dtype=np.int64)
        x, last, peak, defect = aligned_rows(4, rows * self.columns)
        shape = (variables, rows, nodes, self.lanes, self.columns)
        return Block(0, x, self._links(rows), *shape, float(step), x, alive, outcome, stopped, last, peak, defect)

    def _links(self, count: int) -> Links:
        coupling = self.system.coupling
        if coupling is None:
            return _NO_LINKS
        rows = np.flatnonzero(np.resize(coupling.coupled, count)).astype(np.int64)
        links = Links(count=len(rows), rows=rows, of_map=self.system.kind.next_state, scratch=np.zeros(coupling.nodes))
        links.strength = evaluate([coupling.strength], self.parameters)[0]
        links.couple, links.complete = couple.address, coupling.graph.adjacency is None
        if edges := coupling.graph.adjacency:
            links.starts, links.neighbours = edges.starts.astype(np.int64), edges.neighbours.astype(np.int64)
            links.weights = edges.weights
        return links

    def _frame(self, tangents: Tangents | None) -> Frame:
        if tangents is None:
            return _NO_FRAME
        count, vectors = tangents.count, seeds(tangents.count, len(self.system.initial))
        self.state()[1:] = vectors.reshape(count, len(self.system.variables), -1, 1)
        every = min(tangents.interval, LONGEST_INTERVAL)
        if self.system.kind.discrete:
            # One step can part vectors by any factor, while a lone one need only not overflow.
            every = 4 if count == 1 else 1
        frame = Frame(vectors=count, lanes=self.lanes, items=vectors.shape[1], every=every, seeds=vectors.ravel())
        frame.allocate(doublings=count * self.lanes, mixing=count * count * self.lanes)
        frame.due = self.block.alive
        return frame


@lru_cache(16)
def _owners(columns: int, lanes: int, orbits: int, nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The orbit and the node of each column."""
    return np.minimum(np.arange(columns) % lanes, orbits - 1), np.minimum(np.arange(columns) // lanes, nodes - 1)


def _padded(count: int) -> int:
    """Whole vectors, or whole pairs or tiles of them where that wastes less than it gains."""
    return count + -count % (WIDTH if count <= WIDTH else 2 * WIDTH if count <= 48 else TILE)
