from functools import cache

import pytest

from tests.http import DIVIDED, in_process, post
from tests.support import prepare


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The result of one of the DIVIDED requests, by its analysis, from a single worker."""

    @cache
    def result(name):
        assert prepare(name, **DIVIDED[name]).plan.chunks > 1
        with in_process(f"sqlite:///{tmp_path_factory.mktemp('alone') / 'alone.db'}", workers=1) as client:
            return post(client, name, DIVIDED[name]).json()["result"]

    return result
