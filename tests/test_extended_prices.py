"""Prices from a relaxed commitment, and what each rule leaves unpaid."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scuc_lab as sl
from cases import case_of, random_case, triangle, unit, unit_patterns
from scuc_lab.cli import main

CHEAP, LUMPY = unit("A", 1, 20, 100), unit("B", 2, 30, 60, 50, startup_cost=600, initial_h=-1)


def by_rule(study, column):
    return study.settlement.set_index("rule")[column][["spot price", "extended price"]].tolist()


def test_two_units_by_hand(tmp_path):
    """B must give 50 of 120 MW, so A sets 20, and B loses 10 × 50 + 600. A third of B would do, at 30 + 600 / 60.

    At 40, B loses 100. A would earn 20 on the 30 MW that it must leave unused.
    """
    case = case_of([CHEAP, LUMPY], [120]).save(tmp_path / "case")
    assert main(["solve", str(case), "--extended-prices", "--out", str(tmp_path / "out")]) == 0
    study = sl.load_study(tmp_path / "out")
    assert (study.buses.lmp[0], study.extended_prices.price[0]) == pytest.approx((20, 40), abs=1e-3)
    assert by_rule(study, "make_whole") == pytest.approx([1100, 100], abs=0.1)
    assert by_rule(study, "lost_opportunity") == pytest.approx([1100, 100 + 600], abs=0.1)
    assert "are convex-hull prices" in repr(study)
    assert list(study.plot.uplift().data[0].y) == pytest.approx(study.settlement.make_whole.tolist())
    assert sl.solve(case).settlement.rule.tolist() == ["pay as bid", "spot price", "uniform price"]


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_limit_that_binds_only_once_the_commitment_is_relaxed_is_found(network):
    """Line 1-3 carries 2/3 of A and 1/3 of B, and at most 70 MW: so A = 90 and B = 30. Bus 3 pays 2 × 40 − 20."""
    case = case_of([CHEAP, LUMPY], [120], triangle(x=0.001, mva=(999, 70, 999)), normal_voltage=(0.999, 1.001))
    study = sl.solve(case, network=network, extended_prices=True)
    assert study.buses.lmp.tolist() == pytest.approx([20] * 3, abs=0.05)
    assert study.extended_prices.price.tolist() == pytest.approx([20, 40, 60], abs=0.5)
    assert (
        "are convex-hull" if network == "dc" else "may differ from convex-hull prices, because of the AC network"
    ) in repr(study)


def test_an_outage_sets_an_extended_price_too():
    """Without line 1-2, A must go over line 1-3 alone, so B is needed for 20 MW."""
    cheap = unit("A", 1, 20, 200)
    case = case_of([cheap, LUMPY], [120], triangle(mva=(999, 100, 999)), ["line 1-2"])
    study = sl.solve(case, network="dc", extended_prices=True)
    assert study.extended_prices.price.tolist() == pytest.approx([20, 40, 40], abs=1e-3)


def test_without_lumps_the_extended_price_is_the_spot_price_with_its_losses():
    case = case_of([unit("A", 1, 20, 200), unit("B", 2, 90)], [100], triangle(r=0.02, x=0.1))
    study = sl.solve(case, extended_prices=True)
    assert study.extended_prices.price.tolist() == pytest.approx(study.buses.lmp.tolist(), abs=0.02)
    assert study.buses.lmp.max() > 20.3


def test_one_more_mw_of_load_also_needs_its_running_reserve():
    """A third of B must be on for the reserve. One more MW takes 1/60 more: 10 to start, and 50/60 MW at 10 more."""
    study = sl.solve(case_of([CHEAP, LUMPY], [80], reserve=40), extended_prices=True)
    assert study.extended_prices.price[0] == pytest.approx(20 + 10 + 10 * 50 / 60, abs=1e-3)
    assert "because of a reserve that nobody is paid for" in repr(study)


def best_profit(case, k, price):
    row, hour = next(case.units.iloc[[k]].itertuples()), case.system.hours[0]
    margin = price[:, None] - hour.block_price[k]
    running = margin[:, 0] * hour.p_min[k] + margin[:, 1:].clip(min=0) @ hour.block_mw[k, 1:] - row.no_load_cost
    return max(running @ pattern - starts for pattern, starts in unit_patterns(row, len(price)))


@pytest.mark.long
@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_no_prices_nearby_leave_less_lost_opportunity_than_convex_hull_prices(seed):
    case = random_case(seed)
    case = case.replace(units=case.units.assign(initial_h=case.units.initial_h.replace(1, 5)), reactive_reserve=False)
    study = sl.solve(case, network="none", extended_prices=True)
    assert "are convex-hull" in repr(study)
    price, load = study.extended_prices.groupby("hour").price.first().to_numpy(), case.load.load_mw.to_numpy()

    def lost(price):
        return sum(best_profit(case, k, price) for k in range(3)) - (price @ load - study.total_cost)

    assert by_rule(study, "lost_opportunity")[1] == pytest.approx(lost(price), abs=0.05)
    assert all(
        lost(price + step) > lost(price) - 0.05 for step in np.array(list(itertools.product((-1, 0, 1), repeat=3)))
    )


def test_corrective_moves_are_refused_in_a_sentence(three_bus):
    with pytest.raises(sl.InputError, match="no corrective moves"):
        sl.solve(three_bus, extended_prices=True, corrective_minutes=10)
