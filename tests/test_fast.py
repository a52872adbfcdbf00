"""Screening, workers, reuse and sweeps change how soon the answer comes, and not the answer."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest
from browser import wait_until

import scuc_lab as sl
from cases import case_of, form_of, operate, quick_and_long, radial_case, random_case, setting_of, triangle, unit
from scuc_lab.audit.flows import PowerFlows
from scuc_lab.benders.fast import joined_hours
from scuc_lab.benders.fast.island_balances import balance_cuts
from scuc_lab.benders.master import Master
from scuc_lab.benders.pools import PREPARE
from scuc_lab.clock import Clock, Stopped, checkpoint
from scuc_lab.model.master import build_dispatch_master, singles
from scuc_lab.model.roles import Formulation
from scuc_lab.parallel import workers
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.scopf.outcome import OutageList
from scuc_lab.scopf.rounds import secure
from scuc_lab.scopf.shortfalls import screened_once
from scuc_lab.scopf.tasks import Task


@pytest.fixture(scope="module")
def short(rts24):
    return rts24.with_hours([2, 7, 18])


@pytest.fixture(scope="module")
def short_cost(short):
    return sl.solve(short, workers=1, reuse=False).total_cost


@pytest.fixture
def tasks_run(monkeypatch):
    seen = []
    monkeypatch.setattr(joined_hours, "secure", lambda work: seen.append(work[0]) or secure(work))
    return seen


@pytest.mark.long
def test_screening_gives_the_cost_of_the_unscreened_slave(rts24, tasks_run):
    case = rts24.with_hours([18]).with_contingencies("all", without=["line 6-10"])
    study = sl.solve(case, workers=1, reuse=False)
    assert (study.status, study.audit.passed, len(study.audit.security)) == ("solved", True, 71)
    assert not any(task.modelled[0] for task in tasks_run)
    (whole,) = operate(case, [setting_of(case, 0, study.by_unit("on")[0], study.by_shunt("on")[0])], [0])
    screened = case.system.hours[0].operating_cost(study.by_unit("p_mw")[0]).sum()
    assert screened == pytest.approx(whole.operating_cost, rel=1e-6)


@pytest.mark.parametrize("seed", quick_and_long(range(4), quick=1))
def test_screening_agrees_with_pandapower_on_each_outage(seed):
    case = random_case(seed, hours=1)
    careless = sl.solve(case, contingencies="none")
    (result,) = operate(careless.case, [setting_of(case, 0, careless.by_unit("on")[0])], [0])
    broken = set(sl.audit_study(replace(careless, case=case.with_contingencies("all"))).violations.outage)
    screened = screened_once(case.system.equipment, form_of(case), result, [case.outage(name) for name in case.outages])
    assert {shortfall.outage.name for shortfall in screened.shortfalls()} == broken


@pytest.mark.long
def test_the_cost_does_not_depend_on_the_workers(short, short_cost):
    assert sl.solve(short, workers=2, reuse=False).total_cost == pytest.approx(short_cost, rel=1e-3)


def kill_one(pids):
    def on_iteration(row):
        if row.iteration == 1:
            os.kill(next(iter(pids())), signal.SIGKILL)

    return on_iteration


@pytest.mark.long
def test_a_killed_local_worker_loses_nothing(short, short_cost):
    study = sl.solve(
        short, workers=2, reuse=False, on_iteration=kill_one(lambda: workers.local_executor(2, PREPARE)._processes)
    )
    assert (study.status, study.total_cost) == ("solved", pytest.approx(short_cost, rel=1e-3))


def dies_once(marker):
    def task(number):
        if number == 2 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2

    return task


@pytest.mark.long
def test_a_task_whose_worker_dies_is_run_again(tmp_path):
    with workers.open_pool(2, None, Clock(), PREPARE) as pool:
        assert pool.map(dies_once(tmp_path / "died"), range(5)) == [0, 1, 4, 9, 16]
    assert (tmp_path / "died").exists()


def test_the_master_leaves_the_output_of_the_process_alone(rts24):
    """A worker that is restarted during a solve inherits it, and must not be waited for."""
    seen = set()

    def note_output():
        seen.add(os.fstat(1).st_ino)
        return False

    master = Master(build_dispatch_master(rts24.system, singles(rts24.system)), note_output)
    master.add_cuts(balance_cuts(rts24.system, rts24.system.outages, form_of(rts24), 1000))
    master.solve(0.01)
    assert seen == {os.fstat(1).st_ino}


@pytest.fixture(scope="module")
def cluster():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(**options) as started, Client(started, set_as_default=False) as client:
        yield client


@pytest.mark.long
def test_a_killed_dask_worker_loses_nothing(cluster, short, short_cost, tmp_path):
    address = cluster.scheduler.address
    study = sl.solve(
        short, scheduler=address, reuse=False, on_iteration=kill_one(lambda: cluster.run(os.getpid).values())
    )
    assert (study.status, study.total_cost) == ("solved", pytest.approx(short_cost, rel=1e-3))
    with workers.open_pool(None, address, Clock(), PREPARE) as pool:
        assert pool.map(dies_once(tmp_path / "died"), range(5)) == [0, 1, 4, 9, 16]


@pytest.mark.long
def test_a_spare_dask_worker_takes_a_block_of_an_hours_outages(cluster):
    def least_block(size):
        from scuc_lab.scopf import outage_blocks

        before, outage_blocks.LEAST_BLOCK = outage_blocks.LEAST_BLOCK, size
        return before

    def parts(dask_scheduler):
        return dask_scheduler.task_prefixes["part"].state_counts["memory"]

    case, rules = radial_case(1), {"shortfalls": "price", "islands": "drop", "reuse": False}
    cluster.wait_for_workers(2)
    usual = max(cluster.run(least_block, 10).values())
    try:
        shared = sl.solve(case, scheduler=cluster.scheduler.address, **rules)
    finally:
        cluster.run(least_block, usual)
    assert cluster.run_on_scheduler(parts) > 0
    assert shared.audit.passed
    assert shared.total_cost == pytest.approx(sl.solve(case, **rules).total_cost, rel=1e-7)


@pytest.mark.long
def test_stretches_of_days_run_on_dask(cluster):
    case = case_of([unit("A", 1, 10)], [50] * 24 + [60] * 24)
    simulation = sl.simulate(case, stretches=2, overlap=0, scheduler=cluster.scheduler.address)
    assert simulation.days.total_cost.tolist() == pytest.approx([12_000, 14_400]) and simulation.audit.passed
    assert "0 had to be solved again" in repr(simulation)


@pytest.mark.long
def test_a_script_without_a_main_guard_runs_once_and_leaves_no_workers(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, psutil, scuc_lab as sl\n"
        "from scuc_lab.parallel.workers import local_executor\n"
        "from scuc_lab.benders.pools import PREPARE\n"
        "print(sl.solve('three_bus', workers=2).status)\n"
        "print(local_executor(2, PREPARE).submit(lambda: 'pandapower' in sys.modules).result())\n"
        "print(*local_executor(2, PREPARE)._processes, flush=True)\n"
        "psutil.Process().kill()\n"
    )
    status, imported, pids = subprocess.run(
        [sys.executable, script], capture_output=True, text=True
    ).stdout.splitlines()
    assert (status, imported) == ("solved", "False")
    alive = [psutil.Process(int(pid)) for pid in pids.split() if psutil.pid_exists(int(pid))]
    wait_until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in alive), 20)


def test_a_second_solve_runs_only_the_hour_that_changed(three_bus, tasks_run):
    sl.solve(three_bus, reuse=False)
    tasks_run.clear()
    study = sl.solve(three_bus.with_contingencies({"outage": ["line 1-3", "line 1-2"], "hour": [None, 2]}))
    assert study.status == "solved"
    assert {task.settings[0].hour.load_mw.sum() for task in tasks_run} == {190}


def test_an_errand_is_run_once():
    ran = []

    def square(number):
        ran.append(number)
        return number**2

    cached_pool = CachedPool()
    assert cached_pool.map(square, [2, 3, 2]) == [4, 9, 4]
    assert CachedPool(known=cached_pool.known).map(square, [3, 4]) == [9, 16]
    assert ran == [2, 3, 4]


@pytest.mark.parametrize(("switched_off", "warm"), [(2, True), (3, False)])
def test_a_slave_starts_warm_only_from_one_that_is_nearly_the_same(switched_off, warm):
    case = case_of([unit(name, price=20 + k) for k, name in enumerate("ABCD")], [80], triangle())
    tasks = [
        Task(case.system.equipment, Formulation(2, False), (setting_of(case, 0, np.arange(4) < count),), ((),))
        for count in (4, 4 - switched_off)
    ]
    assert joined_hours.is_near(tasks[1], secure((tasks[0], [OutageList(())]))) == warm


def test_a_task_in_this_process_is_stopped_between_its_steps():
    clock, steps = Clock(), []

    def task(_):
        for step in range(3):
            checkpoint()
            steps.append(step)
            clock.interrupted = True

    with pytest.raises(Stopped, match="interrupted"):
        workers.Pool(clock, None).map(task, [0])
    assert steps == [0]


def test_cuts_of_an_outage_that_is_no_longer_listed_are_dropped(three_bus):
    sl.solve(three_bus, reuse=False)
    assert sl.solve(three_bus, contingencies="none").total_cost == pytest.approx(6400)


@pytest.mark.parametrize("seed", quick_and_long(range(4), quick=1))
@pytest.mark.long
def test_reuse_gives_the_cost_of_a_cold_solve_through_a_series_of_edits(seed):
    case = random_case(seed)
    dearer = case.replace(bids=case.bids.assign(price=lambda bids: bids.price + 15 * (bids.unit == "U1")))
    edits = [case, case.with_contingencies("none"), dearer, case.with_load(0.9), case.with_reserve(40), case]
    warm = [sl.solve(edit) for edit in edits]
    for edit, study in zip(edits, warm, strict=True):
        cold = sl.solve(edit, reuse=False)
        assert study.status == cold.status
        assert study.status != "solved" or study.total_cost == pytest.approx(cold.total_cost, rel=1e-3)


@pytest.mark.long
def test_a_sweep_gives_one_row_for_each_scenario(three_bus, cluster):
    days = {"own": three_bus.load, "flat": pd.DataFrame({"hour": [1, 2], "load_mw": [100, 100]})}
    for where in ({"workers": 2}, {"scheduler": cluster.scheduler.address}):
        table = sl.sweep(three_bus, load=[1, 2], days=days, contingencies=["none", "case"], **where)
        assert table.status.tolist() == ["solved"] * 2 + ["bad input"] * 2 + ["solved"] * 4
        assert table.total_cost.tolist() == pytest.approx(
            [6400, 7600, np.nan, np.nan, 2000, 2000, 4800, 6000], abs=5, nan_ok=True
        )


@pytest.mark.long
def test_an_interrupted_sweep_keeps_what_it_finished(three_bus, tmp_path):
    options = {"load": [0.5, 0.6, 0.7], "out": tmp_path, "workers": 1}
    assert sl.sweep(three_bus, on_scenario=lambda _: signal.raise_signal(signal.SIGINT), **options).load.tolist() == [
        0.5
    ]
    solved_now = []
    assert sl.sweep(three_bus, on_scenario=solved_now.append, **options).load.tolist() == [0.5, 0.6, 0.7]
    assert [row["load"] for row in solved_now] == [0.6, 0.7]


@pytest.mark.long
def test_ieee118_is_as_described_and_its_peak_hour_survives_two_outages():
    case = sl.load_case("ieee118")
    equipment = case.system.equipment
    assert case.bids.groupby("unit").size().tolist() == [5] * 54
    assert ((equipment.shunts.mvar > 0).sum(), (equipment.shunts.mvar < 0).sum()) == (12, 2)
    assert all(len(listed) >= 10 and any(o.unit is not None for o in listed) for listed in case.system.outages)
    study = sl.solve(case.with_hours([18]).with_contingencies(["line 26-30", "unit G69"]), epsilon=0.01)
    assert (study.status, study.audit.passed) == ("solved", True)
    assert "flow" in set(study.limits.kind)
    (flow,) = PowerFlows(study).solve([(0, case.outage("unit G69"))])
    assert flow.p_mw[case.unit_position("G69")] == 0
