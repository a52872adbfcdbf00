"""Facts that can be checked on paper."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scuc_lab as sl
from cases import case_of, network, quick_and_long, triangle, unit
from scuc_lab.benders.fast.identical_units import identical_groups

both_methods = pytest.mark.parametrize("method", ["paper", "fast"])


def secure(case, **options):
    study = sl.solve(case, **{"epsilon": 1e-5, **options})
    assert study.status == "solved", study
    assert study.audit is None or study.audit.passed, study.audit
    return study


def on(study, name):
    return study.schedule.on[study.schedule.unit == name].tolist()


@both_methods
def test_one_outage_changes_the_commitment_of_three_bus(three_bus, method):
    """Without line 1-3, line 2-3 brings at most 200 of the 240 MW, so the peaker replaces 40 MW of gas."""
    free, secured = (secure(three_bus, method=method, contingencies=c) for c in ("none", "case"))
    assert free.total_cost == pytest.approx(1000 + 2200 + 3200)
    assert secured.total_cost == pytest.approx(6400 + 40 * (50 - 20), abs=2)
    assert (on(free, "Peaker"), on(secured, "Peaker")) == ([0, 0, 0], [0, 0, 1])
    assert secured.by_bus("lmp") == pytest.approx(np.array([[10] * 3, [20] * 3, [20, 20, 50]]), abs=0.01)


@both_methods
@pytest.mark.parametrize("peak", quick_and_long([201, 216, 230, 259]))
def test_three_bus_at_any_peak(three_bus, method, peak):
    """A fictitious source lets κ go negative, which must not make the peaker look harmful."""
    study = secure(three_bus.replace(load={"hour": [1], "load_mw": [peak]}), method=method, reuse=False)
    peaker = max(peak - 200, 20)
    assert study.total_cost == pytest.approx(1600 + 20 * (peak - 160 - peaker) + 50 * peaker, abs=2)


@pytest.mark.parametrize("net", [None, triangle()], ids=["one bus", "lossless network"])
class TestWithAndWithoutANetwork:
    def test_the_marginal_unit_sets_the_price_and_at_an_edge_the_next_one_does(self, net):
        study = secure(case_of([unit("A", price=20), unit("B", price=70, must_run=1)], [50, 150, 100, 200], net))
        assert study.by_bus("lmp")[:, 0] == pytest.approx([20, 70, 70, 70], abs=0.01)

    def test_a_ramp_is_paid_for_in_the_hour_before(self, net):
        study = secure(case_of([unit("A", price=20, ramp_up_mw=20, must_run=1), unit("B", price=50)], [60, 110], net))
        assert study.by_bus("lmp")[:, 0] == pytest.approx([-10, 50], abs=0.01)
        assert study.total_cost == pytest.approx(140 * 20 + 30 * 50)

    def test_a_unit_stays_on_for_its_minimum_time(self, net):
        units = [unit("A"), unit("B", price=50, least=10, min_up_h=3, initial_h=-1)]
        assert on(secure(case_of(units, [150, 50, 50, 50], net)), "B") == [1, 1, 1, 0]

    def test_a_unit_stays_on_if_it_could_not_come_back_in_time(self, net):
        units = [unit("A"), unit("B", price=50, least=10, min_down_h=2)]
        assert on(secure(case_of(units, [150, 50, 150, 50, 50, 150], net)), "B") == [1, 1, 1, 0, 0, 1]

    def test_initial_states_carry_into_the_day(self, net):
        units = [
            unit("A", least=10, min_down_h=3, initial_h=-2),
            unit("B", price=50, least=10, min_up_h=4, initial_h=2),
        ]
        study = secure(case_of(units, [50] * 3, net))
        assert (on(study, "A"), on(study, "B")) == ([0, 1, 1], [1, 1, 0])

    def test_reserve_commits_a_unit_that_is_not_needed(self, net):
        study = secure(case_of([unit("A"), unit("B", price=50, least=10)], [80, 80], net, reserve=[20, 21]))
        assert on(study, "B") == [0, 1]

    def test_start_and_stop_costs_and_a_cold_start(self, net):
        costs = {"startup_cost": 5, "cold_startup_cost": 8, "cold_after_h": 1, "shutdown_cost": 2, "no_load_cost": 1}
        units = [unit("A", price=0), unit("B", price=10, least=10, initial_h=-2, **costs)]
        study = secure(case_of(units, [110, 50, 110, 50, 50, 110], net))
        assert study.total_cost == pytest.approx(3 * 101 + (8 + 5 + 8) + 2 * 2, abs=1e-3)


@pytest.mark.parametrize(("method", "hours"), [("fast", 4), ("paper", 1)])
def test_start_up_and_shut_down_limits(method, hours):
    """The paper's moving limits keep the ramps, as the audit shows, but are sure of the optimum in hour 1 only."""
    dear = unit("B", price=50, least=10, ramp_down_mw=30, initial_h=5, initial_mw=80, ramp_up_mw=99)
    units = [unit("A", least=10, startup_mw=40, initial_h=-1), dear]
    study = secure(case_of(units, [100] * 4, triangle()), method=method)
    assert study.by_unit("p_mw")[:hours, 1] == pytest.approx([60, 30, 0, 0][:hours], abs=1e-3)


@both_methods
def test_a_lost_unit_needs_headroom_elsewhere(method):
    units = [unit("A", 1, 10, 150), unit("B", 2, 20, 70, 10), unit("C", 2, 30, 70, 10)]
    study = secure(case_of(units, [100], triangle(), ["unit A"]), method=method)
    assert study.by_unit("p_mw")[0] == pytest.approx([80, 10, 10], abs=1e-3)


class TestIslands:
    """Bus 4 hangs on one line, with 30 MW of load."""

    net = network(
        [(1, 2, 0, 0.01, 999), (2, 3, 0, 0.01, 999), (1, 3, 0, 0.01, 999), (3, 4, 0, 0.01, 999)], {3: 70, 4: 30}
    )
    units = (unit("A", 1, 10, 200), unit("B", 4, 50, 60, 5))

    @both_methods
    def test_an_island_must_balance_beforehand_and_sets_its_own_price(self, method):
        study = secure(case_of(self.units, [100], self.net, ["line 3-4"]), method=method)
        assert study.by_unit("p_mw")[0] == pytest.approx([70, 30], abs=1e-3)
        assert study.by_bus("lmp")[0] == pytest.approx([10, 10, 10, 50], abs=1e-3)

    @both_methods
    def test_with_a_governor_it_only_needs_the_unit_running(self, method):
        study = secure(case_of(self.units, [100], self.net, ["line 3-4"]), method=method, islands="governor")
        assert study.by_unit("p_mw")[0] == pytest.approx([95, 5], abs=1e-3)

    @both_methods
    def test_an_island_without_a_unit_is_lost_load(self, method):
        study = sl.solve(case_of(self.units[:1], [100], self.net, ["line 3-4"]), method=method)
        assert (study.status, study.audit.passed) == ("infeasible", False)
        assert study.fictitious[["outage", "bus", "lost_load"]].to_numpy().tolist() == [["line 3-4", 4, 1]]
        assert study.fictitious.p_mw[0] == pytest.approx(30)
        assert study.buses.lmp.isna().all()
        assert "30 MW" in " ".join(study.messages)


@both_methods
def test_a_capacitor_is_switched_in_only_when_it_is_needed(method):
    """Over x = 0.25, a load of 60 MW and 45 Mvar drops the voltage by more than the band allows."""
    net = network([(1, 2, 0, 0.25, 999)], {2: (60, 45)})
    units = [unit("A", q_min_mvar=-10, q_max_mvar=100)]
    study = secure(case_of(units, [10, 60], net, shunts={"shunt": ["C"], "bus": [2], "mvar": [40]}), method=method)
    assert study.shunts.on.tolist() == [0, 1]
    assert study.shunts.q_mvar[1] == pytest.approx(40 * study.by_bus("vm_pu")[1, 1] ** 2)


def test_a_tap_lifts_the_voltage_that_a_fixed_ratio_could_not():
    net = network([(1, 2, 0, 0.001, 999)], {2: 0})
    pp.create_load(net, pp.create_bus(net, 20, index=3, name=3, min_vm_pu=0.95, max_vm_pu=1.05), 60, 45)
    pp.create_transformer_from_parameters(net, 2, 3, 100, 100, 20, 0, 25, 0, 0)
    assert sl.solve(case_of([unit("A")], [60], net)).status == "infeasible"
    study = secure(case_of([unit("A")], [60], net, branches={"branch": ["line 3-2"], "tap_min": 0.9, "tap_max": 1.1}))
    assert 0.9 <= study.branches.tap_ratio[1] < 1


def test_a_small_shortage_is_not_bought_off_with_fictitious_power():
    """0.1 MW at the first penalty costs far less than the start of unit B."""
    units = [unit("A", 1, 10, 200), unit("B", 2, 10, startup_cost=5000, initial_h=-1)]
    study = secure(case_of(units, [100.1], network([(1, 2, 0, 0.001, 100)], {2: 100})))
    assert on(study, "B") == [1]


@given(st.lists(st.integers(0, 3), min_size=4, max_size=7), st.integers(1, 4), st.integers(1, 3))
@pytest.mark.long
def test_counting_identical_units_is_exact(needed, min_up, min_down):
    """Against the same units made distinct by a reactive limit that plays no part."""
    costs = []
    for q_max in ([50] * 3, [50, 51, 52]):
        twins = [
            unit(f"T{k}", least=20, min_up_h=min_up, min_down_h=min_down, q_max_mvar=q) for k, q in enumerate(q_max)
        ]
        case = case_of([unit("A", price=0, most=60), *twins], [60 + 90 * n for n in needed])
        assert len(identical_groups(case.system)) == 1 + len(set(q_max))
        costs.append(secure(case).total_cost)
    assert costs[0] == pytest.approx(costs[1], abs=0.01)


@pytest.mark.parametrize("difference", [{"ramp_up_mw": 30}, {"initial_h": 2}, {"bus": 2}, "unit B"])
def test_what_tells_units_apart(difference):
    outages, columns = ([difference], {}) if isinstance(difference, str) else ([], difference)
    case = case_of([unit("A"), unit("B", **columns), unit("C")], [50], triangle(), outages)
    assert identical_groups(case.system) == [[0, 2], [1]]


def test_each_equation_of_the_paper_is_mapped_to_names_that_exist(rts24):
    import re
    from pathlib import Path

    from scuc_lab.model.master import build_master
    from scuc_lab.model.roles import Formulation
    from scuc_lab.model.slave import build_slave

    models = build_master(rts24.system), build_slave(rts24.system.equipment, [], Formulation(5))
    text = (Path(__file__).parents[1] / "docs" / "equations.md").read_text(encoding="utf-8")
    rows = pd.DataFrame([line.split("|")[1:5] for line in text.splitlines() if line.startswith("| (")])
    assert {int(n) for n in re.findall(r"\((\d+)\)", " ".join(rows[0]))} == set(range(1, 33))
    for model, column in zip(models, (2, 3), strict=True):
        names = itertools.chain.from_iterable(rows[column].str.findall(r"`(\w+)`"))
        assert [name for name in names if not hasattr(model, name)] == []
