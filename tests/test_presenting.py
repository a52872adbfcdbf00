"""What a presenter does, in real Chromium: the map's clicks, the keyboard, and every view on a small screen."""

import re

import pytest
from browser import (
    NEEDS_CHROMIUM,
    browser,
    chart,
    click_on_map,
    drawn,
    map_title,
    open_tab_called,
    point_at,
    press,
    server,
    settle,
    tile,
    untidy,
)
from playwright.sync_api import expect

import scuc_lab as sl
from scuc_lab.app.dashboard import TABS

pytestmark = [NEEDS_CHROMIUM, pytest.mark.long]
CONTROLS = "button:not(.modebar-btn), select, input:not([type=file]), .noUi-handle, .scuc-tile"
WITHOUT_HELP = """(controls) => controls.filter((control) => {
    control.dispatchEvent(new Event("pointerover", { bubbles: true }));
    const help = document.querySelector(".scuc-help").textContent;
    return control.checkVisibility() && !control.closest("table") && !/\\w.*\\.$/.test(help);
}).map((control) => control.outerHTML)"""


def test_a_click_explains_a_price_and_trips_a_line(three_bus, tmp_path):
    """With no outage listed, 240 MW reach bus 3 in hour 3. Without line 1-3, all are on a line of 200 MVA."""
    folder = sl.solve(three_bus.with_contingencies("none")).save(tmp_path / "result")
    with server("app", folder) as (address, _), browser() as (open_tab, faults):
        page = open_tab(address)
        expect(map_title(page)).to_have_text("Spot prices in hour 3, with nothing out")
        expect(page.locator(".scuc-status")).to_have_text("Ready.")
        click_on_map(page, "bus 2")
        drawn(page, "The price at bus 2 in hour 3")
        expect(page.locator(".scuc-why-price")).to_contain_text("the price is 20.00")

        stage = page.locator(".scuc-map-stage").bounding_box()
        click_on_map(page, "line 1-3")
        expect(map_title(page)).to_contain_text("after the loss of line 1-3")
        expect(page.locator(".scuc-trip")).to_contain_text(re.compile(r"line 2-3 is 40\.?\d* MVA over", re.I))
        expect(page.locator(".scuc-map .labels")).to_contain_text("line 2-3120 %")
        assert page.locator(".scuc-map-stage").bounding_box() == stage
        assert untidy(page) == []
        press(page, "List it and solve")
        expect(page.locator(".scuc-map-remark")).to_contain_text("✓ No limit is violated. This outage is listed.")
        expect(tile(page, "Total cost")).to_have_text(re.compile(r"\$7,60\d"))  # 40 MW move from 20 to 50 $/MWh

        click_on_map(page, "unit Coal")
        expect(page.locator(".scuc-trip")).to_contain_text("It gave 160 MW.")
        press(page, "Put it back")
        expect(map_title(page)).to_contain_text("with nothing out")

        open_tab_called(page, "How secure?")
        point_at(page, drawn(page, "most loaded").first, click=True)
        expect(map_title(page)).to_have_text("Spot prices in hour 3, after the loss of line 1-3")
        open_tab_called(page, "How exact?")
        press(page, "Compare with the paper's method")
        expect(chart(page, "compared").locator(".legendtext")).to_have_text(["fast", "paper"])
        press(page, "Try each ε")
        expect(drawn(page, "What each ε costs")).to_have_count(20)
        assert faults == []


def test_a_simulation_opens_on_all_its_days_and_then_on_one(three_bus, tmp_path):
    case = three_bus.replace(start="2026-03-02T22:00", actual_load=[{"hour": 3, "load_mw": 230}])
    sl.simulate(case, tmp_path / "days")
    with server("app", tmp_path / "days") as (address, _), browser() as (open_tab, faults):
        page = open_tab(address)
        for view, title in (("Prices", "Price duration"), ("Energy and limits", "by fuel"), ("Real time", "against")):
            page.locator(".scuc-views:visible").get_by_role("button", name=view).click()
            expect(chart(page, title)).to_be_visible()
            settle(page)
            assert untidy(page) + page.locator(CONTROLS).evaluate_all(WITHOUT_HELP) == []
        page.locator(".scuc-main select:visible").select_option(index=1)
        press(page, "Open this day")
        expect(page.locator(".scuc-day select")).to_have_value(re.compile("^Day 2"))
        expect(tile(page, "Cost of day 2")).to_have_text(re.compile(r"\$4,40\d"))  # 160 × 10 + 40 × 20 + 40 × 50
        open_tab_called(page, "What price?", "Extended prices")
        press(page, "Work them out")
        drawn(page, "Spot and extended price")
        open_tab_called(page, "Map")
        expect(page.locator(".scuc-map-scale .ticks span")).to_have_count(3)
        assert faults == []


@pytest.fixture(scope="module")
def rts24_result(rts24_study, tmp_path_factory):
    with server("app", rts24_study.save(tmp_path_factory.mktemp("presented") / "result")) as (address, _):
        yield address


@pytest.mark.parametrize("screen", [(1024, 768), (1920, 1080)], ids=str)
def test_every_view_is_tidy_and_every_control_has_help(rts24_result, screen):
    found = {}
    with browser(*screen) as (open_tab, faults):
        page = open_tab(rts24_result)
        drawn(page, "The price at bus 7")
        for tab, views in TABS.items():
            for view in views:
                open_tab_called(page, tab, view.name if len(views) > 1 else None)
                settle(page)
                found[view.name] = untidy(page) + page.locator(CONTROLS).evaluate_all(WITHOUT_HELP)
                found[view.name] += page.locator("[title=null]:visible").evaluate_all("a => a.map(e => e.outerHTML)")
        page.evaluate("document.querySelector('.scuc-tile b').style.cssText = 'width: 20px; overflow: hidden'")
        assert untidy(page), "the check itself must notice"
    assert ({view: trouble for view, trouble in found.items() if trouble}, faults) == ({}, [])


def test_the_keyboard_alone_is_enough(rts24_result):
    with browser() as (open_tab, _):
        page = open_tab(rts24_result)

        def tab_to(selector):
            for _ in range(80):
                page.keyboard.press("Tab")
                if page.locator(selector).and_(page.locator(":focus")).count():
                    return
            pytest.fail(f"Tab never reaches {selector}")

        drawn(page, "The price at bus 7")
        hour = int(re.search(r"\d+", map_title(page).inner_text())[0])
        tab_to(".scuc-map-stage")
        expect(page.locator(".scuc-map .labels")).not_to_contain_text("MW")
        page.keyboard.type("+++", delay=100)
        expect(page.locator(".scuc-map .labels")).to_contain_text("MW")
        tab_to(".scuc-main .noUi-handle")
        page.keyboard.press("ArrowRight")
        expect(map_title(page)).to_contain_text(f"hour {hour + 1},")
        tab_to(".scuc-find input")
        page.keyboard.type("line 7-8\n")
        expect(map_title(page)).to_contain_text("after the loss of line 7-8")

        tab_to(".lm-TabBar-tab")
        for key in ("ArrowLeft", "Enter"):
            page.keyboard.press(key)
        page.locator(".scuc-grid td").first.wait_for()
        tab_to("[type=search]")
        page.keyboard.type("nuclear")
        tab_to("button:has-text('List these 2')")
        page.keyboard.press("Enter")
        expect(page.locator(".scuc-grid td.on")).to_have_count(48)
        tab_to(".scuc-grid th")
        for key in ("ArrowDown", "ArrowRight", "Space"):
            page.keyboard.press(key)
        expect(page.locator(".scuc-grid td.on")).to_have_count(47)
