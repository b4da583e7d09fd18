"""The request fields that analyses share, and how they become a system, an experiment or an axis."""

import math
from typing import Any

from pydantic import Field

from kernels.errors import InputError, within
from kernels.expressions.names import find
from kernels.notices import note
from kernels.numerics.rounding import TINY
from kernels.solvers.adaptive.problem import problem_of
from kernels.solvers.adaptive.solver import FOR_LONG_MEMORIES, FOR_LONG_RUNS, FOR_VALUES, LOOSEST, TIGHTEST, Adaptive
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.solver import Solver
from kernels.solvers.methods import Method, solver_for
from kernels.systems.axis import Axis
from kernels.systems.system import FLOW_TIMES, System
from service.analyses.clock import Time, clock_for
from service.analyses.first_release import METHODS, in_first_release, model_in_first_release
from service.models.builder import Builder
from service.models.spec import Model, Starts
from service.models.values import MOST_ECHOED_STARTS, echo, echoed_past
from service.schema import Count, Items, Named, Number, Quantity, Scalar, Schema, Text

_SAME_STEP = 1e-11  # relative. `Clock.spanning` moves a step that divides the end by less than this
_MOST_OUTPUT_STEPS = 10_000_000


class Request(Schema):
    model: Model
    """The id of a catalogue or saved model, typed equations, or a construction on another model."""
    parameters: Named[Quantity] = Field(default_factory=dict)
    """Numbers, or expressions such as 8/3. One that uses other parameters follows them, in sweeps too."""
    initial: Starts = Field(default_factory=dict)
    """Starting values by name, or as a list in the order of the equations."""
    time: Time = Field(default_factory=Time)
    method: Scalar[Method] | None = None
    """For flows. `adaptive`, the default, chooses its own steps. `rk4`, `pece` and `implicit` (product trapezoid) take
    `time.step`, and giving that alone selects `rk4` for an `ode` and `pece` for a `caputo` model."""

    def system(self, builder: Builder) -> System:
        """The model with this request's parameters and starts, which are then written out in full."""
        system = builder.complete(self.model, self.parameters, self.initial, self.varied())
        builder.require_suitable(system)
        self.parameters, starts = echo(system, self.parameters, self.initial)
        if len(system.initial) <= MOST_ECHOED_STARTS:
            self.initial = starts | echoed_past(system, self.varies_starts())
        builder.notices += system.notices
        return system

    def varied(self) -> dict[str, list[float]]:
        """The parameters that the analysis will vary, with their extremes. They stop following others."""
        return {axis.parameter: axis.extremes() for axis in self._axes() if axis.parameter}

    def varies_starts(self) -> bool:
        """Whether the analysis may do so."""
        return any(axis.initial for axis in self._axes()) or hasattr(self, "estimate") or hasattr(self, "ranges")

    def _axes(self) -> list["AxisSpec"]:
        fields = (getattr(self, field) for field in ("axis", "axes") if hasattr(self, field))
        axes = (each for field in fields for each in (field if isinstance(field, list) else [field]))
        return [axis for axis in axes if isinstance(axis, AxisSpec)]

    def experiment(self, builder: Builder, long_run: bool = True) -> Experiment:
        """`system`, with the time grid and the method. Only a `long_run` has a transient by default."""
        return self.experiment_on(self.system(builder), builder, long_run)

    def experiment_on(self, system: System, builder: Builder, long_run: bool) -> Experiment:
        solver = self.solver(system, builder, long_run)
        most_steps, given_step = math.inf, self.time.step
        if solver.adaptive:
            most_steps = self.most_output_steps(system, builder)
            if not long_run and self._takes_models_step(system, builder):
                self.time.step = system.times.step
        clock = clock_for(self.time, system, long_run, most_steps)
        if solver.adaptive and clock.end < TINY:  # its first step would underflow
            raise InputError(f"The end is too near 0 to step towards. Give one over {TINY:g}.", "/time/end")
        if self.time.step is not None and not math.isclose(clock.step, self.time.step, rel_tol=_SAME_STEP):
            if given_step is None:
                self.time.step = clock.step
            else:
                text = f"The step {given_step:g} does not divide the end {clock.end:g}, so {clock.step:.9g} was used."
                builder.notices.append(note("step-adjusted", text))
        return Experiment(system, clock, solver)

    def _takes_models_step(self, system: System, builder: Builder) -> bool:
        """A model's own grid stands however coarse it is, as an .ode file's must. Release 1.0 refined it."""
        left_open = self.time.step is None and self.time.end is None
        has_own = system.times.step != FLOW_TIMES.step
        return left_open and has_own and not model_in_first_release(builder, system, self.varied())

    def as_in_first_release(self, system: System, builder: Builder) -> bool:
        return in_first_release(self) and model_in_first_release(builder, system, self.varied())

    def most_output_steps(self, system: System, builder: Builder) -> float:
        """In a grid that only spaces the output, and that the request left open."""
        return _MOST_OUTPUT_STEPS

    def adaptive(self, system: System, builder: Builder) -> bool:
        """Whether the solver will choose its own steps. Ask before any default is filled in."""
        if system.kind.discrete or self.method is not None:
            return self.method == "adaptive"
        if self.time.tolerance is not None or not self._has_fixed_method(system):
            return True
        if self.time.step is not None and self.as_in_first_release(system, builder):
            return False
        return not Adaptive.obstacle(system)

    def _has_fixed_method(self, system: System) -> bool:
        """Fixed steps take no delays, no events and no order above 1."""
        swept = [value for name, values in self.varied().items() if system.is_order(name) for value in values]
        return system.kind.name in METHODS and len(system.features) == 1 and max([*system.order_values(), *swept]) <= 1

    def solver(self, system: System, builder: Builder, long_run: bool) -> Solver:
        adaptive, tolerance = self.adaptive(system, builder), self.time.tolerance
        if tolerance is not None and not adaptive:
            what = "A map is iterated, and" if system.kind.discrete else f"{self.method} has a fixed step, and"
            raise InputError(f"{what} takes no tolerance. Remove it.", "/time/tolerance")
        if tolerance is not None and not TIGHTEST <= tolerance <= LOOSEST:
            raise InputError(f"Give a tolerance from {TIGHTEST:g} to {LOOSEST:g}.", "/time/tolerance")
        if self.method is None and not system.kind.discrete:
            self.method = "adaptive" if adaptive else METHODS[system.kind.name]
            if not adaptive and self.time.step is None:
                text = f"{Adaptive.obstacle(system)} This ran by {self.method}, with a fixed step."
                builder.notices.append(note("fixed-step", text))
        told = any(notice.code == "fixed-step" for notice in builder.notices)
        if not (adaptive or system.kind.discrete or told) and problem_of(system).automaton.has_jumps:
            text = (
                f"{self.method} looks at the model's switches only at its fixed steps, so it may miss a condition that "
                "holds for less than one. The method 'adaptive' misses none."
            )
            builder.notices.append(note("fixed-step", text))
        usual = FOR_VALUES if not long_run else FOR_LONG_MEMORIES if system.kind.memory else FOR_LONG_RUNS
        return solver_for(system, self.method, tolerance or usual)


class AxisSpec(Schema):
    """One of `parameter` and `initial`, with either `from`, `to` and `count` (ends included) or `values`."""

    parameter: Text | None = None
    initial: Text | None = None
    """A variable whose starting value varies."""
    start: Number | None = Field(None, alias="from")
    to: Number | None = None
    count: Count | None = None
    values: Items[Number] | None = None

    def extremes(self) -> list[float]:
        given = self.values or [end for end in (self.start, self.to) if end is not None]
        return [min(given), max(given)] if given else []

    def axis(self, system: System, default_count: int = 500) -> Axis:
        """Check this against the system. Call it `within` the axis's own field."""
        name = self._name(system)
        if self.values is not None:
            if not self.values or (self.start, self.to, self.count) != (None, None, None):
                raise InputError("Give at least one value here, or else 'from', 'to' and 'count'.", "/values")
            axis = Axis.over(name, self.values, self.initial is not None)
        elif self.start is None or self.to is None:
            raise InputError("Give 'from' and 'to', or a list of 'values'.", "/from" if self.start is None else "/to")
        else:
            if system.is_integer_parameter(name):
                default_count = min(default_count, int(abs(self.to - self.start)) + 1)
            self.count = self.count or default_count
            axis = Axis(name, self.initial is not None, self.count, (self.start, self.to))
        for field, value in zip(("values", "values") if self.values else ("from", "to"), axis.span, strict=True):
            with within(field):
                system.check_parameter(name, value)
        if system.is_integer_parameter(name):  # a map's delay, so the values between the ends must be integers too
            with within("values" if self.values else "count"):
                second = [axis.span[0] + (axis.span[1] - axis.span[0]) / max(axis.count - 1, 1)]
                for value in dict.fromkeys(self.values or second):
                    system.check_parameter(name, value)
        return axis

    def _name(self, system: System) -> str:
        if self.initial is not None and self.parameter is None:
            with within("initial"):
                return system.states[system.row(self.initial)]
        if self.parameter is None or self.initial is not None:
            raise InputError("Name exactly one of 'parameter' and 'initial'.")
        with within("parameter"):
            name = find(self.parameter, system.parameters, "parameter")
            if name in system.node_parameters:
                raise InputError(f"'{name}' has its own value at each node, so it cannot be swept. Choose another.")
        return name


def axis_label(axis: dict[str, Any]) -> str:
    """The heading for an axis of a stored request."""
    return str(axis.get("parameter") or f"{axis['initial']}(0)")
