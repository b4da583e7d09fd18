"""A model with other values in it."""

from typing import Any

from kernels.systems.system import System
from service.models.builder import Builder
from service.models.catalogue import catalogue
from service.models.spec import Model


def postable(model: Model, system: System, builder: Builder) -> dict[str, Any]:
    if isinstance(model, str):
        found = catalogue()[model]["model"] if model in catalogue() else builder.saved(model) or {}
    else:
        found = model.model_dump(mode="json", exclude_none=True)
    return found | {
        "parameters": dict(system.parameters),
        "initial": dict(zip(system.states, system.initial, strict=True)),
    }
