"""Non-spinning reserve, which a quick unit may give while it is off."""

from dataclasses import replace

import pytest

import scuc_lab as sl
from cases import case_of, triangle, unit


def with_a_turbine(load=(100,), spinning=0, **turbine):
    turbine = {"quick_start": 1, "startup_cost": 300, "initial_h": -5} | turbine
    return case_of(
        [unit("Steam", 1, 20, 100, initial_h=5), unit("Turbine", 2, 80, 50, 20, **turbine)],
        load,
        triangle(),
        products=[{"product": "Slow", "mw": 30, "minutes": 30, "spinning": spinning}],
        offers=[{"unit": "Turbine", "product": "Slow", "price": 1}],
    )


@pytest.mark.parametrize("model", ["none", "ac"])
def test_a_quick_unit_holds_it_without_running(model):
    study = sl.solve(with_a_turbine(), network=model, workers=1)
    assert study.total_cost == pytest.approx(100 * 20 + 30, abs=0.05) and study.by_unit("on").tolist() == [[1, 0]]
    assert study.reserve_prices.price[0] == pytest.approx(1, abs=0.01) and sl.audit_study(study).passed


@pytest.mark.parametrize(
    "change", [{"spinning": 1}, {"quick_start": 0}, {"startup_mw": 25}, {"min_down_h": 6, "initial_h": 3}]
)
def test_otherwise_the_unit_must_run(change):
    """That is 80 × 20 + 20 × 80 + 30, and its start if it was off."""
    study = sl.solve(with_a_turbine(**change), network="none")
    assert study.total_cost == pytest.approx(3230 + 300 * ("initial_h" not in change))


@pytest.mark.long
def test_real_time_buys_it_from_the_unit_that_is_off_too():
    case = with_a_turbine([100, 100], min_down_h=3).replace(actual_load=[{"hour": 2, "load_mw": 90}])
    real_time = sl.simulate(case, workers=1).real_time.day(1)
    assert real_time.audit.passed and real_time.total_cost == pytest.approx(190 * 20 + 60, abs=0.05)


def test_a_unit_that_must_still_rest_gives_none():
    case = with_a_turbine([100, 100], min_down_h=3, initial_h=-2)
    study = sl.solve(case, shortfalls="price", workers=1)
    assert study.audit.passed and study.shortfalls[["hour", "element"]].to_numpy().tolist() == [[1, "product Slow"]]
    found = sl.audit_study(replace(study, case=with_a_turbine([100, 100], min_down_h=4, initial_h=-2))).violations
    assert found[["hour", "check"]].to_numpy().tolist() == [[2, "reserve from a start"]]
