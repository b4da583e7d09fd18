"""The parts of the OpenAPI schema that FastAPI cannot see, because routes read their bodies themselves."""

from collections.abc import Collection, Mapping
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from kernels.notices import Notice
from service.analyses import registry
from service.analyses.analysis import Analysis
from service.analyses.results import schema_name, schema_of
from service.api.problems import Problem
from service.models.spec import MODEL

_REFERENCE = "#/components/schemas/{model}"


def reference(name: str) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=name)}


def body_of(schema: str, examples: Mapping[str, Any], uploads: Collection[str] = ()) -> dict[str, Any]:
    listed = {title: {"summary": title, "value": value} for title, value in examples.items()}
    content: dict[str, Any] = {"application/json": {"schema": reference(schema), "examples": listed}}
    if uploads:
        file = {"type": "string", "format": "binary"}
        parts = {"request": file | {"description": "The JSON request, without the fields sent as files."}}
        form = {"type": "object", "required": ["request"], "properties": parts | dict.fromkeys(uploads, file)}
        content["multipart/form-data"] = {"schema": form}
    return {"requestBody": {"required": True, "content": content}}


def document_of(analysis: Analysis[Any, Any]) -> dict[str, Any]:
    properties = {
        "job": {"type": "string"},
        "request": reference(analysis.request.__name__),
        "result": reference(schema_name(analysis.result)),
        "warnings": {"type": "array", "items": {"type": "string"}},
        "notices": {"type": "array", "items": reference("Notice"), "description": "The warnings, with their codes."},
    }
    return {"type": "object", "required": list(properties), "properties": properties}


def complete_schema(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            schema = generate()
            kinds: list[Any] = [Problem, Notice]
            for analysis in registry().values():
                kinds += [analysis.request, schema_of(analysis.result)]  # type: ignore[arg-type]  # classes are hashable
            adapters = {"Model": MODEL} | {kind.__name__: TypeAdapter(kind) for kind in kinds}
            inputs: Any = [(name, "validation", adapter) for name, adapter in adapters.items()]
            tops, shared = TypeAdapter.json_schemas(inputs, ref_template=_REFERENCE)
            schema["components"]["schemas"] |= {**shared["$defs"], "Model": tops["Model", "validation"]}
            for operation in (each for path in schema["paths"].values() for each in path.values()):
                operation.get("security", []).append({})  # keys are optional
        return generate()

    app.openapi = openapi  # type: ignore[method-assign]
