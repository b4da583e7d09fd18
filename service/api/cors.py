"""Lets pages of the origins in ORBITRY_CORS_ORIGINS call the service and read its headers."""

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

_READABLE_HEADERS = [
    *("Allow", "Content-Disposition", "Content-Location", "Location", "Preference-Applied", "Retry-After"),
    *("Orbitry-Job", "Orbitry-Notices", "Orbitry-Plot-Area", "Orbitry-Warnings", "WWW-Authenticate", "X-Request-ID"),
]


def allow_origins(app: FastAPI, origins: list[str]) -> None:
    if origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["*"],
            expose_headers=_READABLE_HEADERS,
        )
