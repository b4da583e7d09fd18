"""The Python client of Orbitry. It speaks only the public HTTP API."""

from orbitry.client import Client
from orbitry.errors import Fault, OrbitryError, RequestRefused
from orbitry.jobs import Job
from orbitry.notices import Notice
from orbitry.results import Picture, Reading, Run

__all__ = ["Client", "Fault", "Job", "Notice", "OrbitryError", "Picture", "Reading", "RequestRefused", "Run"]
