"""Prices and cut slopes against finite differences of the slave's cost."""

from dataclasses import replace

import numpy as np
import pytest

from cases import case_of, form_of, operate, setting_of, triangle, unit
from scuc_lab.benders.cuts import commitment_cut, dispatch_cut

UNITS = [
    unit("A", 1, 10, 200, 20, q_min_mvar=-30, q_max_mvar=10),
    unit("B", 2, 20, 100, 10, q_min_mvar=-30, q_max_mvar=30),
    unit("C", 3, 50, 150, 10, q_min_mvar=-10, q_max_mvar=45),
    unit("D", 3, 15, 30, 5, q_min_mvar=-5, q_max_mvar=5),
]


def lossy(outages):
    net = triangle(0.01, 0.05, (130, 130, 130), {2: (20, 5), 3: (180, 40)})
    return case_of(UNITS, [210], net, outages, shunts={"shunt": ["C3"], "bus": [3], "mvar": [10]})


def solved(case, on, shunt_on=(1,), **changes):
    (result,) = operate(case, [setting_of(case, 0, on, shunt_on, **changes)], [0])
    assert not result.fictitious
    return result


@pytest.mark.parametrize("outages", [[], ["line 1-3"], ["unit B", "line 1-3"], ["unit A"]])
def test_a_spot_price_is_the_cost_of_more_load(outages):
    case, on, step = lossy(outages), [1, 1, 1, 1], 0.01
    result, hour = solved(case, on), case.system.hours[0]
    if "line 1-3" in outages:
        assert abs(result.duals.mw[1:]).max() > 5, "the outage must bind for this test to mean anything"
    for node in range(3):
        for load, price in (("load_mw", result.lmp), ("load_mvar", result.duals.mvar.sum(axis=0))):
            up, down = (
                solved(case, on, hour=replace(hour, **{load: getattr(hour, load) + d * np.eye(3)[node]})).cost
                for d in (step, -step)
            )
            assert price[node] == pytest.approx((up - down) / (2 * step), abs=2e-3)


@pytest.mark.parametrize("outages", [[], ["line 1-3"], ["unit A"]])
@pytest.mark.parametrize("on", [[1, 1, 1, 1], [1, 1, 1, 0]])
def test_a_cut_slope_is_the_cost_of_a_little_more_or_less_u(outages, on):
    case, on, step = lossy(outages), np.array(on, dtype=float), 1e-4
    result = solved(case, on)
    cut = commitment_cut(case.system.equipment, form_of(case), result)
    assert cut.value(on, np.ones(1)) == pytest.approx(result.cost)
    for k in range(4):
        change = -step if on[k] else step
        slope = (solved(case, on + change * np.eye(4)[k]).cost - result.cost) / change
        assert cut.unit_slopes[k] == pytest.approx(slope, rel=2e-3, abs=0.1)
    assert cut.shunt_slopes[0] == pytest.approx(
        (result.cost - solved(case, on, [1 - step]).cost) / step, rel=2e-3, abs=0.1
    )


def test_a_dispatch_cut_is_zero_at_its_own_and_at_any_secure_dispatch_nearby():
    case = lossy(["line 1-3"])
    result = solved(case, [1, 1, 1, 1])
    other = solved(case, [1, 1, 1, 1], high_mw=np.minimum(case.system.p_max[0], [999, 999, 999, 25]))
    cut = dispatch_cut(case.system.equipment, form_of(case), result)
    assert cut.value(np.ones(4), np.ones(1), result.p_mw) == pytest.approx(0, abs=1e-6)
    assert cut.value(np.ones(4), np.ones(1), other.p_mw) <= 0.01
