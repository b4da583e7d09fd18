"""What an answer says beside its numbers."""

import json
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import httpx

from orbitry.connection import json_of


class Notice(NamedTuple):
    """Programs go by its `code`. Its `severity` is `doubt` if the result may be wrong or incomplete, or else `note`."""

    code: str
    severity: Literal["doubt", "note"]
    text: str

    def __str__(self) -> str:
        return f"{'note' if self.severity == 'note' else 'warning'}: {self.text}"


def notices_in(answer: Mapping[str, Any]) -> list[Notice]:
    """Those of a JSON answer. A service before release 1.2 sends only their texts."""
    if "notices" not in answer:
        return [Notice("other", "doubt", text) for text in answer["warnings"]]
    return [Notice(each["code"], each["severity"], each["text"]) for each in answer["notices"]]


def notices_of(response: httpx.Response) -> list[Notice]:
    """Those of a result in any format. Formats other than JSON carry them in two headers."""
    if "orbitry-warnings" not in response.headers:
        return notices_in(json_of(response))
    texts = json.loads(response.headers["orbitry-warnings"])
    if "orbitry-notices" not in response.headers:
        return notices_in({"warnings": texts})
    codes = json.loads(response.headers["orbitry-notices"])
    return [Notice(code, severity, text) for (code, severity), text in zip(codes, texts, strict=True)]
