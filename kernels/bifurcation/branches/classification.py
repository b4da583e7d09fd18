"""Names a located threshold, and gives its frequency, transversality and normal form."""

import math
from typing import Annotated, Literal, NotRequired, TypedDict

import numpy as np

from kernels.bifurcation.branches.problem import EquilibriumProblem
from kernels.bifurcation.normal_forms import Criticality, NormalForms, strong_resonance
from kernels.bifurcation.tolerances import NEARBY
from kernels.equilibria.totals import reduced
from kernels.expressions.derivatives import differentiate
from kernels.expressions.evaluate import value_of
from kernels.json_types import Real
from kernels.lazy import lazy
from kernels.spectra.linearisation import Linearisation
from kernels.spectra.spectrum import Spectrum

ThresholdType = Literal["fold", "branch", "flip", "neimark-sacker", "hopf", "singular"]
OSCILLATING: tuple[ThresholdType, ThresholdType] = ("hopf", "neimark-sacker")  # a conjugate pair crosses


class ThresholdData(TypedDict):
    type: ThresholdType
    """Only `atangana-baleanu` and `caputo-fabrizio` have `singular` points."""
    value: float
    state: dict[str, float]
    coefficient: float | None
    """Of the normal form, with a unit eigenvector: for flips, Neimark-Sacker points and Hopf points of order 1."""
    criticality: Criticality | None
    transversality: float | None
    """How fast the eigenvalue leaves the stable region as the parameter grows."""
    resonance: Annotated[str, Literal["1:1", "1:2", "1:3", "1:4"]] | None
    eigenvalue: list[float] | None  # None where a branch only turns back
    """The one that crosses, as `[re, im]`. With delays or mixed orders it is a characteristic root."""
    frequency: NotRequired[Real]
    """Of the mode that crosses, in radians per unit of time or per iteration."""
    multiplicity: int
    """How many eigenvalues, or conjugate pairs, cross together."""
    changes_stability: bool
    """False if the equilibrium is unstable on both sides."""
    branch: int
    terms: NotRequired[dict[str, Real]]


class Classifier:
    def __init__(self, problem: EquilibriumProblem) -> None:
        self.problem, self.system = problem, problem.field.system
        self._pivots = [self.system.variables.index(each.pivot) for each in problem.field.totals]

    @lazy
    def _normal_forms(self) -> NormalForms:
        """In the variables that no conserved total fixes."""
        return NormalForms(reduced(self.system, self.problem.field.totals), [self.problem.parameter])

    def turning_point(self, point: np.ndarray, branch: int) -> ThresholdData:
        """A branch point at which no mode crosses. Every other threshold adds to this."""
        return {
            "type": "branch",
            "value": float(point[-1]),
            "state": dict(zip(self.system.variables, self.problem.region.shown(point[:-1]).tolist(), strict=True)),
            "coefficient": None,
            "criticality": None,
            "transversality": None,
            "resonance": None,
            "eigenvalue": None,
            "frequency": 0.0,
            "multiplicity": 1,
            "changes_stability": False,
            "branch": branch,
            "terms": {},
        }

    def crossing(
        self,
        point: np.ndarray,
        branch: int,
        here: Spectrum,
        beyond: Spectrum,
        mode: int,
        crossed: int,
        turns: bool,
        slope: float,
    ) -> ThresholdData:
        """`crossed` modes cross together, from the one numbered `mode` on, and the parameter `turns` back or not.

        `beyond` is the spectrum just past the point, where they stand out from any that rest there. `slope` is that of
        the first one's excess by the parameter, which serves for the transversality where there is no exact formula.
        """
        threshold, kind = self.turning_point(point, branch), beyond.crossing(mode)
        threshold["type"] = "branch" if kind == "fold" and not turns else kind
        threshold["changes_stability"] = mode == 0
        threshold["multiplicity"] = max(1, crossed // 2) if kind in OSCILLATING else crossed
        if kind == "fold":
            threshold["eigenvalue"] = [float(here.rest), 0.0]
            return threshold
        # A root that the search missed at the point itself is taken from beyond it.
        modes = np.append(here.modes[np.isfinite(here.modes)], beyond.modes[mode] * (1 + NEARBY))
        nearest = complex(modes[np.abs(modes - beyond.modes[mode]).argmin()])
        value = complex(nearest.real, abs(nearest.imag) if kind in OSCILLATING else 0)
        threshold["eigenvalue"] = [value.real, value.imag]
        if kind == "singular":
            threshold["frequency"] = math.nan
            return threshold
        linear = self.problem.family.linearisation(point)
        threshold["frequency"], threshold["transversality"] = self._frequency(linear, here, value), slope
        if self._has_formulas(linear):
            self._add_formulas(threshold, point, linear, value)
        return threshold

    def _frequency(self, linear: Linearisation, spectrum: Spectrum, value: complex) -> float:
        if spectrum.roots is not None:
            return float(np.angle(value)) if spectrum.discrete else value.imag
        return self.system.kind.frequency(value, max(linear.orders, default=1.0), linear.normalization)

    def _has_formulas(self, linear: Linearisation) -> bool:
        """Maps, and ODEs and Caputo systems of one order, have them, unless a total counts a transit."""
        kind = self.system.kind
        return not (linear.mixed or linear.totals or kind.normalized or (kind.discrete and kind.memory))

    def _add_formulas(self, threshold: ThresholdData, point: np.ndarray, linear: Linearisation, value: complex) -> None:
        free, order = np.delete(point, self._pivots), max(linear.orders, default=None)
        if threshold["type"] == "neimark-sacker":
            threshold["resonance"] = strong_resonance(threshold["frequency"])
        if not linear.delayed:
            velocity = self._normal_forms.eigenvalue_velocity(free, linear, value)
            if math.isnan(abs(velocity)):  # another eigenvalue is critical too
                threshold["criticality"] = "degenerate"
                return
            threshold["transversality"] = self._transversality(value, velocity, order, point[-1])
        if order in (None, 1) and threshold["multiplicity"] == 1 and threshold["resonance"] in (None, "1:4"):
            form = self._normal_forms.cubic(free, linear, threshold["frequency"])
            if math.isfinite(form.coefficient):
                threshold["coefficient"] = form.coefficient / self._squared_length(point, form.q)
            threshold["criticality"] = None if threshold["resonance"] else form.criticality

    def _transversality(self, value: complex, velocity: complex, order: float | None, at: float) -> float:
        """The rate of log |λ| for a map, of Re λ for an ODE, and of απ/2 − arg λ for any other order α."""
        if order is None:
            return (velocity / value).real
        parameter = self.problem.parameter
        (rate,) = differentiate(self.system.orders[:1], parameter)
        order_rate = value_of(rate, {**self.system.parameters, parameter: at})
        if order == 1 and not order_rate:
            return velocity.real
        return math.pi / 2 * order_rate - (velocity / value).imag

    def _squared_length(self, point: np.ndarray, q: np.ndarray) -> float:
        """Of a unit eigenvector, once the variables that totals fix are put back."""
        pivots = self._pivots
        weights = self.problem.family.evaluated(point)[1][pivots, :-1]
        fixed = np.delete(weights, pivots, axis=1) @ q / weights[range(len(pivots)), pivots]
        return 1 + float(np.linalg.norm(fixed)) ** 2
