"""What linear theory predicts about synchronisation, for a drive-response pair and for a network."""

import math
from dataclasses import replace
from typing import NotRequired, TypedDict

import numpy as np

from kernels.errors import InputError
from kernels.expressions.derivatives import jacobian_entries
from kernels.expressions.evaluate import evaluate
from kernels.json_types import Floats, Real, Reals
from kernels.long_run.influence import without_totals
from kernels.notices import Notice, doubt, note
from kernels.numerics.linear import spectral_radius
from kernels.plan import Report
from kernels.solvers.experiment import Experiment
from kernels.synchronization.master_stability import MasterStability, critical_factor, stable_couplings
from kernels.systems.drive_response import DriveResponse
from kernels.systems.graphs import MOST_DENSE_NODES
from kernels.systems.network import Network, first_node
from kernels.systems.wiring import Coupling

_NO_ORBIT = note(
    "no-threshold", "The synchronous orbit itself diverges or leaves the domain, so there is no threshold."
)
_RESETS = note(
    "no-threshold",
    "Nodes that fire one after the other are far apart in between, however close their orbits, so the master "
    "stability function does not apply and there is no threshold. Use a 'chart' of sync-error over c.",
)
_CHECKED_MODES = 8
_ROUGH = 0.01  # the error of a threshold that is worth a doubt
_SECONDS_FOR_SPECTRUM = 1e-10  # times the cube of the nodes


class BoundsData(TypedDict):
    """Values of `s` below which Azizi and Kerr (2020) expect synchronisation."""

    spectral_radius: Real
    """Of A, the map's linear part at the origin."""
    linear: float | None
    """1/ρ(A), for a linear map (Theorem 2.11)."""
    contraction: float | None
    """1/(ρ(A) + contraction) (Theorem 2.12)."""
    periodic: float | None
    """The k-th root of that, for a drive of period k (Lemma 2.13)."""


class MasterStabilityData(TypedDict):
    sigma: Floats
    """`c` times a Laplacian eigenvalue."""
    exponent: Reals


class LaplacianData(TypedDict):
    second: float
    """The second lowest eigenvalue, which is 0 for a disconnected graph."""
    largest: float


class TheoryData(TypedDict):
    transverse_exponent: float | None
    exponent_error: float | None
    threshold: float | None
    """The lowest `s` or `c` at which the synchronous state's stability changes."""
    stable_intervals: list[list[Real]]
    """A null end is open."""
    bounds: NotRequired[BoundsData]
    coupling: NotRequired[float]
    """A network's `c`."""
    master_stability: NotRequired[MasterStabilityData]
    laplacian: NotRequired[LaplacianData]


def no_threshold() -> TheoryData:
    return {"transverse_exponent": None, "exponent_error": None, "threshold": None, "stable_intervals": []}


class PairTheory:
    """The error of a drive-response pair grows at the rate ln s + λ₁, so the threshold is exp(−λ₁)."""

    def __init__(self, experiment: Experiment, pair: DriveResponse, contraction: float | None) -> None:
        system, size = experiment.system, len(pair.drive.variables)
        self.drive = replace(pair.drive, parameters=system.parameters, initial=system.initial[:size], follows={})
        self.s = pair.sequence[-1] if pair.sequence else system.value("s")
        self.contraction = contraction
        self.function = MasterStability(replace(experiment, system=self.drive), (True,) * size)
        self.cost = self.function.cost

    def predict(self) -> Report[TheoryData]:
        if self.function.alone.regime == "diverged":
            return Report(no_threshold(), [_NO_ORBIT])
        exponent = float(self.function(np.zeros(1))[0])
        threshold = critical_factor(exponent)
        bounds, notices = self._bounds()
        result: TheoryData = {
            "transverse_exponent": exponent + math.log(abs(self.s)) if self.s else -math.inf,
            "exponent_error": self.function.alone.error,
            "threshold": threshold,
            "stable_intervals": [] if math.isnan(threshold) else [[0.0, min(1.0, threshold)]],
            "bounds": bounds,
        }
        return Report(result, notices)

    def _bounds(self) -> tuple[BoundsData, list[Notice]]:
        """Theorems 2.11 and 2.12 and Lemma 2.13 of Azizi and Kerr, with A the linear part at the origin."""
        drive, size = self.drive, len(self.drive.variables)
        origin = {**drive.parameters, **dict.fromkeys((*drive.variables, "t"), 0.0)}
        matrix = evaluate(jacobian_entries(drive.equations, drive.variables), origin)
        radius = spectral_radius(matrix.reshape(size, size))
        period, notices = self.function.period, []
        bounds = BoundsData(spectral_radius=float(radius), linear=None, contraction=None, periodic=None)
        with np.errstate(divide="ignore"):
            if self.function.alone.regime == "linear":
                bounds["linear"] = float(1 / radius)
            if self.contraction is not None:
                bounds["contraction"] = bound = float(1 / (radius + self.contraction))
                bounds["periodic"] = bound ** (1 / period) if period else None
                if evaluate(drive.equations, origin).any():
                    text = "The paper's bounds assume a fixed point at the origin, and this map has none there."
                    notices.append(doubt("bounds-inapplicable", text))
        return bounds, notices


class NetworkTheory:
    """The synchronous state is stable if Λ(cμ) < 0 for each nonzero eigenvalue μ of the Laplacian."""

    def __init__(self, experiment: Experiment, coupling: Coupling) -> None:
        system, self.graph = experiment.system, coupling.graph
        if not self.graph.has_known_spectrum and self.graph.nodes > MOST_DENSE_NODES:
            raise InputError(
                f"synchronization needs all of the Laplacian's eigenvalues, which limits {self.graph.type} graphs to "
                f"{MOST_DENSE_NODES:,} nodes. Use fewer, or a 'chart' of sync-error over c, which has no such limit.",
                "/model/graph/nodes",
            )
        self.identical = all(np.ptp(values) == 0 for values in coupling.node_parameters.values())
        sign = system.origin.sign if isinstance(system.origin, Network) else 1.0
        self.c = system.value("c")
        # A lag in a running total neither grows nor shrinks, which would hide every Λ below 0 under noise.
        node = without_totals(first_node(system), coupling.coupled)
        self.totals = [variable for variable in system.variables if variable not in node.variables]
        coupled = tuple(coupling.coupled[system.variables.index(variable)] for variable in node.variables)
        self.function = MasterStability(replace(experiment, system=node), coupled, sign)
        self.cost = self.function.cost
        if not self.graph.has_known_spectrum:
            self.cost += _SECONDS_FOR_SPECTRUM * self.graph.nodes**3

    def predict(self) -> Report[TheoryData]:
        if not self.identical:
            text = "The nodes differ, so they have no exactly synchronous state and no threshold."
            return Report(no_threshold(), [note("no-threshold", text)])
        node = self.function.node.system
        if not node.kind.discrete and any(event.when is not None for event in node.events):
            return Report(no_threshold(), [_RESETS])
        if self.function.alone.regime == "diverged":
            return Report(no_threshold(), [_NO_ORBIT])
        function, eigenvalues, notices = self.function, self.graph.spectrum(), []
        modes = self.c * np.unique(eigenvalues)
        sigma, values, unstable, complete = scan = function.scan(modes.max())
        stable = stable_couplings(unstable, eigenvalues) if eigenvalues[0] > 0 else []
        if not function.has_formula:
            # The modes that look worst on the grid are run themselves.
            modes = modes[np.argsort(-np.interp(modes, sigma, values))[:_CHECKED_MODES]]
        if stable and stable[-1][1] == math.inf and not complete:
            text = f"Stability was checked up to cμ = {sigma[-1]:.4g}, and is assumed to hold beyond."
            notices.append(doubt("search-incomplete", text))
        if function.alone.regime == "undecided":
            text = "A lone node has not settled after the transient, so the threshold is rough. Lengthen the run."
            notices.append(doubt("run-too-short", text))
        elif any(0 < end < math.inf for each in stable for end in each) and (slack := function.slack(scan)) > _ROUGH:
            text = (
                "With memory a mode counts as unstable only once it has grown, so the stable intervals may be about "
                f"{slack:.0%} too wide. Lengthen the run."
            )
            notices.append(doubt("run-too-short", text))
        result: TheoryData = {
            "transverse_exponent": float(function(modes).max()),
            "exponent_error": function.alone.error,
            "threshold": next(
                (end for interval in stable for end in interval if 0 < end < math.inf), 0.0 if stable else None
            ),
            "stable_intervals": [list(interval) for interval in stable],
            "coupling": self.c,
            "master_stability": {"sigma": sigma, "exponent": values},
            "laplacian": {"second": float(eigenvalues[0]), "largest": float(eigenvalues[-1])},
        }
        return Report(result, notices)
