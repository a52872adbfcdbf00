"""Rolling days: what is handed on at midnight, and going on after a stop."""

import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scuc_lab as sl
from cases import case_of, quick_and_long, triangle, unit
from scuc_lab.cli import main

BATTERY = {"unit": "Battery", "bus": 1, "charge_mw": 10, "discharge_mw": 10, "energy_mwh": 40}


def wavy_case(seed, days=3, net=None, **more):
    """Units with long minimum times, slow ramps and cold starts, and a load whose peak drifts through midnight."""
    rng, hours = np.random.default_rng(seed), np.arange(24 * days)
    units = [
        unit("Base", 1, 10, 100, 30, ramp_up_mw=15, ramp_down_mw=15, startup_mw=40, shutdown_mw=40, min_down_h=30),
        unit("Mid", 2, 25, 60, 20, min_up_h=rng.integers(2, 9), min_down_h=rng.integers(2, 9), startup_cost=200)
        | {"cold_startup_cost": 500, "cold_after_h": 10, "initial_h": -3},
        unit("Peak", 3, 70, 150, 0, no_load_cost=40, startup_cost=30),
    ]
    load = 100 + 40 * np.sin(2 * np.pi * (hours + rng.uniform(0, 24)) / 19) + rng.normal(0, 3, len(hours))
    return case_of(units, load.round(1), net, **more)


def test_a_minimum_time_is_handed_over_midnight_and_the_start_is_paid_once():
    """B is needed in hour 24 alone, and must then run for three hours, at 20 MW."""
    units = [unit("A", 1, 10), unit("B", 1, 30, 50, 20, min_up_h=3, startup_cost=100, initial_h=-5)]
    simulation = sl.simulate(case_of(units, [80] * 23 + [120] + [80] * 24), look_ahead=0)
    running = simulation.schedule.query("unit == 'B' and on == 1").hour.tolist()
    assert len(simulation.schedule) == 96
    assert running == [24, 25, 26]  # the only one that is cheapest for a day that sees no further
    assert simulation.days.total_cost.tolist() == pytest.approx([23 * 800 + 1000 + 600 + 100, 24 * 800 + 2 * 400])
    assert (simulation.status, simulation.audit.passed) == ("solved", True)


def test_the_look_ahead_fills_a_store_for_the_next_morning():
    """Hour 26 needs 30 MW beyond A, of which the store can give 10. In day 2, A has nothing to spare before that."""
    case = case_of([unit("A", 1, 10), unit("B", 1, 50)], [50] * 24 + [100, 130] + [50] * 22, storage=[BATTERY])
    blind, seeing = sl.simulate(case, look_ahead=0), sl.simulate(case, look_ahead=2)
    assert blind.total_cost - seeing.total_cost == pytest.approx(10 * (50 - 10))
    assert seeing.storage.energy_mwh[23] >= 10 - 1e-6 and seeing.day(2).case.storage.initial_mwh[0] >= 10 - 1e-6
    assert sl.audit_study(seeing.day(1)).passed


@settings(max_examples=4)
@given(st.integers(0, 1000), st.sampled_from([{}, {"cyclic": 1}, {"initial_mwh": 5, "final_mwh": 35}]))
@pytest.mark.long
def test_with_the_whole_case_in_sight_the_days_cost_what_one_solve_does(seed, levels):
    case = wavy_case(seed, 2, storage=[BATTERY | levels | {"charge_efficiency": 0.9}])
    simulation = sl.simulate(case, look_ahead=24)
    assert simulation.audit.passed and simulation.status == "solved"
    assert simulation.total_cost == pytest.approx(sl.solve(case).total_cost, rel=1e-3)


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    case = wavy_case(1, 4, storage=[BATTERY | {"price": 1}], start="2026-03-02")
    return case, sl.simulate(case, tmp_path_factory.mktemp("week") / "out", look_ahead=8)


@pytest.mark.parametrize(
    ("file", "row", "change", "check"),
    quick_and_long(
        [
            ("schedule", "hour == 25 and unit == 'Base'", {"p_mw": 10.0}, "ramp limit"),
            ("schedule", "hour == 24 and unit == 'Base'", {"on": 0, "p_mw": 0.0}, "minimum down time"),
            ("storage", "hour == 48", {"energy_mwh": 17.3}, "stored energy"),
            ("schedule", "hour == 49 and unit == 'Peak'", {"on": 1, "p_mw": 1.0}, "total cost"),
        ],
        quick=1,
    ),
)
def test_the_joined_audit_finds_what_is_wrong_at_midnight(week, file, row, change, check):
    simulation = sl.load_simulation(week[1].folder)
    assert sl.audit_simulation(simulation, week[0]).passed
    table = simulation.table(file)
    table.loc[table.eval(row), list(change)] = list(change.values())
    assert check in set(sl.audit_simulation(simulation, week[0]).violations.check)


def test_the_folder_is_as_the_contract_says_and_each_day_is_an_ordinary_result(week):
    folder = week[1].folder
    days, schedule = pd.read_csv(folder / "days.csv"), pd.read_csv(folder / "schedule.csv")
    assert list(days.columns[:3]) == ["day", "status", "total_cost"] and days.date[3] == "2026-03-05"
    assert schedule.hour.unique().tolist() == list(range(1, 97))
    assert json.loads((folder / "summary.json").read_text())["total_cost"] == pytest.approx(days.total_cost.sum())
    third = sl.load_study(folder / "days" / "003")
    assert (len(third.case.hours), third.total_cost) == (24, pytest.approx(days.total_cost[2]))
    assert main(["audit", str(folder)]) == 0
    with pytest.raises(sl.InputError, match="holds a simulation"):
        sl.load_study(folder)


@pytest.mark.long
def test_a_run_that_is_killed_in_a_day_goes_on_to_the_same_days(week, tmp_path, capsys):
    case, whole = week
    script = (
        "import os, sys, scuc_lab as sl\nsolved = []\n"
        "def die(_):\n    solved.append(1)\n    len(solved) == 3 and os._exit(9)\n"
        "sl.simulate(sys.argv[1], sys.argv[2], look_ahead=8, on_iteration=die)"
    )
    folders = [str(case.save(tmp_path / "case")), str(out := tmp_path / "out")]
    assert subprocess.run([sys.executable, "-c", script, *folders]).returncode == 9
    with (out / "schedule.csv").open("a") as torn:
        torn.write("49,Ba")
    killed = sl.load_simulation(out)
    assert (killed.status, len(killed.days), killed.schedule.hour.max()) == ("stopped", 2, 48)
    assert main(["simulate", folders[0], "--out", folders[1], "--look-ahead", "8"]) == 0
    told = [line.partition(":")[0] for line in capsys.readouterr().out.splitlines() if line.startswith("Day")]
    assert told == ["Day 3 of 4", "Day 4 of 4"]
    assert sl.load_simulation(out).days.total_cost.tolist() == pytest.approx(whole.days.total_cost.tolist(), rel=1e-3)


def test_ctrl_c_keeps_the_whole_days_and_drops_the_one_under_way(week):
    import signal

    solved = []

    def press(_):
        solved.append(1)
        if len(solved) == 2:
            signal.raise_signal(signal.SIGINT)

    simulation = sl.simulate(week[0], on_iteration=press)
    assert (simulation.status, len(simulation.days), simulation.audit.passed) == ("stopped", 1, True)
    assert "go on from the last finished day" in repr(simulation)


@pytest.mark.parametrize(
    ("factor", "options", "words"),
    [(1.01, {}, "another case"), (1, {"look_ahead": 9}, "look_ahead 8, not 9"), (1, {"epsilon": 0.01}, "epsilon")],
)
def test_a_folder_of_another_case_or_other_options_is_refused_and_left_alone(week, factor, options, words):
    case, simulation = week
    before = (simulation.folder / "summary.json").read_bytes()
    with pytest.raises(sl.InputError, match=words):
        sl.simulate(case.with_load(factor), simulation.folder, **{"look_ahead": 8} | options)
    assert (simulation.folder / "summary.json").read_bytes() == before


@pytest.mark.parametrize("overlap", quick_and_long([1, 0], quick=1))
def test_stretches_side_by_side_join_into_a_sound_schedule(week, overlap):
    case, whole = week
    joined = sl.simulate(case, look_ahead=8, stretches=2, overlap=overlap, workers=1 + overlap)
    assert (joined.status, joined.audit.passed) == ("solved", True)
    assert joined.total_cost == pytest.approx(whole.total_cost, rel=1e-3)
    assert f"overlap by {overlap} day" in repr(joined)


def test_a_day_without_a_schedule_ends_the_run_and_says_why():
    case = case_of([unit("A", 1, 10, 100, 50, must_run=1)], [60] * 30 + [20] + [60] * 41)
    simulation = sl.simulate(case, look_ahead=0)
    assert simulation.days.status.tolist() == ["solved", "infeasible"] and simulation.status == "infeasible"
    assert "Day 2 has no secure schedule" in repr(simulation) and "hour 7" in repr(simulation)


@pytest.mark.long
def test_a_time_limit_that_leaves_no_schedule_is_extended(three_bus, monkeypatch):
    from scuc_lab.benders.loop import Loop

    run, runs = Loop.run, []

    def late_at_first(loop):
        runs.append(loop)
        loop.clock.started -= 1000 * (len(runs) == 1)
        return run(loop)

    monkeypatch.setattr(Loop, "run", late_at_first)
    simulation = sl.simulate(three_bus, network="dc", time_limit=100)
    assert simulation.status == "solved" and "was extended" in repr(simulation.day(1))


@pytest.mark.long
def test_what_has_rows_in_only_some_days_keeps_its_place():
    bids = [("A", 1, 0, 10, None), ("A", 2, 100, 10, None), ("B", 1, 0, 5, 30), ("B", 2, 20, 5, 30)]
    case = case_of([unit("A"), unit("B")], [50] * 48).replace(
        bids=pd.DataFrame(bids, columns=["unit", "block", "mw", "price", "hour"]),
        demand=[{"demand": "Pump", "mw": 5, "price": 20, "hour": 40}],
        products=[{"product": "Spin", "mw": 5, "hour": 2}],
        offers=[{"unit": "A", "product": "Spin", "price": 1}],
    )
    simulation = sl.simulate(case, look_ahead=0)
    assert simulation.days.total_cost.tolist() == pytest.approx([24 * 500 + 5, 24 * 500 - 20 * 5 + 5 * 10])
    assert simulation.audit.passed


@pytest.mark.long
def test_on_a_network_each_day_is_audited_and_starts_from_the_rows_of_the_last(monkeypatch):
    from scuc_lab.benders.fast import joined_hours

    started, secure = [], joined_hours.secure
    monkeypatch.setattr(joined_hours, "secure", lambda work: started.append(work[1][0].earlier) or secure(work))
    case = wavy_case(2, 2, triangle(r=0.002, mva=(999, 110, 110)), outages=["line 1-3"], start="2026-03-02T18:00")
    case, firsts = case.with_hours(range(1, 15)), []
    simulation = sl.simulate(case, look_ahead=2, workers=1, on_day=lambda _: firsts.append(len(started)))
    assert simulation.days.audit.tolist() == ["passed"] * 2 and simulation.audit.passed
    assert "Outages checked: 1 of the network's 6" in repr(simulation)
    assert simulation.days.first_hour.tolist() == [1, 7]
    assert started[0] is None and any(started[firsts[0] : firsts[0] + 8])  # its first round


@pytest.mark.long
def test_a_year_opens_and_solve_says_how_to_choose_a_day(tmp_path, capsys):
    year = case_of([unit("A", 1, 10)], 50 + np.arange(8784) // 24 / 10).save(tmp_path / "year")
    assert main(["solve", str(year)]) == 2 and "366 days with --day N" in capsys.readouterr().err
    assert sl.solve(year, day=366).total_cost == pytest.approx(24 * 86.5 * 10)


@pytest.mark.parametrize("bad", [{"days": 5}, {"days": 0}, {"look_ahead": -1}, {"certify": True}, {"epsilom": 1}])
def test_a_bad_option_is_named_before_anything_is_written(week, bad, tmp_path):
    with pytest.raises(sl.InputError, match=r"Give a whole number|--look-ahead 0|Did you mean 'epsilon'"):
        sl.simulate(week[0], tmp_path / "out", **bad)
    assert not (tmp_path / "out").exists()


def test_the_charts_and_the_report_show_the_simulation_s_own_figures(week, tmp_path):
    case, simulation = week
    assert list(simulation.plot.price_duration().data[0].y) == pytest.approx(sorted(simulation.hours.price)[::-1])
    assert np.ravel(simulation.plot.price_heat_map().data[0].z) == pytest.approx(simulation.hours.price)
    given = sum(sum(bars.y) for bars in simulation.plot.energy_by_fuel().data)
    assert given == pytest.approx(case.load.load_mw.sum() + simulation.storage.charge_mw.sum())
    for name in ("report.html", "report.xlsx"):
        assert main(["report", str(simulation.folder), "--out", str(tmp_path / name)]) == 0
    assert "Price duration" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.long
def test_each_day_is_charged_the_shortfalls_of_its_own_hours():
    """With line 1-2 out, line 1-3 carries all the load. Each MW beyond its 100 costs 500 $."""
    net, start = triangle(mva=(999, 100, 999)), "2026-03-02T23:00"
    case = case_of([unit("A", 1, 10, 200)], [120, 130, 60], net, ["line 1-2"], start=start)
    simulation = sl.simulate(case, look_ahead=2, network="dc", shortfalls="price", workers=1)
    assert simulation.days.shortfall_cost.tolist() == pytest.approx([20 * 500, 30 * 500], rel=1e-4)


@pytest.fixture(scope="module")
def second_day_short():
    """In hour 30, 50 MW of load cannot be served."""
    load = [350 if hour == 30 else 100 for hour in range(1, 49)]
    simulation = sl.simulate(case_of([unit("A", 1, 10, 300)], load, shortfalls="price"), network="none")
    assert simulation.shortfall_cost == pytest.approx(50 * 10_000) and sl.audit_simulation(simulation).passed
    return simulation


@pytest.mark.parametrize(
    ("file", "old", "new", "finding"),
    quick_and_long(
        [
            (
                "summary.json",
                r'"status": "short"',
                '"status": "solved"',
                "its status is solved, but the days give short",
            ),
            ("summary.json", r'"shortfall_cost": [\d.]+', '"shortfall_cost": 0', "its shortfall_cost is 0, but"),
            ("days.csv", r"(?m)^2,.*\n", "", "days.csv, it has 1 rows, but the days give 2"),
            ("days.csv", ",short,", ",solved,", "its status in row 3"),
            ("shortfalls.csv", r"(?m)^30,.*\n", "", "shortfalls.csv, it has 0 rows"),
            ("lmp.csv", r"(?m)^(2,[^,]*,)[\d.]+", r"\g<1>77", "its lmp in row 3"),
        ]
    ),
)
def test_the_audit_holds_a_simulation_against_its_days(second_day_short, tmp_path, capsys, file, old, new, finding):
    folder = shutil.copytree(second_day_short.folder, tmp_path / "out")
    text, edits = re.subn(old, new, (folder / file).read_text("utf-8"))
    (folder / file).write_text(text, "utf-8")
    assert (edits, main(["audit", str(folder)])) == (1, 3)
    assert finding in capsys.readouterr().out


def test_a_second_run_into_a_folder_that_is_in_use_is_refused(tmp_path):
    case, refusals = case_of([unit("A", 1, 10)], [50] * 48), []

    def second_run(_):
        with pytest.raises(sl.InputError, match="Another simulation is writing") as refusal:
            sl.simulate(case, tmp_path / "out", network="none")
        refusals.append(refusal)

    simulation = sl.simulate(case, tmp_path / "out", network="none", on_day=second_run)
    assert (len(refusals), pd.read_csv(simulation.folder / "days.csv").day.tolist()) == (2, [1, 2])
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_cyclic_store_ends_a_simulation_where_it_began():
    """Power is paid for in the first hour and in the last. They are neighbours in the cycle, so it fills only once."""
    prices = [-20] + [10] * 46 + [-20]
    bids = [("A", hour, block, mw, price) for hour, price in enumerate(prices, 1) for block, mw in ((1, 0), (2, 200))]
    case = case_of([unit("A", 1, 10)], [50] * 48, storage=[BATTERY | {"energy_mwh": 10, "cyclic": 1}])
    case = case.replace(bids=pd.DataFrame(bids, columns=["unit", "hour", "block", "mw", "price"]))
    simulation = sl.simulate(case, network="none", epsilon=1e-6)
    assert simulation.total_cost == pytest.approx(46 * 500 - 2 * 50 * 20 - 10 * 20 - 10 * 10)
    assert simulation.storage.energy_mwh.iloc[-1] == pytest.approx(0, abs=1e-6) and simulation.audit.passed


@pytest.mark.long
def test_a_store_that_must_end_empty_takes_no_more_than_it_can_give_back_in_time():
    """Power is paid for on day 2. The store could take 240 MWh then, but can give back only 24 on day 3."""
    prices = [10] * 24 + [-20] * 24 + [10] * 24
    bids = [("A", hour, block, mw, price) for hour, price in enumerate(prices, 1) for block, mw in ((1, 0), (2, 200))]
    store = BATTERY | {"discharge_mw": 1, "energy_mwh": 300, "initial_mwh": 0, "final_max_mwh": 0}
    case = case_of([unit("A", 1, 10)], [50] * 72, storage=[store])
    case = case.replace(bids=pd.DataFrame(bids, columns=["unit", "hour", "block", "mw", "price"]))
    simulation = sl.simulate(case, network="none", look_ahead=0)
    assert (simulation.status, simulation.total_cost) == ("solved", pytest.approx(50 * sum(prices) - 24 * 30))


@pytest.mark.long
def test_a_reservoir_whose_water_comes_late_can_still_be_simulated():
    """240 MWh flow in on the third day, and the lake must keep 200 of them. It gives the other 40."""
    lake = {"unit": "Lake", "charge_mw": 0, "discharge_mw": 30, "energy_mwh": 500, "initial_mwh": 50, "final_mwh": 250}
    inflows = {"unit": "Lake", "hour": range(49, 73), "mw": 10}
    simulation = sl.simulate(case_of([unit("A", 1, 40)], [50] * 72, storage=[lake], inflows=inflows), network="none")
    assert (simulation.status, simulation.total_cost) == ("solved", pytest.approx((72 * 50 - 40) * 40))


@pytest.mark.long
def test_a_level_that_the_case_never_stated_makes_no_day_infeasible():
    """The unit has nothing to spare until the second day, when it fills the battery."""
    battery = BATTERY | {"initial_mwh": 0, "final_mwh": 40}
    case = case_of([unit("A", 1, 10)], [100] * 24 + [50] * 24, storage=[battery])
    simulation = sl.simulate(case, network="none", look_ahead=0)
    assert (simulation.status, simulation.total_cost) == ("solved", pytest.approx((2400 + 1200 + 40) * 10))
    assert "could not reach this day" in repr(simulation.day(1))
