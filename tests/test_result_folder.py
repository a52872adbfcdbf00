import json
import os
import subprocess
import sys

import pandas as pd
import pytest

import scuc_lab as sl
from cases import case_of, triangle, unit
from scuc_lab.cli import main
from scuc_lab.study import folder as result_folder


def assert_same(one, other):
    assert result_folder.summary(one) == result_folder.summary(other)
    assert one.case.key == other.case.key
    for name, table in result_folder.all_tables(one).items():
        pd.testing.assert_frame_equal(table, result_folder.all_tables(other)[name], check_exact=True, obj=name)


def test_a_study_loads_again_to_the_last_digit(rts24_study, tmp_path):
    assert_same(rts24_study, sl.load_study(rts24_study.save(tmp_path / "result")))


def test_names_stay_text(tmp_path):
    names = ["=1+1", "NA", "007", "'=x", 'a,"b"', "Süd"]
    study = sl.solve(case_of([unit(name, price=10 + k) for k, name in enumerate(names)], [250], triangle()))
    assert_same(study, sl.load_study(study.save(tmp_path / "result")))
    assert pd.read_csv(tmp_path / "result" / "schedule.csv").unit[0] == "'=1+1"


def test_the_command_writes_the_documented_files(tmp_path, capsys):
    out = tmp_path / "deep" / "result"
    assert main(["solve", "three_bus", "--method", "paper", "--out", str(out)]) == 0
    assert "confirms these figures" in capsys.readouterr().out
    stated = json.loads((out / "summary.json").read_text())
    assert (stated["status"], stated["audit"], stated["certified_bound"]) == ("solved", "passed", None)
    assert stated["iterations"] == len(pd.read_csv(out / "iterations.csv"))
    assert list(pd.read_csv(out / "schedule.csv"))[:6] == ["hour", "unit", "bus", "on", "p_mw", "q_mvar"]
    assert main(["solve", str(out / "case"), "--max-iterations", "1", "--method", "paper", "--out", str(out)]) == 3
    assert sl.load_study(out).status == "stopped"


@pytest.mark.parametrize("name", ["thesis.docx", "summary.json", "schedule.csv"])
def test_a_folder_of_other_files_is_refused(three_bus_study, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(sl.InputError, match="not a scuc-lab result"):
        three_bus_study.save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["{}"]


def test_a_users_files_in_a_result_survive_and_stale_ones_do_not(three_bus, three_bus_study, tmp_path):
    out = three_bus_study.save(tmp_path / "result")
    (out / "case" / "notes.txt").write_text("mine")
    sl.solve(three_bus, network="none", contingencies="none").save(out)
    assert (out / "case" / "notes.txt").read_text() == "mine"
    assert not (out / "violations.csv").exists()
    assert not (out / "case" / "contingencies.csv").exists()


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_result(three_bus_study, tmp_path, monkeypatch, fault):
    def fail(*_):
        raise fault

    out = three_bus_study.save(tmp_path / "result")
    monkeypatch.setattr(result_folder, "write_csv", fail)
    with pytest.raises((sl.InputError, KeyboardInterrupt)):
        three_bus_study.save(out)
    assert list(tmp_path.iterdir()) == [out]
    assert_same(three_bus_study, sl.load_study(out))


@pytest.mark.parametrize(
    ("file", "content", "expected"),
    [
        ("summary.json", "{", "not valid JSON"),
        ("summary.json", '{"written_by": "scuc-lab", "format_version": 99}', "newer"),
        ("schedule.csv", "", "cannot be read"),
        ("schedule.csv", "hour,unit\n", "lacks bus"),
        ("shunts.csv", "hour,shunt,bus,on,q_mvar\n1,C,1,yes,0\n", "row 2, column on"),
    ],
)
def test_a_damaged_result_is_named(three_bus_study, tmp_path, capsys, file, content, expected):
    (three_bus_study.save(tmp_path / "result") / file).write_text(content)
    assert main(["audit", str(tmp_path / "result")]) == 2
    assert expected in capsys.readouterr().err


@pytest.mark.long
def test_a_reader_that_closes_the_pipe_causes_no_traceback(three_bus_study, tmp_path):
    command = [sys.executable, "-m", "scuc_lab", "audit", str(three_bus_study.save(tmp_path / "result"))]
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=buffered) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
