"""The derivatives of what a probe reads: from the sensitivity equations where those hold, and else by differences."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kernels.expressions.derivatives import FLAT, directional
from kernels.expressions.tree import ONE, ZERO, Expr, name, walk
from kernels.fitting.probe import BEFORE, Probe, whole_axes
from kernels.solvers.axis import Axis
from kernels.systems.system import System

_MOST_ROWS = 48  # beyond this, a stiff solver's matrix costs more than differences do
_NOT_SMOOTH = FLAT | {"select", "mod", "abs", "min", "max"}
# Of the value's size. Its square is the truncation, and the solver's tolerance over it is the noise.
_STEP = 5e-4
_SMALLEST_SIZE = 1e-4  # of the range, for a value at or near 0


class Slopes:
    def __init__(self, probe: Probe) -> None:
        self.probe = probe
        self.derived = _derivable(probe.experiment.system, probe.axes)
        self._smooth = np.flatnonzero(~whole_axes(probe.experiment.system, probe.axes)).tolist()
        self._differenced = [index for index in self._smooth if index not in self.derived]
        self._extended = _extended(probe, self.derived) if self.derived else probe
        self._differences = partial(differences, probe, np.array([axis.span for axis in probe.axes]))

    def cost(self, lanes: int) -> float:
        return self._extended.cost.of(lanes) + self.probe.cost.of(2 * lanes * len(self._differenced))

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[expression, time, lane] and [axis, expression, time, lane], from [lane, axis]."""
        if not self.derived:
            read, found = self._differences(values, self._smooth)
            slopes = np.zeros((values.shape[1], *read.shape))
            slopes[self._smooth] = found
            return read, slopes
        both = self._extended(values)
        both = both.reshape(1 + len(self.derived), -1, *both.shape[1:])
        read, slopes = both[0], both[1:]
        if self._differenced:
            slopes = np.empty((values.shape[1], *read.shape))
            slopes[self.derived] = both[1:]
            slopes[self._differenced] = self._differences(values, self._differenced, read)[1]
        # A slope can be infinite, as a root's is at 0, where the orbit itself is sound.
        if len(failed := np.flatnonzero(~np.isfinite(both).all(axis=(0, 1, 2)))):
            read[..., failed] = self.probe(values[failed])
            if len(sound := failed[np.isfinite(read[..., failed]).any(axis=0).all(axis=0)]):
                slopes[..., sound] = self._differences(values[sound], range(values.shape[1]), read[..., sound])[1]
        return read, slopes


def differences(
    function: Callable[[np.ndarray], np.ndarray],
    spans: np.ndarray,
    values: np.ndarray,
    which: Sequence[int],
    read: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """A function of [lane, axis] as […, lane], unless it was `read` already, and its slopes as [which, …, lane].

    Each is that of a parabola through three points, which all lie on one side at an end of the axis's span.
    """
    chosen, lanes = list(which), len(values)
    at, low, high = values[:, chosen].T, spans[chosen, :1], spans[chosen, 1:]
    step = _STEP * np.clip(np.abs(at), _SMALLEST_SIZE * (high - low) * (low * high <= 0), high - low)
    up, down = np.where(at + step <= high, step, -2 * step), np.where(at - step >= low, -step, 2 * step)
    moved = np.tile(values, (2, len(chosen), 1, 1))
    for place, axis in enumerate(chosen):
        moved[:, place, :, axis] += up[place], down[place]
    found = function(np.concatenate([moved.reshape(-1, values.shape[1]), values[: lanes * (read is None)]]))
    read = found[..., -lanes:] if read is None else read
    with np.errstate(all="ignore"):
        changes = found[..., : 2 * at.size].reshape(*read.shape[:-1], 2, *at.shape) - read[..., None, None, :]
        above, below = changes[..., 0, :, :] / up, changes[..., 1, :, :] / down
        slopes = (above * down - below * up) / (down - up)
    # Beside a region where orbits fail, one side must do.
    return read, np.moveaxis(np.where(np.isnan(above), below, np.where(np.isnan(below), above, slopes)), -2, 0)


def _derivable(system: System, axes: Sequence[Axis]) -> list[int]:
    """The sensitivity equations miss a jump that moves, and have no term for an order or a delay."""
    moving = {*system.variables, *(axis.name for axis in axes)}
    if system.coupling or system.events or system.delays or system.wholes or system.ties:
        return []
    if any(expr.op in _NOT_SMOOTH and _switch(expr).names & moving for expr in walk(system.equations)):
        return []
    of_kernel = system.normalization.names.union(*(order.names for order in system.orders))
    derived = [index for index, axis in enumerate(axes) if axis.initial or axis.name not in of_kernel]
    return derived if len(system.variables) * (1 + len(derived)) <= _MOST_ROWS else []


def _switch(expr: Expr) -> Expr:
    return expr.args[0] if expr.op == "select" else expr


def _extended(probe: Probe, derived: list[int]) -> Probe:
    """Every kind's integral form is linear in f, so a sensitivity obeys an equation of the same kind and order."""
    system, expressions = probe.experiment.system, probe.expressions
    given = {axis.name for axis in probe.axes if axis.initial}
    following = {state: term for state, term in system.initial_terms.items() if state not in given}
    extended = system
    for index in derived:
        axis = probe.axes[index]
        names = {variable: f"{variable}/{index}" for variable in system.variables}  # no user's name can hold a slash
        own = {} if axis.initial else {axis.name: ONE}
        direction = own | {old + mark: name(new + mark) for old, new in names.items() for mark in ("", BEFORE)}

        extended = replace(
            extended,
            variables=(*extended.variables, *names.values()),
            equations=extended.equations + directional(system.equations, direction),
            orders=extended.orders + system.orders,
            initial=(*extended.initial, *(float(axis.initial and axis.name == each) for each in system.variables)),
            initial_terms={**extended.initial_terms, **_slopes_of(following, own, names)},
            initial_slopes={**extended.initial_slopes, **_slopes_of(system.initial_slopes, own, names)},
        )
        expressions += directional(probe.expressions, direction)
    return Probe(replace(probe.experiment, system=extended), probe.axes, expressions, probe.t, probe.before)


def _slopes_of(terms: Mapping[str, Expr], direction: Mapping[str, Expr], names: Mapping[str, str]) -> dict[str, Expr]:
    slopes = zip(terms, directional(list(terms.values()), direction), strict=True)
    return {names[state]: slope for state, slope in slopes if slope is not ZERO}
