"""Stability from the roots of Δ(s) = det(diag(s^α) − J₀ − Σ Jₖ exp(−sτₖ)), for mixed orders and delays.

The test is that of Deng, Li and Lü (2007). Everything is done in w = log s, where Δ is entire, a change of the unit of
time is a shift, and the right half-plane is the strip |Im w| < π/2.

A total that counts a transit makes 0 a root. Its own row, with (1 − exp(−sτ))/(sτ) for each delay, divides that out.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kernels.numerics.linear import eigenvalues, inverse
from kernels.numerics.rounding import NEGLIGIBLE, TINY
from kernels.spectra.eigenvalues import eigenvalues_with_errors
from kernels.spectra.linearisation import Linearisation, mean_delay_factor
from kernels.spectra.spectrum import Spectrum
from kernels.spectra.zeros import ON_EDGE, Determinant, paired, zeros

_EXTRA_STABLE = 6  # roots listed beyond the unstable ones and one for each variable
_FEWEST_IN_CHAIN, _MOST_IN_CHAIN = 6, 1_000  # guesses along the chain of roots that a delay brings


class Characteristic(Determinant):
    """For one block of variables, in balanced units."""

    rest, discrete, far = 0.0, False, math.inf  # as in `Spectrum`

    def __init__(self, linear: Linearisation, values: np.ndarray) -> None:
        """`values` are the eigenvalues of `linear.matrix`."""
        self.matrix, self.values, self.orders = linear.matrix, values, np.maximum(linear.orders, NEGLIGIBLE)
        self.delayed = [(lag, part) for lag, part in linear.delayed if lag > 0 and part.any()]
        self.present = self.matrix - sum(part for _, part in self.delayed)
        self.size, self.multivalued = len(values), bool((self.orders != 1).any())
        self.identity, self.totals = np.eye(self.size), list(linear.totals)
        self.identity[self.totals] = 0
        if self.totals:
            self.values = np.append(values, eigenvalues(linear.without_totals().matrix))
        self.low, self.high = self._low(), self._high()
        self.longest_step = 1 / min(1, self.orders.max())

    def matrices(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        s, powers = bounded_exp(w), bounded_exp(w[:, None] * self.orders)
        diagonal = powers[:, :, None] * self.identity
        matrix, slope = diagonal - self.matrix, diagonal * self.orders
        for lag, part in self.delayed:
            change = np.expm1(np.minimum(-lag * s.real, 200) - 1j * lag * s.imag)
            rate = lag * s * (1 + change)
            changes, rates = change[:, None, None], rate[:, None, None]
            if self.totals:
                mean = mean_delay_factor(np.maximum(lag * s.real, -200) + 1j * lag * s.imag)
                is_total = ~self.identity.any(axis=1, keepdims=True)
                changes = np.where(is_total, mean[:, None, None] - 1, changes)
                rates = np.where(is_total, mean[:, None, None] - 1 - change[:, None, None], rates)
            matrix -= changes * part
            slope += rates * part
        return matrix, slope

    def modes(self, w: np.ndarray) -> np.ndarray:
        return bounded_exp(w)

    @staticmethod
    def excess(modes: np.ndarray) -> np.ndarray:
        return modes.real

    def slope_bound(self) -> np.ndarray:
        """A bound on how fast all but the powers s^α change with s, in the right half-plane."""
        return sum((lag * np.abs(part) for lag, part in self.delayed), np.zeros_like(self.matrix))

    def _high(self) -> float:
        """No unstable root has a larger log |s|: there the powers outweigh all else."""
        reach = np.abs(self.present) + sum(np.abs(part) for _, part in self.delayed)
        for row in self.totals:  # times s, and less the other variables' equations, it is an equation like them
            flows = sum(2 * np.abs(part[row]) / lag for lag, part in self.delayed)
            reach[row] = (flows + np.abs(self.present[row]) @ self.identity @ reach) / abs(self.present[row, row])
        return float((np.log(1.1 * reach.sum(axis=1) + TINY) / self.orders).max())

    def _low(self) -> float:
        """No root but 0 has a smaller log |s|: there each of |s^α| and |s|·`slope_bound` is under 1/(4‖J⁻¹‖)."""
        gains = np.abs(inverse(self.matrix))
        if self.values.all() and np.isfinite(gains).all():
            power, rate = 1 / (4 * _norm(gains)), 4 * _norm(gains @ self.slope_bound())
        else:  # 0 is a root, and those negligibly near it count as that one
            size = _norm(np.abs(self.matrix) + np.abs(self.present)) or 1.0
            power, rate = NEGLIGIBLE * size, _norm(self.slope_bound()) / (NEGLIGIBLE * size)
        return min((math.log(power) / self.orders).min(), -math.log(rate) if rate else math.inf)

    def guesses(self) -> np.ndarray:
        """The roots that each order would have alone, a net over all sizes, and a chain for each delay."""
        values = np.concatenate([self.values, eigenvalues(self.present) if self.delayed else []])
        logs = np.log(values[(values != 0) & (values.imag >= 0)].astype(complex))
        orders = np.unique(np.sort(self.orders)[[0, self.size // 2, -1]])
        net = np.add.outer(np.linspace(self.low, self.high, 8), 1j * math.pi * np.array([0, 0.3, 0.6, 1]))
        lags = sorted(self.delayed, key=lambda each: -each[0])
        chains = [self._chain(*each) for each in (lags if len(lags) < 4 else [*lags[:2], lags[-1]])]
        return np.concatenate([(logs[:, None] / orders).ravel(), net.ravel(), *chains])

    def _chain(self, lag: float, part: np.ndarray) -> np.ndarray:
        """Roots lie 2π/τ apart, about where the delayed terms match the others in size."""
        count = np.clip(math.exp(min(self.high, 600)) * lag / math.pi, _FEWEST_IN_CHAIN, _MOST_IN_CHAIN / self.size)
        turns = math.pi * (np.arange(int(count)) + 0.5)
        others = (turns / lag) ** self.orders.mean() + np.abs(self.present.diagonal()).min()
        return np.log((np.log(_norm(np.abs(part)) / others) + 1j * turns) / lag)


def bounded_exp(w: np.ndarray) -> np.ndarray:
    """exp w, with its size capped well short of overflow."""
    return np.exp(w - np.maximum(w.real - 400, 0))


def _norm(sizes: np.ndarray) -> float:
    return float(sizes.sum(axis=1).max())


class _Roots(NamedTuple):
    values: np.ndarray
    excess: np.ndarray
    errors: np.ndarray
    counted: bool = True  # whether the number of unstable ones is certain


def by_roots(linear: Linearisation, equation: type[Characteristic]) -> Spectrum:
    """The spectrum from each block's characteristic roots: all the unstable ones, and the next few."""
    values, _ = eigenvalues_with_errors(linear)
    with np.errstate(all="ignore"):
        found = [_of_block(block, equation, linear.multiple, values) for block in linear.blocks()]
    *columns, counted = zip(*found, strict=True)
    if linear.totals:
        free = linear.without_totals()
        values = eigenvalues_with_errors(free)[0] if len(free.matrix) else values[:0]
    roots, excess, errors = map(np.concatenate, columns)
    every = Spectrum(
        values, excess, errors, roots, equation.rest, equation.discrete, equation.far, counted=all(counted)
    )
    every = every.ordered()
    count = int((excess >= -errors).sum()) + len(values) + _EXTRA_STABLE
    if count < len(roots) and every.modes[count - 1].imag > 0:  # keep its conjugate too
        count += 1
    return replace(every, roots=every.modes[:count], excess=every.excess[:count], error=every.error[:count])


def _of_block(block: Linearisation, equation: type[Characteristic], multiple: bool, all_values: np.ndarray) -> _Roots:
    values, errors = eigenvalues_with_errors(block)
    if multiple:  # the whole matrix's test set the eigenvalue nearest 0 to 0, and it may be this block's
        values[~np.isin(values, all_values)] = 0
    undelayed = not any(lag > 0 and part.any() for lag, part in block.delayed)
    if undelayed and block.totals:
        free = block.without_totals()
        return _of_block(free, equation, False, all_values) if len(free.matrix) else _Roots(*np.zeros((3, 0)))
    infinite_slope = len(values) == 1 and np.isinf(values[0]) and (undelayed or values[0].real > 0)
    if infinite_slope or (undelayed and set(block.orders) == {1}):  # then the eigenvalues decide
        return _Roots(equation.rest + values, np.nan_to_num(equation.excess(equation.rest + values)), errors)
    if not all(np.isfinite(part).all() for part in (block.matrix, *(part for _, part in block.delayed))):
        return _Roots(np.full(1, complex(math.nan, 0)), np.zeros(1), np.zeros(1))
    resting = np.full((values == 0).sum(), complex(equation.rest))
    if undelayed and not block.matrix.any():
        return _Roots(resting, np.zeros(len(resting)), np.zeros(len(resting)))
    characteristic = equation(block.balanced(), values)
    w, missed, counted = zeros(characteristic)
    roots = np.concatenate([resting, paired(characteristic, w)])
    excess, errors = equation.excess(roots), ON_EDGE * np.abs(roots)
    # A root that was counted but not found is ranked among the unstable ones. A lone one is real, and all but 0.
    unstable = excess[excess > errors] if (excess > errors).any() else np.array([np.abs(values).min() + TINY])
    unknown = np.median(unstable) if missed > 1 else unstable.min() / 2
    return _Roots(
        np.append(roots, np.full(missed, complex(math.nan, 0))),
        np.append(excess, np.full(missed, unknown)),
        np.append(errors, np.zeros(missed)),
        counted,
    )
