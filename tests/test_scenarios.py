"""One commitment for several scenarios."""

import itertools

import numpy as np
import pytest

import scuc_lab as sl
from cases import case_of, operate, random_case, setting_of, triangle, unit, unit_patterns
from scuc_lab.cli import main


def calm_or_windy(**more):
    """The mean wind of 30 MW lets A do alone. A calm then sheds 20 MW, unless B runs at 10 MW in both."""
    units = [unit("Wind", 1, 0, 100, must_run=1), unit("A", 1, 10, 80), unit("B", 1, 40, 50, 10)]
    return case_of(units, [100], **more).replace(
        scenarios={"scenario": ["calm", "windy"], "weight": [1, 3]},
        scenario_availability={"scenario": ["calm", "windy"], "hour": 1, "Wind": [0, 40]},
    )


def test_the_expected_cost_and_the_saving_are_as_by_hand():
    result = sl.solve_scenarios(calm_or_windy())
    assert result.expected_cost == pytest.approx(0.25 * (800 + 800) + 0.75 * (500 + 400))
    assert result.saving == pytest.approx(0.25 * (800 + 20 * 10_000) + 0.75 * 600 - 1075)
    assert [study.buses.lmp[0] for study in result.studies.values()] == pytest.approx([40, 10])
    assert result.schedule.query("unit == 'B'").on.tolist() == [1, 1] and result.status == "solved"


def test_the_command_saves_a_folder_that_opens_again(tmp_path, capsys):
    case, out = calm_or_windy().save(tmp_path / "case"), tmp_path / "out"
    for _ in range(2):
        assert main(["scenarios", str(case), "--out", str(out)]) == 0
    assert "Expected cost $1,075.00" in capsys.readouterr().out
    assert sl.load_scenarios(out).saving == pytest.approx(49_575)
    assert list(sl.load_scenarios(out).plot().data[0].y) == pytest.approx([1600, 900])
    assert main(["audit", str(out / "scenarios" / "2")]) == 0
    assert "use scuc-lab scenarios" in repr(sl.solve(case))


def test_one_scenario_is_the_ordinary_solve(three_bus, three_bus_study):
    result = sl.solve_scenarios(three_bus.replace(scenarios=[{"scenario": "only"}]))
    assert result.expected_cost == pytest.approx(three_bus_study.total_cost, rel=1e-6)
    assert result.saving == pytest.approx(0, abs=1e-3 * result.expected_cost)


def enumerated(case, factors, weights):
    """Every commitment in every scenario, with a copy of the network for each outage."""
    scenarios, hours, units = [case.with_load(factor) for factor in factors], range(len(case.hours)), case.units
    first_block = case.system.hours[0].block_price[:, 0] * case.system.p_min[0] + units.no_load_cost.to_numpy()

    def expected(t, on):
        if not all(case.system.p_max[t] @ on >= each.system.net_load_mw[t].sum() for each in scenarios):
            return np.inf
        results = [operate(each, [setting_of(each, t, on)], [t])[0] for each in scenarios]
        return np.inf if any(r.fictitious for r in results) else np.dot(weights, [r.operating_cost for r in results])

    cost = {(t, on): expected(t, on) + first_block @ on for t in hours for on in itertools.product((0, 1), repeat=3)}
    return min(
        sum(starts for _, starts in choice) + sum(cost[t, tuple(pattern[t] for pattern, _ in choice)] for t in hours)
        for choice in itertools.product(*(unit_patterns(row, len(hours)) for row in units.itertuples()))
    )


@pytest.mark.parametrize("seed", [0, 2, 3])
@pytest.mark.long
def test_on_an_ac_network_it_is_the_best_of_all_commitments(seed):
    case, factors, weights = random_case(seed), [0.7, 0.9, 1.0], [0.5, 0.3, 0.2]
    table = {"scenario": ["low", "mid", "high"], "weight": weights, "load_factor": factors}
    result, best = (
        sl.solve_scenarios(case.replace(scenarios=table), against_mean=False),
        enumerated(case, factors, weights),
    )
    assert result.status == "solved" and result.expected_cost == pytest.approx(best, rel=1e-3)
    assert all(study.audit.passed for study in result.studies.values())
    assert (result.schedule.groupby(["hour", "unit"]).on.nunique() == 1).all()


@pytest.mark.long
def test_no_ramp_or_store_leads_from_one_scenario_into_the_next():
    """Two equal scenarios, whose last hour is far from their first."""
    battery = {"unit": "Battery", "bus": 2, "charge_mw": 10, "discharge_mw": 10, "energy_mwh": 20, "initial_mwh": 10}
    case = random_case(0, ramps=True).replace(load={"hour": [1, 2, 3], "load_mw": [70, 100, 130]}, storage=[battery])
    result = sl.solve_scenarios(case.replace(scenarios={"scenario": ["one", "two"]}), against_mean=False, network="dc")
    alone = sl.solve(case, network="dc")
    assert result.expected_cost == pytest.approx(alone.total_cost, rel=1e-3) and alone.status == "solved"


def test_a_unit_that_is_out_in_one_scenario_runs_in_the_other():
    case = calm_or_windy().replace(scenario_availability=[{"scenario": "calm", "unit": "Wind", "hour": 1, "max_mw": 0}])
    assert sl.solve_scenarios(case).schedule.query("unit == 'Wind'").p_mw.tolist() == pytest.approx([0, 90])


@pytest.mark.parametrize(
    ("tables", "options", "words"),
    [
        ({"scenarios": {"scenario": ["calm", "windy"], "weight": [0, 1]}}, {}, "row 2, column weight"),
        ({"scenarios": {"scenario": ["calm", "wind"]}}, {}, "scenario_availability.csv, row 3.*no scenario windy"),
        ({"scenarios": {"scenario": ["calm", "windy"], "load_factor": 3}}, {}, "In scenario calm.*above the capacity"),
        ({"scenarios": {"scenario": ["calm", "windy"], "weight": [0.2, None]}}, {}, "row 3, column weight"),
        ({"scenarios": {"scenario": ["calm", "windy", "Total"], "weight": [1, 3, 4]}}, {}, "row 4.*Take the row out"),
        ({"scenarios": None, "scenario_availability": None}, {}, "has no scenarios"),
        ({}, {"method": "paper"}, "paper's method has no scenarios"),
    ],
)
def test_what_cannot_be_solved_is_named(tables, options, words):
    with pytest.raises(sl.InputError, match=words):
        sl.solve_scenarios(calm_or_windy().replace(**tables), **options)


def test_a_full_line_is_kept_in_every_scenario():
    """Line 1-3 takes two thirds of what bus 1 sends, so that is 90 MW at most. The calm leaves A 70 of them."""
    units = [unit("Wind", 1, 0, must_run=1, responds=0), unit("A", 1, 10), unit("B", 3, 40)]
    case = case_of(units, [120, 125], triangle(mva=(999, 60, 999))).replace(
        scenarios={"scenario": ["calm", "windy"]},
        scenario_availability={"scenario": ["calm", "windy"] * 2, "hour": [1, 1, 2, 2], "Wind": [20, 50] * 2},
    )
    result = sl.solve_scenarios(case, network="dc", against_mean=False, workers=1)
    assert result.expected_cost == pytest.approx(2 * 10 * (70 + 40) / 2 + 40 * (30 + 35), rel=1e-4)
