"""Which requests release 1.0 accepted. One of those that gives a step still gets a method with that step."""

from typing import Any

from pydantic import BaseModel

_SHARED = frozenset({"model", "parameters", "initial", "time", "method"})
# By the name of the request's class, so that a new analysis that extends one is not taken for it.
_FIELDS = {
    "BifurcationRequest": "axis variable node keep",
    "ChartRequest": "memory interval axes measure variable",
    "ControlRequest": "controllers master starts band every",
    "EquilibriaRequest": "box",
    "LyapunovRequest": "memory interval count",
    "RegimeRequest": "variable",
    "SynchronizationRequest": "every variables nodes tolerance contraction",
    "ThresholdsRequest": "box axis",
    "TrajectoryRequest": "every variables nodes check",
}
_MEASURES = (None, "lyapunov", "period", "regime", "sync-error", "attractor")


def in_first_release(request: BaseModel) -> bool:
    """Whether its analysis and fields were there. The builder knows about its model."""
    if (fields := _FIELDS.get(type(request).__name__)) is None:
        return False
    given: dict[str, Any] = {field: getattr(request, field) for field in request.model_fields_set}
    added = given.keys() - _SHARED - set(fields.split())
    defaults = type(request).model_fields
    return all(given[field] == defaults[field].default for field in added) and given.get("measure") in _MEASURES
