"""Storage, DC lines, demand bids and reserve products, on cases that can be worked by hand."""

from dataclasses import replace

import pandapower as pp
import pytest
from pytest import approx

import scuc_lab as sl
from cases import case_of, network, quick_and_long, triangle, unit

MODELS = pytest.mark.parametrize("model", quick_and_long(["none", "dc", "ac"], quick=2))
NETWORKS = pytest.mark.parametrize("model", ["dc", "ac"])
TWO_UNITS = [unit("Cheap", 1, 10), unit("Dear", 2, 50)]


def solved(case, model, **options):
    study = sl.solve(case, network=model, reuse=False, epsilon=1e-5, **options)
    assert study.status == "solved", study
    audit = study.audit or sl.audit_study(study)
    own = audit.violations[~audit.violations.check.str.contains("flow|island|voltage|reactive")]
    assert (audit.violations if model == "ac" else own).empty, audit
    assert not audit.violations.check.str.startswith("on DC").any(), audit
    return study


def prices(study, bus=3):
    return study.buses.lmp[study.buses.bus == bus].tolist()


def battery(**more):
    usual = {"unit": "B", "bus": 3, "charge_mw": 50, "discharge_mw": 50, "energy_mwh": 100, "initial_mwh": 0}
    return [usual | more]


def with_battery(load, units=TWO_UNITS, inflows=None, **more):
    return case_of(units, load, triangle(), storage=battery(**more), inflows=inflows)


@MODELS
def test_a_battery_at_the_margin_sets_the_price_at_its_round_trip_cost(model):
    """18 MW in hour 2 take 20 MWh from the store, and those take 25 MW in hour 1. One more costs 10 / 0.72."""
    study = solved(with_battery([50, 118], charge_efficiency=0.8, discharge_efficiency=0.9), model)
    assert study.storage.charge_mw.tolist() == approx([25, 0], abs=1e-3)
    assert study.storage.discharge_mw.tolist() == approx([0, 18], abs=1e-3)
    assert study.storage.energy_mwh.tolist() == approx([20, 0], abs=1e-3)
    assert study.total_cost == approx(175 * 10, abs=0.05)
    assert prices(study) == approx([10, 10 / 0.72], abs=1e-3)
    assert study.storage.value.tolist() == approx([12.5, 12.5], abs=1e-3)
    assert set(study.schedule.unit) == {"Cheap", "Dear"}


@MODELS
def test_a_full_battery_earns_the_spread_and_pays_its_own_price(model):
    study = solved(with_battery([50, 150], energy_mwh=30, price=2), model)
    assert study.total_cost == approx(180 * 10 + 20 * 50 + 30 * 2, abs=0.05)
    assert prices(study) == approx([10, 50], abs=1e-3)
    assert study.storage.value.tolist() == approx([10, 48], abs=1e-3)
    spot = study.unit_settlement.set_index(["rule", "unit"]).loc["spot price", "B"]
    assert (spot.revenue, spot.profit) == approx((30 * 40, 30 * 38), abs=0.1)


@MODELS
def test_a_negative_price_does_not_make_a_battery_burn_energy(model):
    """It is full. Charging 50 MW and giving 12.5 back would take 37.5 MW more from a unit that pays to run."""
    lossy = {"charge_efficiency": 0.5, "discharge_efficiency": 0.5, "initial_mwh": 100}
    study = solved(with_battery([40], [unit("Wind", 1, -20)], **lossy), model)
    assert study.storage[["charge_mw", "discharge_mw"]].sum().tolist() == approx([0, 0], abs=1e-3)
    assert (study.total_cost, *prices(study)) == approx((-800, -20), abs=0.01)


@MODELS
def test_a_reservoir_spills_what_it_can_neither_hold_nor_use(model):
    inflow = [{"unit": "B", "hour": 1, "mw": 100}]
    study = solved(with_battery([20, 60], inflows=inflow, charge_mw=0, energy_mwh=30), model)
    assert study.storage.discharge_mw.tolist() == approx([20, 30], abs=1e-3)
    assert study.storage.spill_mwh.tolist() == approx([50, 0], abs=1e-3)
    assert prices(study) == approx([0, 10], abs=1e-3)


@pytest.mark.parametrize(
    ("level", "cost"),
    [
        ({"initial_mwh": None, "cyclic": 1}, 180 * 10),  # it gives 30 MW, and takes them back afterwards
        ({"initial_mwh": 20}, 170 * 10 + 10 * 50),  # it has only 20, and must end with those
        ({"initial_mwh": 20, "final_mwh": 0}, 150 * 10 + 10 * 50),
        ({"initial_mwh": 40, "final_mwh": 0, "standing_loss": 0.5}, 150 * 10 + 10 * 50),
    ],
)
def test_the_level_at_the_start_and_the_end(level, cost):
    assert solved(with_battery([130, 50], **level), "ac").total_cost == approx(cost, abs=0.05)


@NETWORKS
def test_a_battery_relieves_an_outage(model):
    """Without line 1-3, only 80 MW reach bus 3. The battery moves the other 15 from hour 1, in place of oil at 90."""
    units = [unit("Cheap", 1, 10, 200), unit("Oil", 3, 90)]
    case = case_of(units, [40, 95], triangle(mva=(999, 999, 80)), ["line 1-3"], storage=battery(price=1))
    study = solved(case, model)
    assert study.storage.discharge_mw.tolist() == approx([0, 15], abs=0.02)
    assert study.total_cost == approx(135 * 10 + 15, abs=0.1)
    assert prices(study) == approx([10, 11], abs=0.02)


@NETWORKS
def test_a_battery_may_give_only_what_the_units_could_replace(model):
    """If it trips, the 100 MW unit must carry all. So a second one runs, at its minimum of 10 MW."""
    units = [unit("Cheap", 1, 10), unit("Dear", 2, 50, least=10)]
    case = case_of(units, [50, 120], triangle(), storage=battery())
    assert solved(case, model).total_cost == approx(1700, abs=0.05)
    assert solved(case.with_contingencies(["unit B"]), model).total_cost == approx(1600 + 500, abs=0.05)


def test_a_battery_holds_up_the_voltage():
    net = network([(1, 2, 0, 0.3, 999)], {2: (40, 60)})
    case = case_of([unit("A", q_min_mvar=-200, q_max_mvar=200)], [40], net)
    assert sl.solve(case).status == "infeasible"
    assert solved(case.replace(storage=battery(bus=2)), "ac").storage.q_mvar[0] > 20


def two_networks(far_price=50, far_unit=True, **link):
    """Buses 1 and 2, and buses 3 and 4, joined by a DC line alone. Each has 100 MW of load."""
    net = network([(1, 2, 0, 0.01, 999), (3, 4, 0, 0.01, 999)], {2: 100, 4: 100})
    units = [unit("Near", 1, 20, 300), *[unit("Far", 4, far_price, 300)] * far_unit]
    links = [{"link": "Sea", "from_bus": 2, "to_bus": 3, "max_mw": 50, "efficiency": 0.8} | link]
    return case_of(units, [200], net, links=links)


@NETWORKS
@pytest.mark.parametrize(
    ("case", "ends", "cost", "lmp"),
    quick_and_long(
        [
            ({}, (50, -40), 150 * 20 + 60 * 50, (20, 50)),
            ({"max_mw": 200}, (125, -100), 225 * 20, (20, 25)),
            ({"max_mw": 200, "far_unit": False}, (125, -100), 225 * 20, (20, 25)),
            ({"far_price": 10}, (-40, 50), 60 * 20 + 150 * 10, (20, 10)),
            ({"far_price": 10, "min_mw": 10}, (10, -8), 110 * 20 + 92 * 10, (20, 10)),
            ({"far_price": 22}, (0, 0), 100 * 20 + 100 * 22, (20, 22)),  # the spread does not pay for the losses
        ]
    ),
)
def test_a_dc_line_between_two_networks(model, case, ends, cost, lmp):
    study = solved(two_networks(**case), model)
    assert (study.links.p_from_mw[0], study.links.p_to_mw[0]) == approx(ends, abs=1e-3)
    assert study.total_cost == approx(cost, abs=0.05)
    assert (*prices(study, 2), *prices(study, 3)) == approx(lmp, abs=1e-3)


@NETWORKS
def test_the_loss_of_a_dc_line_is_an_outage_at_both_ends(model):
    """Far must run, to step in. And if Near cannot come down to its own load, no schedule survives."""
    case = two_networks(max_mw=200)
    bids = {
        "unit": ["Near", "Near", "Far", "Far"],
        "block": [1, 2, 1, 2],
        "mw": [0, 300, 30, 270],
        "price": [20, 20, 50, 50],
    }
    study = solved(case.replace(bids=bids).with_contingencies(["link Sea"]), model)
    assert study.links.p_to_mw[0] == approx(-70, abs=1e-3)
    assert study.total_cost == approx((100 + 70 / 0.8) * 20 + 30 * 50, abs=0.05)
    stuck = case.replace(bids=bids | {"mw": [130, 170, 30, 270]})
    assert sl.solve(stuck, network=model).status == "solved"
    assert sl.solve(stuck, network=model, contingencies=["link Sea"]).status == "infeasible"


@NETWORKS
def test_a_dc_line_stops_when_one_of_its_ends_is_dropped(model):
    """Without line 3-4, bus 3 and its converter are gone. Near then comes down by its export of 50 MW."""
    study = solved(two_networks().with_contingencies(["line 3-4"]), model, islands="drop")
    assert study.shortfalls[["kind", "element", "amount"]].values.tolist() == [
        ["cut off", "link Sea at bus 3", approx(40, abs=1e-3)]
    ]
    net = study.to_pandapower(1, "line 3-4")
    pp.runpp(net, numba=False)
    assert net.res_ext_grid.p_mw.tolist() == approx([100, 100], abs=1e-3)


@NETWORKS
def test_a_negative_price_does_not_send_power_both_ways(model):
    case = two_networks()
    study = solved(case.replace(bids=case.bids.assign(price=-10)), model)
    assert sorted([study.links.p_from_mw[0], study.links.p_to_mw[0]]) == approx([-40, 50], abs=1e-3)


@MODELS
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_demand_bid_is_served_at_or_below_its_price(model, method):
    demand = [{"demand": "Smelter", "bus": 3, "mw": 40, "price": 30}]
    study = solved(case_of(TWO_UNITS, [50, 80, 120], triangle(), demand=demand), model, method=method)
    assert study.demand.served_mw.tolist() == approx([40, 20, 0], abs=1e-3)
    assert prices(study) == approx([10, 30, 50], abs=1e-3)
    assert (study.total_cost, study.demand_value) == approx((290 * 10 + 20 * 50, 60 * 30), abs=0.05)


@MODELS
def test_a_pump_that_must_run_is_served_at_any_price(model):
    demand = [{"demand": "Pump", "bus": 3, "mw": 40, "min_mw": 30, "price": 0}]
    assert solved(case_of(TWO_UNITS, [90], triangle(), demand=demand), model).total_cost == approx(2000, abs=0.05)


@MODELS
@pytest.mark.parametrize("method", ["fast", "paper"])
def test_a_grid_connection_takes_power_as_well_as_gives_it(model, method):
    """It pays 25 for up to 30 MW, and sells up to 100 MW at 40."""
    grid = {"unit": "Grid", "bus": 2, "blocks": [(0, 0), (30, 25), (100, 40)], "draw_mw": 30}
    study = solved(case_of([unit("Cheap", 1, 10), grid], [50, 90, 130], triangle()), model, method=method)
    assert study.schedule.query("unit == 'Grid'").p_mw.tolist() == approx([-30, -10, 30], abs=1e-3)
    assert prices(study) == approx([10, 25, 40], abs=1e-3)
    assert study.total_cost == approx(280 * 10 - 40 * 25 + 30 * 40, abs=0.05)


def with_reserve(products, offers, load=90, units=None, **more):
    units = units or [unit("Cheap", 1, 10), unit("Dear", 2, 50, ramp_up_mw=60, ramp_down_mw=60)]
    return case_of(units, [load], triangle(), products=products, offers=offers, **more)


SPIN = [{"product": "Spin", "mw": 30, "minutes": 10}]
OFFERS = [{"unit": "Cheap", "product": "Spin", "price": 1}, {"unit": "Dear", "product": "Spin", "price": 3}]


def awards(study):
    return {(row.unit, row.product): row.mw for row in study.awards.itertuples() if row.mw > 1e-3}


@MODELS
def test_the_price_of_reserve_includes_the_lost_opportunity(model):
    """Dear can ramp 10 MW in time. Cheap holds the other 20, and for each forgoes 50 − 10 beside its offer of 1."""
    study = solved(with_reserve(SPIN, OFFERS), model)
    assert awards(study) == approx({("Cheap", "Spin"): 20, ("Dear", "Spin"): 10}, abs=1e-3)
    assert (*study.reserve_prices.price, *prices(study)) == approx((41, 50), abs=1e-3)
    assert study.total_cost == approx(80 * 10 + 10 * 50 + 20 * 1 + 10 * 3, abs=0.05)
    spot = study.settlement.set_index("rule").loc["spot price"]
    assert (spot.loads_pay, spot.revenue) == approx((90 * 50 + 30 * 41,) * 2, abs=0.1)


@MODELS
def test_reserve_down_makes_a_dear_unit_run_above_its_minimum(model):
    products, offers = [{"product": "Down", "mw": 15, "direction": "Down"}], [{"unit": "Dear", "product": "Down"}]
    study = solved(with_reserve(products, offers), model)
    assert study.schedule.p_mw.tolist() == approx([75, 15], abs=1e-3)
    assert (*study.reserve_prices.price, *prices(study)) == approx((40, 10), abs=1e-3)
    assert "it holds 15 MW of Down" in sl.why_on(study, "Dear", 1).text


@MODELS
def test_products_share_a_ramp_and_keep_to_their_zone(model):
    """Only Dear is in the zone. Of its 10 MW in ten minutes, Fast takes 4, so it has 6 left for Spin."""
    products = [*SPIN, {"product": "Fast", "mw": 4, "minutes": 5, "zone": "South"}]
    offers = [*OFFERS, *({"unit": name, "product": "Fast"} for name in ("Cheap", "Dear"))]
    study = solved(with_reserve(products, offers, zones=[{"zone": "South", "bus": 2}]), model)
    assert awards(study) == approx({("Cheap", "Spin"): 24, ("Dear", "Spin"): 6, ("Dear", "Fast"): 4}, abs=1e-3)
    assert study.reserve_prices.price.tolist() == approx([41, 38], abs=1e-3)


@MODELS
def test_a_battery_holds_only_the_reserve_that_it_could_keep_up(model):
    offers = [{"unit": "B", "product": "Spin"}, {"unit": "Dear", "product": "Spin", "price": 30}]
    units = [unit("Cheap", 1, 10), unit("Dear", 2, 50)]
    study = solved(with_reserve(SPIN, offers, 50, units, storage=battery(energy_mwh=12, initial_mwh=12)), model)
    assert awards(study) == approx({("B", "Spin"): 12, ("Dear", "Spin"): 18}, abs=1e-3)


@MODELS
def test_reserve_that_cannot_be_had_is_named_or_priced(model):
    case = with_reserve(SPIN, OFFERS[1:])
    assert "product Spin lacks 20 MW" in " ".join(sl.solve(case, network=model).messages)
    study = sl.solve(case, network=model, shortfalls="price")
    assert (study.status, study.shortfalls.element.tolist()) == ("short", ["product Spin"])
    assert (study.shortfall_cost, study.total_cost) == approx((20 * 1000, 900 + 30), abs=0.05)
    assert study.reserve_prices.price[0] == approx(1000, abs=0.01)
    assert sl.audit_study(study).passed or model != "ac"


@pytest.mark.parametrize(("hours_off", "cost"), [(2, 100), (3, 200), (5, 200), (6, 400)])
def test_a_start_is_hot_warm_or_cold(hours_off, cost):
    starts = {"startup_cost": 100, "warm_startup_cost": 200, "warm_after_h": 2, "cold_startup_cost": 400}
    peaker = unit("A", least=10, cold_after_h=5, **starts)
    before_the_day = case_of([peaker | {"initial_h": -hours_off}], [10])
    within_it = case_of([peaker], [10, *[0] * hours_off, 10])
    assert solved(before_the_day, "none").total_cost == approx(200 + cost)
    assert solved(within_it, "none").total_cost == approx(400 + cost)


def test_curtailment_is_reported(tmp_path):
    units = [unit("W", price=0, most=80, fuel="wind"), unit("C", least=30, must_run=1)]
    study = sl.solve(case_of(units, [90, 150]))
    assert (study.curtailment.curtailed_mw.tolist(), study.curtailed_mwh) == ([20, 0], 20)
    assert "curtailed by 20.0 MWh, or 12.5 %" in repr(study)
    assert (study.save(tmp_path / "result") / "curtailment.csv").exists()


@pytest.fixture(scope="module")
def with_everything():
    net = triangle(r=0.002)
    pp.create_bus(net, 100, index=4, name=4, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_load(net, 4, 20)
    units = [unit("Cheap", 1, 10, 130), unit("Dear", 2, 50, ramp_up_mw=60), unit("Isle", 4, 70)]
    case = case_of(
        units,
        [60, 160],
        net,
        ["line 1-2", "link Sea", "unit B"],
        storage=battery(energy_mwh=20, charge_efficiency=0.9),
        links=[{"link": "Sea", "from_bus": 3, "to_bus": 4, "max_mw": 15, "efficiency": 0.95}],
        demand=[{"demand": "Smelter", "bus": 3, "mw": 10, "price": 30}],
        products=[{"product": "Spin", "mw": 15, "minutes": 10}],
        offers=OFFERS,
    )
    return solved(case, "ac", certify=True)


def test_everything_together_is_saved_bounded_and_settled(with_everything, tmp_path):
    study = sl.load_study(with_everything.save(tmp_path / "result"))
    assert sl.audit_study(study).passed
    assert (study.case.key, study.demand_value) == (with_everything.case.key, with_everything.demand_value)
    assert 0 <= study.proved_gap < 1e-3
    as_bid = study.settlement.set_index("rule").loc["pay as bid"]
    assert (as_bid.loads_pay, as_bid.revenue + as_bid.make_whole) == approx((study.total_cost,) * 2)


@pytest.mark.parametrize(
    ("table", "changes", "check"),
    [
        ("storage", {"energy_mwh": 5}, "stored energy"),
        ("storage", {"charge_mw": 5, "discharge_mw": 5}, "charging and discharging at once"),
        ("storage", {"energy_mwh": 30}, "energy limit"),
        ("storage", {"energy_mwh": -5}, "final energy"),
        ("storage", {"spill_mwh": 1}, "spill"),
        ("storage", {"q_mvar": 500}, "reactive limit"),
        ("links", {"p_to_mw": 0.5}, "losses"),
        ("links", {"p_from_mw": 10, "p_to_mw": -9.5}, "output limit"),
        ("demand", {"served_mw": 11}, "output limit"),
        ("demand", {"served_mw": 1}, "real power balance of its island"),
        ("awards", {"mw": -1}, "reserve bought"),
        ("awards", {"mw": 11}, "reserve within 10 minutes"),
        ("awards", {"mw": 11}, "room for reserve"),
        ("awards", {"hour": 7}, "this row of awards.csv is impossible"),
    ],
)
def test_the_audit_catches_a_tampered_resource(with_everything, table, changes, check):
    rows = getattr(with_everything, table)
    tampered = rows.assign(**{column: rows[column] + change for column, change in changes.items()})
    assert check in set(sl.audit_study(replace(with_everything, **{table: tampered})).violations.check)


def test_the_papers_method_says_what_it_cannot_take(with_everything):
    with pytest.raises(sl.InputError, match="cannot schedule storage, DC lines and reserve products"):
        sl.solve(with_everything.case, method="paper")


def test_a_store_that_cannot_fill_is_named():
    study = sl.solve(with_battery([50], charge_mw=10, final_mwh=30))
    assert "unit B lacks 20 MWh to reach its final energy" in " ".join(study.messages)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"storage": battery(charge_efficiency=90)}, "storage.csv, row 2, column charge_efficiency: B needs an eff"),
        ({"storage": battery(initial_mwh=500)}, "starts with more than it can hold"),
        ({"storage": battery(unit="Cheap")}, "is in units.csv too"),
        ({"storage": battery(bus=9)}, "the network has no bus 9"),
        ({"storage": battery(cyclic=1)}, "is cyclic"),
        ({"inflows": [{"unit": "X", "mw": 1}]}, "storage.csv has no unit X"),
        ({"links": [{"link": "L", "from_bus": 1, "to_bus": 1, "max_mw": 5}]}, "ends where it starts"),
        ({"demand": [{"demand": "D", "mw": 5, "price": 1}]}, "D needs a bus"),
        ({"products": [{"product": "P", "mw": 5, "direction": "upp"}]}, "Did you mean 'up'"),
        ({"products": [{"product": "P", "mw": 5, "zone": "Z"}]}, "zones.csv has no zone Z"),
        ({"products": SPIN, "offers": [{"unit": "Cheap", "product": "Spinn"}]}, "has no product Spinn"),
        ({"products": SPIN, "offers": [OFFERS[0], OFFERS[0] | {"unit": "cheap"}]}, "repeats the unit and product"),
    ],
)
def test_a_fault_in_a_resource_is_named(tables, message):
    with pytest.raises(sl.InputError, match=message):
        case_of(TWO_UNITS, [50], triangle(), **tables)


@pytest.mark.long
def test_the_battery_of_lesson_14_sets_the_price_that_its_text_gives():
    """Its charger is full in hour 1. A further MW in hour 3 takes 1 / 0.8 from gas at 20."""
    study = solved(sl.load_case("three_bus").replace(storage=battery(charge_efficiency=0.8)), "ac")
    assert prices(study) == approx([10, 20, 25], abs=0.02)
    assert study.storage.value.tolist() == approx([25] * 3, abs=0.02)


@pytest.mark.parametrize(("cheap_mw", "reason"), [(100, "reserve"), (200, "minimum time")])
def test_holding_reserve_is_why_a_unit_runs_only_if_no_other_could(cheap_mw, reason):
    """Without Dear, Cheap gives 90 MW, and has 10 or 110 left for the 30 of reserve."""
    units = [unit("Cheap", 1, 10, cheap_mw), unit("Dear", 1, 50, 100, 10, min_up_h=3, initial_h=1)]
    offers = [{"unit": "Cheap", "product": "Spin", "price": 1}, {"unit": "Dear", "product": "Spin"}]
    study = sl.solve(case_of(units, [90], products=SPIN, offers=offers))
    assert awards(study) == approx({("Dear", "Spin"): 30})
    assert study.reasons.reason.tolist() == [reason]


def selling_reserve(load, units, store, mw, prices, direction="up"):
    products = {"product": ["R"], "mw": mw, "direction": direction}
    offers = {"unit": list(prices), "product": "R", "price": list(prices.values())}
    return case_of(units, load, triangle(), storage=battery(**store), products=products, offers=offers)


@MODELS
def test_a_store_that_holds_reserve_passes_its_price_on_once(model):
    """B gives 15 of its 25 MWh and holds 10 as reserve. One more MW from it passes a MW of reserve to Dear, for 18."""
    units = [unit("Cheap", 1, 10), unit("Dear", 2, 50)]
    study = solved(selling_reserve([115], units, {"initial_mwh": 25, "final_mwh": 0}, 12, {"B": 0, "Dear": 18}), model)
    assert study.total_cost == approx(100 * 10 + 2 * 18, abs=0.05)
    assert (prices(study), study.reserve_prices.price.tolist()) == (approx([18], abs=0.01), approx([18], abs=0.01))


@MODELS
def test_a_reserve_price_includes_the_energy_that_an_empty_store_must_take(model):
    """It can only offer to stop charging. Each MW of that takes 1 MW at 10, besides its offer of 2."""
    study = solved(selling_reserve([50], TWO_UNITS, {"charge_efficiency": 0.8}, 8, {"B": 2}), model)
    assert study.storage.charge_mw.tolist() == approx([8], abs=1e-3)
    assert study.reserve_prices.price.tolist() == approx([12], abs=0.01)


@MODELS
def test_a_lossy_store_can_take_more_than_its_room(model):
    """15 MW for an hour store 15 × 0.6 = 9 MWh, which is just the room that it has."""
    store = {"initial_mwh": 91, "charge_efficiency": 0.6, "discharge_efficiency": 0.9}
    study = solved(selling_reserve([50], TWO_UNITS, store, 16, {"B": 0, "Cheap": 7}, "down"), model)
    assert study.total_cost == approx(50 * 10 + 1 * 7, abs=0.05)


@MODELS
def test_a_product_that_is_wholly_missed_has_the_price_of_its_shortfall(model):
    offers = {"unit": ["Cheap"], "product": "R"}
    case = case_of(
        TWO_UNITS[:1], [120], triangle(), products={"product": ["R"], "mw": 15}, offers=offers, shortfalls="price"
    )
    study = sl.solve(case, network=model, reuse=False)
    assert study.reserve_prices.price.tolist() == approx([1000], abs=0.01)


def test_demand_bids_whose_names_differ_only_in_capitals_get_a_note():
    demand = {"demand": ["Mill", "MILL"], "hour": [None, 1], "mw": [20, 5], "price": 90}
    assert any(
        "Mill and MILL differ only in capitals" in note for note in case_of(TWO_UNITS, [50], demand=demand).notes
    )
