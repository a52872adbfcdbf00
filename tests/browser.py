"""A server of ours on loopback, and real Chromium pointed at it."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def chromium():
    names = os.environ.get("SCUC_LAB_BROWSER", "chromium"), "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None)


NEEDS_CHROMIUM = pytest.mark.skipif(not chromium() and not os.environ.get("CI"), reason="no Chromium on the PATH")
expect.set_options(timeout=90_000)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)


def answers(address):
    try:
        urllib.request.urlopen(address.split("/lab")[0].split("/?")[0] + "/favicon.ico", timeout=5).close()
    except urllib.error.HTTPError:
        return True
    except OSError:
        return False
    return True


def server(*arguments, python=sys.executable, start=("-m", "scuc_lab"), **popen):
    return running([python, *start, *map(str, arguments), "--no-browser", "--port", "0"], **popen)  # any free one


@contextmanager
def running(command, **popen):
    """Yields the address that the command prints, and its process."""
    process = psutil.Popen(command, stdout=subprocess.PIPE, text=True, **popen)
    try:
        address = next(
            found[0] for line in process.stdout if (found := re.search(r"http://127\.0\.0\.1:[1-9]\S+", line))
        )
        wait_until(lambda: answers(address))
        yield address, process
    finally:
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.communicate()


@contextmanager
def browser(width=1366, height=768):
    """Yields a function that opens a tab, and a list of console errors and requests to other hosts."""
    with sync_playwright() as playwright:
        context = playwright.chromium.launch(executable_path=chromium(), args=FLAGS).new_context(
            viewport={"width": width, "height": height}
        )
        context.set_default_timeout(90_000)
        faults = []

        def refuse(route):
            faults.append(f"request to {route.request.url}")
            route.abort()

        context.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), refuse)

        def open_tab(address):
            page = context.new_page()
            page.on("console", lambda m: m.type == "error" and faults.append(f"{m.text} {m.location.get('url')}"))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.goto(address)
            return page

        yield open_tab, faults


def chart(page, title):
    return page.locator(".js-plotly-plot:visible").filter(has=page.locator(".gtitle", has_text=title))


def open_tab_called(page, title, view=None):
    page.locator(".scuc-main .lm-TabBar-tab", has_text=title).click()
    if view:
        page.locator(".scuc-views:visible").get_by_role("button", name=view).click()


def tile(page, label):
    return page.locator(".scuc-tile", has_text=label).locator("b")


def press(page, label):
    page.get_by_role("button", name=label).locator("visible=true").first.click()


def drawn(page, title, marks=".point"):
    found = chart(page, title).locator(marks)
    found.first.wait_for(state="attached")
    return found


def type_into(page, selector, text):
    page.locator(selector).locator("visible=true").first.fill(text)
    page.keyboard.press("Enter")


def map_title(page):
    return page.locator(".scuc-map-title:visible")


def on_map(page, element):
    return page.locator(f".scuc-map:visible [data-element={json.dumps(element, ensure_ascii=False)}]")


def click_on_map(page, element):
    """In the middle of a bus or a line, and on the ring of a unit."""
    spot = """(shape) => {
        if (!shape.isConnected) return null;  // the map was drawn again since the shape was found
        const [box, stage] = [shape.getBBox(), shape.ownerSVGElement.getBoundingClientRect()];
        const middle = { x: box.x + box.width / 2, y: box.y + box.height / 2 };
        const along = [...Array(20).keys()].map((i) => shape.getPointAtLength((shape.getTotalLength() * i) / 20));
        const inside = along.map(({ x, y }) => ({ x: x + 0.1 * (middle.x - x), y: y + 0.1 * (middle.y - y) }));
        const spots = [middle, ...inside].map(({ x, y }) => [stage.left + x, stage.top + y]);
        return spots.find(([x, y]) => document.elementFromPoint(x, y) === shape) ?? spots[0];
    }"""
    while not (found := on_map(page, element).evaluate(spot)):
        page.wait_for_timeout(100)
    page.mouse.click(*found)


def point_at(page, mark, click=False):
    """Plotly listens on a layer above its marks, so the mouse goes to the spot."""
    box = mark.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.locator(".hovertext").first.wait_for()
    if click:
        page.wait_for_timeout(300)  # Plotly takes the click for the point that it last saw hovered
        page.mouse.down()
        page.mouse.up()


def settle(page):
    """Until a view has come, each of its charts is drawn, and the page has stopped changing."""
    page.locator(".scuc-main .scuc-split > .scuc-stack:visible").first.wait_for()
    seen = [None]

    def is_still():
        page.wait_for_timeout(400)
        seen.append(page.locator(".scuc-main").inner_html())
        return seen[-1] == seen[-2] and not page.locator(".scuc-chart:visible:not(:has(.main-svg))").count()

    wait_until(is_still)


def untidy(page):
    return page.evaluate((Path(__file__).parent / "untidy.js").read_text())


def private_jupyter(folder):
    """An environment in which JupyterLab neither reads nor writes the user's own settings."""
    return os.environ | {f"JUPYTERLAB_{name}_DIR": str(folder / ".jupyter") for name in ("WORKSPACES", "SETTINGS")}


def run_all(page):
    """JupyterLab ignores the command until the notebook and its kernel are both ready, and does not say when."""

    def started():
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.get_by_text("Run All Cells", exact=True).click()
        page.wait_for_timeout(2000)
        return page.locator(".jp-CodeCell .jp-InputPrompt").first.inner_text() != "[ ]:"

    page.get_by_text("| Idle").wait_for()
    wait_until(started)
