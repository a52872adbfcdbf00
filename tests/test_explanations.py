"""Why this price, who pays, why this unit, and how far from optimal."""

from dataclasses import replace

import numpy as np
import pytest

import scuc_lab as sl
from cases import case_of, enumerated_optimum, network, operate, quick_and_long, random_case, setting_of, triangle, unit
from scuc_lab.case.system import Equipment
from scuc_lab.explain.price_parts import attribute, is_unsettled

PARTS = ["lmp_energy", "lmp_loss", "lmp_congestion", "lmp_voltage", "lmp_security"]
TWO = [unit("A", 1, 10, 300), unit("C", 3, 50, 300, must_run=1)]


def parts(study):
    table = study.buses
    assert (table[PARTS].sum(axis=1) - table.lmp).abs().max() < 1e-3
    return {name.removeprefix("lmp_"): table[name].to_numpy() for name in PARTS if table[name].abs().max() > 0.02}


def test_the_parts_add_up_on_rts24(rts24_study):
    assert {"energy", "loss", "security"} <= set(parts(rts24_study))


@pytest.mark.parametrize("options", [{}, {"network": "dc"}, {"islands": "governor"}, {"method": "paper"}])
@pytest.mark.parametrize("seed", quick_and_long(range(3), quick=1))
def test_the_parts_add_up_on_random_cases(seed, options):
    assert "energy" in parts(sl.solve(random_case(seed + 10), **options))


def test_a_lossless_uncongested_network_has_only_energy():
    assert parts(sl.solve(case_of(TWO, [150], triangle()))) == {"energy": pytest.approx([10] * 3)}


def test_a_lossy_one_adds_the_marginal_loss():
    """The loss on two paths in parallel is r P² 2/3, so a MW more at bus 3 loses 4/3 r P / V² more."""
    found = parts(sl.solve(case_of(TWO, [150], triangle(r=0.01, x=0.03))))
    assert set(found) - {"voltage"} == {"energy", "loss"}
    assert found["loss"][2] == pytest.approx(10 * 4 / 3 * 0.01 * 1.5 / 1.04**2, rel=0.05)


def test_a_full_line_is_congestion():
    """Two thirds of a MW from bus 1 to bus 3 take line 1-3, so it is worth 40 / (2/3) = 60 $/MVA."""
    study = sl.solve(case_of(TWO, [200], triangle(mva=(999, 100, 999))), network="dc")
    assert parts(study) == {"energy": pytest.approx([10] * 3), "congestion": pytest.approx([0, 20, 40], abs=1e-4)}
    assert study.limits[["element", "shadow_price"]].to_numpy().tolist() == [["line 1-3", pytest.approx(60)]]
    assert parts(sl.solve(study.case))["congestion"] == pytest.approx([0, 20, 40], abs=0.3)


def test_a_limit_that_binds_only_after_an_outage_is_security(three_bus_study):
    found = parts(three_bus_study)
    assert set(found) == {"energy", "security"}
    assert found["security"][-3:] == pytest.approx([0, 0, 30], abs=0.02)
    assert "rating of line 2-3 after the loss of line 1-3" in sl.why_price(three_bus_study, 3, 3).text


@pytest.mark.parametrize("slack", quick_and_long([2, 3, 4], quick=1))
def test_the_price_does_not_depend_on_the_reference_bus(slack):
    """Bus 4 is itself cut off by an outage."""
    lines = [(1, 2, 0.01, 0.05, 999), (1, 3, 0.01, 0.05, 999), (2, 3, 0.01, 0.05, 90), (3, 4, 0.01, 0.05, 999)]
    units = [*TWO, unit("D", 4, 70)]
    one, other = (
        sl.solve(case_of(units, [180], network(lines, {3: 150, 4: 30}, s), ["line 1-3", "line 3-4"]))
        for s in (1, slack)
    )
    assert other.buses.lmp.tolist() == pytest.approx(one.buses.lmp.tolist(), abs=1e-4)
    assert parts(other)["energy"][0] == pytest.approx(other.buses.lmp[slack - 1])


def test_bus_7_in_hour_2_is_explained_by_line_7_8(rts24_study):
    explained = sl.why_price(rts24_study, 7, 2)
    assert "line 7-8" in explained.text
    assert explained.parts["security"] > 5


def eased(case, hour, limit, step):
    """The equipment and the hour with one limit of `study.limits` eased by `step` of its measure."""
    equipment, sign, base = case.system.equipment, 1 if limit.side == "upper" else -1, limit.outage == "base"
    grid, units, branches = equipment.grid, equipment.units, equipment.grid.branches
    at_branch, node = (
        np.array(branches.names) == limit.element,
        grid.node_of.get(int(limit.element[4:]) if limit.element.startswith("bus") else None),
    )
    if limit.kind == "flow":
        name = "normal_mva" if base else "emergency_mva"
        branches = replace(branches, **{name: getattr(branches, name) + step * at_branch})
    elif limit.kind == "tap":
        name = "tap_max" if sign > 0 else "tap_min"
        branches = replace(branches, **{name: getattr(branches, name) + sign * step / 100 * at_branch})
    elif limit.kind == "voltage":
        vm = (grid.normal_vm if base else grid.emergency_vm).copy()
        vm[node, int(sign > 0)] += sign * step / 100
        grid = replace(grid, **{"normal_vm" if base else "emergency_vm": vm})
    elif limit.kind == "reactive":
        name = "q_max" if sign > 0 else "q_min"
        units = replace(units, **{name: getattr(units, name) + sign * step * (units.node == node)})
    return replace(
        case,
        system=replace(case.system, equipment=Equipment(replace(grid, branches=branches), units, equipment.shunts)),
    )


@pytest.mark.parametrize(("q_max", "kind"), [(30, "reactive"), (200, "flow")])
def test_each_shadow_price_is_a_finite_difference(q_max, kind):
    units = [
        unit("A", 1, 10, 300, q_min_mvar=-90, q_max_mvar=90),
        unit("C", 3, 50, 300, q_min_mvar=0, q_max_mvar=q_max, must_run=1),
    ]
    net = triangle(0.02, 0.1, (999, 999, 70), {2: (30, 10), 3: (170, 40)})
    case = case_of(units, [200], net, ["line 1-3"], emergency_voltage=(0.9, 1.1), reactive_reserve=False)
    limits, step = sl.solve(case).limits, 1e-3
    assert {kind, "voltage"} <= set(limits.kind)

    def cost(case):
        return operate(case, [setting_of(case, 0, [1, 1])], [0])[0].cost

    for limit in limits.itertuples():
        saved = (cost(eased(case, 0, limit, -step)) - cost(eased(case, 0, limit, step))) / (2 * step)
        assert limit.shadow_price == pytest.approx(saved, rel=5e-3, abs=2e-3), limit


def test_the_shadow_prices_of_an_island_and_a_ramp():
    net = network([(1, 2, 0, 0.01, 999)], {1: 70, 2: 30})
    island = sl.solve(case_of([unit("A", 1, 10, 200), unit("B", 2, 50, 60)], [100], net, ["line 1-2"])).limits
    assert island[["kind", "element", "shadow_price"]].to_numpy().tolist() == [["island", "bus 2", pytest.approx(40)]]
    ramp = sl.solve(case_of([unit("A", ramp_up_mw=20, must_run=1), unit("B", price=50)], [60, 110], net)).limits
    assert ramp[["hour", "kind", "shadow_price"]].to_numpy().tolist() == [[2, "ramp", pytest.approx(30, abs=0.01)]]


def test_the_settlements_of_three_bus(three_bus_study):
    """By hand. Spot: loads pay 1000 + 3800 + 12000, and the operator keeps 200 MW × 30."""
    totals = three_bus_study.settlement.set_index("rule")[["loads_pay", "profit", "operator_surplus"]]
    assert totals.to_numpy() == pytest.approx(np.array([[7600, 0, 0], [16800, 3200, 6000], [16800, 9200, 0]]), abs=2)


def test_a_unit_on_for_reserve_is_made_whole():
    study = sl.solve(
        case_of([unit("A"), unit("B", price=50, least=10, startup_cost=7, initial_h=-1)], [80], reserve=30)
    )
    assert study.unit_settlement.query("unit == 'B'").make_whole.tolist() == pytest.approx([7, 307, 7])
    assert study.load_settlement.payment.tolist() == pytest.approx([1907, 1907, 4007])


def test_the_money_balances_on_rts24(rts24_study):
    study, totals = rts24_study, rts24_study.settlement.set_index("rule")
    units = study.unit_settlement
    assert (units.revenue + units.make_whole - units.bid_cost - units.profit).abs().max() < 1e-6
    assert units.profit.min() >= 0
    assert totals.bid_cost.tolist() == pytest.approx([study.total_cost] * 3)
    lmp, b = study.buses.set_index(["hour", "bus"]).lmp, study.branches
    rent = -sum(
        lmp[list(zip(b.hour, b[f"{end}_bus"], strict=True))].to_numpy() @ b[f"p_{end}_mw"] for end in ("from", "to")
    )
    losses = (b.p_from_mw + b.p_to_mw).groupby(b.hour).sum().to_numpy()
    assert totals.operator_surplus.tolist() == pytest.approx([0, rent, -losses @ study.prices.price], abs=0.5)


DEAR = {"price": 50, "least": 10}
WEAK = network([(1, 2, 0, 0.25, 999)], {2: (60, 45)})


@pytest.mark.parametrize(
    ("case", "hour", "reason", "words"),
    [
        (
            lambda: case_of([unit("A"), unit("B", **DEAR, min_up_h=2, initial_h=-1)], [150, 50]),
            2,
            "minimum time",
            "2 hours",
        ),
        (lambda: case_of([unit("A"), unit("B", **DEAR)], [80], reserve=30), 1, "reserve", "10 MW short"),
        (lambda: case_of([unit("A"), unit("B", 2, **DEAR)], [60], WEAK), 1, "voltage support", "bus 2"),
        (
            lambda: case_of([unit("A"), unit("B", 2, **DEAR)], [60], network([(1, 2, 0, 0.01, 40)], {2: 1})),
            1,
            "flow limit",
            "line 1-2",
        ),
        (lambda: case_of([unit("A"), unit("B", 2, **DEAR)], [60], triangle(), ["unit A"]), 1, "outage", "unit A"),
        (lambda: case_of([unit("A"), unit("B", **DEAR)], [60]).with_forced("B", True), 1, "forced", "forced"),
        (lambda: case_of([unit("A"), unit("B", **DEAR, startup_cost=900)], [150, 50, 150]), 2, "start-up cost", "$900"),
    ],
)
def test_why_a_dear_unit_is_on(case, hour, reason, words):
    study = sl.solve(case())
    explained = sl.why_on(study, "B", hour)
    assert (explained.reason, words in explained.text) == (reason, True), explained
    assert sl.why_on(study, "A", hour).reason == "in merit"


def test_forcing_a_unit_off_confirms_the_reason(three_bus_study):
    assert "no secure schedule was found" in sl.why_on(three_bus_study, "Peaker", 3, confirm=True).text
    gas = sl.why_on(three_bus_study, "Gas", 2, confirm=True)
    assert gas.extra_cost == pytest.approx(30 * (50 - 20), abs=1)
    assert "Peaker would run instead" in gas.text


def test_outages_are_ranked_by_what_they_add(three_bus):
    ranking = sl.rank_outages(sl.solve(three_bus, contingencies=["line 1-2", "line 1-3"]))
    assert ranking.outage.tolist() == ["line 1-3", "line 1-2"]
    assert ranking.added_cost.tolist() == pytest.approx([1200, 0], abs=5)


@pytest.mark.parametrize("seed", quick_and_long(range(10)))
def test_the_bound_never_exceeds_the_enumerated_optimum(seed):
    case = random_case(seed, ramps=seed > 7)
    optimum, study = enumerated_optimum(case, ramps=seed > 7), sl.solve(case, certify=True, reuse=False)
    assert study.certified_bound is None if np.isinf(optimum) else 0.7 * optimum < study.certified_bound <= optimum


@pytest.mark.parametrize("model", ["ac", "dc", "none"])
def test_the_bound_is_tight_where_nothing_is_relaxed(three_bus, model):
    bound = sl.solve(three_bus, contingencies="none", network=model, certify=True).certified_bound
    assert 6400 * 0.999 < bound <= 6400 + 1e-6


@pytest.mark.long
def test_the_proved_gap_of_rts24(rts24):
    study = sl.solve(rts24, certify=True)
    assert study.certified_bound < study.total_cost
    assert study.proved_gap <= 1e-3


def test_a_wide_gap_is_reported_as_it_is(reference_data):
    """PGLib publishes 17,552 for this case, and 14.55 % for the gap of its cone relaxation."""
    case = sl.import_case(reference_data / "networks" / "pglib_opf_case5_pjm.m", snapshot=True)
    study = sl.solve(case, certify=True)
    assert study.certified_bound < 17_552
    assert study.proved_gap == pytest.approx(0.1455, abs=5e-4)
    assert "14.5" in repr(study)


def test_an_unrated_line_keeps_a_margin_from_the_stability_limit():
    """At 1.05 pu and 80°, a reactance of 1 pu carries 110.25 sin 80° MW."""
    wide = {"q_min_mvar": -500, "q_max_mvar": 500}
    units = [unit("A", 1, 10, 300, **wide), unit("B", 2, 50, 300, **wide)]
    study = sl.solve(case_of(units, [200], network([(1, 2, 0, 1, 9999)], {2: 200})))
    assert (study.status, study.audit.passed) == ("solved", True)
    assert study.by_unit("p_mw")[0, 0] == pytest.approx(110.25 * np.sin(np.radians(80)), abs=0.01)
    assert "limited at line 1-2 by an angle of 80°" in " ".join(study.messages)


def test_no_angle_limits_a_dc_network():
    """The line is at 20 radians, which on DC means nothing."""
    study = sl.solve(case_of([unit("A")], [100], network([(1, 2, 0, 20, 9999)], {2: 100})), network="dc")
    assert (study.status, study.total_cost) == ("solved", pytest.approx(2000))


def test_parts_that_miss_a_price_are_either_explained_or_named(three_bus):
    """The prices of an outage's state are bent as a unit at its reactive limit would, and then those of the base."""
    (hour,) = operate(three_bus, [setting_of(three_bus, 2, [1, 1, 1])], [2])

    def bent(state):
        mw = hour.duals.mw.copy()
        mw[state, 1] += 2.0
        result = replace(hour, duals=replace(hour.duals, mw=mw))
        parts, terms = attribute((three_bus.system.equipment, result))
        return is_unsettled(result, parts), [term.adds[1] for term in terms if term.kind == "switching"]

    assert bent(1) == (False, [pytest.approx(2.0, abs=1e-3)])
    assert bent(0) == (True, [])
