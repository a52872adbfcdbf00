"""Folders that an earlier release saved open whole.

Commit 5c312d1 wrote those in format_1/, and commit 5776fb2 those in format_2/.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import scuc_lab as sl
from cases import quick_and_long
from scuc_lab.cli import main

SAVED = Path(__file__).parent / "format_1"
FORMAT_2 = SAVED.with_name("format_2")


def assert_holds(table, path):
    """Every row and every filled cell of the file."""
    written = pd.read_csv(path)
    assert len(table) == len(written), path.name
    for column in written.dropna(axis="columns", how="all"):
        stated = written[column].dropna()
        assert table[column][stated.index].tolist() == pytest.approx(stated.tolist()), (path.name, column)


def test_a_case_of_format_1():
    case = sl.load_case(SAVED / "case")
    for path in (SAVED / "case").glob("*.csv"):
        assert_holds(case.tables[path.stem], path)
    stated = json.loads((SAVED / "solved" / "summary.json").read_text())
    assert sl.solve(case, islands="governor").total_cost == pytest.approx(stated["total_cost"], rel=1e-3)


@pytest.mark.parametrize(("status", "exit_code"), quick_and_long([("solved", 0), ("infeasible", 3)], quick=1))
def test_a_result_of_format_1(status, exit_code, tmp_path):
    folder = SAVED / status
    stated = json.loads((folder / "summary.json").read_text())
    for study in (sl.load_study(folder), sl.load_study(sl.load_study(folder).save(tmp_path / "again"))):
        assert (study.status, study.total_cost) == (status, stated["total_cost"])
        assert (study.certified_bound, list(study.messages)) == (stated["certified_bound"], stated["messages"])
        assert all(getattr(study.options, name) == value for name, value in stated["options"].items())
        for path in folder.glob("*.csv"):
            assert_holds(getattr(study.audit if path.stem in ("violations", "security") else study, path.stem), path)
    assert main(["audit", str(folder)]) == exit_code
    assert main(["report", str(folder), "--out", str(tmp_path / "report.html")]) == 0


def test_a_case_of_format_2():
    case = sl.load_case(FORMAT_2 / "case")
    for name in ("units", "bids", "load", "storage", "contingencies", "scenarios"):
        assert_holds(case.tables[name], FORMAT_2 / "case" / f"{name}.csv")
    study, stated = sl.solve(case), json.loads((FORMAT_2 / "short" / "summary.json").read_text())
    assert (study.options.search, study.status) == ("thorough", stated["status"])
    assert study.total_cost == pytest.approx(stated["total_cost"], rel=1e-3)


@pytest.mark.parametrize("inside", ["short", "simulation/days/001", "scenarios/scenarios/2"])
def test_a_result_of_format_2(inside, tmp_path):
    folder = FORMAT_2 / inside
    stated = json.loads((folder / "summary.json").read_text())
    for study in (sl.load_study(folder), sl.load_study(sl.load_study(folder).save(tmp_path / "again"))):
        assert (study.total_cost, study.shortfall_cost) == (stated["total_cost"], stated["shortfall_cost"])
        assert (study.gap, study.approximate_hours, list(study.messages)) == (None, (), stated["messages"])
        for path in folder.glob("*.csv"):
            assert_holds(getattr(study.audit if path.stem in ("violations", "security") else study, path.stem), path)
    assert main(["audit", str(folder)]) == 0


def test_scenarios_of_format_2():
    result, stated = sl.load_scenarios(FORMAT_2 / "scenarios"), (FORMAT_2 / "scenarios" / "summary.json").read_text()
    assert result.expected_cost == pytest.approx(json.loads(stated)["expected_cost"])
    assert_holds(result.costs, FORMAT_2 / "scenarios" / "scenarios.csv")


@pytest.mark.long
def test_a_simulation_of_format_2_goes_on_without_solving_a_day_again(tmp_path):
    saved, solved = sl.load_simulation(FORMAT_2 / "simulation"), []
    assert_holds(saved.schedule, saved.folder / "schedule.csv")
    assert main(["audit", str(saved.folder)]) == 0
    again = sl.simulate(FORMAT_2 / "case", shutil.copytree(saved.folder, tmp_path / "copy"), on_iteration=solved.append)
    assert (again.total_cost, again.real_time.total_cost) == (saved.total_cost, saved.real_time.total_cost)
    assert solved == []


def test_flags_that_are_cut_short_keep_their_meaning(capsys):
    assert main(["solve", "three_bus", "--co=all", "--ex", "line 1-3", "--n", "dc", "--v", "held"]) == 3
    assert "Outages checked: 5 of the network's 6" in capsys.readouterr().out
