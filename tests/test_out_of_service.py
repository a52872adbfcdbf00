"""Units that offer nothing, or produce nothing."""

from dataclasses import replace

import pytest

import scuc_lab as sl
from cases import case_of, network, triangle, unit
from scuc_lab.audit import audit_study

EVERY_WAY = pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"network": "none"}], ids=str)


def out(name, *hours):
    return {"unit": [name] * len(hours), "hour": hours, "max_mw": [0] * len(hours)}


def states(study, name):
    return study.schedule.on[study.schedule.unit == name].tolist()


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_unit_that_is_out_gives_no_reactive_power(method):
    """60 Mvar over 0.3 pu would sink bus 2, so a unit must run there. The line is lossless."""
    units = [unit("Far", 1, 10, 200), unit("Near", 2, 20, 80, 20), unit("Dear", 2, 90, 80, 20)]
    case = case_of(units, [50, 50], network([(1, 2, 0, 0.3, 999)], {2: (50, 60)}), availability=out("Near", 2))
    study = sl.solve(case, method=method)
    assert (states(study, "Near"), states(study, "Dear"), study.audit.passed) == ([1, 0], [0, 1], True)
    assert study.total_cost == pytest.approx((300 + 400) + (300 + 1800), abs=0.05)

    as_condenser = sl.solve(case.with_forced("Near", True, [2]))
    assert as_condenser.total_cost == pytest.approx((300 + 400) + 500, abs=0.05)
    assert "forced state" in set(audit_study(replace(as_condenser, case=case)).violations.check)


@EVERY_WAY
@pytest.mark.parametrize("must_run", [0, 1])
def test_costs_and_minimum_times_follow_an_outage(options, must_run):
    """It had one hour of its five behind it. It rests for two hours, and pays to start again."""
    rules = {"min_up_h": 5, "min_down_h": 2, "initial_h": 1, "no_load_cost": 7, "startup_cost": 100}
    units = [unit("A", price=10, must_run=must_run, **rules), unit("B", price=50)]
    study = sl.solve(case_of(units, [50] * 4, triangle(), availability=out("A", 2)), **options)
    assert (study.status, states(study, "A")) == ("solved", [1, 0, 0, 1])
    assert study.total_cost == pytest.approx(2 * 507 + 2 * 2500 + 100, abs=0.05)


@EVERY_WAY
def test_must_run_solar_solves_at_night(options):
    units = [unit("Sun", price=0, most=30, must_run=1, min_up_h=24), unit("B", price=50)]
    study = sl.solve(case_of(units, [50] * 3, triangle(), availability=out("Sun", 1, 3)), **options)
    assert (study.status, states(study, "Sun")) == ("solved", [0, 1, 0])
    assert study.total_cost == pytest.approx(50 * (50 + 20 + 50), abs=0.05)


def test_idle_units_are_off_unless_they_are_on_for_something():
    units = [unit("Coal", price=10), unit("Gas", price=20, most=50), unit("Oil", price=90, most=10)]
    study = sl.solve(case_of(units, [80, 120, 80], reserve=[0, 0, 40]))
    assert [states(study, name) for name in ("Coal", "Gas", "Oil")] == [[1, 1, 1], [0, 1, 1], [0, 0, 0]]
    assert (study.total_cost, study.messages) == (
        pytest.approx(3000),
        ("These units are on at 0 MW, for reserve: Gas in hour 3.",),
    )


def test_an_idle_unit_on_a_network_says_what_it_is_on_for():
    study = sl.solve(case_of([unit("A", 1, 10), unit("B", 2, 20)], [60], triangle(), ["unit A"]), network="dc")
    assert "These units are on at 0 MW, ready to respond to an outage: B in hour 1." in study.messages


def test_a_clash_is_blamed_on_its_own_hours_and_its_remedy_works():
    """From its minimum of 40 MW it cannot shut down at 15 MW an hour."""
    slow = unit("Slow", least=40, must_run=1, ramp_up_mw=15, ramp_down_mw=15)
    case = case_of([unit("B", price=50), slow], [50] * 6, availability=out("Slow", 5, 6))
    study = sl.solve(case)
    assert (study.status, study.causes.hour.tolist()) == ("infeasible", [4, 5])
    assert "the ramp limits and the hourly bids (0 MW in hour 5) of Slow" in study.messages[0]
    assert sl.solve(case.replace(units=case.units.assign(shutdown_mw=40))).status == "solved"
