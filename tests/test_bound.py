"""The proved bound, on every kind of element that an import can bring."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

import scuc_lab as sl
from cases import case_of, enumerated_optimum, network, quick_and_long, unit

RULES = {"min_up_h": 1, "min_down_h": 1, "initial_h": 1, "startup_cost": 0, "no_load_cost": 30}


def with_a_spur():
    return network([(0, 1, 0.01, 0.05, 200), (0, 1, 0.01, 0.05, 200), (1, 2, 0.01, 0.05, 200)], {1: 50}, slack=0)


def beyond(net, mw):
    """A new bus with a ward."""
    bus = pp.create_bus(net, 20, name=len(net.bus), index=len(net.bus))
    pp.create_ward(net, bus, mw, 0, 0, 0)
    return bus


ELEMENTS = {
    "ward": lambda net, mw: pp.create_ward(net, 2, mw, 1, 0, 0),
    "impedance ward": lambda net, mw: pp.create_ward(net, 2, 0, 0, mw, 1),
    "injecting ward": lambda net, mw: pp.create_ward(net, 2, -mw, 0, 0, 0),
    "generator": lambda net, mw: pp.create_sgen(net, 2, mw, 2),
    "drawing generator": lambda net, mw: pp.create_sgen(net, 2, -mw),
    "ward and generator": lambda net, mw: (pp.create_ward(net, 2, mw, 0, 0, 0), pp.create_sgen(net, 2, mw / 2)),
    "shunt": lambda net, mw: pp.create_shunt(net, 2, 3, mw),
    "generating shunt": lambda net, mw: pp.create_shunt(net, 2, 0, -mw),
    "load": lambda net, mw: pp.create_load(net, 2, mw, 2),
    "negative load": lambda net, mw: pp.create_load(net, 2, -mw),
    "impedance": lambda net, mw: pp.create_impedance(net, 2, beyond(net, mw), 0.01, 0.1, 100),
    "switch": lambda net, mw: pp.create_switch(net, 2, beyond(net, mw), "b"),
    "phase shifter": lambda net, mw: pp.create_transformer_from_parameters(
        net, 2, beyond(net, mw), 50, 102, 20, 0.3, 10, 20, 0.1, 30
    ),
    "three windings": lambda net, mw: pp.create_transformer3w_from_parameters(
        net, 2, beyond(net, mw), beyond(net, 1), 100, 20, 20, 50, 30, 30, 10, 10, 10, 0.3, 0.3, 0.3, 20, 0.1
    ),
}


@pytest.mark.parametrize("method", quick_and_long(["fast", "paper"], quick=1))
@pytest.mark.parametrize(
    "kind", quick_and_long(["ward", "impedance ward", "drawing generator", "ward and generator"], quick=1)
)
def test_a_fixed_draw_that_is_cut_off_is_lost_load(kind, method):
    ELEMENTS[kind](net := with_a_spur(), 10)
    case = case_of([unit("A", 0, 20, 200)], [50], net, ["line 1-2"])
    study = sl.solve(case, method=method, certify=True)
    assert (study.status, study.certified_bound) == ("infeasible", None)
    assert study.causes[["kind", "element"]].to_numpy().tolist() == [["lost load", "bus 2"]]
    assert study.causes.amount[0] == pytest.approx(10, abs=1e-3)
    found = sl.audit_study(replace(sl.solve(case, contingencies="none"), case=case)).violations
    assert found[["check", "excess"]].to_numpy().tolist() == [["lost load", 10]]


@pytest.mark.parametrize("seed", quick_and_long(range(2), quick=1))
@pytest.mark.parametrize("kind", quick_and_long(ELEMENTS, quick=4))
def test_the_bound_never_exceeds_the_enumerated_optimum(kind, seed):
    rng = np.random.default_rng([seed, len(kind)])
    ELEMENTS[kind](net := with_a_spur(), rng.uniform(4, 15))
    units = [unit("A", 0, 20, 200, 5, **RULES), unit("B", 2, rng.uniform(15, 60), 40, 2 * seed, **RULES)]
    case = case_of(units, [rng.uniform(40, 90)], net, ["line 1-2", "line 0-1"], reactive_reserve=False)
    optimum, study = enumerated_optimum(case), sl.solve(case, certify=True, reuse=False)
    if np.isinf(optimum):
        assert (study.status, study.certified_bound) == ("infeasible", None)
    else:
        assert (study.status, study.audit.passed) == ("solved", True)
        assert study.certified_bound <= optimum


def test_a_bound_above_the_cost_is_withheld_and_reported(three_bus_study):
    study = replace(three_bus_study, certified_bound=three_bus_study.total_cost + 1)
    assert (study.certified_bound, study.proved_gap) == (None, None)
    assert "is a defect" in repr(study)
