"""Puts the application together."""

import mimetypes
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

import anyio.to_thread
import prometheus_client
from fastapi import APIRouter, FastAPI, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from pydantic import BaseModel

from service import __version__
from service.api import analysis_routes, job_routes, model_routes
from service.api.access import TheDispatcher
from service.api.compression import Compression
from service.api.conventions import Methods, UnderPrefix
from service.api.cors import allow_origins
from service.api.middleware import RequestTelemetry
from service.api.openapi import complete_schema
from service.api.problems import documented, handle_errors
from service.api.waiters import Waiters
from service.jobs.dispatcher import Dispatcher
from service.settings import Settings
from service.storage.errors import StorageUnavailable
from service.storage.opening import open_database
from service.telemetry import LIVE_JOBS

_WORKBENCH = Path(__file__).parent.parent / "workbench"
_OWN_FILES_ONLY = "default-src 'self'; img-src 'self' blob: data:"
_REVALIDATE = {"Cache-Control": "no-cache"}  # or after an upgrade a browser could mix old modules with new
_THREADS = 200  # most of them only wait their turn for a core
_DESCRIPTION = """Post equations, and get numbers or a picture. A small request answers 200 at once. A large one answers
202 with a job, unless `wait` holds the answer. Errors are RFC 9457 problem documents."""

router = APIRouter(tags=["operations"])


# Windows takes these from its registry, where they can be text/plain, and then browsers refuse the scripts.
for _suffix, _media_type in {
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".html": "text/html",
}.items():
    mimetypes.add_type(_media_type, _suffix)


class _WorkbenchFiles(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_REVALIDATE)
        return response


class Health(BaseModel):
    status: str
    version: str


@router.get("/healthz", responses={503: documented()[503]})
def health(dispatcher: TheDispatcher) -> Health:
    """200 while the database can be written to."""
    dispatcher.jobs.database.check_writable()
    return Health(status="ok", version=__version__)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(dispatcher: TheDispatcher) -> Response:
    """For Prometheus."""
    with suppress(StorageUnavailable):
        for status, count in dispatcher.jobs.live_counts().items():
            LIVE_JOBS.labels(status).set(count)
    return Response(prometheus_client.generate_latest(), media_type=prometheus_client.CONTENT_TYPE_LATEST)


@router.get("/", include_in_schema=False)
async def workbench() -> FileResponse:
    return FileResponse(_WORKBENCH / "index.html", headers={"Content-Security-Policy": _OWN_FILES_ONLY, **_REVALIDATE})


def create_app(settings: Settings) -> FastAPI:
    """Opens and migrates the database, or raises UnusableDatabase."""
    database, waiters = open_database(settings.database_url), Waiters()
    dispatcher = Dispatcher(database, settings, waiters.notify)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        anyio.to_thread.current_default_thread_limiter().total_tokens = _THREADS
        dispatcher.runner.start()
        yield
        await anyio.to_thread.run_sync(dispatcher.runner.stop)
        database.close()

    app: FastAPI = FastAPIOffline(
        title="Orbitry",
        version=__version__,
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True, "defaultModelsExpandDepth": 0},
    )
    app.state.dispatcher, app.state.waiters = dispatcher, waiters
    for routes in (analysis_routes.router, job_routes.router, model_routes.router, router):
        app.include_router(routes)
    app.mount("/workbench", _WorkbenchFiles(directory=_WORKBENCH))
    # From the innermost outwards. CORS comes last, so that a page can read even a 500.
    app.add_middleware(Methods, router=app.router)
    app.add_middleware(Compression)
    if settings.root_path:
        app.add_middleware(UnderPrefix, prefix=settings.root_path)
    app.add_middleware(RequestTelemetry)
    allow_origins(app, settings.origins)
    handle_errors(app)
    complete_schema(app)
    return app
