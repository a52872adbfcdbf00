"""Bad input is named before any solve."""

import re
from pathlib import Path

import pytest

import scuc_lab as sl
from cases import case_of, unit
from scuc_lab.cli import main


def edit(folder, file, old, new):
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new, 1))


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("load.csv", "240", "400", "load.csv, row 4, column load_mw: the load of hour 3, 400.0 MW, is above"),
        ("load.csv", "2,190.0\n", "", "no row for hour 2"),
        ("load.csv", "190.0", "lots", "load.csv, row 3, column load_mw: 'lots' is not a number"),
        ("load.csv", "190.0", "inf", "load.csv, row 3, column load_mw"),
        ("units.csv", "Gas,2", "Gas,9", "units.csv, row 3, column bus: the network has no bus 9 in service"),
        ("units.csv", "Gas,2", "Coal,2", "units.csv, row 3: it repeats the unit of row 2"),
        ("units.csv", "q_max_mvar", "q_max_mvr", "Did you mean 'q_max_mvar'?"),
        ("contingencies.csv", "line 1-3", "line 1-4", "contingencies.csv, row 2, column outage: the case has no"),
        ("contingencies.csv", "line 1-3", "3-Jan", "Write 'line 7-8', 'unit G9' or"),
        (
            "bids.csv",
            "Gas,1,",
            "Coal,3,5,9\nGas,1,",
            "row 4, column price: unit Coal bids block 3 at 9, below block 2 at 10",
        ),
        ("bids.csv", "Gas,2,", "Gas,3,", "unit Gas bids block 3 but no block 2"),
        ("bids.csv", "Gas,2,", "Gaz,2,", "Did you mean 'Gas'?"),
        ("bids.csv", "Gas,2,80.0", "Gas,2,-80", "bids.csv, row 5, column mw"),
        ("case.toml", "0.95", "1.2", "voltage.normal"),
        ("case.toml", "network.json", "../network.json", "outside the case folder"),
        ("case.toml", "network =", "netwrok =", "Did you mean 'network'?"),
        ("case.toml", "name =", "name", "not valid TOML"),
        ("network.json", "{", "", "network.json cannot be read"),
    ],
)
def test_a_fault_is_named_with_exit_code_2(case_folder, tmp_path, capsys, file, old, new, expected):
    edit(case_folder, file, old, new)
    assert main(["solve", str(case_folder), "--workers", "1", "--out", str(tmp_path / "out")]) == 2
    assert expected in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("column", ["startup_mw", "ramp_up_mw"])
def test_a_start_up_limit_below_the_minimum_output(column):
    with pytest.raises(sl.InputError, match=r"row 2, column startup_mw: unit A .* 30 MW.* minimum output of 40 MW"):
        case_of([unit("A", least=40, **{column: 30})], [50])


def test_all_faults_are_reported_together(case_folder):
    edit(case_folder, "units.csv", "Gas,2", "Gas,9")
    edit(case_folder, "load.csv", "190.0", "lots")
    edit(case_folder, "bids.csv", "Gas,1,", "Coal,3,5,9\nGas,1,")
    edit(case_folder, "contingencies.csv", "line 1-3", "unit Oil")
    with pytest.raises(sl.InputError) as error:
        sl.load_case(case_folder)
    assert sorted(p.split(",")[0] for p in error.value.problems) == [
        "bids.csv",
        "contingencies.csv",
        "load.csv",
        "units.csv",
    ]


@pytest.mark.parametrize(
    "arguments",
    [
        ["nowhere"],
        ["three_bus", "--epsilon", "0"],
        ["three_bus", "--except", "line 9-9"],
        ["three_bus", "--contingencies", "x.csv"],
    ],
)
def test_bad_options(arguments, capsys):
    assert main(["solve", *arguments, "--workers", "1"]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_case_cannot_be_changed_through_its_tables(three_bus):
    load, net = three_bus.load, three_bus.net
    load["load_mw"], net.line["in_service"] = 0, False
    assert three_bus.load.load_mw.tolist() == [100, 190, 240]
    assert three_bus.net.line.in_service.all()
    with pytest.raises(AttributeError):
        three_bus.load = load


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("line 8-7", "line 7-8"),
        ("Line 24 – 3", "line 3-24"),
        ("line 21-15#2", "line 15-21#2"),
        ("line 15-21#1", "line 15-21"),
        ("UNIT g9", "unit G9"),
    ],
)
def test_outage_spellings(rts24, written, meant):
    assert rts24.outage(written).name == meant


def test_every_branch_and_unit_can_be_listed(rts24):
    assert len(rts24.with_contingencies("all", without=["line 10-6"]).system.outages[5]) == 38 + 33 - 1


def test_the_example_in_the_docs_solves(tmp_path):
    text = (Path(__file__).parents[1] / "docs" / "case-format.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"`(\w+\.\w+)`\n\n```\w+\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(content)
    study = sl.solve(tmp_path)
    assert (study.status, study.audit.passed, len(study.audit.security)) == ("solved", True, 5)
