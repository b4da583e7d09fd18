"""/v1/jobs."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from service.api.access import Owner, TheDispatcher
from service.api.answers import deliver_stored
from service.api.delivery import Delivery
from service.api.problems import Refusal, documented
from service.formats import formats
from service.jobs.dispatcher import Dispatcher
from service.storage.errors import StorageUnavailable
from service.storage.jobs import LIVE, Job

router = APIRouter(tags=["jobs"])
Status = Literal["accepted", "running", "successful", "failed", "dismissed"]
Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=2**31)]


class JobStatus(BaseModel):
    id: str
    analysis: str
    status: Status
    progress: float
    created: datetime
    started: datetime | None
    finished: datetime | None
    error: str | None
    result: str
    message: str | None = Field(None, description="How it is being run, where that is not as usual.")

    @classmethod
    def of(cls, job: Job, request: Request) -> "JobStatus":
        times = {key: getattr(job, key) for key in ("created", "started", "finished")}
        times = {key: value and datetime.fromtimestamp(value, UTC) for key, value in times.items()}
        result = f"{request.scope.get('root_path', '')}/v1/jobs/{job.id}/result"
        return cls.model_validate({**vars(job), **times, "result": result})


class JobPage(BaseModel):
    jobs: list[JobStatus]
    total: int
    next: str | None


def in_any_format(json_schema: dict[str, Any]) -> dict[str, Any]:
    content = {each.media_type: {"schema": {"type": "string", "format": "binary"}} for each in formats().values()}
    return {"description": "The result", "content": content | {"application/json": {"schema": json_schema}}}


def next_page(request: Request, limit: int, offset: int, total: int) -> str | None:
    url = request.url.include_query_params(limit=limit, offset=offset + limit)
    return f"{url.path}?{url.query}" if offset + limit < total else None


def _find(dispatcher: Dispatcher, owner: str, job_id: str) -> Job:
    if job := dispatcher.jobs.get(owner, job_id):
        return job
    raise Refusal(404, "You have no job with that id. GET /v1/jobs lists yours.")


@router.get("/v1/jobs", responses=documented())
def list_jobs(
    request: Request,
    owner: Owner,
    dispatcher: TheDispatcher,
    status: Status | None = None,
    limit: Limit = 50,
    offset: Offset = 0,
) -> JobPage:
    """Your jobs, the newest first."""
    jobs, total = dispatcher.jobs.page(owner, status, limit, offset)
    statuses = [JobStatus.of(job, request) for job in jobs]
    return JobPage(jobs=statuses, total=total, next=next_page(request, limit, offset, total))


@router.get("/v1/jobs/{id}", responses=documented(404))
def get_job(id: str, request: Request, owner: Owner, dispatcher: TheDispatcher) -> JobStatus:
    return JobStatus.of(_find(dispatcher, owner, id), request)


@router.get(
    "/v1/jobs/{id}/result",
    response_class=Response,
    responses={200: in_any_format({"type": "object"}), **documented(404, 409)},
    openapi_extra=Delivery.parameters(Prefer="`wait=SECONDS`."),
)
async def get_result(id: str, request: Request, owner: Owner, dispatcher: TheDispatcher) -> Response:
    """The stored result in any format, as its analysis describes it. 409 while there is none."""
    delivery = Delivery.asked_by(request)
    job = await run_in_threadpool(_find, dispatcher, owner, id)
    chosen = await run_in_threadpool(delivery.chosen_format, request, job.analysis, dispatcher.limits)
    deadline = time.monotonic() + delivery.seconds_to_wait(request)
    job = await request.app.state.waiters.until_ended(request, dispatcher, owner, job, deadline)
    return await run_in_threadpool(deliver_stored, request, dispatcher, job, chosen, delivery)


@router.delete(
    "/v1/jobs/{id}", response_model=JobStatus, responses={204: {"description": "Deleted"}, **documented(404)}
)
def delete_job(id: str, request: Request, owner: Owner, dispatcher: TheDispatcher) -> JobStatus | Response:
    """Cancels a live job, which stays as `dismissed`. Deletes one that has ended, with its result."""
    job = _find(dispatcher, owner, id)
    if job.status not in LIVE:
        dispatcher.jobs.delete(job.id)
        return Response(status_code=204)
    # Should it end meanwhile, its result stays: the caller meant to cancel, not to delete.
    dispatcher.jobs.dismiss(job)
    dispatcher.runner.cancel(job.id)
    with suppress(StorageUnavailable):  # then its space is freed when it is deleted
        dispatcher.jobs.clear_up(job.id)
    return JobStatus.of(_find(dispatcher, owner, id), request)
