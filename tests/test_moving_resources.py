"""Stores and DC lines in corrective action. Two 60 MVA lines feed 100 MW, and either may be lost."""

from dataclasses import replace

import numpy as np
import pytest

import scuc_lab as sl
from cases import case_of, network, unit
from scuc_lab.study.verdict import is_sound


def with_a_slow_unit(load=(100,), **resources):
    """B bids 50 at the load, and cannot move after the outage. A bids 10 at the far end."""
    units = [unit("A", 1, 10, 200), unit("B", 2, 50, 200, responds=0)]
    return case_of(units, load, network([(1, 2, 0, 0.01, 60)] * 2, {2: 100}), ["line 1-2"], **resources)


def battery(**columns):
    return [{"unit": "S", "bus": 2, "charge_mw": 50, "discharge_mw": 50, "energy_mwh": 100} | columns]


def solved(case, model="dc", move_resources=True):
    options = {"corrective_minutes": 10, "move_resources": move_resources, "epsilon": 1e-6, "workers": 1}
    study = sl.solve(case, network=model, **options)
    assert study.status == "solved" and is_sound(study, study.audit), study
    return study


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_store_relieves_the_line_as_far_as_its_energy_lasts(model):
    """Its 25 MWh let A give 85 MW in place of 60."""
    study = solved(with_a_slow_unit(storage=battery(initial_mwh=25)), model)
    assert study.total_cost == pytest.approx(85 * 10 + 15 * 50, abs=0.5)
    assert dict(zip(study.actions.unit, study.actions.change_mw, strict=True)) == pytest.approx(
        {"A": -25, "S": 25}, abs=0.01
    )


def test_unless_it_is_asked_to_it_does_not_move():
    study = solved(with_a_slow_unit(storage=battery(initial_mwh=25)), move_resources=False)
    assert study.total_cost == pytest.approx(60 * 10 + 40 * 50, abs=0.05) and study.actions.empty


def test_a_store_is_charged_to_be_ready_and_that_sets_the_price():
    """At 45 $/MWh it never pays to discharge. Each MW above 60 in hour 2 needs 2 MWh of charging, at 10 each."""
    study = solved(with_a_slow_unit([10, 70], storage=battery(price=45, charge_efficiency=0.5)))
    assert study.total_cost == pytest.approx((10 + 20 + 70) * 10, abs=0.1)
    assert study.by_bus("lmp") == pytest.approx(np.array([[10, 10], [10, 30]]), abs=0.02)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_a_dc_line_takes_over_after_the_outage(ends):
    """It would lose a tenth, so it rests until then. A then makes up its losses."""
    link = {"link": "L", "from_bus": ends[0], "to_bus": ends[1], "max_mw": 50, "efficiency": 0.9}
    study = solved(with_a_slow_unit(links=[link]))
    assert study.total_cost == pytest.approx(1000, abs=0.05)
    moves = dict(zip(study.actions.unit, study.actions.change_mw, strict=True))
    assert moves == pytest.approx({"A": 40 / 9, "link L at bus 1": -400 / 9, "link L at bus 2": 40}, abs=0.01)


def test_the_audit_knows_what_a_store_may_do():
    study = solved(with_a_slow_unit(storage=battery(initial_mwh=25)), "ac")
    further = replace(study, actions=study.actions.assign(change_mw=study.actions.change_mw * 1.2))
    assert "energy for a move" in set(sl.audit_study(further).violations.check)
    not_asked = replace(study, options=replace(study.options, move_resources=False))
    assert "corrective move" in set(sl.audit_study(not_asked).violations.check)
