"""Which requests release 1.0 accepted. That release had only fixed steps, and its requests still get its numbers.

Everything here lists what 1.0 took, so a new field, kind or spelling is outside it without being named. The request has
been read by the time that it is judged, so only what is valid has to be told apart.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise

from pydantic import BaseModel

from kernels.expressions import calls
from kernels.expressions.cursor import Cursor
from kernels.expressions.names import PATTERN, spelling
from kernels.expressions.scope import Scope
from kernels.expressions.tokens import Token
from kernels.pacing import checkpoint
from kernels.solvers.methods import Method
from kernels.systems.system import System
from service.models.base import ModelSpec
from service.models.builder import Builder
from service.models.catalogue import catalogue
from service.models.typed import TypedModel
from service.models.values import Quantities
from service.schema import folded

METHODS: dict[str, Method] = {"ode": "rk4", "caputo": "pece"}  # by kind, for a request that named none

# By the name of the request's class, so that a new analysis that extends one is not taken for it.
_REQUEST_FIELDS = {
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
_MODEL_FIELDS = {
    **dict.fromkeys(["map", "ode", "caputo"], "equations order"),
    "controlled": "plant controller master",
    "discretized": "base delay",
    "drive-response": "drive s",
    "network": "node graph coupling variables node_parameters spread seed",
}
_IDS = (
    {"richards", "richards-delay", "nicholson-bailey", "beddington", "ricker", "cancer", "covid"}
    | {"logistic", "henon", "lorenz", "rossler", "chen"}
    | {f"plague-m{number}" for number in range(6)}
)
_SIGNS = {*"+-*/^(),√", *"−–—‐‑×·⋅∙•∗÷∕⁄ˆ", "**", ".*", "./", ".^"}
_BINARY_FUNCTIONS = {"min", "max", "mod", "atan2", "arctan2", "pow", "power"}
_FUNCTIONS = (
    {"exp", "expm1", "log", "ln", "log1p", "log2", "log10", "sqrt", "cbrt", "gamma", "erf"}
    | {f"{arc}{function}{h}" for arc in ("", "a", "arc") for function in ("sin", "cos", "tan") for h in ("", "h")}
    | {"abs", "sign", "sgn", "floor", "ceil", "heaviside", *_BINARY_FUNCTIONS}
)


def in_first_release(request: BaseModel) -> bool:
    """Whether it had this analysis and these fields."""
    fields = _REQUEST_FIELDS.get(type(request).__name__)
    return (
        fields is not None
        and _uses_only(request, f"model parameters initial time method {fields}")
        and getattr(request, "measure", None) in _MEASURES
    )


def model_in_first_release(builder: Builder, system: System, varied: Mapping[str, Sequence[float]]) -> bool:
    """Whether it took all the models, values and expressions that were given to `builder` to make `system`."""
    given = builder.given
    return (
        all(map(_are_numbers, given.values))
        and all(_took_model(model, made) for model, made in given.models)
        and all(_took_expression(text, scope) for text, scope in given.expressions)
        and all(order <= 1 for order in system.extreme_orders(varied))
    )


def _uses_only(schema: BaseModel, fields: str) -> bool:
    """Another field may be there if it says nothing."""
    declared = type(schema).model_fields
    others = schema.model_fields_set - set(fields.split())
    return all(getattr(schema, field) in (declared[field].default, {}, []) for field in others)


def _are_numbers(values: Quantities) -> bool:
    return not any(isinstance(value, str) for value in (values.values() if isinstance(values, Mapping) else values))


def _took_model(model: object, system: System) -> bool:
    """The models inside this one are judged apart, and so is the definition of a saved one."""
    if not isinstance(model, ModelSpec):
        return (listed := folded(str(model))) in _IDS or listed not in catalogue()
    fields = _MODEL_FIELDS.get(getattr(model, "kind", ""))
    return (
        fields is not None
        and _uses_only(model, f"kind name description parameters initial time {fields}")
        and _are_numbers(model.parameters)
        and _are_numbers(model.initial)
        and (not isinstance(model, TypedModel) or _took_equations(model, system))
    )


def _took_equations(model: TypedModel, system: System) -> bool:
    """A key was a plain name, and an order was a number up to 1 or a parameter's name."""
    if isinstance(model.order, list) or max(system.order_values(), default=1) > 1:
        return False
    orders = model.order.values() if isinstance(model.order, Mapping) else [model.order]
    order_names = [order for order in orders if isinstance(order, str)]
    if not all(re.fullmatch(PATTERN, text) for text in (*model.equations, *order_names)):
        return False
    return _took_expressions((*model.equations.values(), *order_names), tuple(system.parameters), system.variables)


@lru_cache(32)  # a slider sends the same equations with every move
def _took_expressions(texts: tuple[str, ...], parameters: tuple[str, ...], variables: tuple[str, ...]) -> bool:
    scope = Scope.of(parameters, variables)
    return all(_took_expression(text, scope) for text in texts)


def _took_expression(text: str, scope: Scope) -> bool:
    checkpoint()
    if "\\" in text:  # LaTeX, whose spaces leave no token
        return False
    cursor = Cursor(tokens := scope.tokens(text))
    while cursor.next.kind != "end":
        if not _took_token(cursor.take(), cursor, scope):
            return False
    return not _has_implicit_product(tokens) and not _has_optional_argument(tokens)


def _took_token(token: Token, cursor: Cursor, scope: Scope) -> bool:
    """It knew a name only by its plain spelling, and read a bracket after one only as a call."""
    if token.kind != "name":
        return token.kind in ("number", "superscript") or token.written in _SIGNS
    word, symbol = spelling(token.text), scope.find(token)
    if token.written != token.text or (symbol and spelling(symbol.name) != word):
        return False
    if cursor.next.kind == "(":
        return word.lower() in _FUNCTIONS and calls.called(token, symbol, cursor, scope) is not None
    return symbol is not None or word in ("t", "pi")


def _has_implicit_product(tokens: Sequence[Token]) -> bool:
    return any(
        left.kind in ("number", "superscript", "name", ")")
        and (right.kind in ("name", "√") or (right.kind == "(" and left.kind != "name"))
        for left, right in pairwise(tokens)
    )


def _has_optional_argument(tokens: Sequence[Token]) -> bool:
    """As log(x, 2) has."""
    heads: list[str] = []  # what stands before each open bracket
    for before, token in pairwise([tokens[-1], *tokens]):
        if token.kind == "(":
            heads.append(spelling(before.text).lower())
        elif token.kind == ")":
            heads.pop()
        elif token.kind == "," and heads[-1] not in _BINARY_FUNCTIONS:
            return True
    return False
