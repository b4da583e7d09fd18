"""/v1/analyses: one route for each analysis in the registry."""

import time
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, TypeAdapter
from starlette.concurrency import run_in_threadpool

from service.analyses import registry
from service.analyses.analysis import Analysis
from service.api.access import Owner, TheDispatcher
from service.api.answers import deliver, deliver_stored
from service.api.bodies import parse_json, read_bytes, validated
from service.api.delivery import PostDelivery, preferences
from service.api.forms import Uploads, is_form, parse_form
from service.api.job_routes import JobStatus, in_any_format
from service.api.openapi import body_of, document_of, reference
from service.api.problems import documented
from service.examples import Example, examples
from service.formats import Format
from service.jobs.dispatcher import Handling
from service.pictures.options import PictureOptions
from service.storage.jobs import LIVE, Job

router = APIRouter(tags=["analyses"])
_PARAMETERS = PostDelivery.parameters(
    Prefer="`wait=SECONDS`, or `respond-async` for a job always.",
    Idempotency_Key="A retry with the same key gets the same job.",
)


class AnalysisEntry(BaseModel):
    name: str
    summary: str
    views: list[str]


class AnalysisList(BaseModel):
    analyses: list[AnalysisEntry]


class ExampleList(BaseModel):
    examples: list[Example]


def _add_route(analysis: Analysis[Any, Any]) -> None:
    adapter = TypeAdapter(analysis.request)
    uploads: Uploads = getattr(analysis.request, "uploads", {})

    async def post(request: Request, owner: Owner, dispatcher: TheDispatcher) -> Response:
        delivery, as_job = PostDelivery.asked_by(request), "respond-async" in preferences(request)
        deadline = time.monotonic() + delivery.seconds_to_wait(request)
        handling = Handling(request.headers.get("idempotency-key"), as_job, delivery.store)
        body = await read_bytes(request, dispatcher.limits.max_body_bytes)

        def read() -> Any:
            if not is_form(body, content_type := request.headers.get("content-type", "")):
                return parse_json(body, content_type)
            with dispatcher.turn(owner):  # a spreadsheet can be slow to read
                return parse_form(body, content_type, uploads)

        def submit() -> tuple[Job | Response, Format]:
            chosen = delivery.chosen_format(request, analysis.name, dispatcher.limits)
            outcome = dispatcher.submit(owner, analysis, validated(adapter, read()), handling)
            if isinstance(outcome, Job):
                return outcome, chosen
            return deliver(request, outcome, chosen, delivery), chosen

        job, chosen = await run_in_threadpool(submit)
        if isinstance(job, Response):  # it was small, and is answered already
            return job
        if not as_job:
            job = await request.app.state.waiters.until_ended(request, dispatcher, owner, job, deadline)
            if job.status not in LIVE:
                return await run_in_threadpool(deliver_stored, request, dispatcher, job, chosen, delivery)
        headers = {"Location": f"/v1/jobs/{job.id}"} | ({"Preference-Applied": "respond-async"} if as_job else {})
        return Response(JobStatus.of(job, request).model_dump_json(), 202, headers, "application/json")

    accepted = {
        "description": "A job, at `Location`",
        "content": {"application/json": {"schema": reference("JobStatus")}},
    }
    router.add_api_route(
        f"/v1/analyses/{analysis.name}",
        post,
        methods=["POST"],
        name=analysis.name,
        summary=analysis.summary,
        response_class=Response,
        responses={200: in_any_format(document_of(analysis)), 202: accepted, **documented(409, 413, 429)},
        openapi_extra=body_of(analysis.request.__name__, analysis.examples, uploads)
        | _PARAMETERS
        | {"x-refuses": dict(analysis.refuses)},
    )


for _analysis in registry().values():
    _add_route(_analysis)


@router.get("/v1/analyses", responses=documented())
def list_analyses(_: Owner) -> AnalysisList:
    """The analyses, and the pictures that each can draw. The first view is the default."""
    entries = [
        AnalysisEntry(name=a.name, summary=a.summary, views=list(PictureOptions.views(a.name)))
        for a in registry().values()
    ]
    return AnalysisList(analyses=entries)


@router.get("/v1/examples", responses=documented())
def list_examples(_: Owner) -> ExampleList:
    """Requests for the figures and tables of the three papers."""
    return ExampleList(examples=list(examples().values()))
