"""Structured logs and Prometheus metrics."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

from prometheus_client import Counter, Gauge, Histogram

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
log = logging.getLogger("orbitry")

REQUESTS = Counter("orbitry_requests", "HTTP requests answered", ["method", "route", "status"])
LATENCY = Histogram("orbitry_request_seconds", "Time taken to answer", ["route"])
JOBS_ENDED = Counter("orbitry_jobs_ended", "Analyses that this process brought to an end", ["analysis", "status"])
CHUNKS = Counter("orbitry_chunks", "Chunks of jobs, by where they came from", ["source"])
LIVE_JOBS = Gauge("orbitry_jobs", "Unfinished jobs in the database", ["status"])


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "request_id": request_id.get(),
            **getattr(record, "fields", {}),
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return json.dumps({key: value for key, value in entry.items() if value is not None})


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    log.setLevel(level.upper())


def event(message: str, level: int = logging.INFO, **fields: object) -> None:
    log.log(level, message, extra={"fields": fields})
