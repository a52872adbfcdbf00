"""Every panel on its own, on every kind of study. The browser tests check what is drawn."""

import pytest

import scuc_lab as sl
from cases import case_of, network, quick_and_long, triangle, two_lines, unit
from scuc_lab import app
from scuc_lab.operation import cache
from scuc_lab.options import Options
from scuc_lab.plots.report import report_html

RESOURCES = {
    "storage": [{"unit": "B", "bus": 3, "charge_mw": 20, "discharge_mw": 20, "energy_mwh": 20}],
    "links": [{"link": "L", "from_bus": 1, "to_bus": 3, "max_mw": 10, "efficiency": 0.9}],
    "demand": [{"demand": "D", "bus": 2, "mw": 10, "price": 15}],
    "products": [{"product": "Up", "mw": 5}],
    "offers": [{"unit": "Gas", "product": "Up"}],
    "constraints": [{"constraint": "Local", "min": 2, "penalty": 9}, {"constraint": "West", "max": 50, "penalty": 1}],
    "terms": [
        {"constraint": "Local", "quantity": "on", "element": "Gas"},
        {"constraint": "West", "quantity": "flow", "element": "line 1-3"},
    ],
}
STUDIES = {
    "solved": lambda case: sl.solve(case, certify=True),
    "short": lambda _: sl.solve(two_lines(shortfall_prices={"flow": 30}), shortfalls="price"),
    "shed": lambda _: sl.solve(case_of([unit("A")], [150], triangle(), shortfalls="price")),
    "corrective": lambda _: sl.solve(two_lines(), corrective_minutes=10, islands="drop", voltage_control="limited"),
    "resources": lambda case: sl.solve(case.replace(**RESOURCES)),
    "no schedule": lambda case: sl.solve(case.with_reserve(500)),
    "dc": lambda case: sl.solve(case, network="dc"),
    "no network": lambda case: sl.solve(case, network="none"),
    "one bus": lambda _: sl.solve(case_of([unit("A")], [50])),
    "fictitious": lambda case: sl.solve(case, method="paper", max_iterations=1),
}


@pytest.mark.parametrize("kind", quick_and_long(STUDIES, quick=6))
def test_every_panel_and_the_report_cope(three_bus, kind):
    session = app.Session(STUDIES[kind](three_bus))
    for name in app.__all__:
        if name.endswith("Panel"):
            getattr(app, name)(session)
            assert session.error == "", name
    assert not session.stale
    assert session.study.status in report_html(session.study)


def test_a_result_is_stale_until_the_controls_match_again(three_bus_study):
    session = app.Session(three_bus_study)
    for name, value in (
        ("load_percent", 90),
        ("outages", {}),
        ("epsilon", 0.01),
        ("reserve_mw", 5),
        ("islands", "governor"),
    ):
        before = getattr(session, name)
        setattr(session, name, value)
        assert session.stale
        setattr(session, name, before)
        assert not session.stale


def test_bad_controls_give_a_sentence(three_bus):
    session = app.Session(three_bus)
    session.load_percent = 200
    session.solve()
    assert "above the capacity" in session.error
    assert session.background.process is None


def test_the_cache_tells_options_apart_and_survives_damage(three_bus, tmp_path, monkeypatch):
    monkeypatch.setenv("SCUC_LAB_CACHE", str(tmp_path))
    study, _ = cache.solve_with_market(lambda _: None, three_bus, Options())
    assert cache.cached(three_bus, Options()).total_cost == study.total_cost
    assert cache.cached(three_bus, Options(epsilon=0.01)) is None
    assert cache.cached(three_bus.with_load(0.9), Options()) is None
    for path in tmp_path.rglob("buses.csv"):
        path.write_text("")
    assert cache.cached(three_bus, Options()) is None
    assert cache.solve_with_market(lambda _: None, three_bus, Options())[0].status == "solved"


def test_the_rules_of_security_come_and_go_with_a_case(three_bus):
    session = app.Session(two_lines(shortfalls="price", islands="drop"))
    assert (session.request()[1].shortfalls, session.request()[1].islands) == ("price", "drop")
    session.open(three_bus)
    assert session.request()[1] == Options()


@pytest.mark.long
def test_a_button_goes_on_from_an_infeasible_case_at_a_price():
    net = network([(1, 2, 0, 0.01, 999)], {1: 70, 2: 30})
    session = app.Session(sl.solve(case_of([unit("A")], [100], net, ["line 1-2"])))
    panel = app.HeadlinePanel(session)
    assert (session.study.status, panel.price.layout.display) == ("infeasible", None)
    session.price_shortfalls(wait=True)
    assert (session.study.status, panel.price.layout.display) == ("short", "none")
    assert "load is not served at bus 2, by 30 MW" in panel.messages.value
    session.close()
