"""The schema that is derived from a result's TypedDict."""

from typing import NotRequired, TypedDict

import pytest
from pydantic import ValidationError

from kernels.json_types import OutcomeName, Reals
from service.analyses.results import schema_of


class SeriesData(TypedDict):
    values: dict[str, Reals]
    """By variable."""


class ExampleResult(SeriesData):
    outcome: OutcomeName
    finer: NotRequired[SeriesData]
    """With half the step."""


def test_a_schema_has_the_names_keys_and_docstrings_of_its_typed_dict():
    schema = schema_of(ExampleResult).model_json_schema()
    assert (schema["title"], list(schema["$defs"])) == ("ExampleResult", ["Series"])
    assert schema["required"] == ["values", "outcome"]
    descriptions = {key: each.get("description") for key, each in schema["properties"].items()}
    assert descriptions == {"values": "By variable.", "outcome": None, "finer": "With half the step."}


@pytest.mark.parametrize("fault", [{"outcome": "lost"}, {"values": {"x": 1}}, {"finer": {"values": {}, "other": 1}}])
def test_a_schema_takes_only_what_its_types_show_in_json(fault):
    schema, result = schema_of(ExampleResult), {"values": {"x": [1.5, None]}, "outcome": "ok"}
    schema.model_validate(result, extra="forbid")
    with pytest.raises(ValidationError):
        schema.model_validate(result | fault, extra="forbid")
