"""The schema of a result's JSON, derived from the TypedDict that its plan returns. See `kernels.json_types`."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise
from operator import attrgetter
from types import UnionType
from typing import Annotated, Any, NotRequired, Union, get_args, get_origin, get_type_hints, is_typeddict

from pydantic import BaseModel, Field, create_model

# A schema has its TypedDict's name, less any "Data". These were published under other names.
_NAMES = {
    "ControlRunData": "Run",
    "GraphData": "GraphResult",
    "GridData": "GridCost",
    "SolverData": "SolverResult",
    "SourceData": "DataRead",
    "TotalData": "ConservedTotal",
}
# A key that may be missing is published as one that may also be null, but for these.
_NEVER_NULL = {
    "Branch": {"terms"},
    "EquilibriaResult": {"totals", "angles"},
    "Equilibrium": {"terms"},
    "RegimeResult": {"unstable"},
    "SynchronizationResult": {"converging"},
    "Threshold": {"terms"},
    "ThresholdsResult": {"totals", "angles", "searched_at", "uncertain"},
}


def schema_name(result: type) -> str:
    return _NAMES.get(result.__name__, result.__name__.removesuffix("Data"))


@cache
def schema_of(result: Any) -> type[BaseModel]:
    """It only describes: results are not passed through it. It parses source files, so keep it out of the start."""
    name, descriptions = schema_name(result), _descriptions(result)
    fields: dict[str, Any] = {}
    for key, held in get_type_hints(result, include_extras=True).items():
        shown, description = _in_json(held), descriptions.get(key)
        if key in result.__required_keys__:
            fields[key] = shown, Field(description=description)
        elif key in _NEVER_NULL.get(name, ()):
            fields[key] = shown, Field(default_factory=shown, description=description)
        else:
            fields[key] = shown | None, Field(None, description=description)
    return create_model(name, __doc__=result.__doc__, **fields)


def _in_json(held: Any) -> Any:
    if is_typeddict(held):
        return schema_of(held)
    origin, arguments = get_origin(held), get_args(held)
    if origin in (Annotated, NotRequired):
        return _in_json(arguments[-1])
    if origin in (Union, UnionType):
        return Union[tuple(map(_in_json, arguments))]  # noqa: UP007
    if origin in (list, dict):
        return origin[tuple(map(_in_json, arguments))]
    return held


def _descriptions(result: type) -> dict[str, str]:
    """The docstrings of its fields, with those that it inherits. Python keeps neither them nor a TypedDict's bases."""
    module = sys.modules[result.__module__]
    found: dict[str, str] = {}
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.ClassDef) and node.name == result.__name__:
            for base in filter(is_typeddict, (attrgetter(ast.unparse(each))(module) for each in node.bases)):
                found |= _descriptions(base)
            for pair in pairwise(node.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                        found[key] = inspect.cleandoc(text)
    return found
