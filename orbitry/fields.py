"""The fields of each request, for editors and type checkers. The service checks them, and /docs explains them."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Required, TypedDict

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
else:
    ArrayLike = Any

Model = str | os.PathLike[str] | Mapping[str, Any]
"""An id, equations as text, the path of a text, .ode or JSON file, or the JSON object itself."""
Initial = Mapping[str, float | str] | ArrayLike
Bounds = Mapping[str, Sequence[float]]
Node = int | Literal["highest-degree"]
Axis = TypedDict(
    "Axis",
    {"parameter": str, "initial": str, "from": float, "to": float, "count": int, "values": ArrayLike},
    total=False,
)


class Time(TypedDict, total=False):
    end: float
    step: float
    transient: float
    tolerance: float


class Common(TypedDict, total=False):
    parameters: Mapping[str, float | str]
    initial: Initial
    time: Time
    method: str


class Series(Common, total=False):
    every: int
    variables: Sequence[str]
    nodes: Sequence[Node]


class Trajectory(Series, total=False):
    times: ArrayLike
    check: bool


class Compare(Trajectory, total=False):
    axis: Required[Axis]


class Equilibria(Common, total=False):
    box: Mapping[str, Sequence[float | None]]


class Thresholds(Equilibria, total=False):
    axis: Required[Axis]


class Boundaries(Equilibria, total=False):
    axes: Required[Sequence[Axis]]


class Cycles(Thresholds, total=False):
    longest: int


class PhasePlane(Equilibria, total=False):
    variables: Sequence[str]
    starts: Sequence[Initial]
    arrows: int


class Regime(Common, total=False):
    variable: str


class Surface(TypedDict, total=False):
    where: str
    period: float | str


class Section(Common, Surface, total=False):
    variables: Sequence[str]
    nodes: Sequence[Node]
    keep: int


class Bifurcation(Regime, total=False):
    axis: Required[Axis]
    node: Node
    keep: int
    section: Surface
    extrema: Literal["maxima", "both"]
    carry: bool


class Exponents(Common, total=False):
    memory: Literal["full", "restart"]
    interval: float


class Lyapunov(Exponents, total=False):
    check: bool
    count: int


class Chart(Exponents, Regime, total=False):
    axes: Required[Sequence[Axis]]
    measure: Literal["lyapunov", "period", "regime", "sync-error", "attractor", "zero-one", "spectral-entropy"]


class Synchronization(Series, total=False):
    tolerance: float
    contraction: float


class Control(Common, total=False):
    controllers: Sequence[Mapping[str, Any]]
    master: Model
    starts: Sequence[Initial]
    band: float
    every: int


class ReproductionNumber(Common, total=False):
    infected: Sequence[str]
    new_infections: Mapping[str, str]


class Output(TypedDict, total=False):
    expression: str
    statistic: Literal["final", "max", "min", "time-of-max", "mean", "integral"]


class Sensitivity(Common, total=False):
    ranges: Bounds
    output: Output
    samples: int
    seed: int


class Fit(Common, total=False):
    data: Required[Any]
    time_column: str
    time_origin: str | float
    separator: str
    decimal: Literal[".", ","]
    date_order: Literal["day-first", "month-first", "year-first"]
    encoding: str
    sheet: str
    observe: Mapping[str, str]
    estimate: Bounds
    noise: Literal["normal", "lognormal", "poisson", "negative-binomial"]
    starts: int
    seed: int


class OptimalControl(Common, total=False):
    controls: Required[Bounds]
    cost: str
    final_cost: str
    tolerance: float


class PictureOptions(TypedDict, total=False):
    view: str
    variables: str | Sequence[str]
    width: int
    height: int
    dpi: int
    title: str
    warnings: bool
    xlabel: str
    ylabel: str
    xlim: str | Sequence[float | None]
    ylim: str | Sequence[float | None]
    xscale: Literal["linear", "log"]
    yscale: Literal["linear", "log"]
