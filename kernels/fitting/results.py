"""A fit's result, in three parts: by unknown, of the fit as a whole, and by column of the data."""

import math
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, NotRequired, TypedDict, TypeVar

import numpy as np

from kernels.fitting.diagnostics import bounds_reached
from kernels.fitting.estimate import Estimate
from kernels.fitting.forward_model import looks_back
from kernels.fitting.profiles import Side
from kernels.fitting.solutions import BestFit, Solution
from kernels.json_types import Floats, Real, Reals
from kernels.kinds.kind import KindName
from kernels.systems.angles import wrapped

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
    """95%, by profile likelihood, and within the bounds. They span all the `solutions`."""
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


class SolutionData(TypedDict):
    estimates: dict[str, float]
    standard_errors: dict[str, Real]
    intervals: dict[str, list[float]]
    """Of this solution alone."""
    log_likelihood: Real
    profiles: dict[str, ProfileData]
    curves: dict[str, CurveData]
    model: dict[str, Any]


class FitResult(UnknownsData, GoodnessData, ColumnsData):
    solutions: NotRequired[list[SolutionData]]
    """Separate optima that the data cannot choose between, the estimates first. It is empty if there is only one."""
    starts_agreeing: int
    """How many searches ended at the best fit."""
    kind: KindName
    model: dict[str, Any]
    """The model with the estimates in it, for any analysis."""
    data: SourceData


def by_unknown(best: BestFit) -> UnknownsData:
    estimate, unknowns = best.estimate, range(len(best.estimate.labels))
    undetermined = estimate.flat | best.ambiguous | [bool(bounds_reached(estimate, best.profiles, i)) for i in unknowns]
    intervals = np.vstack([_ends(best.profiles.sides), estimate.likelihood.box.values(best.unprofiled)])
    own = zip(*(_profiles(well, estimate.value) for well in best.wells), strict=True)
    return {
        "estimates": _labelled(estimate, estimate.values.tolist()),
        "standard_errors": _labelled(estimate, estimate.standard_errors().tolist()),
        "intervals": _labelled(estimate, np.column_stack([intervals.min(axis=0), intervals.max(axis=0)]).tolist()),
        "identifiable": _labelled(estimate, (~undetermined).tolist()),
        "at_bound": _labelled(estimate, map(estimate.at_bound, unknowns)),
        "profiles": _labelled(estimate, map(_lowest, own)),
    }


def by_solution(best: BestFit, model: Callable[[Estimate], dict[str, Any]]) -> list[SolutionData]:
    def described(solution: Solution) -> SolutionData:
        estimate = solution.estimate
        return {
            "estimates": _labelled(estimate, estimate.values.tolist()),
            "standard_errors": _labelled(estimate, estimate.standard_errors().tolist()),
            "intervals": _labelled(estimate, _ends(solution.profiles.sides).T.tolist()),
            "log_likelihood": -estimate.value,
            "profiles": _labelled(estimate, _profiles(solution, best.estimate.value)),
            "curves": by_column(estimate)["curves"],
            "model": model(estimate),
        }

    return list(map(described, best.solutions)) if best.ambiguous.any() else []


def _labelled(estimate: Estimate, items: Iterable[T]) -> dict[str, T]:
    return dict(zip(estimate.labels, items, strict=True))


def _ends(sides: list[tuple[Side, Side]]) -> np.ndarray:
    """[(low, high), unknown]"""
    return np.array([[side.values([side.end]).item() for side in pair] for pair in sides]).T


def _profiles(solution: Solution, best_value: float) -> Iterable[ProfileData]:
    floor = max(2 * (solution.estimate.value - best_value), 0)
    for below, above in solution.profiles.sides:
        lower, upper = below.points[::-1], above.points[1:]
        values = below.values([each.distance for each in lower]), above.values([each.distance for each in upper])
        yield {"values": np.concatenate(values), "deviance": floor + np.square([each.tau for each in lower + upper])}


def _lowest(profiles: tuple[ProfileData, ...]) -> ProfileData:
    """The lower envelope of one unknown's profiles in several wells."""
    values = np.unique(np.concatenate([each["values"] for each in profiles]))
    curves = [np.interp(values, each["values"], each["deviance"], np.inf, np.inf) for each in profiles]
    return {"values": values, "deviance": np.min(curves, axis=0)}


def goodness(estimate: Estimate) -> GoodnessData:
    noise, columns = estimate.likelihood.noise, estimate.likelihood.data.columns
    log_likelihood = -estimate.value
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
    for column, values, period in zip(data.columns, data.values, estimate.likelihood.periods, strict=True):
        fitted[column] = wrapped(fitted[column], np.where(np.isnan(values), np.nan, period), values - period / 2)
    return {
        "t": data.t,
        "observed": dict(zip(data.columns, data.values, strict=True)),
        "fitted": fitted,
        "residuals": dict(zip(data.columns, residuals, strict=True)),
        "curves": curves,
    }
