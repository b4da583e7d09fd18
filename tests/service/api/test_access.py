import pytest

from tests.forked import forked_service
from tests.http import connect, post
from tests.support import typed

BODY = {"model": "logistic"}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
    ],
)
def test_other_origins_cannot_use_a_keyless_service(client, headers):
    assert client.post("/v1/analyses/trajectory", json=BODY, headers=headers).status_code == 403
    assert client.get("/v1/jobs", headers=headers).status_code == 403


def test_its_own_origin_can(client, service):
    assert client.post("/v1/analyses/trajectory", json=BODY, headers={"Origin": service.url}).status_code == 200


def test_a_key_sees_only_its_own(database_url):
    with forked_service(api_keys="first, second", database_url=database_url) as service:
        nobody, stranger, first, second = (connect(service, key) for key in (None, "third", "first", "second"))
        assert [each.get("/v1/models").status_code for each in (nobody, stranger)] == [401, 401]
        assert nobody.get("/healthz").status_code == 200
        model = first.post("/v1/models", json=typed("map", {"x": "x/2"})).json()["id"]
        job = post(first, "trajectory", {"model": model}).json()["job"]
        for path in (f"/v1/models/{model}", f"/v1/jobs/{job}", f"/v1/jobs/{job}/result"):
            assert (first.get(path).status_code, second.get(path).status_code) == (200, 404)
        assert second.delete(f"/v1/jobs/{job}").status_code == 404
        assert post(second, "trajectory", {"model": model}).status_code == 422
        assert (second.get("/v1/jobs").json()["jobs"], model in second.get("/v1/models").text) == ([], False)
        assert "first" not in service.log.read_text()
