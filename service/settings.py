"""The operator's settings. Each is read from the variable ORBITRY_<NAME>."""

import math
import os
import re
from pathlib import Path
from typing import Literal

import platformdirs
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from service.limits import Limits

# As a prefix, one of these would leave it unclear whether the proxy had stripped it.
_OWN_PATHS = ("v1", "docs", "workbench", "healthz", "metrics", "openapi.json", "static-offline-docs")


def usable_cores() -> int:
    """Those that the process may run on, within any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        return cores


def _default_database() -> str:
    return f"sqlite:///{platformdirs.user_data_path('orbitry') / 'orbitry.db'}"


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="ORBITRY_", env_ignore_empty=True)

    database_url: str = Field(default_factory=_default_database)
    api_keys: str = Field(default="", repr=False)
    allow_no_keys: bool = False
    cors_origins: str = ""
    root_path: str = ""
    dask_scheduler: str | None = None
    workers: PositiveInt = Field(default_factory=usable_cores)
    small_request_seconds: NonNegativeFloat = 0.5
    lease_seconds: float = Field(default=8, gt=0, allow_inf_nan=False)
    result_ttl_seconds: PositiveFloat | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("api_keys")
    @classmethod
    def _hold_a_key(cls, keys: str) -> str:
        if keys and not keys.replace(",", "").strip():
            raise ValueError("It holds no key. List some, or unset it")
        return keys

    @field_validator("cors_origins")
    @classmethod
    def _as_browsers_write_them(cls, text: str) -> str:
        origins = []
        for entry in re.findall(r"[^,\s\"]+", re.sub(r"^\[(.*)\]$", r"\1", text.strip())):
            origin = re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", entry.lower().removesuffix("/"))
            if not re.fullmatch(r"\*|null|[a-z][a-z0-9+.-]*://([a-z0-9._-]+|\[[0-9a-f:]+\])(:\d+)?", origin):
                raise ValueError(f"'{entry}' is not an origin. Give a scheme and a host, as in https://lab.example")
            origins.append(origin)
        return ",".join(origins)

    @field_validator("root_path")
    @classmethod
    def _as_a_prefix(cls, path: str) -> str:
        parts = [part for part in path.strip().split("/") if part]
        if not all(re.fullmatch(r"[\w~-][\w.~-]*", part, re.ASCII) for part in parts):
            raise ValueError("Give only a path, of letters, digits and hyphens, as in /orbitry")
        if parts and parts[0] in _OWN_PATHS:
            raise ValueError(f"/{parts[0]} is one of the service's own paths. Choose another, such as /orbitry")
        return "".join(f"/{part}" for part in parts)

    @field_validator("dask_scheduler")
    @classmethod
    def _be_an_address(cls, address: str | None) -> str | None:
        if address and not re.fullmatch(r"((tcp|tls|ws|wss)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}", address):
            raise ValueError("Give the scheduler's host and port, as in tcp://10.0.0.1:8786")
        return address

    @property
    def origins(self) -> list[str]:
        return self.cors_origins.split(",") if self.cors_origins else []

    @property
    def keys(self) -> list[str]:
        return [key.strip() for key in self.api_keys.split(",") if key.strip()]

    @property
    def limits(self) -> Limits:
        return Limits(**self.model_dump(include=set(Limits.model_fields)))
