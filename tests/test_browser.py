"""The dashboard, the widgets and the report in real Chromium. What is checked is what is drawn."""

import json
import urllib.request
import zipfile
from itertools import pairwise

import nbformat
import psutil
import pytest
from browser import (
    NEEDS_CHROMIUM,
    browser,
    chart,
    click_on_map,
    drawn,
    map_title,
    on_map,
    open_tab_called,
    point_at,
    press,
    private_jupyter,
    run_all,
    server,
    settle,
    tile,
    type_into,
    untidy,
    wait_until,
)
from playwright.sync_api import expect
from test_import import SMALL

import scuc_lab as sl
from cases import case_of, triangle, unit
from scuc_lab.cli import main

pytestmark = NEEDS_CHROMIUM
HOSTILE = "<b>x</b>"


def message(page):
    return page.locator(".scuc-messages")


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


@pytest.mark.long
def test_the_dashboard(tmp_path):
    with server("app") as (address, process), browser() as (open_tab, faults):
        page = open_tab(address)
        expect(tile(page, "Security")).to_have_text("Secure")
        expect(page.locator(".scuc-map [data-element^=bus]")).to_have_count(24)
        cost = tile(page, "Total cost").inner_text()
        open_tab_called(page, "What price?")
        prices = drawn(page, "Dearest", ".js-line").first.get_attribute("d")
        expect(chart(page, "over time").locator(".legendtext")).to_contain_text(["Bus 2", "Bus 19"])
        open_tab_called(page, "What price?", "By bus")
        expect(chart(page, "per bus").locator(".legendtext")).to_have_text(["Hour 2", "Hour 18"])
        open_tab_called(page, "What if?", "Compare")
        press(page, "Pin this study")

        open_tab_called(page, "What if?", "Outages")
        settle(page)
        place = page.locator(".scuc-grid").bounding_box()
        page.locator(".scuc-grid tr", has_text="line 7-8").locator("td[data-hour='2']").click()
        expect(message(page)).to_contain_text("These results are stale")
        assert page.locator(".scuc-grid").bounding_box() == place
        page.locator(".scuc-grid thead th[data-hour='2']").click(click_count=1)
        expect(page.locator(".scuc-grid td.on[data-hour='2']")).to_have_count(11)
        page.locator(".scuc-grid thead th[data-hour='2']").click()
        expect(page.locator(".scuc-grid td.on[data-hour='2']")).to_have_count(0)
        type_into(page, ".widget-text:has-text('Reserve MW') input", "100")  # so that fewer units must run
        type_into(page, ".scuc-epsilon input", "0.000316")
        open_tab_called(page, "How exact?")
        press(page, "Solve")
        expect(tile(page, "Total cost")).not_to_have_text(cost)
        expect(message(page)).not_to_contain_text("These results are stale")
        expect(chart(page, "Convergence").get_by_text("ε = 0.00032")).to_be_visible()
        open_tab_called(page, "What if?", "Compare")
        expect(page.get_by_text("The cost falls by")).to_be_visible()
        drawn(page, "Change in commitment", ".hm image")
        open_tab_called(page, "What price?", "By hour")
        expect(drawn(page, "Dearest", ".js-line").first).not_to_have_attribute("d", prices)

        with page.expect_download() as download:
            press(page, "Folder")
        zipfile.ZipFile(download.value.path()).extractall(tmp_path / "result")
        assert json.loads((tmp_path / "result" / "summary.json").read_text())["options"]["epsilon"] == 0.000316
        assert sl.load_study(tmp_path / "result").case.system.outages[1] == ()

        open_tab_called(page, "What if?", "Outages")
        press(page, "List all 71")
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

        type_into(other, ".scuc-carbon_price input", "-5")
        expect(message(other)).to_contain_text("The carbon price cannot be -5")
        expect(other.locator(".scuc-carbon_price input")).to_have_value("0")
        type_into(other, ".scuc-fuel_price input", "4.5")
        expect(message(other)).to_contain_text("These results are stale")
        open_tab_called(other, "What runs?", "CO2")
        expect(chart(other, "CO2 by hour").locator(".legendtext")).to_have_text(["Coal", "Oil"])
        assert faults == []

        assert {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
        with urllib.request.urlopen(address.split("?")[0]) as without_token:
            assert "/login" in without_token.url


@pytest.mark.long
def test_ones_own_case_in_the_dashboard(tmp_path):
    units = [unit(HOSTILE, 1, 10, 150), unit("B", 2, 20, 150, 10)]
    folder = case_of(units, [90, 130], triangle(mva=(999, 999, 100)), ["line 1-3", f"unit {HOSTILE}"]).save(
        tmp_path / "case"
    )
    with server("app", folder) as (address, _), browser() as (open_tab, faults):
        page = open_tab(address)
        expect(message(page)).to_contain_text("line 2-3 is full")
        press(page, "Go on without line 1-3")
        expect(tile(page, "Security")).to_have_text("Secure")
        expect(message(page)).to_contain_text("Left out of the contingencies")
        click_on_map(page, f"unit {HOSTILE}")
        expect(map_title(page)).to_contain_text(f"after the loss of unit {HOSTILE}")
        expect(page.locator(".scuc-map .labels")).to_contain_text(f"unit {HOSTILE}")
        open_tab_called(page, "What if?", "Outages")
        expect(page.locator(".scuc-grid").get_by_text(f"unit {HOSTILE}")).to_be_visible()

        open_tab_called(page, "What runs?", "Why this unit")
        type_into(page, ".scuc-hour input", "2")
        expect(page.locator(".scuc-answer")).to_contain_text("hour 2")
        expect(page.locator(".scuc-answer")).to_contain_text(f"after the loss of unit {HOSTILE}")
        press(page, "Solve without it")
        expect(page.get_by_text("no secure schedule was found")).to_be_visible()
        press(page, "Rank the outages")
        drawn(page, "What each outage adds")
        press(page, "Force on")
        expect(page.get_by_text("B is forced on in hour 2")).to_be_visible()

        open_tab_called(page, "What if?", "Case")
        (tmp_path / "bad.m").write_text("x = eval(1);")
        page.locator("input[type=file]").set_input_files(tmp_path / "bad.m")
        expect(message(page)).to_contain_text("bad.m, line 1")
        upload_30_mb(page, tmp_path)
        type_into(page, "[aria-label='price, row 3']", "99")
        expect(page.get_by_text("Prices must not fall").first).to_be_visible()
        type_into(page, "[aria-label='price, row 3']", "1.5")
        expect(page.get_by_text("Prices must not fall")).to_have_count(0)
        press(page, "Solve")
        expect(page.locator(".scuc-tile", has_text="audit")).to_contain_text("24 power flows")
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


@pytest.mark.long
def test_widgets_draw_inside_jupyterlab(tmp_path):
    code = "import scuc_lab as sl\nfrom scuc_lab import app\nstudy = sl.solve('three_bus')\napp.MapPanel(study)"
    cells = [nbformat.v4.new_code_cell(source) for source in (code, "study.plot.dispatch()", "app.CasePanel(study)")]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "mine.ipynb")
    with server("lab", tmp_path, env=private_jupyter(tmp_path)) as (address, _), browser(1366, 2400) as (open_tab, _):
        page = open_tab(address.replace("start.md", "mine.ipynb"))
        run_all(page)
        expect(map_title(page)).to_contain_text("Spot prices in hour 3")
        page.locator(".noUi-handle").press("ArrowLeft")
        expect(map_title(page)).to_contain_text("Spot prices in hour 2")
        expect(on_map(page, "bus 3")).to_be_visible()
        drawn(page, "Dispatch")
        upload_30_mb(page, tmp_path)
    assert (tmp_path / "01_quick_start.ipynb").exists()


@pytest.mark.long
def test_the_report_works_offline_and_keeps_names_as_text(tmp_path):
    units = [unit(HOSTILE, 1, 10), unit("</script>$a$%{x}", 2, 20, least=10)]
    folder = sl.solve(case_of(units, [50, 150], triangle(), reserve=[60, 0]).replace(name=HOSTILE)).save(
        tmp_path / "result"
    )
    assert main(["report", str(folder)]) == 0
    with browser() as (open_tab, faults):
        page = open_tab((folder / "report.html").as_uri())
        expect(page.locator("h1")).to_have_text(HOSTILE)
        expect(chart(page, "Dispatch").locator(".legendtext")).to_contain_text([HOSTILE, "</script>$a$%{x}"])
        boxes = [svg.bounding_box() for svg in page.locator(".main-svg:first-of-type").all()]
        assert len(boxes) > 10
        for left, right in pairwise(boxes):
            assert left["x"] + left["width"] <= right["x"] or left["y"] + left["height"] <= right["y"], "they overlap"
        assert untidy(page) == []
        bar = drawn(page, "Dispatch").first
        bar.scroll_into_view_if_needed()
        point_at(page, bar)
        expect(page.locator(".hovertext")).to_contain_text(f"{HOSTILE}, hour 1")
        assert faults == []
