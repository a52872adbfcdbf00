"""Variants side by side, and another tool's schedule."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from test_maintenance import DC, corridor

import scuc_lab as sl
from cases import case_of, enumerated_optimum, network, quick_and_long, random_case, triangle, unit
from scuc_lab import app
from scuc_lab.cli import main


def test_each_variant_costs_what_it_should(tmp_path):
    """Hour 2 has 150 MW, of which the two circuits carry 120. Each MW that B need not give saves 40."""
    case = corridor([50, 150])
    variants = {
        "today": (case, 0),
        "<b>line</b>": (case.with_line(1, 2, like="line 1-2"), -30 * 40),
        "uprated": (case.with_rating("line 1-2", 65).with_rating("line 1-2#2", 65), -10 * 40),
        "unit": (case.with_unit("C", 2, mw=20, price=30), -20 * 20),
        "store": (case.with_store("S", 2, mw=5, mwh=5), -5 * 40),
        "retired": (case.without("line 1-2#2"), 60 * 40),
        "no A": (case.without("unit A"), 170 * 40),
    }
    comparison = sl.compare_cases({name: variant for name, (variant, _) in variants.items()}, **DC)
    assert comparison.table.cost_difference.tolist() == pytest.approx([more for _, more in variants.values()], abs=0.1)
    assert comparison.table.mean_price[0] == pytest.approx((50 * 10 + 150 * 50) / 200, abs=0.01)
    assert "<b>line</b>" not in comparison.save(tmp_path / "report.html").read_text().partition("<body>")[2]


def test_what_is_added_is_listed_if_everything_else_is_and_what_is_retired_is_not(rts24):
    case = corridor([50]).with_contingencies("all").with_line(1, 2, x_pu=0.1, normal_mva=9).with_shunt("C", 2, 10)
    assert "line 1-2#3" in set(case.contingencies.outage) and case.system.equipment.shunts.mvar.tolist() == [10]
    assert case.with_contingencies("line 1-2 + unit B").without("unit B").contingencies.outage.tolist() == ["line 1-2"]
    assert not rts24.without("shunt R6").system.equipment.grid.shunt.any()


def test_compare_holds_more_than_two_studies(three_bus_study, tmp_path, capsys):
    session = app.Session(three_bus_study)
    panel = app.ComparePanel(session)
    for cost in (7_000, 8_000):
        panel.pin.click()
        session.study = replace(three_bus_study, total_cost=float(cost))
    assert panel.table.value.count("<tr>") == 4 and "8,000" in panel.table.value
    folders = [str(study.save(tmp_path / name)) for name, study in (("a", three_bus_study), ("b", session.study))]
    assert main(["compare", *folders, "--out", str(tmp_path / "table.csv")]) == 0
    assert pd.read_csv(tmp_path / "table.csv").total_cost[1] == 8_000


def test_a_schedule_is_checked_and_then_mended(tmp_path, capsys):
    """After the loss of one circuit the other has 100 MW for its 60. Moving 40 MW from A to B costs 1,600."""
    folder = str(corridor([50, 100], ["line 1-2"]).save(tmp_path / "case"))
    (path := tmp_path / "theirs.csv").write_text("hour;A;B\n1;50,0;0\n2;100;0\n")
    assert main(["check", folder, str(path), "--network", "dc", "--out", str(tmp_path / "checked")]) == 3
    printed = capsys.readouterr().out
    assert (printed.count("The master chooses"), printed.count("chosen for the outages too.\n iter")) == (1, 1)
    assert "The loss of line 1-2 causes an overload (40 MVA)." in printed
    (short,) = sl.load_study(tmp_path / "checked").shortfalls.itertuples()
    assert (short.hour, short.outage, short.element) == (2, "line 1-2", "line 1-2#2")
    assert short.amount == pytest.approx(40, abs=1e-2)
    assert main(["check", folder, str(path), "--mend", "--out", str(tmp_path / "mended")]) == 0
    moves = sl.load_study(tmp_path / "mended").redispatch.query("abs(change_mw) > 1")
    assert moves.change_mw.tolist() == pytest.approx([-40, 40], abs=0.1)
    assert set(moves.cause) == {"the rating of line 1-2#2 after the loss of line 1-2"}
    assert main(["audit", str(tmp_path / "mended")]) == 0


def test_an_hour_whose_settings_ignore_the_outages_is_named_and_still_charged(monkeypatch):
    monkeypatch.setattr("scuc_lab.operation.check.MOST_OUTAGES_HELPED", 0)
    study = sl.check(corridor([50, 100], ["line 1-2"]), {"hour": [1, 2], "A": [50, 100], "B": 0}, **DC)
    assert "In hour 2, the voltages, taps, shunts and spot prices take no account of outages" in repr(study)
    assert study.shortfalls.amount.tolist() == pytest.approx([40], abs=1e-2) and study.status == "short"
    assert "add --mend" in repr(study)


def test_a_check_says_so_if_it_relieves_a_limit_with_the_losses():
    """A sends 59.8 MW over two lines of 60 MVA. One line alone has no room for the 0.3 MW of losses too."""
    net = network([(1, 2, 0.02, 0.05, 60)] * 2, {2: 100})
    case = case_of([unit("A"), unit("B", 2, price=50)], [100], net, ["line 1-2"])
    tight, loose = (sl.check(case, {"hour": [1], "A": a, "B": 100 - a}) for a in (59.8, 40))
    assert "losses are covered where that relieves a limit" in tight.verdict.security.text
    assert "because of the rating of line 1-2#2" in tight.redispatch.set_index("unit").cause["B"]
    assert "losses" not in loose.verdict.security.text and loose.redispatch.cause.tolist() == ["the losses"]


def test_a_start_for_reserve_is_not_blamed_on_a_line_that_happens_to_be_full():
    """The line takes 60 of A's 100 MW. A and B have 200 MW for 100 of load and 120 of reserve, so C must start."""
    units = [unit("A", 1, 10), unit("B", 2, 50), unit("C", 2, 90, 40, 10)]
    case = case_of(units, [100], network([(1, 2, 0, 0.05, 60)], {2: 100}), reserve=120)
    moves = sl.mend(case, {"hour": [1], "A": 90, "B": 10}, **DC).redispatch
    assert moves.change_mw.tolist() == pytest.approx([-30, 20, 10], abs=0.01)
    assert moves.cause.tolist() == [
        "the rating of line 1-2",
        "the rating of line 1-2",
        "a start, because without it the system is 20 MW short of its load plus reserve",
    ]


def test_a_check_covers_the_losses_and_changes_nothing_else():
    """The dear unit stays at 40 MW. The cheap one gives the losses, which are about r × P² for each line."""
    case = case_of([unit("A", 1, 10), unit("B", 2, 50)], [100], triangle(r=0.01))
    study = sl.check(case, [{"hour": 1, "unit": "a", "p_mw": 60}, {"hour": 1, "unit": "B", "p_mw": 40}])
    (move,) = study.redispatch.itertuples()
    assert (study.status, study.audit.passed, move.unit, move.cause) == ("solved", True, "A", "the losses")
    assert move.change_mw == pytest.approx(0.01 * (53.3**2 + 46.7**2 + 6.7**2) / 100 / 1.04**2, rel=0.05)
    lower = replace(study, schedule=study.schedule.assign(p_mw=study.schedule.p_mw + np.array([1, -1])))
    assert "forced output" in set(sl.audit_study(lower).violations.check)


@pytest.mark.parametrize("network", ["none", "dc", "ac"])
def test_a_check_does_not_take_uncovered_load_for_losses(network):
    case = case_of([unit("A")], [100, 100], triangle())
    study = sl.check(case, {"hour": [1, 2], "A": [60, 100]}, network=network)
    assert "In hour 1, the schedule does not cover the load" in repr(study) and "40.0 MW more" in repr(study)
    assert study.redispatch.cause.iloc[0] == "the losses, and load that the schedule does not cover"


@pytest.mark.parametrize("network", ["none", "dc"])
def test_of_equally_cheap_answers_mend_moves_least(network):
    case = case_of([unit("A"), unit("B")], [100], triangle())
    study = sl.mend(case, {"hour": 1, "unit": ["A", "B"], "p_mw": [85, 15]}, network=network)
    assert study.redispatch.empty and study.total_cost == pytest.approx(2000, abs=1e-3)
    assert "No unit's output has to change" in repr(study) and "redispatch.csv" not in repr(study)


@pytest.mark.parametrize("seed", quick_and_long(range(3), quick=1))
def test_a_mended_market_schedule_is_the_best_that_keeps_its_units_on(seed):
    case = random_case(seed, hours=2)
    market = sl.solve(case, network="none")
    mended, best = sl.mend(case, market), enumerated_optimum(case, kept_on=market.by_unit("on"))
    assert mended.total_cost == pytest.approx(best, rel=1e-3) if np.isfinite(best) else mended.status == "infeasible"


def test_a_dated_schedule_may_cover_more_days_than_the_case():
    case = corridor([50, 60], start="2026-03-02T23:00")
    times = ["2026-03-02 22:00", "2026-03-02 23:00", "2026-03-03 00:00", "2026-03-03 01:00"]
    study = sl.check(case, {"time": times, "A": [1, 50, 60, 1], "B": 0}, network="none")
    assert (study.status, study.total_cost) == ("solved", pytest.approx(1100))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hour,A,B\n1,50,0\n2,250,0", "row 3: in hour 2, unit A gives 250 MW, above its maximum of 200"),
        ("hour,A,B\n1,50,0\n2,90,0", "row 3: in hour 2, unit A rises by 40 MW, above its ramp limit of 30"),
        ("hour,unit,p_mw,on\n1,A,50,0\n2,A,50,1", "row 2: in hour 1, unit A gives 50 MW, although it is off"),
        ("hour,unit,p_mw\n1,A,50\n2,Z,50", "row 3, column unit: the case has no unit Z"),
        ("hour,A,Z\n1,50,0\n2,50,0", "row 1: the case has no unit Z"),
        ("hour,A,B\n1,50,0", "it has no row for hour 2"),
    ],
)
def test_a_bad_schedule_names_its_row(tmp_path, text, cause):
    (path := tmp_path / "theirs.csv").write_text(text)
    with pytest.raises(sl.InputError, match=f"theirs.csv.*{cause}"):
        sl.check(case_of([unit("A", most=200, ramp_up_mw=30), unit("B")], [50, 50]), path)
