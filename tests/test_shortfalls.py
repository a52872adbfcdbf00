"""Priced shortfalls, corrective actions and dropped islands, on networks that can be checked by hand."""

import json
import shlex
from dataclasses import replace

import pandas as pd
import pytest

import scuc_lab as sl
from cases import case_of, network, radial_case, triangle, two_lines, unit
from scuc_lab.audit import is_sound
from scuc_lab.cli import main

METHODS = pytest.mark.parametrize("method", ["fast", "paper"])


def rows(table, *columns):
    return [
        [pytest.approx(v, abs=0.02) if isinstance(v, float) else v for v in row]
        for row in table[list(columns)].to_numpy().tolist()
    ]


@METHODS
def test_preventive_security_holds_the_cheap_unit_to_one_line(method):
    study = sl.solve(two_lines(), network="dc", method=method)
    assert (study.status, study.total_cost) == ("solved", pytest.approx(60 * 10 + 40 * 50, abs=0.01))
    assert study.shortfalls.empty and study.actions.empty


@METHODS
def test_ten_corrective_minutes_are_worth_twenty_mw(method):
    study = sl.solve(two_lines(), network="dc", method=method, corrective_minutes=10)
    assert (study.status, study.total_cost) == ("solved", pytest.approx(80 * 10 + 20 * 50, abs=0.01))
    assert rows(study.actions, "outage", "unit", "change_mw") == [["line 1-2", "A", -20], ["line 1-2", "B", 20]]
    assert study.buses.lmp.tolist() == pytest.approx([10, 50], abs=0.01)
    assert not study.audit.violations.check.str.startswith("on DC").any()


@METHODS
def test_an_overload_at_30_is_cheaper_than_a_redispatch_at_40(method):
    study = sl.solve(two_lines(shortfall_prices={"flow": 30}), network="dc", method=method, shortfalls="price")
    assert (study.status, study.total_cost, study.shortfall_cost) == ("short", pytest.approx(1000), pytest.approx(1200))
    assert rows(study.shortfalls, "hour", "outage", "kind", "element", "amount", "measure", "cost") == [
        [1, "line 1-2", "flow", "line 1-2#2", 40, "MVA", 1200]
    ]
    assert "After the loss of line 1-2, in hour 1, the rating of line 1-2#2 is exceeded, by 40 MVA" in repr(study)
    at_load, at_source = (sl.why_price(study, bus, 1) for bus in (2, 1))
    assert (at_load.lmp, at_load.by_shortfall, at_source.by_shortfall) == (pytest.approx(40, abs=0.01), True, False)
    assert "comes from its penalty" in at_load.text


def test_a_shortfall_that_is_dearer_than_its_remedy_is_not_taken():
    study = sl.solve(two_lines(), network="dc", shortfalls="price")
    assert (study.status, study.total_cost, study.shortfall_cost) == ("solved", pytest.approx(2600, abs=0.01), 0)


def test_options_come_from_the_case_unless_they_are_given(tmp_path):
    folder = two_lines(shortfalls="price", shortfall_prices={"flow": 30}).save(tmp_path / "case")
    assert '[security]\nshortfalls = "price"' in (folder / "case.toml").read_text()
    command = ["solve", str(folder), "--network", "dc"]
    assert (main([*command, "--out", str(tmp_path / "out")]), main([*command, "--shortfalls", "forbid"])) == (4, 0)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert [summary[key] for key in ("status", "total_cost", "shortfall_cost")] == pytest.approx(["short", 1000, 1200])
    assert main(["audit", str(tmp_path / "out")]) == 0
    assert sl.load_study(tmp_path / "out").shortfalls.amount.tolist() == pytest.approx([40])


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"shortfalls": "ignore"}, "Choose forbid or price"),
        ({"corrective_minutes": -5}, "minutes from 0"),
        ({"shortfall_prices": {"flw": 3}}, "flow"),
        ({"shortfall_prices": {"flow": 0}}, "above 0"),
    ],
)
def test_a_bad_setting_is_named(setting, words):
    with pytest.raises(sl.InputError, match=f"case.toml.*{words}"):
        two_lines(**setting)


@pytest.mark.parametrize("model", ["ac", "dc", "none"])
def test_load_that_nothing_can_serve_is_shed_and_sets_the_price(model):
    case = case_of([unit("A", 1, 10, 100)], [80, 130], triangle(), shortfalls="price", reactive_reserve=False)
    study = sl.solve(case, network=model)
    assert (study.status, study.total_cost) == ("short", pytest.approx(1800, abs=0.01))
    assert rows(study.shortfalls, "hour", "outage", "kind", "amount") == [[2, "base", "load", 30]]
    assert study.shortfall_cost == pytest.approx(30 * 10_000, rel=1e-5)
    cheap, dear = (sl.why_price(study, 3, hour) for hour in (1, 2))
    assert (cheap.by_shortfall, dear.by_shortfall, dear.lmp) == (False, True, pytest.approx(10_000, rel=1e-3))
    assert model != "ac" or study.audit.passed


def test_reserve_goes_short_before_load_does():
    study = sl.solve(case_of([unit("A", 1, 10, 100)], [80], triangle(), reserve=50), shortfalls="price")
    assert rows(study.shortfalls, "kind", "amount", "cost") == [["reserve", 30, 30_000]]
    assert (study.status, study.audit.passed, study.buses.lmp.max()) == ("short", True, pytest.approx(10, abs=0.01))


def spur():
    """30 MW hang on one line, and nothing else can feed them."""
    net = network([(1, 2, 0, 0.01, 999), (1, 2, 0, 0.01, 999), (2, 3, 0, 0.01, 999)], {2: 70, 3: 30})
    return case_of([unit("A", 1, 10, 200)], [100], net, ["line 1-2", "line 2-3"])


@METHODS
def test_what_is_dropped_is_named_and_has_no_price(method):
    study = sl.solve(spur(), islands="drop", method=method)
    assert (study.status, study.audit.passed, study.total_cost) == ("solved", True, pytest.approx(1000, abs=0.01))
    assert rows(study.shortfalls, "outage", "kind", "element", "amount", "cost") == [
        ["line 2-3", "cut off", "bus 3", 30, 0]
    ]


@METHODS
def test_what_cannot_be_helped_is_charged_and_sets_no_price(method):
    study = sl.solve(spur(), shortfalls="price", method=method)
    assert (study.status, study.audit.passed, study.total_cost) == ("short", True, pytest.approx(1000, abs=0.01))
    assert rows(study.shortfalls, "outage", "kind", "element", "amount") == [["line 2-3", "load", "bus 3", 30]]
    assert study.buses.lmp.tolist() == pytest.approx([10] * 3, abs=0.01)
    assert study.shortfalls_in_prices.empty


def test_one_run_names_every_outage_that_cannot_be_secured_and_its_commands_go_on(tmp_path, capsys):
    lines = [(1, 2, 0, 0.01, 70), (1, 2, 0, 0.01, 70), (2, 3, 0, 0.01, 999), (2, 4, 0, 0.01, 999)]
    units = [unit("A", 1, 10, 200), unit("B", 2, 50, 200)]
    case = case_of(units, [100], network(lines, {2: 70, 3: 20, 4: 10}), ["line 1-2", "line 2-3", "line 2-4"])
    assert main(["solve", str(case.save(tmp_path / "case")), "--out", str(tmp_path / "out")]) == 3
    commands = [
        shlex.split(line)[1:] for line in capsys.readouterr().out.splitlines() if line.startswith("    scuc-lab")
    ]
    study = sl.load_study(tmp_path / "out")
    assert (study.status, set(study.causes.outage)) == ("infeasible", {"line 2-3", "line 2-4"})
    assert rows(study.shortfalls, "outage", "amount") == [["line 2-3", 20], ["line 2-4", 10]]
    assert study.total_cost == pytest.approx(70 * 10 + 30 * 50, abs=1), "the other outage is secured"
    assert [main(command) for command in commands] == [0, 4]


@pytest.fixture(scope="module", params=["ac", "dc"])
def short(request):
    case = radial_case(0, 2, tight=0.6).replace(shortfall_prices={"flow": 12})
    study = sl.solve(case, shortfalls="price", islands="drop", network=request.param)
    assert study.status == "short" and is_sound(study, study.audit)
    return study


def tampered(study, table):
    """With the costs made to fit, so that only a power flow can tell."""
    table = table.assign(cost=table.amount * 12 * (table.kind == "flow"))
    return replace(study, shortfalls=table, shortfall_cost=table.cost.sum())


def invented(table):
    return pd.concat([table, table[table.kind == "flow"].head(1).assign(element="line 4-5")])


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda table: table.drop(table.cost.idxmax()), "a shortfall is not listed"),
        (lambda table: table[table.kind != "cut off"], "a shortfall is not listed"),
        (
            lambda table: table.assign(amount=table.amount - 0.1 * (table.cost == table.cost.max())),
            "a shortfall is listed wrongly",
        ),
        (invented, "a shortfall is not found"),
    ],
    ids=["hidden", "hidden island", "shrunk", "invented"],
)
def test_a_tampered_shortfall_fails_the_audit(short, change, finding):
    study = tampered(short, change(short.shortfalls))
    audit = sl.audit_study(study)
    assert finding in set(audit.violations.check)
    assert not is_sound(study, audit)


@pytest.mark.parametrize("change", [{"status": "solved"}, {"shortfall_cost": 1.0}])
def test_a_tampered_summary_fails_the_audit(short, change):
    study = replace(short, **change)
    assert not is_sound(study, sl.audit_study(study))


@pytest.mark.parametrize("factor", [0, 0.5, 2])
def test_tampered_corrective_actions_fail_the_audit(factor):
    study = sl.solve(two_lines(), corrective_minutes=10)
    assert study.audit.passed
    actions = study.actions.assign(change_mw=study.actions.change_mw * factor)
    assert not sl.audit_study(replace(study, actions=actions)).passed


def test_the_chart_has_a_dot_for_each_hour_of_each_trouble(short):
    dots = {(trace.name, trace.y[0]): list(trace.x) for trace in short.plot.shortfalls().data}
    groups = short.shortfall_groups
    assert dots == {(group.kind, group.Index): list(group.hours) for group in groups.itertuples()}
    assert groups.cost.sum() == pytest.approx(short.shortfall_cost)
