"""`control`: compares controllers on one plant, over several starts."""

import math
from dataclasses import replace
from typing import Annotated, Final

from pydantic import Field

from kernels.analyses.control import Control, ControlResult, Trial
from kernels.errors import InputError, within
from kernels.systems.coupling import flatten
from kernels.systems.system import System
from service.analyses.analysis import MEMORY_KINDS, MEMORYLESS_KINDS, Analysis, Document, Table
from service.analyses.request import Request
from service.models.builder import Builder
from service.models.controllers import Controller
from service.models.flow_controllers import BacksteppingController, FuzzyController, SlidingModeController
from service.models.map_controllers import DelayedFeedbackController, HybridController, PolePlacementController
from service.models.spec import Initial, Model
from service.schema import Count, Items, Positive

_USUAL_SAMPLES, _MOST_CONTROLLERS, _MOST_RUNS = 5_000, 12, 120
_SCORES: Final = ("settling_time", "ise", "effort", "final_error", "reached_target", "outcome")


def _derived_controllers(plant: System, master: System | None) -> list[Controller]:
    if not plant.kind.next_state:
        return [
            FuzzyController(type="fuzzy"),
            SlidingModeController(type="sliding-mode"),
            BacksteppingController(type="backstepping"),
        ]
    alone: list[Controller] = [DelayedFeedbackController(type="delayed-feedback"), HybridController(type="hybrid")]
    return [PolePlacementController(type="pole-placement"), *([] if master else alone)]


def _unaimed(controller: Controller, plant: System) -> tuple[str, ...]:
    """What a target leaves out. A derived law steers these too, while a user's own may leave them free."""
    if controller.type != "custom" or not controller.target:
        return ()
    aims = zip(plant.variables, plant.state_from(controller.target, math.nan), strict=True)
    return tuple(variable for variable, aim in aims if math.isnan(aim))


class ControlRequest(Request):
    controllers: Items[Controller] = Field(default_factory=list)
    """By default, all three derived ones: those for flows, or those for maps."""
    master: Model | None = None
    """A model to follow. Without one, each controller aims at its `target`."""
    starts: list[Initial] = Field(default_factory=list)
    """The plant's starts. By default, `initial`."""
    band: Annotated[Positive, Field(lt=1)] = 0.02
    """The share of the first error within which the plant has settled."""
    every: Count | None = None
    """Keep each n-th step, and the last. By default, up to 5,000 are kept. The scores use every step."""


def _plan(request: ControlRequest, builder: Builder) -> Control:
    system = request.system(builder)
    with within("model"):
        plant = flatten(system, "Control")
    with within("master"):
        master = None if request.master is None else builder.build(request.master)
    if "controllers" not in request.model_fields_set:
        request.controllers = _derived_controllers(plant, master)
    if not 0 < len(request.controllers) <= _MOST_CONTROLLERS:
        raise InputError(f"Give from 1 to {_MOST_CONTROLLERS} controllers.", "/controllers")
    if len(request.controllers) * len(request.starts) > _MOST_RUNS:
        raise InputError(f"A comparison is limited to {_MOST_RUNS} runs. Give fewer starts.", "/starts")
    starts = []
    for index, start in enumerate(request.starts or [{}]):
        with within("starts", index):
            starts.append(dict(zip(plant.variables, plant.with_initial(start).initial, strict=True)))
    request.starts = [*starts]
    loops = [each.close_loop(plant, master, builder, "controllers", i) for i, each in enumerate(request.controllers)]
    # One step serves them all, so that their scores compare.
    experiment = request.experiment_on(min(loops, key=lambda loop: loop.times.step), builder, long_run=False)
    request.every = request.every or -(-experiment.clock.steps // _USUAL_SAMPLES)
    trials = []
    for controller, loop in zip(request.controllers, loops, strict=True):
        builder.notices += loop.notices
        label = controller.name or controller.type
        unaimed = _unaimed(controller, plant)
        trials += [Trial(label, replace(experiment, system=loop.with_initial(start)), unaimed) for start in starts]
    return Control(trials, request.band, request.every)


def _table(document: Document[ControlResult]) -> Table:
    runs = document.result["runs"]
    return [
        ("controller", [run["controller"] for run in runs]),
        *((f"start_{x}", [run["start"][x] for run in runs]) for x in runs[0]["start"]),
        *((key, [run[key] for run in runs]) for key in _SCORES),
        *((f"final_{x}", [(run["final_state"] or {}).get(x) for run in runs]) for x in runs[0]["start"]),
    ]


ANALYSIS = Analysis(
    "control",
    "Controllers compared, over several starts",
    ControlRequest,
    ControlResult,
    _plan,
    _table,
    accepts=(*MEMORYLESS_KINDS, *MEMORY_KINDS, "delays", "events"),
    examples={
        "Three derived controllers": {"model": "plague-m0", "time": {"end": 10}, "every": 50},
        "Taming a map": {"model": "ricker", "time": {"end": 60}},
        "Following a master": {
            "model": "plague-m0",
            "master": "plague-m4",
            "controllers": [{"type": "backstepping", "order": ["x1", "x3", "x2"]}],
            "starts": [[100, 1000, 100]],
            "time": {"end": 10},
        },
    },
)
