"""The paper's method and findings on the 24-bus system."""

import numpy as np
import pandas as pd
import pytest

import scuc_lab as sl

PROTOTYPE_COST = 496_880  # of an independent implementation on the same data


@pytest.fixture(scope="module")
def by_paper(rts24):
    return sl.solve(rts24, method="paper")


@pytest.fixture(params=[pytest.param("by_paper", marks=pytest.mark.long), "rts24_study"])
def study(request):
    return request.getfixturevalue(request.param)


def test_it_is_solved_and_secure(study):
    assert (study.status, study.audit.passed) == ("solved", True)
    assert study.total_cost == pytest.approx(PROTOTYPE_COST, rel=0.002)
    assert len(study.iterations) <= 15
    assert study.iterations.cc.iloc[-1] <= 1e-3
    assert study.fictitious.empty


@pytest.mark.long
def test_the_fast_method_costs_no_more(by_paper, rts24_study):
    assert rts24_study.total_cost <= by_paper.total_cost * 1.001


def test_the_dearest_accepted_bid_is_at_bus_7_or_13(study):
    assert set(study.prices.bus) <= {7, 13}


def test_the_price_gap_is_largest_in_the_valley(study, rts24):
    gap = study.prices.price - sl.solve(rts24, network="none").prices.price
    assert study.prices.hour[gap.idxmax()] in range(1, 7)
    assert gap[:6].min() > gap[7:21].max()


@pytest.mark.parametrize("hour", [2, 18])
def test_the_highest_spot_price_is_at_bus_7_or_8(study, hour):
    assert study.buses[study.buses.hour == hour].set_index("bus").lmp.idxmax() in (7, 8)


@pytest.mark.parametrize("bus", [2, 19])
def test_prices_follow_the_load(study, rts24, bus):
    assert np.corrcoef(study.buses.lmp[study.buses.bus == bus], rts24.load.load_mw)[0, 1] > 0.9


def test_bus_7_is_priced_by_its_own_bids_even_at_minimum_output(study, rts24):
    bids = rts24.bids.query("unit == 'G9' and block > 1").price
    assert study.buses.lmp[study.buses.bus == 7].between(bids.min() - 0.01, bids.max() + 0.01).all()


def test_the_case_has_the_figures_that_the_paper_states(rts24):
    system = rts24.system
    assert system.p_max[0].sum() == pytest.approx(3405)
    assert system.net_load_mw.sum(axis=1)[[3, 4, 17, 18]] == pytest.approx([1681.5, 1681.5, 2850, 2850])
    assert (len(rts24.units) + len(rts24.shunts)) * len(rts24.hours) == 816
    assert system.hours[0].load_mvar == pytest.approx(system.hours[0].load_mw * np.tan(np.arccos(0.98)))
    assert [len(outages) for outages in system.outages] == [6, 6, 5, 6, 6, 5, 11, *[1] * 14, 6, 8, 6]


def test_the_network_has_the_published_impedances_and_ratings(rts24, reference_data):
    branches = rts24.system.equipment.grid.branches
    for row in pd.read_csv(reference_data / "rts24" / "branches.csv").itertuples():
        (b,) = rts24.outage(f"line {row.from_bus}-{row.to_bus}").branches
        assert -1 / branches.y_ft[b] == pytest.approx(row.r_pu + 1j * row.x_pu)
        assert 2 * (branches.y_tt[b] + branches.y_ft[b]).imag == pytest.approx(row.b_pu, abs=1e-9)
        assert (branches.normal_mva[b], branches.emergency_mva[b]) == (row.normal_mva, row.emergency_mva)
