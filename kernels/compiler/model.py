"""Compiled models, in a bounded cache. A model's code is freed when neither the cache nor a run holds it."""

import ctypes
import weakref
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from kernels.compiler.lowering import Lowering
from kernels.compiler.machine_code import load
from kernels.compiler.target import WIDTH
from kernels.expressions.evaluate import Evaluator
from kernels.expressions.tree import Expr

CACHED_MODELS = 128
TILE = 64  # rows that are a multiple of this run fastest
_MOST_INTERLEAVED_STEPS = 300
# Beyond this many steps, LLVM's better instruction selection takes seconds.
_MOST_OPTIMISED_STEPS = 2_000
_SIGNATURE = ctypes.PYFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_double, ctypes.c_int64)


class CompiledModel:
    """Hold this for as long as `address` is in use."""

    def __init__(self, roots: tuple[Expr, ...], variables: tuple[str, ...], tile: int) -> None:
        lowering = Lowering(roots, variables)
        self._inputs = Evaluator(lowering.inputs)
        # Two vectors at once keep the processor busy while each waits on its own chain of operations.
        width = min(tile, 2 * WIDTH) if len(lowering.steps) <= _MOST_INTERLEAVED_STEPS else WIDTH
        optimisation = 2 if len(lowering.steps) <= _MOST_OPTIMISED_STEPS else 0
        engine, context = load(lowering.module(width, tile if tile == TILE else width), optimisation)
        self.address: int = engine.get_function_address("model")
        weakref.finalize(self, _free, engine, context).atexit = False

    def inputs(self, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
        """The function's `inputs`, from one row of values for each parameter."""
        return self._inputs(parameters).ravel()


def _free(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


_cached = lru_cache(CACHED_MODELS)(CompiledModel)


class PointFunction:
    """Compiled expressions for one point at a time, where NumPy's overhead would be most of the cost."""

    def __init__(self, roots: tuple[Expr, ...], variables: tuple[str, ...], parameters: Mapping[str, float]) -> None:
        self._model = compiled(roots, variables, WIDTH)
        inputs = self._model.inputs({name: np.full(WIDTH, value) for name, value in {**parameters, "t": 0.0}.items()})
        self._arrays = (np.empty((len(variables), WIDTH)), inputs, np.empty((len(roots), WIDTH)))
        self._arguments = (*(array.ctypes.data for array in self._arrays), 0.0, WIDTH)
        self._function = _SIGNATURE(self._model.address)

    def __call__(self, point: np.ndarray) -> np.ndarray:
        self._arrays[0][:] = point[:, None]
        self._function(*self._arguments)
        return self._arrays[2][:, 0].copy()


def compiled(roots: tuple[Expr, ...], variables: tuple[str, ...], columns: int) -> CompiledModel:
    """The model for rows of `columns` numbers, which is a multiple of WIDTH."""
    return _cached(roots, variables, next(tile for tile in (TILE, 2 * WIDTH, WIDTH) if columns % tile == 0))
