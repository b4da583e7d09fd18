"""/v1/models."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from kernels.errors import InputError, suggestion
from kernels.kinds import KindName
from service.api.access import Owner, TheDispatcher
from service.api.bodies import parse_json, read_bytes, validated
from service.api.job_routes import Limit, Offset, next_page
from service.api.openapi import body_of
from service.api.problems import Refusal, documented
from service.check import IN_REQUEST, ModelCheck, check
from service.jobs.dispatcher import Dispatcher
from service.models.builder import Builder
from service.models.catalogue import catalogue
from service.models.posting import times_of
from service.models.spec import MODEL
from service.schema import folded

router = APIRouter(tags=["models"])
_EXAMPLE = {"kind": "map", "name": "Tent map", "equations": {"x": "m*min(x, 1 - x)"}, "parameters": {"m": 1.8}}
_TEXT = {"kind": "text", "text": "x' = r x(1 - x/K)\nr = 1/2, K = 10\nx(0) = 1"}


class ModelEntry(BaseModel):
    """`model` is the definition, which a request can give in place of the id. Saved models have no `source`."""

    id: str
    name: str | None
    description: str | None
    model: dict[str, Any]
    source: str | None = None
    corrections: list[str] = []


class ModelDetail(ModelEntry):
    """With what the definition comes to, once its constructions are applied. A network lists one node's variables."""

    kind: KindName
    variables: list[str]
    parameters: dict[str, float]
    initial: dict[str, float]
    time: dict[str, float]


class ModelPage(BaseModel):
    models: list[ModelEntry]
    total: int
    next: str | None


def _entry(model_id: str, record: dict[str, Any]) -> dict[str, Any]:
    return {
        "id": model_id,
        "name": record["model"].get("name"),
        "description": record["model"].get("description"),
        **record,
    }


@contextmanager
def _building(dispatcher: Dispatcher, owner: str) -> Iterator[Builder]:
    with dispatcher.turn(owner):
        yield Builder(partial(dispatcher.models.get, owner), dispatcher.limits)


def _detail(dispatcher: Dispatcher, owner: str, model_id: str) -> ModelDetail:
    model_id = folded(model_id) if folded(model_id) in catalogue() else model_id
    record = catalogue().get(model_id) or {"model": dispatcher.models.get(owner, model_id)}
    if record["model"] is None:
        raise Refusal(404, f"You have no model with that id. {suggestion(model_id, catalogue())}")
    with _building(dispatcher, owner) as builder:
        system = builder.build(model_id)
    return ModelDetail(
        **_entry(model_id, record),
        kind=system.kind.name,
        variables=list(system.variables),
        parameters=dict(system.parameters),
        initial=dict(zip(system.variables, system.initial[:: system.nodes], strict=True)),
        time=times_of(system),
    )


@router.get("/v1/models", responses=documented())
def list_models(
    request: Request, owner: Owner, dispatcher: TheDispatcher, limit: Limit = 200, offset: Offset = 0
) -> ModelPage:
    """The catalogue, and then your saved models."""
    records = dict(list(catalogue().items())[offset : offset + limit])
    saved, count = dispatcher.models.page(owner, limit - len(records), max(0, offset - len(catalogue())))
    records |= {model_id: {"model": definition} for model_id, definition in saved.items()}
    entries, total = [ModelEntry(**_entry(*item)) for item in records.items()], len(catalogue()) + count
    return ModelPage(models=entries, total=total, next=next_page(request, limit, offset, total))


@router.get("/v1/models/{id}", responses=documented(404))
def get_model(id: str, owner: Owner, dispatcher: TheDispatcher) -> ModelDetail:
    return _detail(dispatcher, owner, id)


@router.post(
    "/v1/models", status_code=201, responses=documented(413), openapi_extra=body_of("Model", {"A map": _EXAMPLE})
)
async def save_model(request: Request, response: Response, owner: Owner, dispatcher: TheDispatcher) -> ModelDetail:
    """Checks and saves a model. It never changes, and saving it again gives the same id."""
    body = await read_bytes(request, dispatcher.limits.max_body_bytes)

    def save() -> ModelDetail:
        model = validated(MODEL, parse_json(body, request.headers.get("content-type", "")))
        if isinstance(model, str):
            raise InputError("Give the model itself: an object with its 'kind'.")
        with _building(dispatcher, owner) as builder:
            builder.build(model)
        return _detail(
            dispatcher, owner, dispatcher.models.save(owner, model.model_dump(mode="json", exclude_none=True))
        )

    detail = await run_in_threadpool(save)
    response.headers["Location"] = f"/v1/models/{detail.id}"
    return detail


@router.post("/v1/models/check", responses=documented(413), openapi_extra=body_of("Model", {"Text": _TEXT}))
async def check_model(request: Request, owner: Owner, dispatcher: TheDispatcher) -> ModelCheck:
    """Says how a model is read, and stores nothing. The body is a model, or a request that holds one."""
    body = await read_bytes(request, dispatcher.limits.max_body_bytes)

    def read() -> ModelCheck:
        given = parse_json(body, request.headers.get("content-type", ""))
        with _building(dispatcher, owner) as builder:
            wrapped = isinstance(given, dict) and "model" in given and "kind" not in given
            return check(builder, validated(IN_REQUEST, given) if wrapped else validated(MODEL, given))

    return await run_in_threadpool(read)
