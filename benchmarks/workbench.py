"""How soon the workbench redraws after a slider moves, in Chromium."""

import shutil
import statistics
from collections.abc import Iterable

from playwright.sync_api import sync_playwright

from benchmarks.timing import Row
from orbitry.temporary import temporary_service

_CASES = {"phase-plane": "rosenzweig-macarthur", "series": "cancer", "equilibria": "lorenz"}
# From each move to the next frame after the canvas was drawn again, which sets its size.
_SLIDE = """async (moves) => {
    const [slider, times] = [document.querySelector("#parameters [type=range]"), []];
    const canvas = document.querySelector("#plot canvas");
    for (let move = 0; move < moves; move++) {
        const drawn = new Promise((resume) => {
            new MutationObserver(resume).observe(canvas, { attributeFilter: ["width"] });
        });
        const started = performance.now();
        slider.stepDown();
        slider.dispatchEvent(new Event("input"));
        await drawn;
        await new Promise(requestAnimationFrame);
        times.push(performance.now() - started);
    }
    return times;
}"""


def sliders(moves: int = 30) -> Iterable[Row]:
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        return
    with temporary_service() as service, sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport={"width": 1366, "height": 650})
        page.goto(service.url)
        for task, model in _CASES.items():
            for menu, choice in (("#source", model), ("#task", task)):
                page.select_option(menu, choice, timeout=120_000)
                page.wait_for_selector("#output[aria-busy=false]", timeout=120_000)
            times = page.evaluate(_SLIDE, moves)
            detail = f"median of {moves} moves; the fastest {min(times):.0f} ms, the slowest {max(times):.0f} ms"
            yield Row(f"Workbench slider: {task} of `{model}`", statistics.median(times), " ms", 100, detail, False)


if __name__ == "__main__":
    print(*sliders(), sep="\n")
