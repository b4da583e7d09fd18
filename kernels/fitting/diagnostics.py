"""The reasons to doubt a fit: unknowns that the data leave free, the wrong noise, the solver, and other optima."""

import math
from collections.abc import Iterator

import numpy as np

from kernels.fitting.estimate import Estimate
from kernels.fitting.profiles import Profiles
from kernels.fitting.search import agreeing
from kernels.fitting.solutions import BestFit
from kernels.notices import Notice, doubt, note
from kernels.solvers.accuracy import SLIGHT_ERROR
from kernels.solvers.adaptive.solver import FOR_VALUES

_AUTOCORRELATED = 3.0  # standard errors of the residuals' autocorrelation
_OVERDISPERSED = 4.0  # standard errors of Pearson's χ² above its mean
_SOLVER_ERROR = 0.1  # standard deviations of the noise


def fit_notices(best: BestFit, values: np.ndarray, lost: bool = False) -> Iterator[Notice]:
    """`values` are those at which the searches ended, and `lost` is whether the best of them `is_lost`."""
    estimate = best.estimate
    if best.ambiguous.any():
        yield _several_solutions(best)
    yield from _identifiability(best)
    if not best.profiles.converged:
        text = "The likelihood is too uneven for every profile to settle, so the intervals are rough."
        yield doubt("not-converged", text)
    yield from _residuals(estimate)
    if _solver_error_matters(estimate):
        remedy = estimate.likelihood.experiment.solver.remedy
        yield doubt("inaccurate", f"The solver's own error is large enough to move this fit. {remedy}")
    unconfirmed = len(values) > 1 and agreeing(values) <= 1
    if lost:
        yield doubt(
            "local-optimum",
            "This fit is poor, yet other values follow the first rows closely. Either the model does not hold "
            "throughout, or it is chaotic there, and no search can follow it for so long. Fit fewer rows.",
        )
    elif best.out_of_restarts or (unconfirmed and not _is_exact(estimate)):
        text = "No two starts reached this fit, so there may be a better one. Give more 'starts', or narrower bounds."
        yield doubt("local-optimum", text)


def bounds_reached(estimate: Estimate, profiles: Profiles, unknown: int) -> list[str]:
    """By the unknown's interval. An order's upper bound of 1 is the model's own, and alone does not count."""
    below, above = profiles.sides[unknown]
    axis, system = estimate.likelihood.axes[unknown], estimate.likelihood.experiment.system
    if below.closed and not axis.initial and system.is_order(axis.name) and axis.span[1] == 1:
        return []
    return [name for name, side in (("lower", below), ("upper", above)) if not side.closed]


def _several_solutions(best: BestFit) -> Notice:
    labels = np.array(best.estimate.labels)[best.ambiguous].tolist()

    def listed(estimate: Estimate) -> str:
        values = estimate.values[best.ambiguous]
        return ", ".join(f"{label} = {value:.6g}" for label, value in zip(labels, values, strict=True))

    count = f"{'At least ' if len(best.unprofiled) else ''}{len(best.solutions)}"
    return doubt(
        "unidentifiable",
        f"{count} separate solutions fit the data about equally well, such as {listed(best.estimate)} (the estimates), "
        f"and {listed(best.solutions[1].estimate)}. The intervals span them, and 'solutions' gives each. Choose one by "
        "narrower bounds, fix an unknown, or observe more.",
    )


def _identifiability(best: BestFit) -> Iterator[Notice]:
    estimate, profiles = best.estimate, best.profiles
    if flat := np.array(estimate.labels)[estimate.flat].tolist():
        yield doubt(
            "unidentifiable",
            f"The data cannot determine {', '.join(flat)}: other values fit just as well. Fix "
            f"{'it' if len(flat) == 1 else 'one of them'} in 'parameters' or 'initial', or observe more.",
        )
    for unknown in np.flatnonzero(~estimate.flat).tolist():
        label, reached = estimate.labels[unknown], bounds_reached(estimate, profiles, unknown)
        on_bound = f"The estimate of {label} sits on its bound, {estimate.values[unknown]:g}."
        if estimate.at_bound(unknown) and reached:
            yield doubt("at-bound", f"{on_bound} Widen the bound, or fix it there.")
        elif estimate.at_bound(unknown):
            yield note("integer-order", f"{on_bound} The data show no sign of a fractional order.")
        elif reached and not best.ambiguous[unknown]:
            others = ", ".join(_limited_by(estimate, profiles, unknown))
            also = f", which also limits that of {others}" if others else ""
            yield doubt(
                "unidentifiable",
                f"The data cannot determine {label} within its bounds: its interval reaches the "
                f"{' and the '.join(reached)} one{also}. Widen them, fix it, or observe more.",
            )


def _limited_by(estimate: Estimate, profiles: Profiles, unknown: int) -> Iterator[str]:
    """The other unknowns whose intervals end with this one held at a bound."""
    for label, sides in zip(estimate.labels, profiles.sides, strict=True):
        if any(side.closed and side.unknown != unknown and side.furthest[unknown] in (0, 1) for side in sides):
            yield label


def _residuals(estimate: Estimate) -> Iterator[Notice]:
    likelihood, noise = estimate.likelihood, estimate.likelihood.noise
    correlated = likelihood.autocorrelation(estimate.means) > _AUTOCORRELATED
    if columns := np.array(likelihood.data.columns)[correlated].tolist():
        yield doubt(
            "correlated-residuals",
            f"The residuals of {', '.join(map(repr, columns))} run in streaks, so the model misses something and the "
            "intervals are too narrow. If the data are running totals, fit their increase(…) instead.",
        )
    dispersion = float(((estimate.means - noise.data) ** 2 * estimate.precision).sum()) / noise.degrees_of_freedom
    if not noise.nuisances and dispersion > 1 + _OVERDISPERSED * math.sqrt(2 / noise.degrees_of_freedom):
        yield doubt(
            "wrong-noise",
            f"The counts vary {dispersion:.3g} times as much as Poisson's do, so the intervals are too narrow. "
            "Set 'noise' to negative-binomial.",
        )


def _solver_error_matters(estimate: Estimate) -> bool:
    """Whether it is large beside both the noise and the data's size."""
    experiment = estimate.likelihood.experiment
    # An orbit that magnified the default tolerance to the noise could not be fitted at all.
    if experiment.system.kind.discrete or (experiment.solver.adaptive and experiment.solver.tolerance <= FOR_VALUES):
        return False
    errors = np.abs(estimate.likelihood.means(estimate.point[None], reference=True)[0] - estimate.means)
    within_noise = errors * np.sqrt(estimate.precision) <= _SOLVER_ERROR
    return not (within_noise | (errors <= SLIGHT_ERROR * np.abs(estimate.means).max())).all()


def _is_exact(estimate: Estimate) -> bool:
    """Whether the data are matched so well that nothing could be better."""
    data = estimate.likelihood.noise.data
    return bool(np.abs(estimate.means - data).max() <= SLIGHT_ERROR * np.abs(data).max())
