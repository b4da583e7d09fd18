"""`section`: where an orbit crosses a surface, or where it is once in each period."""

import math
from typing import Annotated

from pydantic import BeforeValidator

from kernels.analyses.section import Section, SectionResult
from kernels.errors import InputError, within
from kernels.expressions.printing import as_text
from kernels.expressions.tree import const
from kernels.long_run.run_length import Aim
from kernels.long_run.samples import Surface, period_of
from kernels.systems.forcing import forcing_period
from kernels.systems.observed import observing
from kernels.systems.system import System
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import long_experiment
from service.analyses.request import Request
from service.analyses.selection import Node, chosen_rows
from service.models.builder import Builder
from service.schema import Count, Items, Positive, Schema, Text, unboxed

_POINTS = Aim(cycles=3000)  # enough to draw a strange attractor
_NUDGE = 0.01  # to a swept parameter, to see whether the forcing's period follows it


class SurfaceSpec(Schema):
    where: Text | None = None
    """For a flow: an expression that rises through 0, such as `z - 27`. One in an angle is met in every turn."""
    period: Annotated[Positive | str, BeforeValidator(unboxed)] | None = None
    """A time, or an expression in parameters such as `2*pi/omega`. A forced model's own is the default."""

    def surface(self, system: System, builder: Builder, varying: str | None = None) -> Surface:
        """`varying` is a parameter that a sweep changes."""
        if self.where is not None and self.period is not None:
            raise InputError("Give either 'where' or 'period', and not both.", "/period")
        if self.where is None and self.period is None:
            self._choose(system, varying)
        if self.where is not None:
            with within("where"):
                return self._crossed(self.where, system, builder)
        with within("period"):
            text = self.period
            period = builder.parse(text, system.parameters) if isinstance(text, str) else const(text or 0)
            if "t" in period.names:
                raise InputError("A period is a constant. Use parameters alone.")
            if system.kind.discrete and varying in period.names:
                raise InputError(f"A map's period cannot follow '{varying}' along the axis. Give a whole number.")
            period_of(system, period)
        return Surface(period=period)

    def _choose(self, system: System, varying: str | None) -> None:
        if not system.autonomous and (period := forcing_period(system)):
            other = {varying: (1 + _NUDGE) * system.parameters[varying] + _NUDGE} if varying else {}
            if not math.isclose(forcing_period(system, other) or 0, period):
                raise InputError(f"The forcing's period follows '{varying}'. Give it as an expression.", "/period")
            self.period = period
        elif system.kind.discrete:
            self.period = 1.0
        elif set(system.order_values()) != {1} or system.coupling or system.delays or not system.autonomous:
            raise InputError("Give 'where', an expression that rises through 0 such as 'x - 1', or 'period'.", "/where")
        else:  # the first variable's maxima
            self.where = as_text(-system.equations[0])

    @staticmethod
    def _crossed(text: str, system: System, builder: Builder) -> Surface:
        if system.kind.discrete:
            raise InputError("A map jumps over a surface. Give 'period', a number of iterations, instead.")
        where = builder.read_observed(text, system)
        if where.names.isdisjoint((*system.states, "t")):
            raise InputError("This never changes, so it cannot rise through 0. Use a variable in it.")
        return Surface(where=where)


def observed_on(surface: Surface | None, system: System) -> System:
    """The system, keeping any past that the surface uses."""
    return observing(system, [surface.where]) if surface and surface.where else system


class SectionRequest(Request, SurfaceSpec):
    variables: Items[Text] | None = None
    """The variables or terms to keep. By default, all variables."""
    nodes: Items[Node] | None = None
    """In a network: at which nodes, by number or `highest-degree`."""
    keep: Count = 10_000
    """The most points kept, which are the last."""


def _plan(request: SectionRequest, builder: Builder) -> Section:
    system = request.system(builder)
    surface, rows = request.surface(system, builder), chosen_rows(system, request.variables, request.nodes)
    return Section(
        long_experiment(request, observed_on(surface, system), builder, aim=_POINTS), surface, rows, request.keep
    )


def _table(document: Document[SectionResult]) -> Table:
    return [("t", document.result["t"]), *document.result["points"].items()]


ANALYSIS = Analysis(
    "section",
    "A Poincaré or stroboscopic section",
    SectionRequest,
    SectionResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "A forced oscillator, once in each period": {
            "model": {"kind": "ode", "equations": {"x": "v", "v": "x - x^3 - 0.25*v + 0.4*cos(t)"}},
            "period": "2*pi",
            "time": {"end": 6000, "transient": 100},
        },
        "Through a plane": {"model": "lorenz", "where": "27 - z", "time": {"end": 200, "transient": 10}},
    },
)
