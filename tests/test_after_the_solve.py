"""What follows a solve never loses its schedule, and says how much was checked."""

import pytest

import scuc_lab as sl
from cases import case_of, network, quick_and_long, triangle, unit
from scuc_lab import errors
from scuc_lab.cli import main
from scuc_lab.plots.report import report_html

UNITS = [unit("A", 1, 10, 200), unit("B", 2, 20, 200)]


@pytest.mark.parametrize(
    ("step", "exit_code"),
    quick_and_long(
        [
            ("benders.fast.method.priced_hours", 0),
            ("explain.price_parts.attribute", 0),
            ("pipeline.explain_causes", 0),
            ("pipeline.certified_bound", 0),
            ("pipeline.Reasons", 0),
            ("api.settle", 0),
            ("audit.check_network", 3),
        ]
    ),
)
def test_a_step_that_fails_is_named_and_the_schedule_is_kept(tmp_path, monkeypatch, capsys, step, exit_code):
    def fail(*_):
        raise FloatingPointError("on purpose")

    monkeypatch.setattr(errors, "REPORTED_ERRORS", (Exception,))
    monkeypatch.setattr(f"scuc_lab.{step}", fail)
    folder, out = case_of(UNITS, [100], triangle()).save(tmp_path / "case"), tmp_path / "result"
    assert main(["solve", str(folder), "--workers", "1", "--certify", "--out", str(out)]) == exit_code
    assert "failed (FloatingPointError: on purpose)" in capsys.readouterr().out
    assert sl.load_study(out).total_cost == pytest.approx(1000)
    assert main(["report", str(out)]) == 0


def test_a_branch_without_reactance():
    """50 MW through 0.01 pu of resistance, from 1.05 pu: V (1.05 - V) = 0.005."""
    study = sl.solve(case_of([unit("A", price=10)], [50], network([(1, 2, 0.01, 0, 999)], {2: 50})))
    far = (1.05 + (1.05**2 - 0.02) ** 0.5) / 2
    assert (study.status, study.audit.passed) == ("solved", True)
    assert study.total_cost == pytest.approx(10 * 50 * 1.05 / far, abs=0.01)


@pytest.mark.parametrize(
    ("listed", "options", "sentence"),
    quick_and_long(
        [
            ("none", {}, "None of the network's 5 outages was checked."),
            ("all", {"network": "none"}, "None of the network's 5 outages was checked."),
            ("all", {}, "Outages checked: 5 of the network's 5."),
            (
                {"outage": ["line 1-2", "unit B"], "hour": [None, 2]},
                {},
                "Outages checked: 2 of the network's 5, 1 of them in some hours only. Not checked: 3.",
            ),
        ]
    ),
)
def test_a_result_says_how_many_outages_were_checked(tmp_path, capsys, listed, options, sentence):
    study = sl.solve(case_of(UNITS, [90, 100], triangle()), contingencies=listed, **options)
    assert sentence in repr(study)
    assert sentence.partition("'s")[2] in report_html(study)
    assert sentence in (study.save(tmp_path / "result") / "summary.json").read_text()
