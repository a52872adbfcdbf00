"""The analyst's own constraints, on cases that can be worked by hand."""

from dataclasses import replace

import pandas as pd
import pytest

import scuc_lab as sl
from cases import case_of, network, triangle, unit
from scuc_lab.study.verdict import is_sound

MODELS = ["none", "dc", "ac"]
ON_A_NETWORK = [("dc", "fast"), ("ac", "fast"), ("ac", "paper")]


def solved(case, model="ac", **options):
    study = sl.solve(case, network=model, epsilon=1e-6, workers=1, **options)
    assert is_sound(study, study.audit or sl.audit_study(study)), study.audit
    return study


def shadow_prices(study):
    rows = study.limits[study.limits.kind == "constraint"]
    return {(row.hour, row.outage, row.side): pytest.approx(row.shadow_price, abs=0.01) for row in rows.itertuples()}


def with_hydro(load=(80, 130), **limits):
    """Water is worth the 20 of the cheaper thermal unit once it has pushed out the one at 50."""
    units = [unit("Hydro", 1, 0, 60), unit("A", 2, 20, 100), unit("B", 3, 50, 100)]
    return case_of(units, load, triangle()).with_constraint("Water", {"output": ["Hydro"]}, **limits)


def behind_an_interface(outages=(), **limits):
    """A at bus 1 bids 10, and B at the load of bus 3 bids 50. Two thirds of A's output take line 1-3."""
    units = [unit("A", 1, 10, 200), unit("B", 3, 50, 200)]
    return case_of(units, [120], triangle(), outages).with_constraint("West", {"flow": ["line 1-3"]}, **limits)


def with_two_on(**limits):
    units = [unit("A"), unit("B", 2, 30, least=10, no_load_cost=70), unit("C", 3, 60, least=10)]
    return case_of(units, [50], triangle()).with_constraint("Two", {"on": ["A", "B", "C"]}, min=2, **limits)


@pytest.mark.parametrize("model", MODELS)
def test_a_budget_puts_the_water_where_it_is_worth_most(model):
    study = solved(with_hydro(max=50, over="day"), model)
    assert study.total_cost == pytest.approx(160 * 20, abs=0.05) and study.by_unit("p_mw")[1, 0] > 29.99
    assert study.buses.lmp.tolist() == pytest.approx([20] * 6, abs=0.01)
    assert shadow_prices(study) == {(1, "base", "upper"): 20, (2, "base", "upper"): 20}
    assert "Constraint Water binds, at a shadow price of 20.00 $ per MWh" in sl.why_price(study, 3, 2).text


@pytest.mark.parametrize("model", ["none", "ac"])
def test_a_budget_is_missed_where_its_penalty_is_cheaper(model):
    """At 35 $/MWh, more water replaces the unit at 50, and not the one at 20."""
    study = solved(with_hydro(max=10, over="all", penalty=35), model)
    (row,) = study.shortfalls.itertuples()
    assert (study.status, row.hour, row.kind, row.element) == ("short", 2, "constraint", "constraint Water")
    assert (row.amount, study.shortfall_cost, study.total_cost) == pytest.approx((20, 700, 3600), abs=0.05)
    assert study.by_bus("lmp")[:, 0] == pytest.approx([20, 35], abs=0.01)


@pytest.mark.parametrize("model", ["none", "ac"])
def test_a_least_output_keeps_a_dear_unit_running(model):
    case = with_hydro([80], max=60).with_constraint("Local", {"output": {"B": 2}}, min=30)
    study = solved(case, model)
    assert study.total_cost == pytest.approx(15 * 50 + 5 * 20, abs=0.05)
    assert study.limits.set_index("element").shadow_price["constraint Local"] == pytest.approx(15, abs=0.01)
    assert "constraint Local, which makes its output worth 30.00 $/MWh more" in sl.why_on(study, "B", 1).text


@pytest.mark.parametrize(("model", "method"), [("none", "fast"), *ON_A_NETWORK[1:]])
def test_a_least_number_of_units(model, method):
    """B costs 70 + 10 × (30 − 20) to have on, and C costs 10 × (60 − 20)."""
    study = solved(with_two_on(), model, method=method)
    assert study.by_unit("on").tolist() == [[1, 1, 0]] and study.total_cost == pytest.approx(1170, abs=0.05)
    assert "without it constraint Two is missed by 1." in sl.why_on(study, "B", 1).text
    assert study.by_bus("lmp")[0, 0] == pytest.approx(20, abs=0.01)
    assert shadow_prices(study)[1, "base", "lower"] == 170 or method == "paper"


def test_a_least_number_of_units_is_missed_for_a_small_penalty():
    study = solved(with_two_on(penalty=100))
    assert (study.total_cost, study.shortfall_cost) == pytest.approx((1000, 100), abs=0.05)
    assert "the limit of constraint Two is missed by 1 in hour 1" in repr(study)


def test_an_inertia_floor_tells_identical_units_apart():
    units = [unit(name, least=10, no_load_cost=5) for name in "ABC"]
    case = case_of(units, [50], triangle()).with_constraint("Inertia", {"on": {"A": 200, "C": 900}}, min=800)
    assert solved(case).by_unit("on").tolist() == [[0, 0, 1]]


@pytest.mark.parametrize(("model", "method"), ON_A_NETWORK)
def test_an_interface_splits_the_price(model, method):
    """A gives 90 MW. One more MW on the interface moves 1.5 MW from 50 to 10."""
    study = solved(behind_an_interface(max=60), model, method=method)
    near = 0.05 if model == "dc" else 0.5  # on AC, voltages steer a little of the flow
    assert study.by_unit("p_mw")[0] == pytest.approx([90, 30], abs=near)
    assert study.by_bus("lmp")[0] == pytest.approx([10, 30, 50], abs=near)
    assert study.limits.set_index("kind").shadow_price["constraint"] == pytest.approx(60, abs=near)
    assert "The upper limit of constraint West adds 40.00" in sl.why_price(study, 3, 1).text


@pytest.mark.parametrize(("model", "method"), ON_A_NETWORK)
def test_an_interface_holds_after_outages_if_asked_to(model, method):
    """Without line 1-2, all of A's output crosses it."""
    study = solved(behind_an_interface(["line 1-2"], max=60, after_outages=1), model, method=method)
    assert study.by_unit("p_mw")[0] == pytest.approx([60, 60], abs=0.01)
    assert shadow_prices(study) == {(1, "line 1-2", "upper"): 40}
    assert study.by_bus("lmp_security")[0, 2] == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize(("method", "shortfalls"), [("fast", "forbid"), ("fast", "price"), ("paper", "forbid")])
def test_an_interface_is_missed_after_an_outage_for_its_penalty(method, shortfalls):
    """Up to 90 MW, a MW from A pays 30 in one state and saves 40. Beyond, it pays 30 + 20."""
    case = behind_an_interface(["line 1-2"], max=60, after_outages=1, penalty=30)
    study = solved(case, "dc", method=method, shortfalls=shortfalls)
    assert study.status == "short" and study.by_unit("p_mw")[0] == pytest.approx([90, 30], abs=0.01)
    assert study.shortfalls[["outage", "amount", "cost"]].to_numpy().tolist() == [
        ["line 1-2", pytest.approx(30, abs=0.01), pytest.approx(900, abs=0.3)]
    ]


def test_a_flow_leaves_the_bus_that_is_named_first():
    net = network([(1, 2, 0.05, 0.1, 999)], {2: 100})
    case = case_of([unit("A", 1, 10, 200), unit("B", 2, 50, 200)], [100], net)
    study = solved(case.with_constraint("Import", {"flow": ["Line 2-1"]}, min=-70))
    assert study.branches.p_to_mw[0] == pytest.approx(-70, abs=0.01) and study.branches.p_from_mw[0] > 72


def test_an_interface_may_count_units_too():
    """(2/3) A + 0.5 A ≤ 70 gives 60 MW, and a MW more of it is worth 40 × 6/7."""
    case = case_of([unit("A", 1, 10, 200), unit("B", 3, 50, 200)], [120], triangle())
    study = solved(case.with_constraint("Nomogram", {"flow": ["line 1-3"], "output": {"A": 0.5}}, max=70), "dc")
    assert study.total_cost == pytest.approx(3600, abs=0.05) and shadow_prices(study) == {(1, "base", "upper"): 240 / 7}


def test_a_constraint_that_makes_a_case_infeasible_is_named():
    study = sl.solve(with_two_on().with_forced("B", False).with_forced("C", False), workers=1)
    assert study.status == "infeasible" and "In hour 1, constraint Two is missed by at least 1, because of" in repr(
        study
    )
    study = sl.solve(behind_an_interface(max=60).with_forced("B", False), workers=1)
    assert study.status == "infeasible" and "because of constraint West" in repr(study)


@pytest.mark.parametrize("case", [with_hydro, behind_an_interface])
def test_the_audit_finds_a_constraint_that_is_missed(case):
    study = solved(case(max=50))
    found = sl.audit_study(replace(study, case=case(max=45))).violations
    assert found[found.element.str.startswith("constraint")].excess.round(2).unique().tolist() == [5]


def test_each_day_of_a_simulation_keeps_its_own_budget():
    case = with_hydro([130] * 48, max=240, over="day")
    second = pd.DataFrame([{"constraint": "Water", "max": 120, "hour": 30}])
    simulation = sl.simulate(case.replace(constraints=pd.concat([case.constraints, second])), network="none")
    assert [simulation.day(day).by_unit("p_mw")[:, 0].sum() for day in (1, 2)] == pytest.approx([240, 120])


@pytest.mark.long
def test_a_simulation_shares_a_limit_over_all_hours_among_its_days():
    case = with_hydro([130] * 36, max=360, over="all")
    simulation = sl.simulate(case, network="none")
    assert [simulation.day(day).by_unit("p_mw")[:, 0].sum() for day in (1, 2)] == pytest.approx([240, 120])
    with pytest.raises(sl.InputError, match=r"Real time .* cannot keep to constraint Water"):
        sl.simulate(case.replace(actual_load=[{"hour": 1, "load_mw": 120}]))


@pytest.mark.long
def test_each_scenario_keeps_the_budget():
    scenarios = [{"scenario": "low", "load_factor": 0.5}, {"scenario": "high", "load_factor": 1}]
    case = with_hydro(max=50, over="day").replace(scenarios=scenarios)
    found = sl.solve_scenarios(case, network="dc", against_mean=False, epsilon=1e-6, workers=1)
    assert [study.total_cost for study in found.studies.values()] == pytest.approx([55 * 20, 160 * 20], abs=0.05)


def test_a_mended_schedule_keeps_the_budget():
    given = pd.DataFrame({"hour": [1, 2], "Hydro": [60, 60], "A": [20, 70], "B": 0})
    study = sl.mend(with_hydro(max=50, over="day"), given, workers=1)
    assert study.audit.passed and study.by_unit("p_mw")[:, 0].sum() == pytest.approx(50, abs=0.01)


def test_the_papers_method_says_that_it_takes_no_budget():
    with pytest.raises(sl.InputError, match="cannot schedule units under constraint Water"):
        sl.solve(with_hydro(max=50, over="day"), method="paper")


def test_the_tables_read_the_same_as_people_save_them(tmp_path):
    case = behind_an_interface(max=60.5, penalty=500)
    later = pd.DataFrame([{"constraint": "West", "hour": 1, "max": 70}])
    folder = (case := case.replace(constraints=pd.concat([case.constraints, later]))).save(tmp_path / "case")
    (folder / "constraints.csv").write_text("Limits\n\nConstraint;Max;Penalty;Hour\nWest;60,5;$500;\nWEST ;70;;1\n")
    (folder / "terms.csv").write_text("Element\tConstraint\tQuantity\nLine 1 – 3\twest\tFlow\n", "utf-16")
    assert sl.load_case(folder).key == case.key


def test_extended_prices_and_the_proved_bound_keep_to_the_constraints():
    """Without a commitment to decide, extended prices are the spot prices."""
    study = solved(behind_an_interface(max=60), "dc", extended_prices=True)
    assert study.extended_prices.price.tolist() == pytest.approx([10, 30, 50], abs=0.01)
    study = solved(with_hydro(max=50, over="day"), "dc", extended_prices=True, certify=True)
    assert study.extended_prices.price.tolist() == pytest.approx([20] * 6, abs=0.01)
    assert study.certified_bound == pytest.approx(3200, abs=0.1)


@pytest.mark.long
def test_real_time_keeps_an_hourly_limit():
    case = with_hydro(max=50).replace(actual_load=[{"hour": 2, "load_mw": 170}])
    real_time = sl.simulate(case, network="dc", workers=1).real_time.day(1)
    assert real_time.by_unit("p_mw")[1] == pytest.approx([50, 100, 20], abs=0.01)
    assert is_sound(real_time, real_time.audit)


def test_a_retired_unit_leaves_its_constraints():
    assert with_hydro(max=50).without("unit Hydro").constraints.empty


@pytest.mark.parametrize(
    ("terms", "limits", "message"),
    [
        ({"output": ["Hydra"]}, {"max": 1}, r"terms.csv, row 3, column element: .* Did you mean 'Hydro'"),
        ({"outputs": ["A"]}, {"max": 1}, "Did you mean 'output'"),
        ({"flow": ["line 1-4"]}, {"max": 1}, "the case has no 'line 1-4'"),
        ({"flow": ["line 1-2"]}, {"max": 1, "over": "day"}, "row 3, column over: X counts the flow of a branch"),
        ({"on": ["A"]}, {"max": 1, "after_outages": 1}, "Only such an interface"),
        ({"on": ["A"]}, {"min": 2, "max": 1}, "X has a min above its max"),
        ({"on": ["A"]}, {}, "X needs a min or a max"),
        ({}, {"max": 1}, "X has no rows in terms.csv"),
    ],
)
def test_a_bad_constraint_is_named(terms, limits, message):
    with pytest.raises(sl.InputError, match=message):
        with_hydro(max=50).with_constraint("X", terms, **limits)
