"""Notices in each format, and in the headers of those that have no place for them."""

import io
import json

import numpy as np

from kernels.notices import doubt, note
from service.analyses.analysis import Document
from service.api.answers import notice_headers
from service.formats import formats
from service.pictures.options import PictureOptions
from tests.http import post

NOTICES = [note("remark", "β\x7f\r\nis noted."), doubt("diverged", "It diverged.")]


def rendered(format_name):
    document = Document("", "trajectory", {}, {"t": np.zeros(1)}, NOTICES)
    content = formats()[format_name].render(document, PictureOptions()).content
    return content if isinstance(content, bytes) else b"".join(content)


def test_json_has_the_warnings_again_with_their_codes():
    answer = json.loads(rendered("json"))
    assert answer["warnings"] == [NOTICES[0].text, "It diverged."]
    assert answer["notices"] == [
        {"code": "remark", "severity": "note", "text": NOTICES[0].text},
        {"code": "diverged", "severity": "doubt", "text": "It diverged."},
    ]


def test_an_archive_has_a_column_for_each_field():
    archive = np.load(io.BytesIO(rendered("npz")))
    assert archive["notices.code"].tolist() == ["remark", "diverged"]
    assert archive["notices.severity"].tolist() == ["note", "doubt"]
    assert archive["notices.text"].tolist() == archive["warnings"].tolist() == [NOTICES[0].text, "It diverged."]


def test_the_headers_are_two_lists_in_printable_ascii():
    headers = notice_headers(NOTICES)
    assert all(value.isascii() and value.isprintable() for value in headers.values())
    assert json.loads(headers["Orbitry-Warnings"]) == [NOTICES[0].text, "It diverged."]
    assert json.loads(headers["Orbitry-Notices"]) == [["remark", "note"], ["diverged", "doubt"]]


def test_long_headers_are_cut_short_alike_and_fit_a_proxys_buffer():
    headers = notice_headers([doubt("diverged", f"Run {n}: The orbit diverged at t = 1.") for n in range(100)])
    texts, codes = (json.loads(headers[name]) for name in ("Orbitry-Warnings", "Orbitry-Notices"))
    assert texts[-1] == "The JSON result has more warnings."
    assert codes == [["diverged", "doubt"]] * (len(texts) - 1) + [["more-notices", "doubt"]]
    assert sum(map(len, headers.values())) < 3_500


def test_a_pictures_headers_have_its_own_notices_and_then_the_results(client):
    answer = post(client, "trajectory", {"model": "logistic", "parameters": {"r": 5}}).json()
    query = {"format": "png", "yscale": "log", "width": 300, "height": 200}
    headers = client.get(f"/v1/jobs/{answer['job']}/result", params=query).headers
    of_the_result = [[each["code"], each["severity"]] for each in answer["notices"]]
    assert json.loads(headers["orbitry-notices"]) == [["negatives-not-drawn", "doubt"], *of_the_result]
    assert json.loads(headers["orbitry-warnings"])[1:] == answer["warnings"] != []


def test_the_schema_describes_them_for_every_analysis(client):
    schema = client.get("/openapi.json").json()
    notice = schema["components"]["schemas"]["Notice"]
    assert notice["required"] == ["code", "severity", "text"]
    assert notice["properties"]["severity"]["enum"] == ["doubt", "note"]
    for entry in client.get("/v1/analyses").json()["analyses"]:
        content = schema["paths"][f"/v1/analyses/{entry['name']}"]["post"]["responses"]["200"]["content"]
        assert {"warnings", "notices"} <= set(content["application/json"]["schema"]["required"])
