"""The fast method's start: hours that choose their own fractional commitment, and the pull toward it."""

import itertools

import numpy as np
import pytest

import scuc_lab as sl
from cases import case_of, form_of, operate, quick_and_long, random_case, setting_of, triangle, unit
from scuc_lab.benders.cuts import dispatch_cut
from scuc_lab.benders.fast.relaxed_start import pulls, relaxed_settings, running_cost
from scuc_lab.scopf.formulation import first_penalty


def relaxed(case, t=0):
    (result,) = operate(case, [relaxed_settings(case.system, 100 * first_penalty(case.system), form_of(case))[t]], [t])
    return result


def two_units(load=(150,), reserve=0, **dear):
    """At full output, a MWh costs 21 from A and 35 from B."""
    units = [unit("A", 1, 20, no_load_cost=100), unit("B", 2, 30, no_load_cost=500, **dear)]
    return case_of(units, load, triangle(), reserve=reserve)


@pytest.mark.parametrize(
    ("changes", "hour", "share"),
    [
        ({}, 0, 0.5),
        ({"reserve": 30}, 0, 0.8),
        ({"load": [150] * 3, "initial_h": 1, "min_up_h": 3}, 1, 1),
        ({"load": [150] * 3, "initial_h": 1, "min_up_h": 3}, 2, 0.5),
    ],
)
def test_the_dear_unit_is_on_as_far_as_it_must_be(changes, hour, share):
    result = relaxed(two_units(**changes), hour)
    assert result.setting.on == pytest.approx([1, share], abs=1e-4)
    assert result.cost + running_cost(result) == pytest.approx(2100 + 50 * 30 + 500 * share, abs=0.1)


def test_a_unit_that_may_not_start_yet_stays_off():
    units = [unit("A", 1, 20, initial_h=-1, min_down_h=2), unit("B", 2, 30, no_load_cost=500)]
    assert relaxed(case_of(units, [60], triangle())).setting.on == pytest.approx([0, 0.6], abs=1e-4)


@pytest.mark.parametrize("seed", quick_and_long(range(4)))
def test_no_secure_commitment_is_cheaper_or_is_cut_off(seed):
    case = random_case(seed, hours=1)
    case = case.replace(units=case.units.assign(initial_h=5))
    result = relaxed(case)
    cut = dispatch_cut(case.system.equipment, form_of(case), result)
    whole = [operate(case, [setting_of(case, 0, on)], [0])[0] for on in itertools.product((0, 1), repeat=3) if any(on)]
    secure = [hour for hour in whole if not hour.fictitious]
    assert secure
    for hour in secure:
        assert result.cost + running_cost(result) <= hour.cost + running_cost(result, hour.setting.on) + 0.05
        assert cut.value(hour.setting.on, hour.setting.shunt_on, hour.p_mw) <= 0.05


def test_identical_units_are_pulled_by_their_count():
    case = case_of([unit(name) for name in "ABC"], [100, 100], triangle())
    toward = pulls(case.system, [[0, 1, 2]], [setting_of(case, 0, [0.45, 0.45, 0.45]), None])
    assert np.sign(toward.on).tolist() == [[1, 1, -1], [0, 0, 0]]


def test_a_pull_does_not_override_what_ties_the_hours_together():
    """Alone, hour 2 has no use for B. But running it there for $500 saves a start of $900."""
    case = two_units([150, 80, 150], startup_cost=900, initial_h=5)
    assert relaxed(case, 1).setting.on[1] == pytest.approx(0, abs=1e-4)
    study = sl.solve(case, reuse=False)
    assert study.by_unit("on")[:, 1].tolist() == [1, 1, 1]
    assert study.total_cost == pytest.approx(2 * (2100 + 2000) + 1700 + 500, abs=0.1)
