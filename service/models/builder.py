"""Turns the `model` field into a system, looking up ids and applying the limits on a model's size."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from kernels.errors import InputError, suggestion
from kernels.expressions.parser import parse
from kernels.expressions.tree import Expr, walk
from kernels.systems.system import System
from service.limits import Limits
from service.models.catalogue import catalogue

if TYPE_CHECKING:
    from service.models.base import ModelSpec

# The definition of a saved model, by its id, or None.
SavedModels = Callable[[str], dict[str, Any] | None]
_MOST_PARTS = 16


class Builder:
    """Serves one request."""

    def __init__(self, saved: SavedModels, limits: Limits, refuses: Mapping[str, str] | None = None) -> None:
        """`refuses` is that of the analysis which the request is for."""
        self.refuses = refuses or {}
        # Whether the request uses anything that release 1.0 refused, and so need not run as it would have there.
        self.beyond_first_release = False
        self.saved = saved
        self.limits = limits
        self.warnings: list[str] = []
        # Values that the request will set, for the constructions whose defaults depend on them.
        self.overrides: dict[str, float] = {}
        self._parts = 0
        self._characters = 0

    def build(self, model: str | ModelSpec) -> System:
        self._parts += 1
        if self._parts > _MOST_PARTS:
            raise InputError(f"A model can be made of at most {_MOST_PARTS} others. Nest fewer constructions.")
        if isinstance(model, str):
            return self._named(model)
        system = model.system(self)
        self.allow_variables(len(system.variables))
        self.limits.require("max_model_terms", len(walk(system.equations)), "distinct terms", "Simplify the model")
        return system

    def parse(self, text: str, known: Iterable[str]) -> Expr:
        # Counted before parsing, so that a vast model is refused at once.
        self._characters += min(len(text), self.limits.max_expression_length)
        self.limits.require("max_model_terms", self._characters / 4, "terms (of 4 characters)", "Simplify the model")
        return parse(text, known, self.limits.max_expression_length, self.limits.max_expression_depth)

    def require_suitable(self, system: System) -> None:
        for feature in system.features:
            if feature in self.refuses:
                raise InputError(self.refuses[feature], "/model")

    def allow_variables(self, count: int, pointer: str = "") -> None:
        self.limits.require("max_variables", count, "variables", "Use fewer, or a 'network' of equal nodes", pointer)

    def _named(self, model_id: str) -> System:
        if model_id in catalogue():
            return _from_catalogue(model_id)
        definition = self.saved(model_id)
        if definition is None:
            hint = suggestion(model_id, catalogue())
            raise InputError(f"There is no model '{model_id[:64]}'. {hint} GET /v1/models lists them all.")
        return self.build(_read(definition))


def _read(definition: dict[str, Any]) -> str | ModelSpec:
    from service.models.spec import MODEL  # the kinds of model import this module

    return MODEL.validate_python(definition)


@cache
def _from_catalogue(model_id: str) -> System:
    return Builder(lambda _: None, Limits()).build(_read(catalogue()[model_id]["model"]))
