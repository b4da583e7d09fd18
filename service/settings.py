"""The operator's settings. Each is read from the variable ORBITRY_<NAME>."""

import math
import os
from pathlib import Path
from typing import Literal

import platformdirs
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from service.limits import Limits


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
    dask_scheduler: str | None = None
    workers: PositiveInt = Field(default_factory=usable_cores)
    small_request_seconds: NonNegativeFloat = 0.5
    lease_seconds: PositiveFloat = 8
    result_ttl_seconds: PositiveFloat | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("api_keys")
    @classmethod
    def _hold_a_key(cls, keys: str) -> str:
        if keys and not keys.replace(",", "").strip():
            raise ValueError("It holds no key. List some, or unset it")
        return keys

    @property
    def keys(self) -> list[str]:
        return [key.strip() for key in self.api_keys.split(",") if key.strip()]

    @property
    def limits(self) -> Limits:
        return Limits(**self.model_dump(include=set(Limits.model_fields)))
