"""The shape that every analysis has: estimate its cost, run its chunks, merge them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from kernels.notices import Notice

# Nested dicts (with text keys) and lists of None, bool, int, float, str, Notice, Ragged and NumPy arrays of
# float64, int64 (which may be masked), bool or str. Floats need not be finite. Chunks and results are stored so.
Tree = dict[str, Any]
R = TypeVar("R", covariant=True)  # an analysis's result: a TypedDict that is such a tree


@dataclass(frozen=True)
class Ragged:
    """Rows of unequal length: `values` holds them end to end, and row i has `counts[i]` of them."""

    values: np.ndarray
    counts: np.ndarray

    def rows(self) -> list[np.ndarray]:
        ends = np.cumsum(self.counts).tolist()
        return [self.values[start:end] for start, end in zip([0, *ends], ends, strict=False)]


@dataclass(frozen=True)
class Report(Generic[R]):
    result: R
    notices: list[Notice] = field(default_factory=list)
    chosen: Tree = field(default_factory=dict)  # request fields that only the run could settle, such as time.end

    @property
    def tree(self) -> Tree:
        """As a chunk or a stored result holds it."""
        return {"result": self.result, "notices": self.notices} | ({"chosen": self.chosen} if self.chosen else {})


class Plan(ABC, Generic[R]):
    """An analysis of one system, ready to run.

    Making a plan checks the request (raising InputError) and is quick: it allocates nothing large and compiles
    nothing, so that limits can be checked first. Chunks run in any order, on several threads or machines at once.
    """

    cost: float  # estimated seconds on one core, for all chunks
    size: int  # the most numbers that the result can hold
    merge_cost: float = 0.0  # the part of `cost` that `merge` spends, calling `checkpoint` as chunks do
    chunks: int = 1  # depends on the request alone, never on the machine
    memory: int = 0  # bytes that one chunk works in, where that can be large

    @abstractmethod
    def run(self, index: int) -> Tree:
        """One chunk: a pure function of the request and `index`, which calls `checkpoint` as it goes."""

    @abstractmethod
    def merge(self, parts: list[Tree]) -> Report[R]:
        """The result, from every chunk in order."""


class Single(Plan[R]):
    """An analysis that cannot be divided, and so is one chunk."""

    @abstractmethod
    def solve(self) -> Report[R]: ...

    def run(self, index: int) -> Tree:
        return self.solve().tree

    def merge(self, parts: list[Tree]) -> Report[R]:
        return Report(**parts[0])
