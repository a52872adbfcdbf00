"""Fuels, days, tolerances and trips: what the dashboard's views are made from."""

from datetime import datetime

import numpy as np
import pytest
from test_import import SMALL

import scuc_lab as sl
from cases import case_of, network, triangle, unit
from scuc_lab import app
from scuc_lab.app.panels.contingencies import described
from scuc_lab.case.fuels import family_of
from scuc_lab.formats.files import zipped
from scuc_lab.operation.tolerance import try_epsilons
from scuc_lab.plots.layout import layout
from scuc_lab.plots.map_states import MapStates, Scale, telling_hour
from scuc_lab.plots.security import ranked_states
from scuc_lab.plots.theme import FUELS


@pytest.mark.parametrize(
    ("written", "family"),
    [
        ("Hard Coal", "coal"),
        ("gas oil", "oil"),
        ("NG", "gas"),
        ("Solar RTPV", "solar"),
        ("?", "other"),
        (None, "other"),
    ],
)
def test_a_fuel_is_known_by_the_words_of_any_file(written, family):
    assert family_of(written) == family


def test_an_import_keeps_the_fuels(tmp_path):
    (tmp_path / "fuels.m").write_text(SMALL + "mpc.genfuel = {'ng'};\n")
    assert sl.import_case(tmp_path / "fuels.m").fuels == ("gas",)


def test_pglib_states_its_fuels_in_comments(reference_data):
    case = sl.import_case(reference_data / "networks" / "pglib_opf_case14_ieee.m")
    assert case.fuels == ("gas", "gas", "condenser", "condenser", "condenser")


def test_dispatch_is_by_fuel_with_the_unused_wind_on_top():
    units = [unit("W", price=0, most=80, fuel="wind"), unit("C", most=100, least=30, fuel="coal", must_run=1)]
    bars = {trace.name: trace for trace in sl.solve(case_of(units, [90, 150])).plot.dispatch().data}
    assert bars["Coal"].y == pytest.approx([30, 70])
    assert bars["Wind"].y == pytest.approx([60, 80])
    assert bars["Unused wind"].y == pytest.approx([20, 0])
    assert bars["Coal"].marker.color == FUELS["coal"]


def test_commitment_hides_the_units_that_never_move(rts24_study):
    on = rts24_study.schedule.groupby("unit").on
    assert set(rts24_study.plot.commitment().layout.yaxis.ticktext) == set(on.nunique().loc[lambda n: n > 1].index)


def test_a_day_ends_at_midnight_and_can_be_solved_alone():
    case = case_of([unit("A", initial_h=3)], list(range(10, 40)), start=datetime(2020, 7, 6, 20))
    assert case.days == [range(1, 5), range(5, 29), range(29, 31)]
    second = case.with_day(2)
    assert (second.settings.start, second.load.load_mw.iloc[0]) == (datetime(2020, 7, 7), 14)
    assert "Hour 1 may have any unit on" in second.notes[-1]
    with pytest.raises(sl.InputError, match="Its days are 1 to 3"):
        case.with_day(4)

    session = app.Session(sl.solve(case))
    session.day = 2
    assert (session.hours_in_view, session.stale) == (range(5, 29), False)
    assert session.hour in session.hours_in_view


def test_a_case_says_which_hours_and_buses_to_open_on(three_bus, tmp_path):
    case = sl.load_case(three_bus.replace(view_hours=[1, 3], view_buses=[2]).save(tmp_path / "case"))
    study = sl.solve(case)
    assert [trace.name for trace in study.plot.lmp_by_bus().data] == ["Hour 1", "Hour 3"]
    assert [trace.name for trace in study.plot.lmp_over_time().data if trace.name != "Load"] == ["Bus 2"]
    assert case.with_hours([2, 3]).settings.view_hours == (2,)
    with pytest.raises(sl.InputError, match="Give a list of hours"):
        three_bus.replace(view_hours="evening")


def test_a_saved_result_opens_without_a_solve(three_bus_study, tmp_path):
    (tmp_path / "result.zip").write_bytes(zipped(three_bus_study.save))
    for saved in (three_bus_study.save(tmp_path / "result"), tmp_path / "result.zip"):
        session = app.Session(saved)
        assert session.study.total_cost == pytest.approx(three_bus_study.total_cost)
        assert (session.stale, session.background.process) == (False, None)


@pytest.mark.long
def test_a_looser_epsilon_never_takes_longer(rts24):
    trials = try_epsilons(rts24.with_hours(range(1, 9)))
    assert trials.iterations.is_monotonic_increasing
    assert trials.iterations.iloc[0] < trials.iterations.iloc[-1]
    assert (trials.total_cost <= trials.total_cost.min() * (1 + trials.epsilon)).all()


def test_solving_without_a_unit_keeps_its_twin_off_too():
    units = [unit("A", price=10, least=10), unit("B", price=10, least=10), unit("C", price=50, least=10)]
    study = sl.solve(case_of([each | {"no_load_cost": 5} for each in units], [40]))
    running = study.schedule.query("on == 1").unit.item()
    assert sl.why_on(study, running, 1, confirm=True).extra_cost == pytest.approx(0, abs=0.01)
    assert sl.why_on(study, running, 1, confirm=True, group=True).extra_cost == pytest.approx(40 * (50 - 10))


def test_an_outage_that_is_not_listed_can_be_tripped():
    study = sl.solve(case_of([unit("A", most=200)], [90], triangle(mva=(999, 999, 50))))
    before, after = (MapStates(study).state(1, outage) for outage in ("base", "line 1-3"))
    assert before.p_from_mw == pytest.approx([30, 60, 30], abs=0.1)
    assert after.p_from_mw[[0, 2]] == pytest.approx([90, 90], abs=0.1)
    assert (before.broken, [each.element for each in after.broken], after.listed) == ([], ["line 2-3"], False)


def test_a_trip_that_loses_load_says_how_much():
    study = sl.solve(case_of([unit("A", most=200)], [100], network([(1, 2, 0, 0.01, 999)], {1: 70, 2: 30})))
    assert [(b.element, b.label) for b in MapStates(study).state(1, "line 1-2").broken] == [("bus 2", "30 MW lost")]


def test_the_map_opens_where_prices_differ_and_says_when_its_scale_is_cut(three_bus_study):
    assert telling_hour(three_bus_study) == 3
    scale = Scale.of(np.r_[np.linspace(10, 20, 500), 900])
    assert scale.high < 21
    assert "900" in list(scale.ticks.values())[-1]


def test_a_network_without_coordinates_gets_a_place_for_each_bus():
    ring = [(bus, bus % 40 + 1, 0, 0.01, 999) for bus in range(1, 41)]
    nodes = layout(case_of([unit("A")], [50], network(ring, {20: 50}))).nodes
    apart = np.linalg.norm(nodes[:, None] - nodes, axis=2) + np.eye(40)
    assert set((apart.argmin(axis=1) - np.arange(40)) % 40) <= {1, 39}


def test_the_worst_state_comes_first(three_bus_study):
    worst = ranked_states(three_bus_study).iloc[0]
    assert (worst.hour, worst.outage, worst.branch) == (3, "line 1-3", "line 2-3")


def test_outages_are_told_apart_by_kind_and_voltage(rts24):
    """The test system has five transformers, between 138 and 230 kV."""
    transformers = [outage for outage in described(rts24) if outage["kind"] == ["Transformers"]]
    assert [outage["kv"] for outage in transformers] == [["138 kV", "230 kV"]] * 5


def test_the_price_chart_says_why_the_market_alone_is_dearer():
    """For 20 MW of reserve the market starts Small. The outage makes Large run, which covers the reserve as well."""
    units = [unit("Base", 1, 10, 100), unit("Large", 3, 20, 100, 40), unit("Small", 1, 60, 20, 1)]
    case = case_of(units, [95], triangle(mva=(999, 999, 70)), ["line 1-3"], reserve=20)
    caption = sl.solve(case).plot.market_price(sl.solve(case, network="none")).layout.title.subtitle.text
    assert "Small for its reserve" in caption.replace("<br>", " ")
