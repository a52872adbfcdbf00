"""Fuel prices, a carbon price, a CO2 cap and markups, on cases that can be worked by hand."""

import pandas as pd
import pytest

import scuc_lab as sl
from cases import case_of, triangle, unit

MODELS = ["none", "dc", "ac"]


def coal_and_gas(load=(100, 140), net=None, **more):
    """Coal costs 2 + 10 × 2 = 22 and emits 1 t/MWh. Gas costs 8 × 5 = 40 and emits 0.4 t/MWh. They tie at 30 $/t."""
    units = [unit("Coal", 1, 2, 120, fuel="Coal", must_run=1), unit("Gas", 2, 0, 120, fuel="gas", must_run=1)]
    case = case_of(units, load, net or triangle())
    fuels = [{"fuel": "coal", "price": 2, "co2_t_per_mmbtu": 0.1}, {"fuel": "gas", "price": 5, "co2_t_per_mmbtu": 0.05}]
    return case.replace(bids=case.bids.assign(heat_rate=[10, 10, 8, 8]), **{"fuels": fuels} | more)


def solved(case, network="none", **options):
    study = sl.solve(case, network=network, epsilon=1e-6, workers=1, **options)
    assert study.audit is None or study.audit.passed or network == "dc", study.audit
    return study


def test_a_block_costs_its_price_and_its_fuel():
    study = solved(coal_and_gas())
    assert study.total_cost == pytest.approx(220 * 22 + 20 * 40)
    assert study.by_bus("lmp")[:, 0] == pytest.approx([22, 40])
    assert study.emissions.to_numpy().tolist() == [
        [1, "Coal", pytest.approx(1000), pytest.approx(100)],
        [1, "Gas", pytest.approx(0), pytest.approx(0)],
        [2, "Coal", pytest.approx(1200), pytest.approx(120)],
        [2, "Gas", pytest.approx(160), pytest.approx(8)],
    ]
    assert study.co2_t == pytest.approx(228) and study.co2_price is None


def test_a_carbon_price_turns_the_merit_order_and_is_part_of_the_cost():
    study = solved(coal_and_gas(carbon_price=50))  # coal at 72, and gas at 60
    assert study.total_cost == pytest.approx(220 * 60 + 20 * 72)
    assert study.by_bus("lmp")[:, 0] == pytest.approx([60, 72])


def test_a_fuel_price_may_change_by_the_hour():
    case = coal_and_gas()
    case = case.replace(fuels=pd.concat([case.fuel_prices, pd.DataFrame([{"fuel": "Gas", "price": 1, "hour": 2}])]))
    study = solved(case)
    assert study.total_cost == pytest.approx(100 * 22 + 120 * 8 + 20 * 22)
    assert study.co2_t == pytest.approx(120 + 120 * 0.4)
    assert solved(case.with_fuel_price("GAS", 1)).total_cost == pytest.approx(220 * 8 + 20 * 22)


def test_a_minimum_output_burns_the_fuel_of_its_own_blocks():
    bids = pd.DataFrame({"unit": "Coal", "block": [1, 2, 3], "mw": [10, 20, 90], "price": 0, "heat_rate": [15, 9, 11]})
    case = coal_and_gas([50])
    case = case.replace(
        bids=pd.concat([bids, case.bids[2:]]), availability=[{"unit": "Coal", "hour": 1, "min_mw": 40, "max_mw": 99}]
    )
    assert solved(case).emissions.fuel_mmbtu[0] == pytest.approx(150 + 180 + 220)


@pytest.mark.parametrize("network", MODELS)
def test_a_cap_has_the_price_at_which_the_fuels_tie(network, tmp_path):
    """To cut 228 t to 180, 80 MWh go from coal to gas, at 18 $ each. One more MWh costs 22 + 30 = 40 + 0.4 × 30."""
    study = solved(coal_and_gas(co2_cap_t=180), network)
    assert study.status == "solved" and study.total_cost == pytest.approx(5640 + 80 * 18, abs=0.05)
    assert (study.co2_t, study.co2_price) == pytest.approx((180, 30), abs=0.01)
    assert study.buses.lmp.tolist() == pytest.approx([52] * 6, abs=0.01)
    assert "The CO2 cap binds, at a shadow price of 30.00 $ per t" in sl.why_price(study, 3, 1).text
    if network == "ac":
        again = sl.load_study(study.save(tmp_path / "result"))
        assert (again.co2_price, again.case.settings.co2_cap_t) == (study.co2_price, 180) and not again.misstated
        assert list(pd.read_csv(tmp_path / "result" / "emissions.csv")) == ["hour", "unit", "fuel_mmbtu", "co2_t"]


def test_a_cap_and_a_carbon_price_equal_to_its_shadow_price_give_one_dispatch():
    """Losses make the dispatch unique, so that no two units tie over a whole range."""
    case = coal_and_gas(net=triangle(r=0.03, x=0.1))
    capped = solved(case.replace(co2_cap_t=180), "ac")
    priced = solved(case.replace(carbon_price=capped.co2_price), "ac")
    assert capped.co2_t == pytest.approx(180, abs=0.01)
    assert priced.by_unit("p_mw") == pytest.approx(capped.by_unit("p_mw"), abs=1.0)
    assert priced.by_bus("lmp") == pytest.approx(capped.by_bus("lmp"), abs=0.05)


def test_a_cap_that_does_not_bind_changes_nothing():
    study = solved(coal_and_gas(co2_cap_t=300), "ac")
    assert study.total_cost == pytest.approx(5640, abs=0.05) and study.co2_price == 0


def test_a_cap_that_cannot_be_met_is_named():
    study = sl.solve(coal_and_gas(co2_cap_t=100), workers=1)  # gas first gives 220 × 0.4 + 20 = 108 t
    assert study.status == "infeasible" and "In hours 1-2, the CO2 cap is missed by at least 8 t" in repr(study)
    assert "No schedule was found that meets the CO2 cap" in repr(study.verdict) and study.co2_t is None


def test_the_penalty_of_a_missed_cap_is_not_passed_off_as_a_saving():
    study = sl.solve(coal_and_gas(co2_cap_t=100), network="dc", shortfalls="price", workers=1)
    assert "The CO2 cap is exceeded. Its shadow price of $5,000.00 a tonne is the penalty." in repr(study)
    assert "The CO2 cap is missed, at a penalty of 5,000.00 $ per t" in sl.why_price(study, 3, 1).text


def test_a_cap_that_only_the_losses_put_out_of_reach_is_named():
    """Without losses, 108 t would do."""
    study = sl.solve(coal_and_gas(net=triangle(r=0.03, x=0.1), co2_cap_t=108.5), workers=1)
    assert study.status == "infeasible" and set(study.causes.element) == {"the CO2 cap"}
    assert not study.causes.proved.any()


def test_fewer_hours_have_their_share_of_the_cap():
    assert coal_and_gas(co2_cap_t=180).with_hours([2]).settings.co2_cap_t == 90


@pytest.mark.long
def test_each_day_of_a_simulation_has_its_share_of_the_cap():
    simulation = sl.simulate(coal_and_gas([100] * 48, co2_cap_t=3600), network="none")
    assert [simulation.day(day).co2_t for day in (1, 2)] == pytest.approx([1800, 1800])


def test_a_markup_raises_the_offer_and_shows_as_profit():
    study = solved(coal_and_gas().with_markup("Gas", 10))
    gas = study.unit_settlement.query("rule == 'spot price' and unit == 'Gas'").iloc[0]
    assert study.by_bus("lmp")[1, 0] == pytest.approx(400)
    assert (gas.bid_cost, gas.true_cost, gas.profit) == pytest.approx((8000, 800, 7200))


def test_the_bids_of_a_built_in_case_can_be_read_and_changed_as_whole_prices(rts24):
    """G9 bids its 25 MW at 8.089 MMBtu/MWh and 2.30 $/MMBtu."""
    bids = rts24.bids
    assert bids.query("unit == 'G9'").price.iloc[0] == pytest.approx(8.089 * 2.3)
    for fuels in (rts24.fuel_prices, None):
        doubled = rts24.replace(bids=bids.assign(price=2 * bids.price), fuels=fuels)
        assert doubled.system.hours[0].block_price == pytest.approx(2 * rts24.system.hours[0].block_price)


def test_a_unit_whose_new_fuel_has_no_price_keeps_its_bids():
    case = coal_and_gas()
    relabelled = case.replace(units=case.units.assign(fuel=["Lignite", "gas"]))
    assert relabelled.key == case.key and "The fuel of Coal has no price" in relabelled.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fuels": [{"fuel": "coal", "price": 2}, {"fuel": "gass", "price": 5}]}, "row 3.*no price for gas.*'gass'"),
        ({"fuels": [{"fuel": "coal", "price": 2}, {"fuel": "gas", "price": 5, "hour": 1}]}, "gas in hour 2"),
        ({"fuels": [{"fuel": "coal", "price": 2, "co2_t_per_mmbtu": 205}]}, "row 2.*too high for tonnes"),
        ({"fuels": [{"fuel": "coal", "price": "2 $/GJ"}]}, r"in \$/MMBtu, not in \$/GJ"),
        ({"carbon_price": -1}, "emissions.price is -1"),
    ],
)
def test_bad_fuels_are_named(change, message):
    with pytest.raises(sl.InputError, match=message):
        coal_and_gas(**change)
