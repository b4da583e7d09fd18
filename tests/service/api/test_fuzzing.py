"""No request, however odd, may give a 5xx."""

import copy
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.analyses import registry
from tests.forked import forked_service
from tests.http import connect
from tests.support import EXAMPLES, prepare

pytestmark = [pytest.mark.thorough, pytest.mark.long]

_ODD = [
    0,
    -1,
    1,
    2,
    0.5,
    1e-320,
    1e-9,
    1e308,
    -1e308,
    2**53,
    "",
    "x",
    "a\x00",
    None,
    [],
    [0],
    {},
    True,
    "henon",
    "lorenz",
]


def _places(value, path=()):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    return [place for key, item in items for place in [(*path, key), *_places(item, (*path, key))]]


def test_schemathesis(tmp_path):
    with forked_service(max_work_seconds=1) as service:
        command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
        options = (
            "--seed 1 --max-examples 8 --phases examples,fuzzing --generation-database none --suppress-health-check all"
        )
        checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        run = subprocess.run(
            [*command, f"{service.url}/openapi.json", *options.split(), "--checks", checks],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stdout[-5000:]


def test_good_requests_with_one_odd_value():
    """Schemathesis seldom gets past the model, so this reaches the numerics."""
    with forked_service(max_work_seconds=0.8, small_request_seconds=10) as service, connect(service) as client:

        def with_defaults(name, body):
            """As a run echoes it, or as it is planned if it is over the limit on work."""
            return client.post(f"/v1/analyses/{name}", json=body).json().get("request") or prepare(name, **body).request

        filled = [(name, with_defaults(name, body)) for name, body in EXAMPLES]

        @settings(max_examples=32 * len(registry()))
        @given(
            st.sampled_from(filled),
            st.sampled_from(_ODD),
            st.sampled_from(["json", "json", "csv", "npz", "png", "pdf"]),
            st.data(),
        )
        def check(example, odd, format_name, data):
            name, body = example[0], copy.deepcopy(example[1])
            *path, last = data.draw(st.sampled_from(_places(body)))
            holder = body
            for key in path:
                holder = holder[key]
            holder[last] = odd
            response = client.post(
                f"/v1/analyses/{name}", json=body, params={"format": format_name, "width": 300, "height": 200}
            )
            assert response.status_code in (200, 422), service.log.read_text()[-2500:]

        check()
