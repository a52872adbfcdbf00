from dataclasses import replace

import pytest

import scuc_lab as sl
from cases import case_of, network, quick_and_long, unit
from scuc_lab.operation import market_power as module

MONEY = ["profit_at_cost", "profit_with_markup", "gain", "loads_pay_more"]


def one_bus(load=(50, 150), **of_cheap):
    return case_of([unit("Cheap", price=10, owner="A", **of_cheap), unit("Dear", price=30, most=200, owner="B")], load)


def money(result, seller=0):
    return result.table.loc[seller, MONEY].tolist()


@pytest.fixture(scope="module")
def town():
    """A line of 60 MW feeds a town whose load is 50 and then 100 MW. Two rivals compete at its far end."""
    units = [
        unit("First", 1, 10, owner="North"),
        unit("Second", 1, 12, owner="Rival"),
        unit("Local", 2, 30, owner="Town"),
    ]
    return case_of(units, [50, 100], network([(1, 2, 0, 0.01, 60)], {2: 100}))


@pytest.fixture(scope="module")
def in_town(town):
    return sl.market_power(town, 1.5, owners=["Town", "North"], network="dc", workers=1)


def test_a_markup_behind_a_full_line_pays_and_its_seller_is_pivotal(in_town):
    """In hour 2, Local gives 40 MW and lifts the price of all 100 MW from 30 to 45."""
    assert money(in_town) == pytest.approx([0, 40 * 15, 40 * 15, 100 * 15], abs=0.1)
    assert in_town.table.loc[0, ["pivotal", "pivotal_hours", "proved"]].tolist() == [True, (2,), True]
    assert in_town.sentences()[1].startswith("Town is pivotal in hour 2. It is proved")
    assert in_town.table.tolerance[0] == pytest.approx(0.001 * (110 * 10 + 40 * 45), abs=0.01)


@pytest.mark.long
def test_a_lack_of_capacity_in_one_hour_does_not_hide_a_full_line_in_another():
    """Far has 200 MW, of which 60 can cross. Local is not needed for the 50 MW of hour 3, whatever its minimum time."""
    units = [unit("Far", 1, 10, most=200), unit("Local", 2, 30, most=200, min_up_h=3)]
    case = case_of(units, [100, 250, 50], network([(1, 2, 0, 0.01, 60)], {2: 100}))
    row = sl.market_power(case, buses=2, network="dc", workers=1).table.iloc[0]
    assert (row.pivotal_hours, row.proved_hours, row.all_hours_tested) == ((1, 2), (1, 2), True)


def test_a_markup_in_competition_earns_nothing(in_town):
    """Second takes over at 12, which the town pays for the 50 MW of hour 1."""
    assert money(in_town, 1) == pytest.approx([0, 0, 0, 50 * 2], abs=0.1)
    assert "North is not pivotal" in repr(in_town) and "within the tolerance" in in_town.sentences()[2]


def test_the_chart_shows_the_gains_and_marks_the_pivotal_seller(in_town):
    chart = in_town.plot()
    assert [list(bars.y) for bars in chart.data] == [pytest.approx(y, abs=0.1) for y in ([600, 0], [1500, 100])]
    assert chart.layout.xaxis.ticktext == ("Town (pivotal)", "North")


@pytest.mark.long
def test_the_units_of_a_bus_act_together(town):
    """Both raise their offers, so First sells its 110 MWh at 15. Local alone can just serve the town."""
    result = sl.market_power(town, buses=1, network="dc", workers=1)
    assert result.table.loc[0, ["seller", "units", "pivotal"]].tolist() == ["bus 1", ("First", "Second"), False]
    assert money(result) == pytest.approx([0, 110 * 5, 110 * 5, 50 * 5], abs=0.1)


@pytest.mark.parametrize("rule", quick_and_long(["spot price", "pay as bid", "uniform price", "extended price"], 1))
def test_a_unit_that_bids_ten_times_its_cost_shows_its_true_profit(rule):
    result = sl.market_power(case_of([unit("Only", price=10, owner="A")], [50]), 10, rule=rule)
    assert money(result) == pytest.approx([0, 50 * 90, 50 * 90, 50 * 90])


@pytest.mark.long
@pytest.mark.parametrize(("rule", "expected"), [("spot price", [2000, 2250, 250]), ("pay as bid", [0, 750, 750])])
def test_the_rule_of_payment_decides_the_gain(rule, expected):
    """Cheap sells 50 and 100 MW. Its markup of 5 $/MWh sets the spot price in hour 1 only."""
    assert money(sl.market_power(one_bus(), owners="A", rule=rule))[:3] == pytest.approx(expected)


@pytest.mark.long
def test_a_markup_that_the_case_states_is_lifted_for_the_seller_alone():
    """Dear goes on offering 60, so Cheap earns 50 on each of its 100 MW in hour 2."""
    result = sl.market_power(one_bus().with_markup(["Cheap", "Dear"], 2), owners="A")
    assert money(result) == pytest.approx([5000, 5250, 250, 250])


def test_a_unit_that_only_its_own_rules_keep_on_is_not_pivotal():
    case = one_bus(min_up_h=5, initial_h=1, initial_mw=90, ramp_down_mw=50, must_run=1).with_forced("Cheap", True, [2])
    assert sl.market_power(case, owners="A").table.pivotal.tolist() == [False]


@pytest.mark.long
def test_a_study_gives_its_options_and_priced_shortfalls_show_who_is_pivotal(tmp_path):
    """Without Dear, 50 MW are shed in hour 2, at 1,000 $/MWh."""
    study = sl.solve(one_bus().replace(shortfall_prices={"load": 1000}), shortfalls="price")
    result = sl.market_power(study.save(tmp_path / "result"))
    assert result.table.pivotal.tolist() == [False, True] and result.table.pivotal_hours[1] == (2,)
    assert "penalty for shortfalls rises by $50,000" in result.sentences()[2]
    assert not result.table.proved.any()


def tampering(monkeypatch, change):
    """Every solve but the first, which is the one at cost, is changed."""
    solved = []

    def solve(case, steering, **options):
        solved.append(sl.solve(case, **options))
        return change(solved[-1]) if len(solved) > 1 else solved[0]

    monkeypatch.setattr(module, "solve_with", solve)
    return solved


@pytest.mark.long
def test_a_schedule_that_was_only_not_found_is_no_proof(monkeypatch):
    tampering(monkeypatch, lambda study: replace(study, causes=study.causes.assign(proved=False)))
    result = sl.market_power(one_bus(), owners="B")
    assert result.table.loc[0, ["pivotal", "proved"]].tolist() == [True, False]
    assert "not proved" in repr(result)


@pytest.mark.parametrize(("message", "solves"), [("The time limit was reached.", 5), ("The solve was interrupted.", 2)])
def test_a_stopped_solve_is_no_finding(monkeypatch, message, solves):
    solved = tampering(monkeypatch, lambda study: replace(study, status="stopped", messages=(message,)))
    result = sl.market_power(one_bus())
    assert len(solved) == solves
    assert result.table[["pivotal", "proved", "gain", "loads_pay_more"]].isna().all(axis=None)
    assert repr(result).count("is not known") == 4
    assert result.plot().layout.xaxis.ticktext == ("A: not finished", "B: not finished")


@pytest.mark.long
def test_a_search_for_more_hours_that_was_stopped_says_so(monkeypatch):
    tampering(monkeypatch, lambda study: replace(study, status="stopped") if study.status == "solved" else study)
    result = sl.market_power(one_bus(), owners="B")
    assert result.table.loc[0, ["pivotal", "pivotal_hours", "all_hours_tested"]].tolist() == [True, (2,), False]
    assert "may be pivotal in other hours" in repr(result)


def test_nothing_is_compared_with_a_solve_that_stopped_or_failed(town):
    with pytest.raises(sl.InputError, match="at cost was stopped"):
        sl.market_power(town, network="dc", workers=1, time_limit=1e-9)
    with pytest.raises(sl.InputError, match="no secure schedule even with all its units"):
        sl.market_power(one_bus().with_forced("Dear", False))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        *(({"markup": markup}, "a number above 1") for markup in (0.2, 1, "2", float("nan"), float("inf"))),
        ({"rule": "spot"}, "Choose 'pay as bid', 'spot price'"),
        ({"buses": 1, "owners": "Town"}, "not both"),
        ({"buses": [1, 7]}, "No unit has the bus 7"),
        ({"owners": "Twon"}, "Did you mean 'Town'"),
        ({"owners": []}, "at least one owner"),
        ({"epsilom": 0.1}, "Did you mean 'epsilon'"),
        ({"day": 2}, "no day 2"),
        ({"case": 3}, "Give a case"),
    ],
)
def test_bad_input_is_named(town, given, message):
    with pytest.raises(sl.InputError, match=message):
        sl.market_power(**{"case": town} | given)


def test_owners_must_be_named_in_the_case():
    with pytest.raises(sl.InputError, match=r"column owner of units\.csv"):
        sl.market_power(case_of([unit("Only")], [50]), owners="all")
