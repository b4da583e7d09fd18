"""`lyapunov`: the spectrum of exponents, or its first few."""

import math

import numpy as np

from kernels.analyses.lyapunov import Lyapunov, LyapunovResult, Memory
from kernels.errors import InputError
from kernels.notices import note
from kernels.solvers.experiment import Experiment
from kernels.solvers.interface.clock import whole_steps
from kernels.systems.system import System
from kernels.systems.variational import LONGEST_INTERVAL, Tangents
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.long_run import EXPONENTS, long_experiment
from service.analyses.request import Request
from service.models.builder import Builder
from service.schema import Count, Positive, Scalar

_WHOLE_SPECTRUM_UP_TO, _MOST_EXPONENTS = 24, 128
_RESTART_STEPS = 100


class ExponentRequest(Request):
    memory: Scalar[Memory] = "full"
    """For Caputo systems. `restart` drops the memory after each `interval`, as most papers do."""
    interval: Positive | None = None
    """The time between renormalisations. Only `restart` depends on it."""

    def system(self, builder: Builder) -> System:
        system = super().system(builder)
        if self.memory == "restart" and system.kind.memory:
            if "pece" not in system.kind.methods or system.delays or system.events:
                raise InputError(
                    "'restart' is the papers' method for plain Caputo systems, and has no meaning here. Use 'full'.",
                    "/memory",
                )
            self.method = self.method or "pece"
        return system

    def tangents(self, experiment: Experiment, count: int, builder: Builder) -> Tangents:
        clock = experiment.clock
        restart = self.memory == "restart" and experiment.system.kind.memory
        if self.interval is None:
            usual = 1 if experiment.system.kind.discrete else _RESTART_STEPS if restart else LONGEST_INTERVAL
            self.interval = float(f"{min(usual, clock.steps) * clock.step:.13g}")
        steps = max(1, whole_steps(min(self.interval, clock.end) / clock.step))
        if restart and not math.isclose(steps * clock.step, self.interval):
            text = f"The interval was changed to {steps * clock.step:.9g}, a whole number of steps."
            builder.notices.append(note("step-adjusted", text))
        return Tangents(count, steps, restart)


class LyapunovRequest(ExponentRequest):
    count: Count | None = None
    """How many exponents. By default all, or the largest alone for more than 24 variables. Delays allow more."""
    check: Scalar[bool] = True
    """Whether a flow is run again more accurately, to check its step and its length."""


def _plan(request: LyapunovRequest, builder: Builder) -> Lyapunov:
    system = request.system(builder)
    states = len(system.initial)
    request.count = request.count or (states if states <= _WHOLE_SPECTRUM_UP_TO else 1)
    # A delay makes the state a whole stretch of the past, which has infinitely many.
    available = math.inf if system.delays else states
    if request.count > min(available, _MOST_EXPONENTS):
        limit = f"has only {states}" if available <= _MOST_EXPONENTS else f"is over the limit of {_MOST_EXPONENTS}"
        raise InputError(f"The spectrum {limit} exponent(s). Ask for fewer.", "/count")
    experiment = long_experiment(request, system, builder, aim=EXPONENTS)
    return Lyapunov(experiment, request.tangents(experiment, request.count, builder), request.check)


def _table(document: Document[LyapunovResult]) -> Table:
    exponents = document.result["exponents"]
    return [("index", np.arange(1, len(exponents) + 1)), ("exponent", exponents), ("error", document.result["errors"])]


ANALYSIS = Analysis(
    "lyapunov",
    "Lyapunov exponents, with their errors",
    LyapunovRequest,
    LyapunovResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "The Hénon map": {"model": "henon", "time": {"end": 100000, "transient": 1000}},
        "With full memory": {"model": "covid", "count": 1},
    },
)
