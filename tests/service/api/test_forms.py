import json

import httpx
import pytest

from kernels.errors import InputError
from service.api.forms import parse_form
from tests.http import post

BODY = {"model": "logistic", "time": {"end": 5}}
TEXT = json.dumps(BODY)
UPLOADS = {"data": lambda content, request: [content, request["model"]]}


def form(*parts):
    request = httpx.Request("POST", "http://localhost", files=list(parts))
    return request.read(), request.headers["content-type"]


@pytest.mark.parametrize("filename", ["fit.json", None])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_reaches_its_field_byte_for_byte(filename, encoding):
    content = bytes(range(256)) * 8000 + b"\r\n--\r\n"
    sent = form(("data", ("cas é.xlsx", content)), ("request", (filename, TEXT.encode(encoding))))
    assert parse_form(*sent, UPLOADS) == BODY | {"data": [content, "logistic"]}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([("data", b"1")], "no part 'request'"),
        ([("request", TEXT), ("file", b"1")], "-F data=@FILE"),
        ([("request", TEXT), ("data", b"1"), ("data", b"2")], "two parts"),
        ([("request", '{"data": "t,y"}'), ("data", b"1")], "both"),
        ([("request", "[]"), ("data", b"1")], "JSON object"),
        ([("request", (None, "fit.json"))], "file's name"),
    ],
)
def test_a_bad_form_names_the_cause(parts, cause):
    with pytest.raises(InputError, match=cause):
        parse_form(*form(*parts), UPLOADS)


def test_a_damaged_form_is_refused():
    body, content_type = form(("request", TEXT), ("data", b"t,y\n" * 50))
    with pytest.raises(InputError, match="cut short"):
        parse_form(body[:-60], content_type, UPLOADS)
    with pytest.raises(InputError, match="boundary"):
        parse_form(body, "multipart/form-data", UPLOADS)


def test_any_analysis_takes_its_request_as_a_form_and_a_retry_finds_its_job(client):
    first, second = (
        client.post("/v1/analyses/trajectory", files={"request": TEXT}, headers={"Idempotency-Key": "form"}).json()
        for _ in range(2)
    )
    assert first == second
    assert first["result"] == post(client, "trajectory", BODY).json()["result"]
