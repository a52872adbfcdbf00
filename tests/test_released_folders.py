"""Folders that an earlier release saved open whole. Those in format_1/ were written by commit 5c312d1."""

import json
from pathlib import Path

import pandas as pd
import pytest

import scuc_lab as sl
from scuc_lab.cli import main

SAVED = Path(__file__).parent / "format_1"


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


@pytest.mark.parametrize(("status", "exit_code"), [("solved", 0), ("infeasible", 3)])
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


def test_flags_that_are_cut_short_keep_their_meaning(capsys):
    assert main(["solve", "three_bus", "--co=all", "--ex", "line 1-3", "--n", "dc"]) == 3
    assert "Outages checked: 5 of the network's 6" in capsys.readouterr().out
