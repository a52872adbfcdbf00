"""The dashboard, the widgets and the report in real Chromium. What is checked is what is drawn."""

import json
import os
import urllib.request
import zipfile
from itertools import pairwise

import nbformat
import psutil
import pytest
from browser import browser, chart, chromium, open_tab_called, point_at, server, wait_until
from playwright.sync_api import expect
from test_import import SMALL

import scuc_lab as sl
from cases import case_of, triangle, unit
from scuc_lab.cli import main

pytestmark = pytest.mark.skipif(not chromium() and not os.environ.get("CI"), reason="no Chromium on the PATH")
expect.set_options(timeout=90_000)
HOSTILE = "<b>x</b>"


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


def solvers(process):
    found = []
    for child in process.children(recursive=True):
        try:
            found += [child] * any(
                word in " ".join(child.cmdline()) for word in ("scuc_lab.parallel.background", "popen_loky")
            )
        except psutil.Error:
            continue
    return found


def test_the_dashboard(tmp_path):
    with server("app") as (address, process), browser() as (open_tab, faults):
        page = open_tab(address)
        expect(drawn(page, "Convergence").first).to_be_attached()
        expect(tile(page, "Audit")).to_have_text("✓ passed")
        expect(drawn(page, "Spot prices in hour 18", ".textpoint")).to_have_count(24)
        cost, prices = (
            tile(page, "Total cost").inner_text(),
            drawn(page, "Dearest", ".js-line").first.get_attribute("d"),
        )
        open_tab_called(page, "Compare")
        press(page, "Pin this study")

        open_tab_called(page, "Contingencies")
        page.locator(".scuc-grid tr", has_text="line 7-8").locator("td[data-hour='2']").click()
        expect(page.get_by_text("These results are stale")).to_be_visible()
        page.locator(".scuc-grid thead th[data-hour='2']").click(click_count=1)
        expect(page.locator(".scuc-grid td.on[data-hour='2']")).to_have_count(11)
        page.locator(".scuc-grid thead th[data-hour='2']").click()
        expect(page.locator(".scuc-grid td.on[data-hour='2']")).to_have_count(0)
        type_into(page, ".widget-text:has-text('Reserve MW') input", "100")  # so that fewer units must run
        open_tab_called(page, "Prices")
        drawn(
            page, "over time", ".js-line"
        )  # the kernel has answered, and will not redraw the controls under our hands
        type_into(page, ".scuc-epsilon .widget-readout", "0.000316")
        press(page, "Solve")
        expect(tile(page, "Total cost")).not_to_have_text(cost)
        expect(page.get_by_text("These results are stale")).to_be_hidden()
        open_tab_called(page, "Compare")
        expect(page.get_by_text("The cost falls by")).to_be_visible()
        drawn(page, "Change in commitment", ".hm image")
        open_tab_called(page, "Overview")
        expect(drawn(page, "Dearest", ".js-line").first).not_to_have_attribute("d", prices)
        expect(chart(page, "Convergence").get_by_text("ε = 0.00032")).to_be_visible()

        colour = drawn(page, "Spot prices").last.get_attribute("style")
        page.locator(".widget-hslider:visible", has_text="Hour").locator(".noUi-handle").press("ArrowLeft")
        drawn(page, "Spot prices in hour 17")
        expect(drawn(page, "Spot prices").last).not_to_have_attribute("style", colour)
        page.locator("select:visible", has_text="Nothing out").select_option(label="Without line 8-9")
        drawn(page, "after the loss of line 8-9")

        open_tab_called(page, "Prices")
        point_at(page, drawn(page, "Spot prices", ".textpoint").nth(1), click=True)
        expect(chart(page, "over time").locator(".legendtext").get_by_text("Bus 2", exact=True)).to_be_visible()
        for tab, title, marks in (
            ("Schedule", "Dispatch", ".point"),
            ("Security", "Worst branch loading", ".hm image"),
            ("Why this price", "The price at bus 2 in hour 17", ".point"),
            ("Why this unit", "Why each unit runs", ".hm image"),
            ("Who pays", "What units are paid", ".point"),
        ):
            open_tab_called(page, tab)
            drawn(page, title, marks)

        with page.expect_download() as download:
            press(page, "Result folder")
        zipfile.ZipFile(download.value.path()).extractall(tmp_path / "result")
        assert json.loads((tmp_path / "result" / "summary.json").read_text())["options"]["epsilon"] == 0.000316
        assert sl.load_study(tmp_path / "result").case.system.outages[1] == ()

        open_tab_called(page, "Contingencies")
        press(page, "All")
        expect(page.locator(".scuc-grid td.on")).to_have_count(71 * 24)
        press(page, "Solve")
        expect(page.locator(".scuc-status")).to_contain_text("iteration")
        press(page, "Cancel")
        expect(page.locator(".scuc-status")).to_have_text("Cancelled.")
        wait_until(lambda: not solvers(process))

        other = open_tab(address)  # from the cache, and with none of the first tab's edits
        expect(tile(other, "Total cost")).to_have_text(cost)
        assert not solvers(process)
        press(page, "Solve")
        wait_until(lambda: len(solvers(process)) > 1)
        running = solvers(process)
        page.close(run_before_unload=True)
        other.wait_for_timeout(2000)
        wait_until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in running))
        assert faults == []

        assert {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
        with urllib.request.urlopen(address.split("?")[0]) as without_token:
            assert "/login" in without_token.url


def test_ones_own_case_in_the_dashboard(tmp_path):
    units = [unit(HOSTILE, 1, 10, 150), unit("B", 2, 20, 150, 10)]
    folder = case_of(units, [90, 130], triangle(mva=(999, 999, 100)), ["line 1-3", f"unit {HOSTILE}"]).save(
        tmp_path / "case"
    )
    with server("app", folder) as (address, _), browser() as (open_tab, faults):
        page = open_tab(address)
        expect(page.get_by_text("line 2-3 is full")).to_be_visible()
        press(page, "Go on without line 1-3")
        expect(tile(page, "Audit")).to_have_text("✓ passed")
        expect(page.get_by_text("Left out of the contingencies")).to_be_visible()
        expect(chart(page, "Dearest").locator(".textpoint").first).to_be_attached()
        point_at(page, drawn(page, "Spot prices", ".textpoint").first)
        expect(page.locator(".hovertext")).to_contain_text(f"{HOSTILE}:")
        open_tab_called(page, "Contingencies")
        expect(page.locator(".scuc-grid").get_by_text(f"unit {HOSTILE}")).to_be_visible()

        open_tab_called(page, "Why this unit")
        expect(page.get_by_text(f"after the loss of unit {HOSTILE}")).to_be_visible()
        press(page, "Solve without it")
        expect(page.get_by_text("no secure schedule was found")).to_be_visible()
        press(page, "Rank the outages")
        drawn(page, "What each outage adds")
        press(page, "Force on")
        expect(page.get_by_text("B is forced on in hour 1")).to_be_visible()

        open_tab_called(page, "Case")
        (tmp_path / "bad.m").write_text("x = eval(1);")
        page.locator("input[type=file]").set_input_files(tmp_path / "bad.m")
        expect(page.get_by_text("bad.m, line 1")).to_be_visible()
        upload_30_mb(page, tmp_path)
        type_into(page, "[aria-label='price, row 3']", "99")
        expect(page.get_by_text("Prices must not fall").first).to_be_visible()
        type_into(page, "[aria-label='price, row 3']", "1.5")
        expect(page.get_by_text("Prices must not fall")).to_have_count(0)
        press(page, "Solve")
        expect(page.locator(".scuc-tile", has_text="Audit")).to_contain_text("24 power flows")
        with page.expect_download() as download:
            press(page, "Case folder")
        download.value.save_as(tmp_path / "mine.zip")
        assert sl.load_case(tmp_path / "mine.zip").bids.price[1] == 1.5
        assert faults == []


def upload_30_mb(page, folder):
    """Three times the websocket limit that the servers have by themselves."""
    (folder / "large.m").write_text(SMALL + ("%" + "x" * 9_999 + "\n") * 3_000)
    page.locator("input[type=file]").set_input_files(folder / "large.m")
    expect(page.get_by_text("marked as isolated")).to_be_attached()


def test_widgets_draw_inside_jupyterlab(tmp_path):
    code = "import scuc_lab as sl\nfrom scuc_lab import app\nstudy = sl.solve('three_bus')\napp.MapPanel(study)"
    cells = [nbformat.v4.new_code_cell(source) for source in (code, "study.plot.dispatch()", "app.CasePanel(study)")]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "mine.ipynb")
    private = {name: str(tmp_path / ".jupyter") for name in ("JUPYTERLAB_WORKSPACES_DIR", "JUPYTERLAB_SETTINGS_DIR")}
    with server("lab", tmp_path, env=os.environ | private) as (address, _), browser(1366, 2400) as (open_tab, _):
        page = open_tab(address.replace("/lab?", "/lab/tree/mine.ipynb?"))
        page.get_by_text("| Idle").wait_for()

        def run_cells():
            """JupyterLab ignores keys until the notebook and its kernel are both ready, and does not say when."""
            page.locator(".jp-CodeCell .cm-content").first.click()
            for _ in cells:
                page.keyboard.press("Shift+Enter")
            page.wait_for_timeout(2000)
            return page.locator(".jp-InputPrompt").first.inner_text() != "[ ]:"

        wait_until(run_cells)
        expect(drawn(page, "Spot prices in hour 3", ".textpoint")).to_have_count(3)
        page.locator(".noUi-handle").press("ArrowLeft")
        drawn(page, "Spot prices in hour 2")
        drawn(page, "Dispatch")
        upload_30_mb(page, tmp_path)
    assert (tmp_path / "01_quick_start.ipynb").exists()


def test_the_report_works_offline_and_keeps_names_as_text(tmp_path):
    units = [unit(HOSTILE, 1, 10), unit("</script>$a$%{x}", 2, 20, least=10)]
    folder = sl.solve(case_of(units, [50, 150], triangle(), reserve=[60, 0]).replace(name=HOSTILE)).save(
        tmp_path / "result"
    )
    assert main(["report", str(folder)]) == 0
    with browser() as (open_tab, faults):
        page = open_tab((folder / "report.html").as_uri())
        expect(page.locator("h1")).to_have_text(HOSTILE)
        expect(chart(page, "Dispatch").locator(".legendtext")).to_contain_text(["</script>$a$%{x}", HOSTILE])
        boxes = [svg.bounding_box() for svg in page.locator(".main-svg:first-of-type").all()]
        assert len(boxes) > 10
        for left, right in pairwise(boxes):
            assert left["x"] + left["width"] <= right["x"] or left["y"] + left["height"] <= right["y"], "they overlap"
        bar = drawn(page, "Dispatch").first
        bar.scroll_into_view_if_needed()
        point_at(page, bar)
        expect(page.locator(".hovertext")).to_contain_text(f"{HOSTILE}, hour 1")
        assert faults == []
