"""One method for each analysis. Its keywords are the request's fields."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Unpack

import orbitry.fields as fields
from orbitry.fields import Model
from orbitry.results import Run


class Analyses(ABC):
    @abstractmethod
    def run(self, analysis: str, request: Mapping[str, Any]) -> Run: ...

    def trajectory(self, model: Model, **request: Unpack[fields.Trajectory]) -> Run:
        """One orbit against time: `t` and `states`."""
        return self.run("trajectory", {"model": model, **request})

    def compare(self, model: Model, **request: Unpack[fields.Compare]) -> Run:
        """One trajectory for each value of `axis`."""
        return self.run("compare", {"model": model, **request})

    def phase_plane(self, model: Model, **request: Unpack[fields.PhasePlane]) -> Run:
        """Nullclines, equilibria, the direction field, and orbits from `starts`."""
        return self.run("phase-plane", {"model": model, **request})

    def equilibria(self, model: Model, **request: Unpack[fields.Equilibria]) -> Run:
        """All equilibria, with their stability."""
        return self.run("equilibria", {"model": model, **request})

    def thresholds(self, model: Model, **request: Unpack[fields.Thresholds]) -> Run:
        """Folds, branch points, flips, Neimark-Sacker and Hopf points along `axis`."""
        return self.run("thresholds", {"model": model, **request})

    def boundaries(self, model: Model, **request: Unpack[fields.Boundaries]) -> Run:
        """The curves of those thresholds in the plane of two `axes`."""
        return self.run("boundaries", {"model": model, **request})

    def cycles(self, model: Model, **request: Unpack[fields.Cycles]) -> Run:
        """Periodic orbits followed along `axis`, with their multipliers."""
        return self.run("cycles", {"model": model, **request})

    def regime(self, model: Model, **request: Unpack[fields.Regime]) -> Run:
        """Equilibrium, cycle, torus or chaos."""
        return self.run("regime", {"model": model, **request})

    def section(self, model: Model, **request: Unpack[fields.Section]) -> Run:
        """A Poincaré section, `where` an expression rises through 0 or once every `period`."""
        return self.run("section", {"model": model, **request})

    def bifurcation(self, model: Model, **request: Unpack[fields.Bifurcation]) -> Run:
        """What the orbit settles to, along `axis`."""
        return self.run("bifurcation", {"model": model, **request})

    def lyapunov(self, model: Model, **request: Unpack[fields.Lyapunov]) -> Run:
        """Lyapunov exponents, with their errors."""
        return self.run("lyapunov", {"model": model, **request})

    def chart(self, model: Model, **request: Unpack[fields.Chart]) -> Run:
        """One `measure` over one or two `axes`."""
        return self.run("chart", {"model": model, **request})

    def synchronization(self, model: Model, **request: Unpack[fields.Synchronization]) -> Run:
        """Whether coupled parts come to agree, and the threshold."""
        return self.run("synchronization", {"model": model, **request})

    def control(self, model: Model, **request: Unpack[fields.Control]) -> Run:
        """`controllers` compared, over several `starts`."""
        return self.run("control", {"model": model, **request})

    def reproduction_number(self, model: Model, **request: Unpack[fields.ReproductionNumber]) -> Run:
        """R0 for the `infected` variables, with its formula and elasticities."""
        return self.run("reproduction-number", {"model": model, **request})

    def sensitivity(self, model: Model, **request: Unpack[fields.Sensitivity]) -> Run:
        """PRCC, Sobol indices and elasticities of an `output` over `ranges`."""
        return self.run("sensitivity", {"model": model, **request})

    def fit(self, model: Model, **request: Unpack[fields.Fit]) -> Run:
        """Estimates within the bounds in `estimate`. `data` is a path, CSV text, columns by name or a data frame."""
        return self.run("fit", {"model": model, **request})

    def optimal_control(self, model: Model, **request: Unpack[fields.OptimalControl]) -> Run:
        """The bounded `controls` that minimise the integral of `cost`."""
        return self.run("optimal-control", {"model": model, **request})
