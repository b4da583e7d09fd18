"""What follows from the best point: its errors, which unknowns the data determine, and the reasons to doubt it."""

import math

import numpy as np

from kernels.fitting.likelihood import Likelihood
from kernels.fitting.probe import Probe, looks_back
from kernels.fitting.profiles import Profiles, Side
from kernels.fitting.slopes import Slopes
from kernels.notices import Notice, doubt, note
from kernels.plan import Tree

# With each unknown scaled to unit information, a combination with less than this is lost in the slopes' own error.
_NO_INFORMATION = 1e-9
_INVOLVED = 1e-3  # an unknown with this share in such a combination is part of it
_CURVE_POINTS = 201
_PATTERNED = 3.0  # standard errors of the residuals' correlation
_OVERDISPERSED = 4.0  # standard errors of Pearson's χ² above its mean
_ON_BOUND = 1e-9  # in the unit cube


class Estimate:
    def __init__(self, likelihood: Likelihood, point: np.ndarray) -> None:
        self.likelihood, self.point = likelihood, point
        self.axes, self.noise = likelihood.probe.axes, likelihood.noise
        self.labels, self.values = [axis.label for axis in self.axes], likelihood.box.values(point)
        with np.errstate(all="ignore"):
            means, slopes = likelihood.linearised(point[None])
            self.misfit = self.noise.misfit(means)
        self.means, self.precision = means[0], self.noise.precision(means, self.misfit.spread)[0]
        self.information = information = (slopes[0] * self.precision) @ slopes[0].T
        scale = np.sqrt(np.maximum(information.diagonal(), 1e-200))
        levels, directions = np.linalg.eigh(information / scale / scale[:, None])
        known = levels > _NO_INFORMATION
        self.root = directions[:, known] / np.sqrt(levels[known]) / scale[:, None]  # of the covariance in the cube
        self.errors = np.where(np.abs(directions[:, ~known]).max(axis=1, initial=0) > _INVOLVED, np.inf, 0)
        self.errors += np.sqrt((self.root**2).sum(axis=1))
        self.flat = np.isinf(self.errors) & ~likelihood.box.whole

    def _open_ends(self, profiles: Profiles, unknown: int) -> list[str]:
        """Where the interval runs into a bound. An order's end at 1 is the model's own, and does not count."""
        below, above = profiles.sides[unknown]
        axis, system = self.axes[unknown], self.likelihood.probe.experiment.system
        natural = below.closed and not axis.initial and system.is_order(axis.name) and axis.span[1] == 1
        return ["lower"] * (not below.closed) + ["upper"] * (not above.closed and not natural)

    def _resting_on(self, profiles: Profiles, unknown: int) -> str:
        """A clause on the other intervals that end with this unknown held at a bound."""
        others = [
            label
            for label, sides in zip(self.labels, profiles.sides, strict=True)
            if any(side.closed and side.unknown != unknown and side.last[unknown] in (0, 1) for side in sides)
        ]
        return f", which also limits that of {', '.join(others)}" if others else ""

    def _at_bound(self, unknown: int) -> str | None:
        place = self.point[unknown]
        return "low" if place <= _ON_BOUND else "high" if place >= 1 - _ON_BOUND else None

    def _along(self, side: Side, distances: list[float]) -> np.ndarray:
        places = np.array([side.coordinate(distance) for distance in distances])
        return self.likelihood.box.values(places[:, None] + 0 * self.point)[:, side.unknown]

    def unknowns(self, profiles: Profiles) -> Tree:
        entries = []
        box = self.likelihood.box
        errors = np.where(box.whole, np.nan, self.errors) * box.slopes(self.point)
        for unknown, (below, above) in enumerate(profiles.sides):
            lower, upper = sorted(below.points, reverse=True), sorted(above.points)[1:]
            roots = [below.points[each].root for each in lower] + [above.points[each].root for each in upper]
            entries.append(
                {
                    "estimates": float(self.values[unknown]),
                    "standard_errors": float(errors[unknown]),
                    "intervals": [float(self._along(side, [side.end])[0]) for side in (below, above)],
                    "identifiable": not (self.flat[unknown] or self._open_ends(profiles, unknown)),
                    "at_bound": self._at_bound(unknown),
                    "profiles": {
                        "values": np.concatenate([self._along(below, lower), self._along(above, upper)]),
                        "deviance": np.square(roots),
                    },
                }
            )
        return {key: dict(zip(self.labels, (entry[key] for entry in entries), strict=True)) for key in entries[0]}

    def quality(self) -> Tree:
        noise, value, columns = self.noise, float(self.misfit.value[0]), self.likelihood.data.columns
        count, size = len(noise.data), len(self.axes) + noise.levels
        aic, spread = 2 * (size + value), noise.reported(self.misfit.spread)[0]
        firsts = np.searchsorted(noise.columns, np.arange(len(columns)))
        result: Tree = {
            "sse": float(((self.means - noise.data) ** 2).sum()),
            "log_likelihood": -value,
            "aic": aic,
            "aicc": aic + 2 * size * (size + 1) / (count - size - 1) if count > size + 1 else None,
            "bic": 2 * value + size * math.log(count),
            "observations": count,
            "threshold": noise.threshold(),
        }
        if noise.spread_name:
            result[noise.spread_name] = dict(zip(columns, spread[firsts].tolist(), strict=True))
        return result

    def series(self) -> Tree:
        data, probe = self.likelihood.data, self.likelihood.probe
        residuals = np.full(data.values.shape, np.nan)
        residuals[self.likelihood.present] = -self.misfit.residuals[0]
        even = np.linspace(0, probe.experiment.clock.end, _CURVE_POINTS)
        t = np.union1d(np.round(even) if probe.experiment.system.kind.discrete else even, data.t)
        rows = np.searchsorted(t, data.t)
        before = t.copy()
        before[rows] = data.before
        curves, fitted = {}, {}
        bands = self._bands(Probe(probe.experiment, self.axes, data.expressions, t, before))
        for column, expression, band in zip(data.columns, data.expressions, bands, strict=True):
            known = data.before < data.t if looks_back(expression) else np.full(len(rows), True)
            shown = np.unique(rows[known]) if looks_back(expression) else slice(None)
            curves[column] = dict(zip(("t", "value", "low", "high"), (t[shown], *band[:, shown]), strict=True))
            fitted[column] = np.where(known, band[0, rows], np.nan)
        return {
            "t": data.t,
            "observed": dict(zip(data.columns, data.values, strict=True)),
            "fitted": fitted,
            "residuals": dict(zip(data.columns, residuals, strict=True)),
            "curves": curves,
        }

    def _bands(self, probe: Probe) -> np.ndarray:
        """[column, (value, low, high), time], by the delta method: on the log scale where the mean must be positive."""
        with np.errstate(all="ignore"):
            read, slopes = (each[..., 0] for each in Slopes(probe)(self.values[None]))
            moves = np.einsum("uct,uk->kct", slopes, self.root * self.likelihood.box.slopes(self.point)[:, None])
            half = self.noise.quantile() * np.sqrt((moves**2).sum(axis=0))
            if not self.noise.positive:
                return np.stack([read, read - half, read + half], axis=1)
            factor = np.exp(np.where(read > 0, np.minimum(half / read, 10), 0))
            return np.stack([read, read / factor, read * factor], axis=1)

    def notices(self, profiles: Profiles) -> list[Notice]:
        notices = []
        if self.flat.any():
            names = ", ".join(np.array(self.labels)[self.flat])
            notices.append(
                doubt(
                    "unidentifiable",
                    f"The data cannot determine {names}: other values fit just as well. Fix "
                    f"{'it' if self.flat.sum() == 1 else 'one of them'} in 'parameters' or 'initial', or observe more.",
                )
            )
        for unknown in np.flatnonzero(~self.flat).tolist():
            label, ends = self.labels[unknown], self._open_ends(profiles, unknown)
            on_bound = f"The estimate of {label} sits on its bound, {self.values[unknown]:g}."
            if self._at_bound(unknown) and ends:
                notices.append(doubt("at-bound", f"{on_bound} Widen the bound, or fix it there."))
            elif self._at_bound(unknown):
                notices.append(note("integer-order", f"{on_bound} The data show no sign of a fractional order."))
            elif ends:
                notices.append(
                    doubt(
                        "unidentifiable",
                        f"The data cannot determine {label} within its bounds: its interval reaches the "
                        f"{' and the '.join(ends)} one{self._resting_on(profiles, unknown)}. "
                        "Widen them, fix it, or observe more.",
                    )
                )
        if not profiles.finished:
            notices.append(
                doubt(
                    "not-converged",
                    "The likelihood is too uneven for every profile to settle, so the intervals are rough.",
                )
            )
        return notices + self._noise_notices()

    def _noise_notices(self) -> list[Notice]:
        noise, notices = self.noise, []
        if patterned := np.array(self.likelihood.data.columns)[
            self.likelihood.pattern(self.means) > _PATTERNED
        ].tolist():
            notices.append(
                doubt(
                    "correlated-residuals",
                    f"The residuals of {', '.join(map(repr, patterned))} run in streaks, so the model misses "
                    "something and "
                    "the intervals are too narrow. If the data are running totals, fit their increase(…) instead.",
                )
            )
        ratio = float(((self.means - noise.data) ** 2 * self.precision).sum()) / noise.freedom
        if not noise.levels and ratio > 1 + _OVERDISPERSED * math.sqrt(2 / noise.freedom):
            notices.append(
                doubt(
                    "wrong-noise",
                    f"The counts vary {ratio:.3g} times as much as Poisson's do, so the intervals are too narrow. "
                    "Set 'noise' to negative-binomial.",
                )
            )
        return notices
