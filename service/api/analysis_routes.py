"""/v1/analyses: one route for each analysis in the registry."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, TypeAdapter
from starlette.concurrency import run_in_threadpool

from service.analyses import registry
from service.analyses.analysis import Analysis
from service.api.access import Owner, TheDesk
from service.api.bodies import parse_json, read_bytes, validated
from service.api.delivery import Delivery, deliver, deliver_stored, parameters, preferences
from service.api.job_routes import JobStatus, in_any_format
from service.api.openapi import body_of, document_of
from service.api.problems import documented
from service.examples import Example, examples
from service.formats import Format
from service.pictures.options import PictureOptions
from service.storage.jobs import LIVE, Job

router = APIRouter(tags=["analyses"])
_PARAMETERS = parameters(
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


def _add_route(analysis: Analysis[Any]) -> None:
    adapter = TypeAdapter(analysis.request)

    async def post(request: Request, owner: Owner, desk: TheDesk) -> Response:
        wanted, key = Delivery.asked_by(request), request.headers.get("idempotency-key")
        body = await read_bytes(request, desk.limits.max_body_bytes)
        as_job = "respond-async" in preferences(request)

        def hand_in() -> tuple[Job, Format, Response | None]:
            chosen = wanted.chosen_format(request, analysis.name, desk.limits)
            posted = validated(adapter, parse_json(body, request.headers.get("content-type", "")))
            job, document = desk.submit(owner, analysis, posted, key, as_job)
            return job, chosen, deliver(document, chosen, wanted) if document else None

        job, chosen, response = await run_in_threadpool(hand_in)
        if response:
            return response
        if not as_job:
            job = await request.app.state.waiters.until_ended(request, desk, owner, job, wanted.patience(request))
            if job.status not in LIVE:
                return await run_in_threadpool(deliver_stored, desk, job, chosen, wanted)
        headers = {"Location": f"/v1/jobs/{job.id}"} | ({"Preference-Applied": "respond-async"} if as_job else {})
        return Response(JobStatus.of(job).model_dump_json(), 202, headers, "application/json")

    accepted = {
        "description": "A job, at `Location`",
        "content": {"application/json": {"schema": {"$ref": "#/components/schemas/JobStatus"}}},
    }
    router.add_api_route(
        f"/v1/analyses/{analysis.name}",
        post,
        methods=["POST"],
        name=analysis.name,
        summary=analysis.summary,
        response_class=Response,
        responses={200: in_any_format(document_of(analysis)), 202: accepted, **documented(409, 413, 429)},
        openapi_extra=body_of(analysis.request.__name__, analysis.examples) | _PARAMETERS,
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
