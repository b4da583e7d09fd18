"""A fit's result, in three parts: by unknown, of the fit as a whole, and by column of the data."""

import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, NotRequired, TypedDict, TypeVar

import numpy as np

from kernels.fitting.diagnostics import bounds_reached
from kernels.fitting.estimate import Estimate
from kernels.fitting.forward_model import looks_back
from kernels.fitting.profiles import Profiles, Side
from kernels.json_types import Floats, Real, Reals
from kernels.kinds.kind import KindName

_CURVE_POINTS = 201
T = TypeVar("T")

DateOrder = Literal["day-first", "month-first", "year-first"]


class ProfileData(TypedDict):
    values: Floats
    deviance: Reals
    """Twice the fall in log-likelihood, with the other unknowns fitted again."""


class UnknownsData(TypedDict):
    estimates: dict[str, float]
    standard_errors: dict[str, Real]
    intervals: dict[str, list[float]]
    """95%, by profile likelihood, and within the bounds."""
    identifiable: dict[str, bool]
    """False if other values fit just as well, or the interval reaches a bound."""
    at_bound: dict[str, Annotated[str, Literal["low", "high"]] | None]
    profiles: dict[str, ProfileData]


class GoodnessData(TypedDict):
    sse: Real
    log_likelihood: Real
    aic: Real
    """Lower is better. It counts the noise levels that were estimated."""
    aicc: float | None
    bic: Real
    observations: int
    threshold: float
    """The deviance at which an interval ends."""
    standard_deviation: NotRequired[dict[str, Real]]
    """Of each column's normal noise, or of its logarithm's."""
    dispersion: NotRequired[dict[str, Real]]
    """The k of negative-binomial noise, whose variance is μ + μ²/k."""


class CurveData(TypedDict):
    t: Floats
    value: Reals
    low: Reals
    """With `high`, the fitted curve's 95% confidence band."""
    high: Reals


class ColumnsData(TypedDict):
    t: Floats
    observed: dict[str, Reals]
    """The values that were read and fitted, by column."""
    fitted: dict[str, Reals]
    residuals: dict[str, Reals]
    """Observed minus fitted, in standard deviations."""
    curves: dict[str, CurveData]


class SourceData(TypedDict):
    # How the data were read.
    columns: list[str]
    time_column: str
    rows: int
    header_line: int | None
    separator: str | None
    decimal: str | None
    date_order: DateOrder | None
    time_origin: float | str
    """The time or date of t = 0."""
    encoding: str | None
    sheet: str | None


class FitResult(UnknownsData, GoodnessData, ColumnsData):
    starts_agreeing: int
    """How many searches ended at the best fit."""
    kind: KindName
    model: dict[str, Any]
    """The model with the estimates in it, for any analysis."""
    data: SourceData


def by_unknown(estimate: Estimate, profiles: Profiles) -> UnknownsData:
    def labelled(items: Iterable[T]) -> dict[str, T]:
        return dict(zip(estimate.labels, items, strict=True))

    unknowns = range(len(estimate.labels))
    return {
        "estimates": labelled(estimate.values.tolist()),
        "standard_errors": labelled(estimate.standard_errors().tolist()),
        "intervals": labelled([side.values([side.end]).item() for side in sides] for sides in profiles.sides),
        "identifiable": labelled(not (estimate.flat[i] or bounds_reached(estimate, profiles, i)) for i in unknowns),
        "at_bound": labelled(map(estimate.at_bound, unknowns)),
        "profiles": labelled(_profile(*sides) for sides in profiles.sides),
    }


def _profile(below: Side, above: Side) -> ProfileData:
    lower, upper = below.points[::-1], above.points[1:]
    values = below.values([each.distance for each in lower]), above.values([each.distance for each in upper])
    return {"values": np.concatenate(values), "deviance": np.square([each.tau for each in lower + upper])}


def goodness(estimate: Estimate) -> GoodnessData:
    noise, columns = estimate.likelihood.noise, estimate.likelihood.data.columns
    log_likelihood = -float(estimate.misfit.value[0])
    count, size = len(noise.data), len(estimate.point) + noise.nuisances
    aic = 2 * (size - log_likelihood)
    result: GoodnessData = {
        "sse": float(((estimate.means - noise.data) ** 2).sum()),
        "log_likelihood": log_likelihood,
        "aic": aic,
        "aicc": aic + 2 * size * (size + 1) / (count - size - 1) if count > size + 1 else None,
        "bic": size * math.log(count) - 2 * log_likelihood,
        "observations": count,
        "threshold": noise.threshold(),
    }
    if noise.spread_name:
        spreads = noise.reported(estimate.misfit.spread)[0, np.searchsorted(noise.columns, range(len(columns)))]
        result[noise.spread_name] = dict(zip(columns, spreads.tolist(), strict=True))
    return result


def by_column(estimate: Estimate) -> ColumnsData:
    data, experiment = estimate.likelihood.data, estimate.likelihood.experiment
    residuals = np.full(data.values.shape, np.nan)
    residuals[estimate.likelihood.present] = -estimate.misfit.residuals[0]
    even = np.linspace(0, experiment.clock.end, _CURVE_POINTS)
    t = np.union1d(np.round(even) if experiment.system.kind.discrete else even, data.t)
    rows, before = np.searchsorted(t, data.t), t.copy()
    before[rows] = data.before
    fitted, curves = {}, dict[str, CurveData]()
    for column, expression, band in zip(data.columns, data.expressions, estimate.bands(t, before), strict=True):
        defined = before < t if looks_back(expression) else np.full(len(t), True)  # an increase needs a row before
        value, low, high = band[:, defined]
        curves[column] = {"t": t[defined], "value": value, "low": low, "high": high}
        fitted[column] = np.where(defined, band[0], np.nan)[rows]
    return {
        "t": data.t,
        "observed": dict(zip(data.columns, data.values, strict=True)),
        "fitted": fitted,
        "residuals": dict(zip(data.columns, residuals, strict=True)),
        "curves": curves,
    }
