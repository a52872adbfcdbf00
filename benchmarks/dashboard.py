"""How soon the dashboard answers, in Chromium. With a file name, it also takes the README's screenshot.

uv run python benchmarks/dashboard.py [docs/dashboard.png]
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser import browser, chart, server

# Timed in the page: from the key press to the moment Plotly has drawn.
REDRAW = """([plot, handle]) => new Promise((done) => {
    const start = performance.now();
    plot.once("plotly_afterplot", () => done((performance.now() - start) / 1000));
    handle.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowLeft", bubbles: true }));
})"""


def visit(open_tab, address):
    started = time.time()
    page = open_tab(address)
    page.locator(".scuc-tile").first.wait_for()
    shown = time.time()
    chart(page, "Spot prices").locator(".textpoint").first.wait_for()
    return page, started, shown, time.time()


with (
    tempfile.TemporaryDirectory() as cache,
    server("app", env=os.environ | {"SCUC_LAB_CACHE": cache}) as (address, _),
    browser(1440, 810) as (open_tab, _),
):
    page, started, shown, drawn = visit(open_tab, address)
    print(f"First opening: the page after {shown - started:.1f} s, and all charts after {drawn - started:.1f} s")
    page, started, shown, drawn = visit(open_tab, address)
    print(f"From the cache, with the spare kernel up: charts after {drawn - started:.1f} s")
    page.wait_for_timeout(15_000)  # while the next spare kernel starts

    handle = page.locator(".widget-hslider:visible", has_text="Hour").locator(".noUi-handle")
    elements = [chart(page, "Spot prices").element_handle(), handle.element_handle()]
    times = [page.evaluate(REDRAW, elements) for _ in range(16)]
    print(f"The slider's redraw: {statistics.median(times):.3f} s, at most {max(times):.3f} s")
    if sys.argv[1:]:
        page.wait_for_timeout(500)
        page.screenshot(path=sys.argv[1])

    page.locator(".scuc-method select").select_option(label="paper")
    page.get_by_role("button", name="Solve").click()
    page.get_by_text("iteration 2").wait_for()
    started = time.time()
    page.get_by_role("button", name="Cancel").click()
    page.get_by_text("Cancelled.").wait_for()
    print(f"Cancel: {time.time() - started:.2f} s")
