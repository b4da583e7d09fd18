"""Works the workbench as a user does."""

import re
from pathlib import Path

from playwright.sync_api import expect

_PIXEL = """async ([x, y, panel]) => {
    const { plot } = await import(new URL("workbench/result/display.js", document.baseURI));
    const [frame, corner] = [plot.frames[panel], plot.canvas.getBoundingClientRect()];
    return [corner.left + frame.x.pixel(x), corner.top + frame.y.pixel(y)];
}"""
_SHOWN = 'async () => (await import(new URL("workbench/result/display.js", document.baseURI))).shown.answer'
_DROP = """([name, bytes]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.querySelector("#output").ariaBusy = true;
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


class Bench:
    """Each action returns once the page has settled."""

    def __init__(self, page):
        self.page = page

    def settled(self):
        self.page.wait_for_selector("#output[aria-busy=false]", timeout=120_000)
        return self

    def visit(self, url):
        self.page.goto(url)
        return self.settled()

    def fill(self, selector, text):
        self.page.fill(selector, text)
        return self.settled()

    def choose(self, selector, value):
        self.page.select_option(selector, value)
        return self.settled()

    def click(self, selector):
        self.page.click(selector)
        return self.settled()

    def drop(self, name, content):
        self.page.evaluate(_DROP, [name, list(content)])
        return self.settled()

    def pixel(self, x, y, panel=0):
        return self.page.evaluate(_PIXEL, [x, y, panel])

    def click_at(self, x, y):
        self.page.mouse.click(*self.pixel(x, y))
        return self.settled()

    def drag(self, start, stop):
        for press, pixel in ((self.page.mouse.down, self.pixel(*start)), (self.page.mouse.up, self.pixel(*stop))):
            self.page.mouse.move(*pixel, steps=3)
            press()
        return self.settled()

    def tip_at(self, x, y, panel=0):
        self.page.mouse.move(*self.pixel(x, y, panel))
        return self.page.inner_text("#plot .tip")

    def download(self, label):
        with self.page.expect_download() as download:
            self.page.click(f"#downloads >> text={label}")
        return Path(download.value.path()).read_bytes()

    def copy(self, selector):
        self.page.click(selector)
        expect(self.page.locator("#status")).to_contain_text(re.compile("Cop(y|ied) the"))
        self.page.keyboard.press("Escape")
        return self.page.input_value("#copied")

    @property
    def is_stale(self):
        return "stale" in (self.page.get_attribute("body", "class") or "")

    @property
    def shown(self):
        """The service's answer behind the picture, which must be current."""
        assert not self.is_stale, self.page.inner_text("#failure")
        return self.page.evaluate(_SHOWN)

    def offered(self):
        return self.page.eval_on_selector_all("#task option", "options => options.map(option => option.value)")
