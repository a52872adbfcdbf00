"""How soon the dashboard answers, in Chromium.

uv run --group dev python benchmarks/dashboard.py [--against CHECKOUT] [--results FOLDER ...] [--picture FILE] [--tiny]
"""

import argparse
import os
import re
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser import browser, click_on_map, open_tab_called, server, wait_until

MAP, PLOTLY = ".scuc-map [data-element]", ".js-plotly-plot .point"
REPEATS = 3

# Timed in the page: from the next key or click to the first frame that shows the map with another title.
WATCH = """() => {
    const title = () => document.querySelector(".scuc-map-title").textContent;
    const before = title();
    window.redrawn = new Promise((done) => {
        let start;
        for (const kind of ["keydown", "pointerup"]) addEventListener(kind, () => (start ??= performance.now()), true);
        const finish = () => done((performance.now() - start) / 1000);
        setTimeout(() => done(null), 5000); // in a crowd, the click hit a bus
        addEventListener("scuc-drawn", () => title() !== before && setTimeout(finish));
    });
}"""


def rest():
    """Until the spare kernel is up, and nothing else runs."""
    if not asked.tiny:
        wait_until(lambda: psutil.cpu_percent(interval=2) < 10, 180)


def opening(open_tab, address, marks):
    """The seconds until each kind of mark is there."""
    started, seconds = time.perf_counter(), []
    page = open_tab(address)
    for mark in marks:
        page.wait_for_function("(mark) => document.querySelector(mark)", arg=mark)
        seconds.append(time.perf_counter() - started)
    return page, seconds


@contextmanager
def dashboard(case="rts24", checkout=None):
    with tempfile.TemporaryDirectory() as cache:
        code = {"PYTHONPATH": str(Path(checkout).resolve())} if checkout else {}
        with server("app", case, env=os.environ | {"SCUC_LAB_CACHE": cache} | code, cwd=checkout) as (address, _):
            yield address


def first_charts(open_tab, against):
    with ExitStack() as servers:
        kinds = {"this checkout": (servers.enter_context(dashboard()), [MAP, PLOTLY])}
        kinds |= {against: (servers.enter_context(dashboard(checkout=against)), [PLOTLY])} if against else {}
        times = {name: [] for name in kinds}
        for _ in range(REPEATS + 2):  # the first fills the cache, and the second has a spare kernel from before that
            for name, (address, marks) in kinds.items():
                rest()
                page, seconds = opening(open_tab, address, marks)
                page.locator(".scuc-tile", has_text=re.compile("Agrees|passed")).wait_for()
                page.wait_for_timeout(4000)
                page.close(run_before_unload=True)
                times[name].append(seconds)
    firsts = []
    for name, (cold, _, *cached) in times.items():
        medians = [statistics.median(column) for column in zip(*cached, strict=True)]
        firsts.append(medians[0])
        print(f"{name}: first chart {medians[0]:.2f} s from the cache, first Plotly chart {medians[-1]:.2f} s")
        print(f"{name}: first chart {cold[0]:.1f} s with the solve")
    if against:
        print(f"First chart, against {against}: {firsts[0] / firsts[1]:.2f}×")


def redraw(page, action):
    page.evaluate(WATCH)
    action()
    seconds = page.evaluate("() => window.redrawn")
    page.wait_for_timeout(600)
    return seconds


def map_times(open_tab, case):
    """Prints them, and returns the slider's."""
    with dashboard(case) as address:
        page, _ = opening(open_tab, address, [MAP])  # a stopped result may have no chart of price parts
        rest()
        handle = page.locator(".widget-hslider:visible", has_text="Hour").locator(".noUi-handle")
        keys = ["ArrowLeft"] * 3 + ["ArrowRight"] * 3
        slider = [redraw(page, lambda key=key: handle.press(key)) for key in (keys[2:4] if asked.tiny else keys * 3)]
        lines = page.locator(".scuc-map [data-element^='line']").evaluate_all("all => all.map(e => e.dataset.element)")
        trips = [
            redraw(page, lambda line=line: click_on_map(page, line)) for line in lines[:: max(len(lines) // 12, 1)]
        ]
        page.close()
    for name, times in (("slider", slider), ("trip", list(filter(None, trips)))):
        print(f"{case}: {name} {statistics.median(times):.3f} s, at most {max(times):.3f} s")
    return statistics.median(slider)


def cancel_and_picture(open_tab, picture):
    with dashboard() as address:
        page, _ = opening(open_tab, address, [MAP, PLOTLY])
        if picture:
            page.wait_for_timeout(1000)
            page.screenshot(path=picture)
        open_tab_called(page, "How exact?")
        page.locator(".scuc-method select").select_option(label="paper")
        page.get_by_role("button", name="Solve", exact=True).click()
        page.get_by_text("Solving… iteration 2").wait_for()
        started = time.perf_counter()
        page.get_by_role("button", name="Cancel").click()
        page.get_by_text("Cancelled.").wait_for()
        print(f"Cancel: {time.perf_counter() - started:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", help="another checkout, whose first chart is timed in turn with this one's")
    parser.add_argument("--results", nargs="*", default=[], help="saved results of larger systems")
    parser.add_argument("--picture", help="where to save the README's screenshot")
    parser.add_argument("--tiny", action="store_true", help="only see that it runs, on three_bus")
    asked = parser.parse_args()
    with browser(1440, 810) as (open_tab, _):
        if asked.tiny:
            map_times(open_tab, "three_bus")
            parser.exit()
        first_charts(open_tab, asked.against)
        small = map_times(open_tab, "rts24")
        for folder in asked.results:
            print(f"{folder}: the slider takes {map_times(open_tab, folder) / small:.1f}× its time on rts24")
        cancel_and_picture(open_tab, asked.picture)
