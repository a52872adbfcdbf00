"""Typing, uploading and reloading in real Chromium, and the servers as Binder starts them."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from browser import (
    NEEDS_CHROMIUM,
    browser,
    drawn,
    map_title,
    open_tab_called,
    point_at,
    press,
    private_jupyter,
    running,
    server,
    tile,
    type_into,
)
from playwright.sync_api import expect

import scuc_lab as sl
from cases import collapsing

pytestmark = [NEEDS_CHROMIUM, pytest.mark.long]
ROOT = Path(__file__).parents[1]
IDLE_SECONDS = 20  # in place of two minutes
SLOW_RELOAD_SECONDS = 6  # longer than a page waits between its checks of the kernel
IMPATIENT = (
    "import sys; from scuc_lab.cli import main, servers; "
    f"servers.IDLE_SECONDS, servers.CHECK_SECONDS = {IDLE_SECONDS}, 1; main(sys.argv[1:])"
)


def cell(page, column, row):
    return page.locator(f"[aria-label='{column}, row {row}']")


def type_row(page, row, *texts):
    cell(page, "unit", row).click()
    for text in texts:
        page.keyboard.type(text)
        page.keyboard.press("Tab")


def choose(page, label, option):
    page.locator(".widget-dropdown:visible", has=page.locator("label", has_text=label)).locator("select").select_option(
        label=option
    )


def download(page, label, folder):
    with page.expect_download() as started:
        press(page, label)
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def reload_slowly(page):
    """The old page ends its kernel at once, and stays open until the new page arrives."""

    def hold_back(route):
        time.sleep(SLOW_RELOAD_SECONDS)
        route.continue_()

    page.route(page.url, hold_back, times=1)
    page.reload()


def test_no_work_is_lost(three_bus_study, tmp_path):
    folder, cost = three_bus_study.save(tmp_path / "result"), re.compile(r"\$7,60\d")
    with server("app", folder, start=["-c", IMPATIENT]) as (address, process), browser() as (open_tab, faults):
        page, opened = open_tab(address), time.monotonic()
        message = page.locator(".scuc-strip summary")
        open_tab_called(page, "What if?", "Compare")
        press(page, "Pin this study")
        open_tab_called(page, "What if?", "Case")

        # Tab selects the next cell, whatever the kernel answers meanwhile. A refused edit is not solved.
        cell(page, "mw", 5).fill("plenty")
        page.keyboard.press("Tab")
        expect(message).to_contain_text("bids.csv, row 5")
        page.keyboard.type("25\n")
        press(page, "Solve")
        expect(message).to_contain_text("Mend them, or press Undo")
        type_into(page, "[aria-label='mw, row 5']", "80")
        expect(message).to_contain_text("These results are stale")
        expect(cell(page, "price", 5)).to_have_value("25")

        # A new unit needs two tables. A new name goes into all of them.
        type_row(page, 8, "Wind", "1", "30", "0")
        choose(page, "Table", "units")
        expect(cell(page, "unit", 4)).to_have_value("Peaker")
        type_row(page, 5, "Wind", "3")
        type_into(page, "[aria-label='unit, row 2']", "Lignite")
        type_into(page, "[aria-label='unit, row 3']", "Typo")
        expect(page.locator(".scuc-notes")).to_contain_text("three_bus (edited): 3 buses, 4 units")
        press(page, "Undo")
        expect(cell(page, "unit", 3)).to_have_value("Gas")

        # Controls that are typed one right after the other, and an upload that leaves the outages alone.
        page.locator(".scuc-corrective_minutes input").fill("10")
        page.locator(".scuc-epsilon input").fill("0.05")
        type_into(page, ".scuc-reserve_mw input", "15")
        open_tab_called(page, "What if?", "Outages")
        press(page, "List all")
        expect(page.locator(".scuc-grid td.on")).to_have_count(7 * 3)
        open_tab_called(page, "What if?", "Case")
        (tmp_path / "load.csv").write_text("hour,load_mw\n1,100\n2,190\n3,240\n4,200\n")
        page.locator("input[type=file]").set_input_files(tmp_path / "load.csv")
        expect(page.locator(".scuc-notes")).to_contain_text("4 hours")
        assert download(page, "Folder", tmp_path).name == "three_bus-result.zip"

        # By now the spare kernel has waited for longer than an idle one may live.
        page.wait_for_timeout(1000 * max(IDLE_SECONDS + 15 - SLOW_RELOAD_SECONDS - (time.monotonic() - opened), 0))
        reload_slowly(page)
        expect(page.locator(".scuc-epsilon input")).to_have_value("0.05")
        choose(page, "Case", "three_bus (result)")
        expect(message).to_contain_text("Secure.")
        expect(tile(page, "Total cost")).to_have_text(cost)
        choose(page, "Case", "three_bus (edited)")
        open_tab_called(page, "What if?", "Compare")
        press(page, "Unpin")
        expect(page.get_by_text("Nothing is pinned")).to_be_visible()
        open_tab_called(page, "What if?", "Case")
        case = sl.load_case(download(page, "Case folder", tmp_path))
        assert list(case.units.unit) == ["Lignite", "Gas", "Peaker", "Wind"] and case.bids.price[3] == 25
        assert (case.settings.corrective_minutes, case.system.reserve_mw.max()) == (10, 15)
        assert [len(outages) for outages in case.system.outages] == [7] * 4
        assert faults == []

        for kernel in process.children():
            kernel.kill()
        expect(page.get_by_role("alert")).to_contain_text("lost its connection")


def test_a_click_on_a_collapse_opens_it_on_the_map(tmp_path):
    folder = sl.solve(collapsing()).save(tmp_path / "result")
    with server("app", folder) as (address, _), browser(1024, 768) as (open_tab, faults):
        page = open_tab(address)
        expect(tile(page, "Security")).to_have_text("Not secure")
        for view, title, marks in (
            ("Worst states", "most loaded", ".point"),
            ("Violations", "Violations", ".point"),
            ("Every hour", "Worst branch", ".heatmap-label text:text('×')"),
        ):
            open_tab_called(page, "How secure?", view)
            point_at(page, drawn(page, title, marks).first, click=True)
            expect(map_title(page)).to_have_text("Voltage collapse in hour 2, after the loss of line 1-2")
            expect(page.locator(".scuc-map-collapse")).to_be_visible()
            press(page, "Put it back")
            expect(page.locator(".scuc-map-collapse")).to_be_hidden()
        assert faults == []


def test_both_pages_open_on_a_server_that_is_set_up_as_binder_does(tmp_path):
    """postBuild runs as it is, but installs nothing, and takes a scratch folder for Python's prefix."""
    prefix, fake = tmp_path / "prefix", tmp_path / "bin" / "python"
    (prefix / "share/jupyter/voila/templates").mkdir(parents=True)
    fake.parent.mkdir()
    fake.write_text(f'#!/bin/sh\n[ "$1" = -m ] || echo "{prefix}"\n')
    fake.chmod(0o755)
    env = os.environ | {"PATH": f"{fake.parent}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(["bash", "binder/postBuild"], cwd=ROOT, env=env, check=True)

    home = tmp_path / "home"
    shutil.copytree(ROOT / "notebooks", home / "notebooks")
    (home / "scuc_lab/app").mkdir(parents=True)
    shutil.copy(ROOT / "scuc_lab/app/dashboard.ipynb", home / "scuc_lab/app")
    env = private_jupyter(tmp_path) | {"SCUC_LAB_CASE": "three_bus", "JUPYTER_PREFER_ENV_PATH": "1"}
    env |= {"JUPYTER_PATH": str(prefix / "share/jupyter"), "JUPYTER_CONFIG_PATH": str(prefix / "etc/jupyter")}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    with running(command, cwd=home, env=env, stderr=subprocess.STDOUT) as (address, _), browser() as (open_tab, _):
        lab = open_tab(address)
        expect(lab.locator(".jp-DirListing-itemText", has_text="notebooks")).to_be_visible()
        lab.close()
        page = open_tab(address.replace("/lab?", "/voila/render/scuc_lab/app/dashboard.ipynb?"))
        expect(tile(page, "Security")).to_have_text("Secure")
        assert page.evaluate("typeof scucKernelLost") == "function", "the page has our template"
