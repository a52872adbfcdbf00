"""The audit must fail when it should."""

import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import scuc_lab as sl
from cases import case_of, network, quick_and_long, triangle, unit
from scuc_lab.audit import audit_on, blocks, solver
from scuc_lab.audit.flows import PowerFlows
from scuc_lab.cli import main
from scuc_lab.clock import Clock
from scuc_lab.parallel.workers import Pool


def test_a_schedule_solved_without_contingencies_fails(three_bus):
    careless = sl.solve(three_bus, contingencies="none")
    found = sl.audit_study(replace(careless, case=three_bus)).violations.query("check == 'flow limit'")
    assert found[["hour", "outage", "element"]].to_numpy().tolist() == [[3, "line 1-3", "line 2-3"]]
    assert found.excess.iloc[0] == pytest.approx(40, abs=1)


def test_rts24_without_contingencies_fails_on_the_island_of_bus_7(rts24):
    case = rts24.with_hours([2, 18])
    found = sl.audit_study(replace(sl.solve(case, contingencies="none"), case=case)).violations
    assert {(1, "line 7-8", "bus 7"), (2, "line 7-8", "bus 7")} <= set(
        zip(found.hour, found.outage, found.element, strict=True)
    )


@pytest.mark.parametrize(
    ("file", "row", "column", "change", "check"),
    quick_and_long(
        [
            ("buses", "bus == 3", "vm_pu", 0.001, "stated voltage"),
            ("buses", "bus == 23", "vm_pu", -0.001, "stated reactive output"),
            ("buses", "bus == 3", "va_degree", 0.1, "stated angle"),
            ("buses", "bus == 3", "vm_pu", np.nan, "the voltage is missing"),
            ("schedule", "unit == 'G22'", "p_mw", -0.5, "real power balance of its island"),
            ("schedule", "unit == 'G22'", "q_mvar", -1, "stated reactive output"),
            ("schedule", "unit == 'G22'", "on", -1, "output limit"),
            ("schedule", "unit == 'G1'", "on", 1, "output limit"),
            ("schedule", "unit == 'G1'", "q_mvar", 5, "reactive limit"),
            ("schedule", "unit == 'G1'", "on", 2, "on is missing or impossible"),
            ("shunts", "bus == 6", "on", -1, "voltage limit"),
            ("branches", "branch == 'line 3-24'", "tap_ratio", 0.005, "stated voltage"),
            ("branches", "branch == 'line 1-2'", "p_to_mw", 1, "stated flow"),
        ],
        quick=3,
    ),
)
def test_one_altered_cell_fails(rts24_study, tmp_path, capsys, file, row, column, change, check):
    path = rts24_study.save(tmp_path / "result") / f"{file}.csv"
    table = pd.read_csv(path)
    table.loc[table.eval(f"hour == 18 and {row}"), column] += change
    table.to_csv(path, index=False)
    assert main(["audit", str(path.parent)]) == 3
    assert any(line.startswith("Hour 18") and check in line for line in capsys.readouterr().out.splitlines())


@pytest.mark.parametrize(
    ("file", "columns", "words"),
    [
        ("buses", ["lmp"], "sum of the price's parts"),
        ("buses", ["lmp", "lmp_energy"], "against its marginal bid"),
        ("buses", ["load_mw"], "load"),
        ("unit_settlement", ["revenue"], "settlement"),
        ("load_settlement", ["payment"], "settlement"),
        ("settlement", ["loads_pay"], "settlement.csv"),
        ("prices", ["price"], "prices.csv"),
        ("curtailment", ["curtailed_mw"], "curtailment.csv"),
    ],
)
def test_altered_money_fails(windy_study, tmp_path, file, columns, words):
    path = windy_study.save(tmp_path / "result") / f"{file}.csv"
    table = pd.read_csv(path)
    table[columns] += 3
    table.to_csv(path, index=False)
    found = sl.audit_study(sl.load_study(path.parent)).violations
    assert (found.check + found.element).str.contains(words).any()


@pytest.mark.parametrize("key", ["demand_value", "curtailed_mwh", "certified_bound"])
def test_an_altered_summary_fails(windy_study, tmp_path, capsys, key):
    path = windy_study.save(tmp_path / "result") / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: 99_999}))
    assert main(["audit", str(path.parent)]) == 3
    assert key in capsys.readouterr().out


@pytest.fixture(scope="module")
def windy_study():
    """The wind is curtailed in hour 1. In hour 2, B lies inside its block and sets the price."""
    units, demand = [unit("W", 1, 0, fuel="wind"), unit("B", 2, 30)], [{"demand": "D", "bus": 3, "mw": 5, "price": 90}]
    study = sl.solve(case_of(units, [50, 150], triangle(r=0.002), demand=demand))
    assert study.audit.passed
    return study


def test_runpp_notices_a_fault_in_the_audits_own_power_flow(three_bus_study, monkeypatch):
    """The fault is only in the flows after an outage, which no table of the study states."""
    right = solver.Solver.branch_flows
    monkeypatch.setattr(solver.Solver, "branch_flows", lambda own: right(own) * 0.9)
    found = sl.audit_study(three_bus_study).violations
    assert set(found.outage[found.check == "runpp finds another flow"]) > {"base"}


def test_a_listed_collapse_is_not_believed(three_bus):
    study = sl.solve(three_bus, shortfalls="price")
    row = {"hour": 3, "outage": "line 1-3", "kind": "collapse", "element": "the network", "amount": 1, "cost": 0}
    found = sl.audit_study(replace(study, shortfalls=pd.DataFrame([row | {"measure": "state"}]))).violations
    assert found[["hour", "outage"]].drop_duplicates().to_numpy().tolist() == [[3, "line 1-3"]]


def test_an_untouched_folder_passes(rts24_study, tmp_path):
    assert main(["audit", str(rts24_study.save(tmp_path / "result"))]) == 0


@pytest.mark.parametrize(
    ("rule", "hour", "check", "excess"),
    [
        ({"min_up_h": 3}, 4, "minimum up time", 1),
        ({"min_down_h": 4, "initial_h": -1}, 2, "minimum down time", 2),
        ({"ramp_up_mw": 25}, 3, "ramp limit", 15),
        ({"startup_mw": 15}, 2, "start-up limit", 5),
        ({"shutdown_mw": 50}, 4, "shut-down limit", 10),
        ({"must_run": 1}, 1, "forced state", 1),
        ({"startup_cost": 7}, 0, "total cost", 7),
    ],
)
def test_a_broken_unit_rule_is_named(rule, hour, check, excess):
    """B produces 0, 20, 60 and 0 MW."""
    loose, strict = (case_of([unit("A"), unit("B", price=50, least=10, **r)], [50, 120, 160, 50]) for r in ({}, rule))
    first = sl.audit_study(replace(sl.solve(loose), case=strict)).violations.iloc[0]
    assert (first.hour, first.check, first.excess) == (hour, check, pytest.approx(excess, abs=0.01))


def test_missing_reserve_and_rows_are_named(three_bus, three_bus_study):
    found = sl.audit_study(replace(three_bus_study, case=three_bus.with_reserve(65))).violations
    assert found[["hour", "check", "excess"]].to_numpy().tolist() == [[1, "reserve", pytest.approx(5)]]
    assert not sl.audit_study(replace(three_bus_study, schedule=three_bus_study.schedule[1:])).passed


def test_sharing_the_imbalance_equals_pandapowers_distributed_slack():
    units = [unit("A", 1, 10, 120), unit("B", 2, 20, 150, 10, must_run=1), unit("C", 3, 30, 90, 10, must_run=1)]
    case = case_of(units, [150], triangle(0.02, 0.06), ["unit A"])
    study = sl.solve(case)
    (ours,) = PowerFlows(study).solve([(0, case.outage("unit A"))])

    net, p_mw, vm = case.net, study.by_unit("p_mw")[0], study.by_bus("vm_pu")[0]
    net.ext_grid["in_service"], net.load["p_mw"] = False, 150.0
    for k, most in ((1, 150), (2, 90)):
        pp.create_gen(net, k + 1, p_mw[k], vm[k], slack=k == 1, slack_weight=most - p_mw[k])
    pp.runpp(net, distributed_slack=True, numba=False)
    assert ours.p_mw[1:] == pytest.approx(net.res_gen.p_mw.to_numpy(), abs=1e-3)
    assert ours.vm == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)


def test_an_imbalance_that_settles_slowly_is_no_collapse():
    """After the outage, two thirds of each further MW from B are lost before they reach the slack."""
    wide = {"q_min_mvar": -300, "q_max_mvar": 300}
    units = [unit("A", 1, 10, 200, **wide), unit("B", 2, 20, 150, **wide)]
    net = network([(1, 2, 0.3, 0.3, 999)] * 2, {1: 260})
    study = sl.solve(case_of(units, [260], net, ["line 1-2"], normal_voltage=(1, 1)))
    assert (study.status, study.audit.passed) == ("solved", True)


def test_a_state_close_to_collapse_is_found_although_the_remote_bus_could_not_carry_the_losses():
    """A lets its voltage go, and C's last line is near the most that it can carry. A and B share the new losses."""
    wide = {"q_min_mvar": -300, "q_max_mvar": 300, "must_run": 1}
    units = [
        unit("A", 1, 30, 400, **wide | {"q_max_mvar": 100}),
        unit("B", 2, 20, 300, **wide),
        unit("C", 3, 10, 130, **wide),
    ]
    net = network([(1, 2, 0.01, 0.3, 999), *[(1, 3, 0.1, 0.7, 999)] * 2], {1: (300, 40)})
    case = case_of(units, [300], net, normal_voltage=(1, 1))
    study = sl.solve(case, voltage_control="limited")
    study = replace(study, schedule=study.schedule.assign(p_mw=[128.0, 50.0, 130.0]))
    (ours,) = PowerFlows(study).solve([(0, case.outage("line 1-3"))])

    a_mw, b_mw, c_mw = ours.p_mw
    assert ((a_mw - 128) / (400 - 128), c_mw) == pytest.approx(((b_mw - 50) / (300 - 50), 130))
    net.line.loc[1, "in_service"], net.ext_grid["bus"] = False, 2
    pp.create_sgen(net, 1, a_mw, 100)
    pp.create_gen(net, 3, 130)
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw.item() == pytest.approx(b_mw, abs=1e-3)
    assert ours.vm == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)

    too_far = replace(study, schedule=study.schedule.assign(p_mw=[108.0, 50.0, 150.0]))
    assert list(PowerFlows(too_far).solve([(0, case.outage("line 1-3"))])) == [None]


@pytest.mark.parametrize("control", ["held", "limited"])
@pytest.mark.parametrize("islands", ["balanced", "governor", "drop"])
def test_steps_from_one_factorisation_end_where_pandapowers_own_do(rts24, rts24_study, islands, control, monkeypatch):
    options = replace(rts24_study.options, islands=islands, voltage_control=control)
    study, states = replace(rts24_study, options=options), [(17, rts24.outage(name)) for name in rts24.outages]
    in_full, solve_in_full = [], PowerFlows._solve_in_full
    expected = list(solve_in_full(PowerFlows(study), states))
    monkeypatch.setattr(
        PowerFlows, "_solve_in_full", lambda own, left: in_full.extend(left) or solve_in_full(own, left)
    )
    for flow, other in zip(PowerFlows(study).solve(states), expected, strict=True):
        assert (flow is None) == (other is None)
        for name, tolerance in (("vm", 1e-6), ("p_mw", 1e-3), ("q_mvar", 1e-3), ("at_from", 1e-3)) if flow else ():
            assert getattr(flow, name) == pytest.approx(getattr(other, name), abs=tolerance, nan_ok=True)
    assert len(in_full) < len(states) / 10


@pytest.mark.long
def test_workers_find_what_one_process_finds(rts24, rts24_study, monkeypatch):
    careless = replace(rts24_study, case=rts24.with_contingencies([name for name in rts24.outages if "6" in name]))
    alone = sl.audit_study(careless)
    monkeypatch.setattr(blocks, "WORTH_SHARING", 0)
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 24 * 6)
    shared = sl.audit_study(careless, workers=2)
    assert "line 6-10" in set(shared.violations.outage)
    pd.testing.assert_frame_equal(shared.violations, alone.violations, atol=1e-3)
    pd.testing.assert_frame_equal(shared.security, alone.security, atol=1e-3)


@pytest.mark.parametrize(
    ("table", "column"),
    [("schedule", "p_mw"), ("schedule", "q_mvar"), ("buses", "vm_pu"), ("buses", "va_degree"), ("branches", "p_to_mw")],
)
def test_a_second_audit_runs_only_the_hour_that_changed(three_bus_study, table, column, monkeypatch):
    pool, known, checked, check = Pool(Clock()), {}, [], blocks.Auditor.check
    assert audit_on(pool, three_bus_study, known).passed
    monkeypatch.setattr(blocks.Auditor, "check", lambda own, new: checked.extend(new) or check(own, new))
    tampered = getattr(three_bus_study, table).copy()
    tampered.loc[(tampered.hour == 2).idxmax(), column] += 0.03
    audit = audit_on(pool, replace(three_bus_study, **{table: tampered}), known)
    assert [block.hour + 1 for block in checked] == [2]
    assert 2 in set(audit.violations.hour)
