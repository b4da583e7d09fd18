"""A result is typed twice: with arrays for the code, and as JSON for OpenAPI. The two must name the same keys."""

from typing import get_args, get_type_hints, is_typeddict

import pytest
from pydantic import BaseModel

from service.analyses import registry


def keys(kind, prefix=""):
    if is_typeddict(kind):
        fields = get_type_hints(kind)
    elif isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
    else:
        return {path for inner in get_args(kind) for path in keys(inner, prefix)}
    return {path for name, inner in fields.items() for path in (prefix + name, *keys(inner, f"{prefix}{name}."))}


@pytest.mark.parametrize("name", registry())
def test_the_plan_and_the_schema_name_the_same_keys(name):
    analysis = registry()[name]
    (data,) = get_args(get_type_hints(analysis.table)["document"])
    assert is_typeddict(data)
    assert keys(data) == keys(analysis.result)
