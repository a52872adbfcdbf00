"""Whatever ends a solve early, the best schedule so far comes back, and is not called solved."""

import os
import signal
import time

import highspy
import psutil
import pyomo.core as pyo
import pytest

import scuc_lab as sl
from cases import case_of, operate, setting_of, triangle, unit
from scuc_lab.benders import paper
from scuc_lab.benders.master import Master
from scuc_lab.benders.pools import PREPARE
from scuc_lab.clock import Clock, Stopped
from scuc_lab.parallel import workers
from scuc_lab.plots.report import report_html
from scuc_lab.scopf import tasks
from scuc_lab.solvers import ipopt
from scuc_lab.solvers.highs import Milp

# The paper's method on three_bus has its first secure schedule in iteration 2, and stops in iteration 4.


def assert_stopped_with_a_secure_schedule(study, reason):
    assert (study.status, study.audit.passed) == ("stopped", True)
    assert study.total_cost == study.iterations.best_cost.min()
    assert reason in " ".join(study.messages)


def test_the_iteration_limit(three_bus):
    assert_stopped_with_a_secure_schedule(sl.solve(three_bus, method="paper", max_iterations=2), "iteration limit")


def test_the_fast_method_uses_its_last_iterations_for_a_schedule(three_bus):
    study = sl.solve(three_bus, max_iterations=1, reuse=False)
    assert (study.status, len(study.schedule)) == ("stopped", 9)


def test_ctrl_c(three_bus):
    def interrupt(row):
        if row.iteration == 2:
            signal.raise_signal(signal.SIGINT)

    study = sl.solve(three_bus, method="paper", on_iteration=interrupt)
    assert_stopped_with_a_secure_schedule(study, "interrupted")
    assert len(study.iterations) == 2
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_time_limit(three_bus, monkeypatch):
    rows = []
    monkeypatch.setattr(Clock, "seconds", property(lambda _: 10.0 * len(rows)))
    study = sl.solve(three_bus, method="paper", time_limit=15, on_iteration=rows.append)
    assert_stopped_with_a_secure_schedule(study, "time limit")


@pytest.mark.parametrize("options", [{"method": "paper"}, {"method": "fast"}, {"network": "none"}])
def test_a_stop_before_any_schedule_still_gives_a_folder(rts24, tmp_path, options):
    loaded = sl.load_study(sl.solve(rts24, time_limit=1e-9, **options).save(tmp_path / "result"))
    assert loaded.status == "stopped"
    assert loaded.schedule.empty == (loaded.total_cost is None)


def test_a_repeated_commitment(three_bus, monkeypatch):
    monkeypatch.setattr(Master, "add_cuts", lambda *_: None)
    assert_stopped_with_a_secure_schedule(sl.solve(three_bus, method="paper", contingencies="none"), "same commitment")


def test_a_schedule_with_fictitious_power_has_no_prices_in_those_hours(three_bus):
    study = sl.solve(three_bus, method="paper", max_iterations=1)
    assert (study.status, study.audit.passed) == ("stopped", False)
    assert set(study.buses.hour[study.buses.lmp.isna()]) == set(study.fictitious.hour) == {3}
    assert "total cost" not in set(study.audit.violations.check), "the cost is that of the bids, with no penalty"


def test_ipopt_is_tried_again_from_another_start(three_bus, monkeypatch):
    monkeypatch.setitem(ipopt._STRATEGIES, "cold", {"max_iter": 1})
    monkeypatch.setattr(tasks, "_local", type(tasks._local)())
    (result,) = operate(three_bus, [setting_of(three_bus, 0, [1, 0, 0])], [0])
    assert result.operating_cost == pytest.approx(60 * 10)


@pytest.mark.parametrize("method", ["paper", "fast"])
def test_an_unconverged_slave_gives_no_cut(three_bus, monkeypatch, method):
    for strategy in ipopt._STRATEGIES:
        monkeypatch.setitem(ipopt._STRATEGIES, strategy, {"max_iter": 1})
    monkeypatch.setattr(tasks, "_local", type(tasks._local)())
    for name in (f"{paper.__name__}.commitment_cut", "scuc_lab.benders.fast.checks.dispatch_cut"):
        monkeypatch.setattr(name, lambda *_: pytest.fail("a cut was made"))
    study = sl.solve(three_bus, method=method, reuse=False)
    assert (study.status, study.total_cost) == ("stopped", None)
    assert "Ipopt failed" in study.messages[0]


@pytest.mark.long
def test_a_limit_ends_a_worker_in_the_middle_of_its_task():
    clock = Clock()
    with workers.open_pool(1, None, clock, PREPARE, apart=True) as pool:
        (pid,) = pool.map(lambda _: os.getpid(), [0])
        clock.time_limit = clock.seconds + 1
        with pytest.raises(Stopped, match="time limit"):
            pool.map(time.sleep, [600] * 5)
        assert not psutil.pid_exists(pid)
        clock.time_limit = None
        assert pool.map(abs, [-2]) == [2]


@pytest.mark.parametrize(("domain", "limit"), [(pyo.Binary, 10.1), (pyo.UnitInterval, 1010.1)])
def test_earlier_runs_of_highs_give_a_search_no_more_time(monkeypatch, domain, limit):
    model = pyo.ConcreteModel()
    model.on = pyo.Var(domain=domain)
    model.cost = pyo.Objective(expr=model.on)
    milp = Milp(model)
    milp.seconds_left = lambda: 10.0
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 1000.0)
    milp.solve()
    assert milp._highs.getOptionValue("time_limit")[1] == pytest.approx(limit)


def test_prices_that_the_limit_cut_short_say_so(three_bus, monkeypatch):
    rows = []
    monkeypatch.setattr(Clock, "seconds", property(lambda _: 100.0 * (len(rows) > 1)))
    study = sl.solve(three_bus, method="paper", time_limit=15, on_iteration=rows.append)
    assert_stopped_with_a_secure_schedule(study, "cut the work on prices short")
    assert study.buses.lmp.notna().all() and study.buses.lmp_security.isna().all()
    assert "no time to take it apart" in sl.why_price(study, 3, 3).text
    assert "no time" in report_html(study)


def test_a_long_iteration_tells_what_it_is_doing(three_bus, monkeypatch):
    monkeypatch.setattr("scuc_lab.clock.NOTE_SECONDS", 0)
    told = []
    sl.solve(three_bus, reuse=False, on_activity=told.append)
    assert {"solving the master", "2 of 3 hours", "auditing"} <= set(told)


@pytest.mark.parametrize("must_run", [0, 1])
def test_a_day_that_costs_cents_is_solved(must_run):
    units = [unit(f"U{k}", price=0.001 * (k + 1), must_run=must_run) for k in range(20)]
    study = sl.solve(case_of(units, [150], triangle()))
    assert (study.status, study.total_cost) == ("solved", pytest.approx(0.1 + 0.1, abs=1e-3))
