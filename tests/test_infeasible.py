"""Each kind of infeasible case gets its cause, its size and a remedy."""

import pytest

import scuc_lab as sl
from cases import case_of, network, triangle, unit
from scuc_lab.cli import main


def assert_cause(study, hour, kind, amount, words, proved):
    assert study.status == "infeasible"
    cause = study.causes.iloc[0]
    assert (cause.hour, cause.kind, bool(cause.proved)) == (hour, kind, proved), study
    assert amount is None or cause.amount == pytest.approx(amount, abs=0.2)
    text = " ".join(study.messages)
    assert words in text
    assert "To mend it" in text
    assert ("This is proved" in text) == proved


@pytest.mark.parametrize("net", [None, triangle()], ids=["one bus", "network"])
@pytest.mark.parametrize(
    ("units", "load", "reserve", "expected"),
    [
        ([unit("A")], [50, 80], 30, (2, "reserve", 10, "lower the reserve")),
        ([unit("A", least=40)], [50, 30], 0, (2, "minimum output", 10, "above the load")),
        ([unit("A"), unit("B", min_down_h=3, initial_h=-1)], [50, 150], 0, (2, "reserve", 50, "initial state of B")),
        (
            [unit("A"), unit("B", least=60, min_up_h=3, initial_h=-1)],
            [190, 40],
            0,
            (2, "minimum output", 20, "minimum up time of B"),
        ),
        ([unit("A", least=60, must_run=1), unit("B")], [70, 40], 0, (2, "minimum output", 20, "must-run state of A")),
        (
            [unit("A", must_run=1, min_down_h=3, initial_h=-1), unit("B")],
            [50],
            0,
            (1, "conflict", None, "the initial state and the forced or must-run state of A"),
        ),
        ([unit("A", ramp_up_mw=10, initial_h=1, initial_mw=20)], [70], 0, (1, "load", 40, "ramp limits of A")),
    ],
)
def test_the_master(net, units, load, reserve, expected):
    assert_cause(sl.solve(case_of(units, load, net, reserve=reserve)), *expected, proved=True)


@pytest.mark.parametrize("method", ["fast", "paper"])
class TestTheNetwork:
    def test_a_flow_limit_after_an_outage(self, method):
        case = case_of([unit("A", most=200)], [90, 130], triangle(mva=(999, 999, 100)), ["line 1-3"])
        assert_cause(sl.solve(case, method=method), 2, "flow limit", 30, "loss of line 1-3, line 2-3 is full", True)

    def test_a_reactive_shortage(self, method):
        case = case_of([unit("A", q_max_mvar=200)], [60], network([(1, 2, 0, 0.25, 999)], {2: (60, 45)}))
        assert_cause(
            sl.solve(case, method=method), 1, "reactive shortage", None, "add a capacitor or a unit near bus 2", True
        )

    def test_lost_load(self, method):
        case = case_of([unit("A")], [60], network([(1, 2, 0, 0.01, 999)], {2: 60}), ["line 1-2"])
        assert_cause(sl.solve(case, method=method), 1, "lost load", 60, "bus 2 is cut off", True)

    def test_an_island_that_cannot_come_down(self, method):
        units = [unit("A", most=200), unit("B", 2, least=50)]
        study = sl.solve(
            case_of(units, [100], network([(1, 2, 0, 0.01, 999)], {1: 70, 2: 30}), ["line 1-2"]), method=method
        )
        assert_cause(study, 1, "island surplus", 20, "cannot come down", False)


@pytest.mark.long
def test_full_n_minus_1_on_rts24_names_line_6_10(rts24, tmp_path, capsys):
    evening = str(rts24.with_hours(range(20, 24)).save(tmp_path / "case"))
    assert main(["solve", evening, "--contingencies", "all", "--out", str(tmp_path / "out")]) == 3
    printed = capsys.readouterr().out
    assert "after the loss of line 6-10, there is a reactive shortage at bus 6" in printed
    assert "stated voltage" not in printed, "the audit's findings bury the cause"
    study = sl.load_study(tmp_path / "out")
    assert (study.status, set(study.causes.outage)) == ("infeasible", {"line 6-10"})
    assert len(study.iterations) < 10


def test_an_outage_that_was_left_out_is_named_in_the_saved_result(three_bus, tmp_path):
    study = sl.load_study(sl.solve(three_bus, without=["line 1-3"]).save(tmp_path / "out"))
    assert any("Left out" in message and "line 1-3" in message for message in study.messages)


def test_units_that_are_forced_off_on_an_island_are_named():
    forced = [{"unit": "A", "on": 1}, {"unit": "B", "on": 0}]
    net = network([(1, 2, 0, 0.01, 999)], {1: 30, 2: 30})
    study = sl.solve(case_of([unit("A"), unit("B", 2)], [60], net, ["line 1-2"], forced=forced))
    assert study.status == "infeasible"
    assert "Unit B is forced off in hour 1, and could otherwise help" in " ".join(study.messages)
