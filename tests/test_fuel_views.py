"""Fuel and CO2 in the charts, the report, the comparison and the dashboard's controls."""

import pytest
from pytest import approx

import scuc_lab as sl
from scuc_lab import app
from scuc_lab.plots.markup import comparison
from scuc_lab.plots.report import report_html

COAL = "<i>coal</i>"


@pytest.fixture(scope="module")
def case():
    """A MWh of A or B costs $20 and emits 1 t. One of C costs $32 and then $48, and emits 0.4 t."""
    return sl.make_case(
        units={"unit": ["A", "B", "C"], "fuel": [COAL, COAL, "gas"]},
        bids={"unit": list("AABBCC"), "block": [1, 2] * 3, "mw": [0, 40, 0, 20, 0, 100], "price": 0}
        | {"heat_rate": [10, 10, 10, 10, 8, 8]},
        load={"hour": [1, 2], "load_mw": [70, 100]},
        fuels=[
            {"fuel": COAL, "price": 2, "co2_t_per_mmbtu": 0.1},
            {"fuel": "gas", "price": 4, "co2_t_per_mmbtu": 0.05},
            {"fuel": "Gas", "price": 6, "hour": 2},
        ],
    )


@pytest.fixture(scope="module")
def study(case):
    return sl.solve(case)


def test_the_charts_give_each_fuel_and_each_unit(study):
    coal = "&lt;i&gt;coal&lt;/i&gt;"
    assert {bar.name: bar.y for bar in study.plot.emissions().data} == {coal: approx([60, 60]), "Gas": approx([4, 16])}
    assert [bar.y for bar in study.plot.fuel_burnt().data] == [approx([600, 600]), approx([80, 320])]
    by_unit = study.plot.emissions(by="unit")
    assert by_unit.layout.yaxis.ticktext == ("A", "B", "C")
    assert list(by_unit.data[0].z) == [approx([40, 40]), approx([20, 20]), approx([4, 16])]
    with pytest.raises(sl.InputError, match='Give "fuel" or "unit"'):
        study.plot.emissions("bus")


def test_only_a_case_with_heat_rates_shows_them(study, three_bus_study):
    assert "Fuel and CO2" in report_html(study) and "Fuel and CO2" not in report_html(three_bus_study)
    assert [app.ControlPanel(each).prices.layout.display for each in (study, three_bus_study)] == [None, "none"]
    assert "co2_t" not in sl.compare_cases({"a": three_bus_study, "b": three_bus_study}).table


def test_a_comparison_has_the_co2(study):
    """At 50 $/t, gas is the cheaper in both hours, and serves all 170 MWh."""
    table = sl.compare_cases({"today": study, "taxed": study.case.replace(carbon_price=50)}).table
    assert (table.co2_t.tolist(), table.co2_difference.tolist()) == (approx([140, 68]), approx([0, -72]))
    assert "CO2 (t)" in comparison(table)


def test_the_loads_money_adds_up_with_a_markup(case):
    """C sets prices of 48 and 72 $/MWh. The true costs are 120 × 20 + 10 × 32 + 40 × 48."""
    cost, profit, surplus = (bar.x[-1] for bar in sl.solve(case.with_markup("C", 1.5)).plot.money().data)
    assert (cost, cost + profit + surplus) == approx((4640, 70 * 48 + 100 * 72))


def test_the_prices_in_the_controls_are_those_that_are_solved_and_saved(study, tmp_path):
    session = app.Session(study)
    prices = app.ControlPanel(session).prices
    prices.fuel.value = "gas"
    assert (prices.price.value, "Mean" in prices.heading.value, session.stale) == (5, True, False)
    prices.price.value, prices.carbon.value = 8, 10
    saved = sl.load_case(session.request()[0].save(tmp_path / "case"))
    assert (saved.fuel_prices.price.tolist(), saved.settings.carbon_price, session.stale) == ([2, 7, 9], 10, True)

    prices.carbon.value = -5
    assert (prices.carbon.value, "Give a number from 0" in session.error) == (10, True)
    session.type_cell("fuels", 2, "price", "dear")
    assert prices.price.disabled
    session.type_cell("fuels", 2, "price", "11")
    assert (prices.price.value, prices.price.disabled) == (9, False)
    app.CasePanel(session)._uploaded("fuels.csv", f"fuel,price\n{COAL},1\ngas,3\n".encode())
    assert (prices.price.value, prices.carbon.value, "Mean" in prices.heading.value) == (3, 10, False)
    while session.history:
        session.undo()
    assert (prices.price.value, prices.carbon.value, session.stale) == (5, 0, False)


def test_missed_constraints_are_drawn_apart_by_their_measures(case):
    """Gas alone would emit 68 t, so the cap is missed by 8 t. Only one C can be on, where two are asked for."""
    case = case.replace(co2_cap_t=60, shortfalls="price").with_constraint("two", {"on": "C"}, min=2, penalty=7)
    study = sl.solve(case)
    cap, two = study.plot.shortfalls().data
    assert (cap.x, two.x) == ((2,), (1, 2))
    assert "CO2 cap is missed, by 8 t<br>" in cap.hovertext[0] and "is missed, by 1<br>" in two.hovertext[1]
    assert "<td>the CO2 cap</td>" in report_html(study)


def test_a_new_name_goes_into_the_terms_of_a_constraint(case):
    terms = [{"constraint": "mine", "quantity": "output", "element": "A"}]
    session = app.Session(case.replace(constraints=[{"constraint": "mine", "max": 30}], terms=terms))
    session.type_cell("units", 0, "unit", "North")
    assert (session.refusal, session.case.terms.element[0]) == ("", "North")


def test_another_co2_rate_makes_a_result_stale_though_no_bid_changes(study):
    session = app.Session(study)
    session.type_cell("fuels", 0, "co2_t_per_mmbtu", "0.09")
    assert (session.case.key, session.stale) == (study.case.key, True)
