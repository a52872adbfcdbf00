"""A server of ours on loopback, and real Chromium pointed at it."""

import os
import re
import shutil
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress

import psutil
from playwright.sync_api import sync_playwright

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


@contextmanager
def server(*arguments, python=sys.executable, **popen):
    """Yields the address that the command prints, and its process."""
    command = [python, "-m", "scuc_lab", *map(str, arguments), "--no-browser"]
    process = psutil.Popen(command, stdout=subprocess.PIPE, text=True, **popen)
    try:
        address = next(found[0] for line in process.stdout if (found := re.search(r"http://\S+", line)))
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


def open_tab_called(page, title):
    page.locator(".scuc-main .lm-TabBar-tab", has_text=title).click()


def point_at(page, mark, click=False):
    """Plotly listens on a layer above its marks, so the mouse goes to the spot."""
    box = mark.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.locator(".hovertext").first.wait_for()
    if click:
        page.wait_for_timeout(300)  # Plotly takes the click for the point that it last saw hovered
        page.mouse.down()
        page.mouse.up()
