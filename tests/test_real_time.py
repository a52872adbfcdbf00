"""What really happened: each hour again, under the day-ahead commitment."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scuc_lab as sl
from cases import case_of, random_case, unit
from scuc_lab.app import Dashboard


def windy(actual, forecast=40, load=100, **peak):
    """Wind, a coal unit of 70 MW at 20, a slow unit at 30 that is off, and a quick one at 80."""
    units = [
        unit("Wind", 1, 0, 100, fuel="wind", must_run=1),
        unit("Coal", 1, 20, 70, 10, min_up_h=4),
        unit("Slow", 1, 30, 100, 10, min_up_h=4, initial_h=-9),
        unit("Peak", 1, 80, 25, 5, startup_cost=50, initial_h=-9, **peak),
    ]
    hours = range(1, len(actual) + 1)
    return case_of(
        units,
        [load] * len(actual),
        availability={"hour": hours, "Wind": forecast},
        actual_availability={"hour": hours, "Wind": actual},
    )


def output(simulation, name):
    return simulation.schedule.query("unit == @name").p_mw.tolist()


def test_only_a_quick_unit_starts_and_both_settlements_are_as_by_hand():
    """With 20 MW of wind, coal rises by 10 and the peaker gives 10. With none, 5 MW are shed."""
    planned = sl.simulate(windy([40, 20, 0, 100]))
    real = planned.real_time
    assert (planned.total_cost, planned.status, real.status) == (pytest.approx(4 * 1200), "solved", "short")
    assert output(real, "Peak") == pytest.approx([0, 10, 25, 0]) and not any(output(real, "Slow"))
    assert real.hours.price.tolist() == pytest.approx([20, 80, 10_000, 0], abs=1e-3)
    assert real.hours.shed_mw.tolist() == pytest.approx([0, 0, 5, 0]) and real.shortfall_cost == pytest.approx(50_000)
    assert real.hours.curtailed_mw.tolist() == pytest.approx([0, 0, 0, 10])  # coal cannot stop
    assert planned.forecast_error_cost == pytest.approx((200 + 850) + (200 + 2000) - 1000)
    paid = planned.payments.set_index("name")
    assert paid.day_ahead[["Wind", "Coal", "bus 1"]].tolist() == pytest.approx([3200, 4800, 8000])
    assert paid.balancing[["Wind", "bus 1"]].tolist() == pytest.approx([-20 * 80 - 40 * 10_000, -50_000], abs=1)
    assert paid.make_whole["Wind"] == pytest.approx(0, abs=1e-3)
    assert paid.payment["bus 1"] == pytest.approx(paid.payment[paid.party == "unit"].sum())
    assert real.audit.passed and real.day(1).is_real_time and sl.audit_study(real.day(1)).passed


@pytest.mark.long
def test_a_unit_that_is_started_keeps_its_minimum_time_into_the_next_day():
    real = sl.simulate(windy([40] * 23 + [20] + [40] * 4, min_up_h=3, quick_start=1)).real_time
    assert output(real, "Peak")[22:] == pytest.approx([0, 10, 5, 5, 0, 0]) and real.audit.passed


@pytest.mark.long
def test_an_hour_knows_nothing_of_later_actuals():
    case = windy([40, 35, 30, 40])
    case = case.replace(units=case.units.assign(ramp_up_mw=[None, 5, None, None], startup_mw=70))
    other = case.replace(actual_availability={"hour": [1, 2, 3, 4], "Wind": [40, 35, 10, 0]})
    calm, gusty = (sl.simulate(each).real_time.schedule for each in (case, other))
    pd.testing.assert_frame_equal(calm.query("hour <= 2"), gusty.query("hour <= 2"))
    assert calm.query("hour == 3").p_mw.tolist() != gusty.query("hour == 3").p_mw.tolist()


def test_a_unit_that_fails_breaks_no_rule_and_rests_before_it_returns():
    case = windy([40] * 5, load=60)
    case = case.replace(
        units=case.units.assign(
            min_down_h=[1, 2, 1, 1], initial_h=[None, 1, -9, -9], shutdown_mw=[None, 10, None, None]
        ),
        actual_availability=[{"unit": "Coal", "hour": 2, "max_mw": 0}],
    )
    real = sl.simulate(case).real_time
    assert output(real, "Coal") == pytest.approx([20, 0, 0, 20, 20]) and real.audit.passed


@pytest.mark.long
def test_a_store_is_emptied_before_load_is_shed():
    battery = {"unit": "Battery", "charge_mw": 10, "discharge_mw": 10, "energy_mwh": 20, "initial_mwh": 20, "price": 1}
    real = sl.simulate(windy([40, 0, 40]).replace(storage=[battery])).real_time
    assert real.hours.shed_mw.sum() == 0 and real.storage.discharge_mw[1] >= 5 and real.audit.passed


@settings(max_examples=4)
@given(st.integers(0, 1000))
@pytest.mark.long
def test_with_actuals_as_forecast_real_time_repeats_the_plan_across_midnight(seed):
    rng = np.random.default_rng(seed)
    slow = {"ramp_up_mw": 12, "ramp_down_mw": 12, "startup_mw": 35, "shutdown_mw": 35}
    units = [
        unit("Base", 1, 10, 100, 30, min_up_h=3, **slow),
        unit("Mid", 1, 25, 60, 20, min_up_h=2, min_down_h=3, startup_cost=200, quick_start=1, **slow),
        unit("Peak", 1, 70, 150, 5, no_load_cost=40, startup_cost=30),
    ]
    case = case_of(units, rng.uniform(70, 150, 10).round(1), start="2026-03-02T19:00")
    planned = sl.simulate(case.replace(actual_load=case.load[["hour", "load_mw"]]))
    assert planned.real_time.audit.passed
    assert planned.real_time.total_cost == pytest.approx(planned.total_cost, rel=1e-3)


@pytest.mark.long
def test_a_quick_unit_is_not_kept_on_where_the_forecast_has_no_room_for_it():
    """Mid would save in hour 2, but could then not rest before hour 5. In hour 3, Base has all that it can give up."""
    units = [
        unit("Base", 1, 10, 100, 70, must_run=1),
        unit("Mid", 1, 25, 60, 20, min_down_h=3, quick_start=1),
        unit("Peak", 1, 70, 150, 0),
    ]
    case = case_of(units, [160, 130, 75, 100, 160], actual_load=[{"hour": 2, "load_mw": 131}])
    planned = sl.simulate(case)
    assert output(planned, "Mid") == output(planned.real_time, "Mid") == pytest.approx([60, 0, 0, 0, 60])


@pytest.mark.parametrize("seed", [0, 2])
@pytest.mark.long
def test_and_so_it_does_on_an_ac_network_under_outages(seed):
    case = random_case(seed, ramps=True).replace(shortfalls="price")
    planned = sl.simulate(case.replace(actual_load=case.load[["hour", "load_mw"]]))
    real = planned.real_time
    assert real.days.audit.tolist() == ["passed"] and real.audit.passed
    assert real.schedule.p_mw.tolist() == pytest.approx(planned.schedule.p_mw.tolist(), abs=0.1)
    assert real.total_cost == pytest.approx(planned.total_cost, rel=1e-3)


def test_actuals_in_steps_of_five_minutes_are_averaged_and_survive_saving(tmp_path):
    times = pd.date_range("2026-03-02", periods=24, freq="5min").astype(str)
    case = windy([40, 40]).replace(start="2026-03-02", actual_availability={"time": times, "Wind": np.arange(24.0)})
    assert sl.load_case(case.save(tmp_path / "case")).with_actuals().system.p_max[:, 0].tolist() == [5.5, 17.5]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"actual_load": [{"hour": 9, "load_mw": 1}]}, "actual_load.csv, row 2, column hour: hour 9 is outside"),
        ({"actual_availability": [{"unit": "Wnd", "hour": 1, "max_mw": 1}]}, "row 2, column unit.*mean 'Wind'"),
        ({"actual_availability": [{"unit": "Wind", "hour": 1, "max_mw": 1, "min_mw": 2}]}, "row 2, column min_mw"),
    ],
)
def test_bad_actuals_are_named_by_file_and_row(tables, words):
    with pytest.raises(sl.InputError, match=words):
        windy([40, 40]).replace(**tables)


def test_the_dashboard_opens_a_simulation_and_any_day_of_it(tmp_path):
    sl.simulate(windy([40, 20]).replace(start="2026-03-02T23:00"), tmp_path / "out")
    dashboard = Dashboard(tmp_path / "out")
    panel = dashboard.views[-1].panels["Prices"][0]
    panel.market.value, panel.day.value = "Real time", 2
    panel._open()
    study = dashboard.session.study
    assert not dashboard.session.error and dashboard.tabs.selected_index == 0
    assert (study.is_real_time, study.total_cost) == (True, pytest.approx(1400 + 850))
