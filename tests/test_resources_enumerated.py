"""All resources together, against trying every commitment, charging mode and direction in a program of its own."""

import itertools

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import linprog

import scuc_lab as sl
from cases import case_of, quick_and_long, triangle, unit

HOURS, EPSILON = 2, 1e-4
NAMES = ["A", "B", "Isle", "charge", "discharge", "energy", "out", "back", "served", "awardA", "awardB"]


def drawn(seed):
    rng = np.random.default_rng(seed)
    ranges = {"rating": (50, 110), "energy": (10, 60), "link": (10, 40), "bid": (10, 60), "reserve": (0, 25)}
    ranges |= {"eff_in": (0.7, 1), "eff_out": (0.7, 1), "eff_link": (0.8, 1), "full": (0, 1), "offer": (0, 8)}
    ranges |= {"A": (-15, 20), "B": (20, 60), "Isle": (5, 70), "no_load": (0, 300), "inflow": (-10, 10)}
    drawn = {name: rng.uniform(*limits) for name, limits in ranges.items()}
    return drawn | {"load": rng.uniform(40, 130, HOURS), "inflow": max(drawn["inflow"], 0)}


def case_from(x):
    """A triangle with A at bus 1, B at 2 and the rest at 3. Beyond a DC line is a sixth of the load."""
    net = triangle(mva=(999, 999, x["rating"]), loads={3: 50})
    pp.create_bus(net, 100, index=4, name=4, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_load(net, 4, 10)
    units = [unit(name, bus, x[name], 100, 20, no_load_cost=x["no_load"]) for name, bus in (("A", 1), ("B", 2))]
    store = {"unit": "S", "bus": 3, "charge_mw": 30, "discharge_mw": 30, "energy_mwh": x["energy"]}
    store |= {
        "initial_mwh": x["full"] * x["energy"],
        "charge_efficiency": x["eff_in"],
        "discharge_efficiency": x["eff_out"],
    }
    return case_of(
        [*units, unit("Isle", 4, x["Isle"], 60, must_run=1)],
        x["load"],
        net,
        ["line 1-3"],
        storage=[store],
        inflows=[{"unit": "S", "mw": x["inflow"]}],
        links=[{"link": "L", "from_bus": 3, "to_bus": 4, "max_mw": x["link"], "efficiency": x["eff_link"]}],
        demand=[{"demand": "D", "bus": 3, "mw": 25, "price": x["bid"]}],
        products=[{"product": "Up", "mw": x["reserve"]}],
        offers=[{"unit": "A", "product": "Up"}, {"unit": "B", "product": "Up", "price": x["offer"]}],
    )


def cost_less_value(x, choices):
    """Without line 1-3 all of A and B is on line 2-3, which is the only limit that can bind."""
    size = len(NAMES) * HOURS
    cost, bounds, equal, at_most = np.zeros(size), [], [], []

    def row(t, before=0.0, **terms):
        values = np.zeros(size)
        values[[t * len(NAMES) + NAMES.index(name) for name in terms]] = list(terms.values())
        values[(t - 1) * len(NAMES) + NAMES.index("energy")] += before
        return values

    start = x["full"] * x["energy"]
    for t, (a, b, charging, back) in enumerate(choices):
        bounds += [(20 * a, 100 * a), (20 * b, 100 * b), (0, 60), (0, 30 * charging), (0, 30 * (1 - charging))]
        bounds += [(start * (t == HOURS - 1), x["energy"]), (0, x["link"] * (1 - back)), (0, x["link"] * back)]
        bounds += [(0, 25), (0, None), (0, None)]
        cost += row(t, A=x["A"], B=x["B"], Isle=x["Isle"], served=-x["bid"], awardB=x["offer"])
        equal += [
            (row(t, A=1, B=1, discharge=1, charge=-1, served=-1, out=-1, back=x["eff_link"]), x["load"][t] * 5 / 6)
        ]
        equal += [
            (row(t, Isle=1, out=x["eff_link"], back=-1), x["load"][t] / 6),
            (row(t, awardA=1, awardB=1), x["reserve"]),
        ]
        gain = row(
            t, -1.0 * (t > 0), energy=1, charge=-x["eff_in"], discharge=1 / x["eff_out"]
        )  # the inflow less the spill
        at_most += [(gain, start * (t == 0) + x["inflow"]), (-gain, -start * (t == 0))]
        at_most += [(row(t, A=1, awardA=1), 100 * a), (row(t, B=1, awardB=1), 100 * b), (row(t, A=1, B=1), x["rating"])]
    found = linprog(cost, *zip(*at_most, strict=True), *zip(*equal, strict=True), bounds)
    return found.fun + x["no_load"] * sum(a + b for a, b, _, _ in choices) if found.success else np.inf


@pytest.mark.parametrize("seed", quick_and_long(range(10), quick=1))
def test_the_optimum_the_bound_and_the_money(seed):
    x = drawn(seed)
    of_hour = list(itertools.product((0, 1), repeat=4))
    optimum = min(cost_less_value(x, choices) for choices in itertools.product(of_hour, repeat=HOURS))
    study = sl.solve(case_from(x), network="dc" if seed % 2 else "ac", epsilon=EPSILON, certify=True, reuse=False)
    if np.isinf(optimum):
        assert study.status == "infeasible"
        return
    assert study.status == "solved"
    assert study.audit.passed or not study.audit.violations.check.str.contains("on DC|energy|reserve|losses").any()
    for_reactive_flow = 0 if seed % 2 else 2.0  # $; on AC the full line carries a little
    found = study.total_cost - study.demand_value
    assert optimum - 0.01 <= found <= optimum + EPSILON * (abs(optimum) + 50 * x["bid"]) + 0.01 + for_reactive_flow
    assert study.certified_bound - study.demand_value <= optimum + 0.01 + for_reactive_flow

    # What the loads pay beyond what units get is what the lines earn between their ends.
    lmp = study.buses.set_index(["hour", "bus"]).lmp
    lines = [line for table in (study.branches, study.links) for line in table.itertuples()]
    rent = -sum(k.p_from_mw * lmp[k.hour, k.from_bus] + k.p_to_mw * lmp[k.hour, k.to_bus] for k in lines)
    money = study.settlement.set_index("rule")
    assert money.operator_surplus["spot price"] == pytest.approx(rent, abs=0.01)
    assert money.operator_surplus["pay as bid"] == pytest.approx(0, abs=0.01)
    lost = study.links.p_from_mw + study.links.p_to_mw
    assert money.operator_surplus["uniform price"] == pytest.approx(-lost @ study.prices.price.fillna(0), abs=0.01)
    assert money.bid_cost.tolist() == pytest.approx([study.total_cost] * 3, abs=0.01)
