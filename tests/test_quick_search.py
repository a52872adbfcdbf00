"""The quick search, its stages and repairs, and the gap that every result states."""

import json
import logging
import re
from dataclasses import replace

import numpy as np
import pytest

import scuc_lab as sl
from cases import (
    case_of,
    enumerated_optimum,
    form_of,
    network,
    operate,
    quick_and_long,
    random_case,
    setting_of,
    triangle,
    unit,
)
from scuc_lab.benders import master
from scuc_lab.benders.cut_pool import CutPool
from scuc_lab.benders.fast import search
from scuc_lab.benders.fast.devices import Devices
from scuc_lab.benders.fast.memory import Memory
from scuc_lab.benders.fast.method import FastMethod
from scuc_lab.benders.results import Commitment
from scuc_lab.benders.stopping import Standing, Verdict, verdict
from scuc_lab.cli import main
from scuc_lab.clock import Clock
from scuc_lab.course import what_each_change_buys
from scuc_lab.model.master import Cut, build_market, singles
from scuc_lab.parallel.workers import Pool
from scuc_lab.scopf import tasks
from scuc_lab.scopf.formulation import formulation
from scuc_lab.scopf.outcome import OutageList
from scuc_lab.scopf.rounds import secure


@pytest.fixture
def as_if_large(monkeypatch):
    """A small case then goes through the stages, and its quick search does no branching that it can do without."""
    monkeypatch.setattr(search, "MANY_OUTAGES", 0)
    monkeypatch.setattr(master, "SMALL", 0)


@pytest.mark.parametrize("seed", quick_and_long(range(8), quick=1))
def test_on_dc_the_gap_covers_the_true_distance_and_thorough_finds_the_optimum(seed, as_if_large):
    case = random_case(seed)
    optimum = enumerated_optimum(case, network="dc")
    quick, thorough = (sl.solve(case, network="dc", search=kind, reuse=False) for kind in ("quick", "thorough"))
    if np.isinf(optimum):
        assert (quick.status, thorough.status) == ("infeasible", "infeasible")
        return
    assert (thorough.status, thorough.total_cost) == ("solved", pytest.approx(optimum, rel=1e-3))
    assert quick.total_cost >= optimum * (1 - 1e-6)
    for study in (quick, thorough):
        assert study.gap >= (study.total_cost - optimum) / study.total_cost - 1e-6
    assert quick.status == ("solved" if quick.gap <= 0.05 else "stopped")


@pytest.mark.parametrize("seed", quick_and_long(range(4), quick=1))
def test_with_stages_thorough_still_equals_enumeration_on_ac(seed, as_if_large):
    case = random_case(20 + seed)
    study, optimum = sl.solve(case, reuse=False), enumerated_optimum(case)
    assert study.status == ("infeasible" if np.isinf(optimum) else "solved")
    assert np.isinf(optimum) or study.total_cost == pytest.approx(optimum, rel=1e-3)


def lumpy(net=None):
    """A tenth of B would serve the last 10 MW for 100 + 200 $. All of B costs 1,000 + 200, and C 10 × 90."""
    units = [unit("A", 1, 10), unit("B", 1, 20, no_load_cost=1000), unit("C", 1, 90, 10)]
    return case_of(units, [110], net)


def test_a_dive_tries_a_dear_unit_both_ways():
    system = lumpy().system
    market = master.Master(build_market(system, singles(system)))
    assert market.relaxed_bound() == pytest.approx(1000 + 300, abs=0.01)
    found = market.dive()
    assert (found.total, found.commitment.on.tolist()) == (pytest.approx(1000 + 900), [[1, 0, 1]])
    assert market.dive(below=1800) is None
    assert market.relaxed_bound() == pytest.approx(1300, abs=0.01), "it leaves nothing fixed"


def test_a_dive_ends_although_highs_misses_a_fixed_value_by_a_little(monkeypatch):
    system = lumpy().system
    market = master.Master(build_market(system, singles(system)))
    exact, solves = market.relaxed_bound, []

    def a_little_off():
        solves.append(exact())
        assert len(solves) <= 1 + 2 * 3, "the relaxation, and each of the three units on and off"
        market.milp.solution = market.milp.solution * (1 - 2e-6)
        return solves[-1]

    monkeypatch.setattr(market, "relaxed_bound", a_little_off)
    assert market.dive().commitment.on.tolist() == [[1, 0, 1]]


@pytest.mark.parametrize("model", ["none", "dc", "ac"])
def test_a_gap_above_5_percent_is_stopped_unless_a_few_nodes_close_it(model, monkeypatch):
    case = lumpy(triangle())
    study = sl.solve(case, network=model, search="quick", reuse=False)
    assert (study.status, study.total_cost, study.gap < 1e-3) == ("solved", pytest.approx(1900), True)
    monkeypatch.setattr(master.Master, "branch_briefly", lambda *_: None)
    study = sl.solve(case, network=model, search="quick", reuse=False)
    assert (study.status, study.total_cost) == ("stopped", pytest.approx(1900))
    assert study.gap == pytest.approx(600 / 1900, abs=1e-4)
    assert "gap is above 5 %" in repr(study) and "gap of 31.58 %" in repr(study)
    assert ("is an estimate" in repr(study)) == (model == "ac")


def steps(caplog):
    return [
        message.split(".")[0].split(",")[0] for message in caplog.messages if re.match("Checked|A rep|No rep", message)
    ]


def test_a_shortfall_in_a_stage_is_repaired_before_the_other_outages_are_met(as_if_large, caplog):
    """Only B can hold up bus 2 with one line out. The relaxed start takes a sliver of it, which the dive rounds off."""
    net = network([(1, 2, 0.0, 0.3, 999)] * 2, {2: (100, 20)})
    units = [unit("A", 1, 10, 200), unit("B", 2, 30, 50, 10, q_min_mvar=-900, q_max_mvar=900, no_load_cost=500)]
    case = case_of(units, [100], net, ["line 1-2"], emergency_voltage=(0.95, 1.05), reactive_reserve=False)
    with caplog.at_level(logging.INFO, "scuc_lab"):
        study = sl.solve(case, search="quick", shortfalls="price", voltage_control="limited", reuse=False)
    assert (study.status, study.total_cost) == ("solved", pytest.approx(90 * 10 + 10 * 30 + 500))
    assert "A repair adds 1 unit-hour" in steps(caplog)
    assert steps(caplog)[1] == "Checked the base case"


def test_the_first_stage_under_outages_takes_them_all_and_later_ones_only_the_critical(as_if_large, caplog):
    """Only the loss of line 1-2 overloads anything: line 1-3 must then carry all that A sends, and is rated 100."""
    units = [unit("A", 1, 10, 200), unit("B", 3, 30, 50, 10, no_load_cost=500)]
    case = case_of(units, [120], triangle(mva=(999, 100, 999)), ["line 1-2", "line 1-3"])
    system, options = case.system, case.settings.options(network="dc", shortfalls="price")
    method = FastMethod(system, formulation(system, options), Pool(Clock()), Memory(), options, Devices())
    only_a, both = (Commitment(np.array([on], float), np.zeros((1, 0))) for on in ([1, 0], [1, 1]))
    with caplog.at_level(logging.INFO, "scuc_lab"):
        short, secure_hour = (method.checks.critical_outages(commitment)[0] for commitment in (only_a, both))
    assert steps(caplog) == ["Checked up to 2 outages an hour", "Checked up to 1 outage an hour"]
    assert short.known_penalty == pytest.approx(20 * 500, rel=1e-3)
    assert secure_hour.p_mw.tolist() == pytest.approx([100, 20], abs=0.05)


def test_after_the_stages_a_shortfall_that_cannot_be_helped_still_sets_no_price(as_if_large):
    """Line 1-3 is 20 MW over its rating once line 1-2 is out. The stages number that outage differently."""
    case = case_of([unit("A", 1, 10, 200)], [120], triangle(mva=(999, 100, 999)), ["line 1-3", "line 1-2"])
    study = sl.solve(case, network="dc", shortfalls="price", search="quick", reuse=False)
    assert (study.status, study.shortfall_cost) == ("short", pytest.approx(20 * 500))
    assert study.buses.lmp.tolist() == pytest.approx([10, 10, 10], abs=1e-3)


def test_a_cut_that_an_outage_shaped_is_not_lowered_by_a_stage_without_it():
    case = case_of([unit("A", 1, 10, 200)], [120], triangle(mva=(999, 100, 999)), ["line 1-2"])
    outages, setting, pool = case.system.outages[0], setting_of(case, 0, [1]), CutPool()
    task = tasks.Task(case.system.equipment, form_of(case, shortfalls="price"), (setting,), ((),))
    (short,), (base,) = (secure((task, [OutageList(listed)])).hours for listed in (outages, ()))
    kept = pool.add(short, Cut(10_000.0, np.zeros(1), np.zeros(0), np.zeros(1)), ())
    assert pool.lower_to(base, ()) == 0 and kept.cut.constant == 10_000
    assert pool.lower_to(replace(short, penalty_cost=9_900.0), outages) == pytest.approx(100)
    assert kept.cut.constant == pytest.approx(9_900)


def test_a_cut_that_is_far_too_high_keeps_only_what_is_known_of_its_own_commitment():
    case = case_of([unit("A", 1, 10, 200), unit("B", 3, 20), unit("C", 3, 30)], [120], triangle(mva=(999, 60, 999)))
    short, secure_hour = (
        operate(case, [setting_of(case, 0, on)], [0], shortfalls="price")[0] for on in ([1, 0, 0], [1, 1, 0])
    )
    kept = (pool := CutPool()).add(short, Cut(short.penalty_cost, np.zeros(3), np.zeros(0), np.zeros(3)), ())
    pool.lower_to(secure_hour, ())
    values = [kept.cut.value(np.array(on), np.zeros(0)) for on in ([1, 0, 0], [1, 1, 0], [1, 0, 1])]
    assert values == pytest.approx([20 * 500, 0, 0], abs=10)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, Verdict.CONVERGED),
        ({"lower_estimate": 990}, Verdict.GO_ON),
        ({"cc": 0.01}, Verdict.GO_ON),
        ({"cc": -0.01, "cuts_are_lowered": True}, Verdict.CUTS_TOO_HIGH),
        ({"best_cost": np.nan}, Verdict.STALLED),
        ({"cc": 0.01, "repeated": True, "master_at_tightest_gap": True}, Verdict.STALLED),
        ({"lower_estimate": 951, "search_has_ended": True}, Verdict.CONVERGED),
        ({"lower_estimate": 949, "search_has_ended": True}, Verdict.GAP_TOO_WIDE),
    ],
)
def test_the_stopping_rule(changes, expected):
    standing = Standing(cc=0.0, commitment_cost=400, slave_cost=600, best_cost=1000, lower_estimate=999.5)
    assert verdict(replace(standing, **changes), epsilon=1e-3) is expected


def test_the_case_states_the_search_and_the_command_overrides_it(three_bus, tmp_path, capsys):
    folder, out = three_bus.replace(search="quick").save(tmp_path / "case"), tmp_path / "out"
    assert '[solve]\nsearch = "quick"' in (folder / "case.toml").read_text()
    for flags, used in (([], "quick"), (["--search", "thorough", "--verbose"], "thorough")):
        assert main(["solve", str(folder), "--out", str(out), *flags]) == 0
        summary, printed = json.loads((out / "summary.json").read_text()), capsys.readouterr()
        assert (summary["options"]["search"], summary["gap"]) == (used, sl.load_study(out).gap)
        assert abs(summary["gap"]) <= 1e-3 and f"The {used} search left a gap" in printed.out
        assert ("Finding the prices." in printed.err) == bool(flags)
    (folder / "case.toml").write_text((folder / "case.toml").read_text().replace("quick", "quik"))
    with pytest.raises(sl.InputError, match=r"case\.toml: solve\.search is 'quik'\. Choose thorough or quick"):
        sl.load_case(folder)


def test_the_papers_method_has_no_quick_search(three_bus):
    assert sl.solve(three_bus.replace(search="quick"), method="paper").options.search == "thorough"
    with pytest.raises(sl.InputError, match="no quick search"):
        sl.solve(three_bus, method="paper", search="quick")


@pytest.mark.long
def test_the_same_command_gives_the_same_result_on_any_number_of_workers(rts24, as_if_large):
    case = rts24.with_hours([7, 8, 18])
    one, two = (sl.solve(case, search="quick", shortfalls="price", workers=count, reuse=False) for count in (1, 2))
    assert one.schedule.on.tolist() == two.schedule.on.tolist()
    assert (one.total_cost, one.gap) == pytest.approx((two.total_cost, two.gap), rel=1e-7)


@pytest.mark.long
def test_simulations_and_scenarios_search_quickly_too():
    case = case_of([unit("A", 1, 10), unit("B", 3, 20, least=10)], [50] * 24 + [120], triangle())
    simulation = sl.simulate(case, network="dc", search="quick", look_ahead=0, workers=1)
    assert simulation.days.total_cost.tolist() == pytest.approx([24 * 500, 1000 + 400])
    assert simulation.day(2).options.search == "quick" and "widest gap that the quick search left" in repr(simulation)
    both = case.with_hours([1]).replace(
        scenarios={"scenario": ["low", "high"]},
        scenario_load={"scenario": ["low", "high"], "hour": 1, "load_mw": [50, 120]},
    )
    result = sl.solve_scenarios(both, search="quick", against_mean=False)
    assert (result.status, result.expected_cost) == ("solved", pytest.approx((400 + 200 + 1400) / 2))
    assert abs(result.gap) <= 1e-3


def test_a_device_that_was_removed_can_still_be_named(three_bus, three_bus_study):
    table = what_each_change_buys(three_bus, without=["settled_hours", "shared_cuts", "pull"])
    assert list(table.index) == ["all changes", "without settled hours", "without shared cuts", "without pull"]
    assert table.total_cost.tolist() == pytest.approx([three_bus_study.total_cost] * 4, rel=1e-3)
