"""An hour's solve says whether it converged, and a result says what it could not finish."""

import json
import logging

import numpy as np
import pytest

import scuc_lab as sl
from cases import case_of, form_of, quick_and_long, radial_case, setting_of, triangle, unit
from scuc_lab import errors
from scuc_lab.benders.fast import joined_hours
from scuc_lab.cli import main
from scuc_lab.clock import Clock
from scuc_lab.plots.report import report_html
from scuc_lab.scopf import rounds, tasks
from scuc_lab.scopf.agreement import Round
from scuc_lab.scopf.outcome import Accuracy, Convergence, OutageList, ScopfResult
from scuc_lab.solvers import ipopt
from scuc_lab.study.columns import PRICE_PARTS


def one_hour(case, **rules):
    task = tasks.Task(
        case.system.equipment, form_of(case, **rules), (setting_of(case, 0, [1] * len(case.units)),), ((),)
    )
    return rounds.secure((task, [OutageList(case.system.outages[0])]))


def never_agreeing_above(monkeypatch, load_mw):
    agrees = Round.agrees
    monkeypatch.setattr(rounds, "MOST_ROUNDS", 6)
    monkeypatch.setattr(
        Round, "agrees", lambda self, cost: self.setting.hour.load_mw.sum() < load_mw and agrees(self, cost)
    )


def test_an_hour_reports_converged_approximate_or_failed(monkeypatch):
    case = radial_case(0, tight=0.7)
    assert one_hour(case).convergence is Convergence.CONVERGED
    never_agreeing_above(monkeypatch, 0)
    assert one_hour(case).convergence is Convergence.APPROXIMATE
    for strategy in ipopt._STRATEGIES:
        monkeypatch.setitem(ipopt._STRATEGIES, strategy, {"max_iter": 1})
    monkeypatch.setattr(tasks, "_local", type(tasks._local)())
    failed = one_hour(case)
    assert failed.convergence is Convergence.FAILED and "Maximum_Iterations_Exceeded" in failed.summary


@pytest.mark.parametrize("shortfalls", quick_and_long(["forbid", "price"], quick=1))
def test_a_result_names_the_hour_whose_rounds_never_agreed(three_bus, monkeypatch, tmp_path, shortfalls):
    assert sl.solve(three_bus, shortfalls=shortfalls, reuse=False).approximate_hours == ()
    never_agreeing_above(monkeypatch, three_bus.load.load_mw.max() - 1)
    study = sl.solve(three_bus, shortfalls=shortfalls, reuse=False)
    monkeypatch.undo()
    sl.solve(three_bus, shortfalls=shortfalls, reuse=False)  # so that no later test builds on those hours
    assert (study.approximate_hours, study.audit.passed) == ((3,), True)
    assert "did not converge in hour 3" in repr(study) and "did not converge in hour 3" in report_html(study)
    folder = study.save(tmp_path / "result")
    assert json.loads((folder / "summary.json").read_text())["approximate_hours"] == [3]
    assert sl.load_study(folder).approximate_hours == (3,)


@pytest.mark.long
def test_a_rough_hour_that_cannot_be_finished_is_named(monkeypatch):
    def only_roughly(work):
        return (
            rounds.secure(work).ended_early(Accuracy.CLOSE) if work[1][0].accuracy < Accuracy.EXACT else ScopfResult(())
        )

    monkeypatch.setattr(joined_hours, "secure", only_roughly)
    case = case_of([unit("A", 1, 10, 200)], [120], triangle(mva=(999, 100, 999)), ["line 1-2"])
    simulation = sl.simulate(case, network="dc", shortfalls="price")
    assert (simulation.status, simulation.day(1).approximate_hours) == ("short", (1,))
    assert "did not converge in hour 1" in repr(simulation)


def test_a_time_limit_keeps_time_for_the_prices(three_bus, monkeypatch):
    """Here an hour takes 4 s. The first iteration's 12 s would leave time for another, but not also for prices."""
    from scuc_lab.benders import paper

    solved, solve = [], paper.by_copies
    monkeypatch.setattr(paper, "by_copies", lambda work: solved.append(work) or solve(work))
    monkeypatch.setattr(Clock, "seconds", property(lambda _: 4.0 * len(solved)))
    study = sl.solve(three_bus, method="paper", contingencies="none", time_limit=15)
    assert (study.status, study.seconds) == ("stopped", 12) and "time limit of 15 s" in repr(study)
    assert study.buses.lmp_security.notna().all() and "cut the work on prices short" not in repr(study)


def test_missing_price_parts_are_worked_out_later(monkeypatch, tmp_path, capsys):
    """Line 1-3 takes two thirds of what A sends. In hour 2 it is full, and B or the battery sets bus 3's price."""
    units = [unit("A", 1, 10, 200), unit("B", 3, 40, 100)]
    battery = [{"unit": "Battery", "bus": 3, "charge_mw": 5, "discharge_mw": 5, "energy_mwh": 10}]
    case, rows = case_of(units, [60, 120], triangle(mva=(999, 60, 999)), storage=battery), []
    whole = sl.solve(case, network="dc", reuse=False)
    with monkeypatch.context() as late:
        late.setattr(Clock, "seconds", property(lambda _: 100.0 * (len(rows) == len(whole.iterations))))
        cut_short = sl.solve(case, network="dc", time_limit=15, on_iteration=rows.append, reuse=False)
    assert cut_short.buses.lmp_congestion.isna().all() and "scuc-lab prices" in repr(cut_short)
    folder = cut_short.save(tmp_path / "result")
    assert main(["prices", str(folder)]) == main(["audit", str(folder)]) == 0
    study = sl.load_study(folder)
    assert study.schedule.equals(cut_short.schedule) and study.total_cost == cut_short.total_cost
    assert study.by_bus("lmp")[:, 2] == pytest.approx([10, 40], abs=1e-3)
    assert study.by_bus("lmp_congestion")[:, 2] == pytest.approx([0, 30], abs=1e-3)
    assert np.allclose(sum(study.buses[f"lmp_{part}"] for part in PRICE_PARTS), study.buses.lmp)
    assert "cut the work on prices short" not in repr(study) and sl.with_price_parts(study) is study


def test_a_step_that_fails_logs_its_traceback(three_bus, monkeypatch, caplog):
    monkeypatch.setattr(errors, "REPORTED_ERRORS", (Exception,))
    monkeypatch.setattr("scuc_lab.api.settle", lambda _: 1 / 0)
    with caplog.at_level(logging.ERROR, "scuc_lab"):
        sl.solve(three_bus)
    assert "The settlement failed." in caplog.text and "Traceback" in caplog.text and "1 / 0" in caplog.text
