"""Security as rows, against a copy of the network for each outage, finite differences and pandapower."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import scuc_lab as sl
from cases import case_of, form_of, network, operate, quick_and_long, radial_case, setting_of, unit
from scuc_lab.audit.flows import PowerFlows
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.formulation import first_penalty
from scuc_lab.scopf.outcome import Accuracy, Convergence, OutageList
from scuc_lab.scopf.rounds import again, secure
from scuc_lab.scopf.shortfalls import controls_of
from scuc_lab.scopf.tasks import Task
from scuc_lab.security import selection
from scuc_lab.security.gradients import gradients
from scuc_lab.security.limits import Kind, near_limits
from scuc_lab.security.screening import NO_KEYS, Screening
from scuc_lab.study.columns import PRICE_PARTS

RULES = {
    "the paper's": {},
    "governor": {"islands": "governor"},
    "drop": {"islands": "drop"},
    "limited": {"voltage_control": "limited"},
    "corrective": {"corrective_minutes": 10},
    "priced": {"shortfalls": "price"},
    "priced governor": {"shortfalls": "price", "islands": "governor"},
    "all at once": {"shortfalls": "price", "islands": "drop", "voltage_control": "limited", "corrective_minutes": 5},
}
ALL_ON = [1, 1, 1, 1]


def case_for(seed, rules):
    """With prices, the lines are so weak that some overload is worth paying for."""
    if "shortfalls" in RULES[rules]:
        return radial_case(seed, tight=0.6).replace(shortfall_prices={"flow": 12})
    return radial_case(seed, tight=0.7)


def by_rows(case, rules):
    setting = setting_of(case, 0, ALL_ON, penalty=first_penalty(case.system))
    task = Task(case.system.equipment, form_of(case, **RULES[rules]), (setting,), ((),))
    return secure((task, [OutageList(case.system.outages[0])])).hours[0]


def by_copies(case, rules, on=ALL_ON, **changes):
    setting = setting_of(case, 0, on, penalty=first_penalty(case.system), **changes)
    return operate(case, [setting], [0], **RULES[rules])[0]


@pytest.mark.parametrize("rules", quick_and_long(RULES, quick=3))
@pytest.mark.parametrize("seed", quick_and_long(range(3), quick=1))
def test_rows_and_copies_reach_the_same_cost(seed, rules):
    case = case_for(seed, rules)
    rows, copies, insecure = (
        by_rows(case, rules),
        by_copies(case, rules),
        by_copies(case.with_contingencies("none"), rules),
    )
    assert copies.cost > insecure.cost + 1, "an outage must bind for this test to mean anything"
    assert not (rows.fictitious or copies.fictitious)
    assert rows.cost == pytest.approx(copies.cost, rel=1e-3)


@pytest.mark.parametrize("rules", quick_and_long(["priced", "priced governor", "all at once"], quick=1))
@pytest.mark.parametrize("accuracy", [Accuracy.ROUGH, Accuracy.CLOSE])
def test_a_rough_hour_is_not_overrated_and_can_be_finished(accuracy, rules):
    case = case_for(1, rules)
    equipment, form, outages = case.system.equipment, form_of(case, **RULES[rules]), case.system.outages[0]
    task = Task(equipment, form, (setting_of(case, 0, ALL_ON, penalty=first_penalty(case.system)),), ((),))
    rough, optimum = secure((task, [OutageList(outages, accuracy=accuracy)])), by_copies(case, rules).cost
    assert rough.cost - rough.hours[0].unmodelled_cost <= optimum * (1 + 1e-3)
    finished = secure(again(equipment, form, rough, [OutageList(outages)], None))
    assert (finished.convergence, finished.cost) == (Convergence.CONVERGED, pytest.approx(optimum, rel=1e-3))


@pytest.mark.parametrize("rules", quick_and_long(reversed(RULES), quick=1))
def test_a_price_is_the_cost_of_one_more_mw(rules):
    case, step = case_for(0, rules), 0.05
    result, cost, hour = by_rows(case, rules), by_copies(case, rules).cost, case.system.hours[0]
    for node, more in enumerate(step * np.eye(5)):
        up, down = (by_copies(case, rules, hour=replace(hour, load_mw=hour.load_mw + mw)).cost for mw in (more, -more))
        slopes = (up - cost) / step, (cost - down) / step  # at a kink they differ, and any price between is right
        assert result.lmp[node] == pytest.approx(np.clip(result.lmp[node], min(slopes), max(slopes)), rel=2e-3)


@pytest.mark.parametrize("rules", quick_and_long(reversed(RULES), quick=1))
def test_both_methods_find_the_best_commitment_and_pass_the_audit(rules):
    case = case_for(3, rules)
    for_running = case.system.hours[0].block_price[:, 0] * 5 + case.units.no_load_cost.to_numpy()
    tried = {on: by_copies(case, rules, on) for on in itertools.product((0, 1), repeat=4) if sum(on) > 1}
    best = min(hour.cost + for_running @ on for on, hour in tried.items() if not hour.fictitious)
    for method in ("fast", "paper"):
        study = sl.solve(case, method=method, reuse=False, certify=True, **RULES[rules])
        assert study.status == ("short" if "shortfalls" in RULES[rules] else "solved")
        assert study.total_cost + study.shortfall_cost == pytest.approx(best, rel=1e-3)
        assert study.audit.passed, study.audit
        assert study.certified_bound is None if study.status == "short" else study.certified_bound <= best
        parts = sum(study.buses[f"lmp_{part}"] for part in PRICE_PARTS)
        assert parts.tolist() == pytest.approx(study.buses.lmp.tolist(), abs=1e-3)


def careless(seed, rules):
    """A dispatch that ignores the outages, and its screening."""
    case = radial_case(seed)
    (result,) = operate(case.with_contingencies("none"), [setting_of(case, 0, ALL_ON)], [0])
    screening = Screening(case.system.equipment, form_of(case, **RULES[rules]), case.system.outages[0], np.ones(4))
    return case, screening, controls_of(case.system.equipment, result)


@pytest.mark.parametrize("rules", ["the paper's", "governor", "drop", "limited"])
@pytest.mark.parametrize("seed", quick_and_long(range(2), quick=1))
def test_gradients_are_finite_differences(seed, rules):
    case, screening, controls = careless(seed, rules)
    controls = replace(controls, p_mw=controls.p_mw.clip(8, case.system.p_max[0] - 3))  # off the kinks at the limits

    def limits_at(controls):
        screened = screening.run(controls)
        return screened, near_limits(screened.states, screened.solved, np.full(5, 9.0), NO_KEYS)

    screened, limits = limits_at(controls)
    slopes, step = gradients(screened.states, screened.solved, limits), 1e-4
    assert {Kind.FLOW, Kind.VOLTAGE, Kind.BALANCE} <= set(limits.kind)
    loaded = (limits.kind != Kind.FLOW) | (limits.excess > -0.7)  # the size of a flow has a kink at zero

    def check(changed, count, expected):
        for i, more in enumerate(step * np.eye(count)):
            up, down = (limits_at(changed(sign * more))[1].excess for sign in (1, -1))
            assert ((up - down) / (2 * step))[loaded] == pytest.approx(expected[loaded, i], rel=2e-3, abs=2e-3)

    hour = controls.hour
    check(lambda pu: replace(controls, p_mw=controls.p_mw + 100 * pu), 4, slopes.output)
    check(lambda pu: replace(controls, vm=controls.vm + pu), 5, slopes.vm)
    check(lambda pu: replace(controls, tap=controls.tap + pu), 6, slopes.tap)
    check(lambda pu: replace(controls, hour=replace(hour, load_mw=hour.load_mw - 100 * pu)), 5, slopes.p)
    check(lambda pu: replace(controls, hour=replace(hour, load_mvar=hour.load_mvar - 100 * pu)), 5, slopes.q)


@pytest.mark.parametrize("rules", ["the paper's", "governor", "drop", "limited"])
@pytest.mark.parametrize("seed", quick_and_long(range(3), quick=1))
def test_the_power_flow_of_every_outage_is_pandapowers(seed, rules):
    case, screening, controls = careless(seed, rules)
    study = sl.solve(case.replace(units=case.units.assign(must_run=1)), contingencies="none", **RULES[rules])
    controls = replace(controls, p_mw=study.by_unit("p_mw")[0], vm=study.by_node("vm_pu")[0])
    found, flows = screening.run(controls), PowerFlows(study).solve([(0, outage) for outage in screening.outages])
    for vm, live, flow in zip(found.solved.vm, screening.roles.live, flows, strict=True):
        assert np.where(live, vm, np.nan) == pytest.approx(flow.vm, abs=1e-7, nan_ok=True)


def test_an_export_is_held_back_from_a_collapse_that_no_limit_foretells():
    """One line of 0.5 pu must carry it after the outage. With no more than 30 Mvar, the sender's voltage falls.

    From P² + (V²/X − Q)² = (V/X)², with the far end at 1.05 pu, the nose lies at 1.05·√(1.05²/4X² + Q/X) = 137 MW.
    """
    net = network([(1, 2, 0, 0.5, 999)] * 2, {2: 300}, slack=2)
    units = [
        unit("Wind", 1, 0, 250, q_min_mvar=-30, q_max_mvar=30, responds=0),
        unit("Gas", 2, 40, 400, q_min_mvar=-300, q_max_mvar=300),
    ]
    case = case_of(units, [300], net, ["line 1-2"], emergency_voltage=(0.5, 1.1), reactive_reserve=False)
    study = sl.solve(case, shortfalls="price", voltage_control="limited")
    assert (study.status, study.audit.passed) == ("solved", True)
    assert 100 < study.by_unit("p_mw")[0, 0] < 137.4


@pytest.mark.parametrize("rules", quick_and_long(["the paper's", "drop", "priced", "all at once"], quick=1))
@pytest.mark.parametrize("seed", quick_and_long(range(3), quick=1))
def test_watching_a_few_states_and_holding_few_limits_changes_no_cost(seed, rules, monkeypatch):
    case = case_for(seed, rules)
    system, setting = case.system, setting_of(case, 0, ALL_ON)
    task = Task(system.equipment, form_of(case, **RULES[rules]), (setting,), ((),))
    plain = secure((task, [OutageList(system.outages[0])]))
    for name in ("WORTH_WATCHING", "WATCHED_IF_MISSED", "WATCHED_IF_NEAR"):
        monkeypatch.setattr(selection, name, 0)
    no_branch = BaseLimits(np.zeros(len(system.equipment.grid.branches.names), bool), elastic=False)
    lean = secure((replace(task, limits=(no_branch,)), [OutageList(system.outages[0])]))
    assert lean.hours[0].short_states.keys() == plain.hours[0].short_states.keys()
    assert plain.hours[0].fictitious or lean.cost == pytest.approx(plain.cost, rel=1e-4)
