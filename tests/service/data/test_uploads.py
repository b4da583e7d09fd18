"""Files sent to a running service in a form."""

import json

import pytest

from service.analyses import registry
from tests.http import post
from tests.service.data.test_reading import workbook

BODY = registry()["fit"].examples["Influenza in a boarding school"]
ROWS = list(zip(*BODY["data"].values(), strict=True))
FILES = {
    "sheet": workbook(notes=[["BMJ"]], ward=[["Influenza"], [], ["Day", "In Bed"], *ROWS]),
    "encoding": ("Grippe, école\r\nJour;In bed\r\n" + "".join(f"{t};{n},0\r\n" for t, n in ROWS)).encode("cp1252"),
}


@pytest.mark.thorough
@pytest.mark.parametrize(("field", "found"), [("sheet", "ward"), ("encoding", "cp1252")])
def test_an_upload_gives_the_fit_of_clean_data_and_so_does_its_echo(client, field, found):
    files = {"request": json.dumps(BODY | {"data": None}), "data": ("cases", FILES[field])}
    answer = client.post("/v1/analyses/fit", files=files, params={"wait": 170}).json()
    assert answer["result"]["data"][field] == found
    assert answer["result"]["estimates"] == post(client, "fit", BODY).json()["result"]["estimates"]
    assert post(client, "fit", answer["request"]).json()["result"] == answer["result"]
