"""Doubts stand out, and notes are quiet."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.thorough


def test_doubts_come_first_and_only_they_are_coloured(bench, page):
    def with_a_note_first(route):
        answer = route.fetch().json()
        answer["notices"].insert(0, {"code": "remark", "severity": "note", "text": "It is noted."})
        route.fulfill(json=answer)

    page.route("**/analyses/trajectory?*", with_a_note_first)
    bench.fill("#text", "x(n+1) = k*x^2\nx(0) = 2")
    expect(page.locator("#model-notices .doubt")).to_contain_text("no value for k. Check the spelling")
    expect(page.locator("#notices li")).to_contain_text(["diverged", "It is noted."])
    expect(page.locator("#notices .doubt")).to_have_css("background-color", "rgb(255, 244, 224)")
    expect(page.locator("#notices .note")).to_have_css("background-color", "rgba(0, 0, 0, 0)")
