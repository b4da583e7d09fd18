"""Who is calling, and whether they may."""

import hmac
import ipaddress
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from service.api.problems import Refusal
from service.jobs.dispatcher import Dispatcher
from service.jobs.idempotency import digest
from service.settings import Settings

_BEARER = HTTPBearer(auto_error=False, description="Needed only where the operator has set ORBITRY_API_KEYS.")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def _refuse_other_origins(request: Request, settings: Settings) -> None:
    """Without keys, nothing else stands between the service and any web page that its user opens."""
    host, origin = request.headers.get("host", "localhost"), request.headers.get("origin")
    try:
        # A page can point its own name at this machine, and then counts as the same origin.
        rebound = not settings.allow_no_keys and not is_loopback(urlsplit(f"//{host}").hostname or "")
        foreign = origin is not None and urlsplit(origin).netloc.lower() != host.lower()
    except ValueError:
        rebound = foreign = True
    if rebound:
        raise Refusal(403, "Without API keys, this service answers only as localhost. Use that name, or set keys.")
    if origin and not {"*", origin}.isdisjoint(settings.origins):
        return
    # The browser's word, where it gives one, holds even behind a proxy that rewrites the host.
    site = request.headers.get("sec-fetch-site")
    if site in ("cross-site", "same-site") or (foreign and site != "same-origin"):
        raise Refusal(
            403,
            "Without API keys, pages from other origins cannot use this service. Open its own page, or have the "
            "origin listed in ORBITRY_CORS_ORIGINS.",
        )


async def _dispatcher(request: Request) -> Dispatcher:
    dispatcher: Dispatcher = request.app.state.dispatcher
    return dispatcher


async def _owner(request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]) -> str:
    settings = request.app.state.dispatcher.settings
    if not settings.keys:
        _refuse_other_origins(request, settings)
        return ""
    owner = digest(given.credentials) if given else ""
    if not any(hmac.compare_digest(owner, digest(key)) for key in settings.keys):
        detail = "Send a valid API key, in the header 'Authorization: Bearer KEY'."
        raise Refusal(401, detail, headers={"WWW-Authenticate": "Bearer"})
    return owner


Owner = Annotated[str, Depends(_owner)]
TheDispatcher = Annotated[Dispatcher, Depends(_dispatcher)]
