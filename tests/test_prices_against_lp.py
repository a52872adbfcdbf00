"""With the commitment fixed, each price lies between the left and right derivatives of a linear program of its own."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import linprog

import scuc_lab as sl
from cases import case_of, quick_and_long, triangle, unit
from scuc_lab.study.verdict import is_sound

HOURS, BUSES, STEP = range(3), (1, 2, 3, 4), 0.01
PENALTY = {"load": 10_000, "flow": 1_000, "reserve": 800, "constraint": 150}
HEAT_RATES, FUEL_PRICE, CO2 = {"A": (12, 10, 11), "B": (6, 4, 4), "C": (8, 7, 9)}, 0.5, 0.1
# The MW on lines 1-2, 1-3 and 2-3 for each MW that goes from bus 1, or from bus 2, to bus 3.
SHIFT = {"base": np.array([[1, -1], [2, 1], [1, 2]]) / 3, "line 1-3": np.array([[1, 0], [0, 0], [1, 1]])}


def drawn(seed):
    """Round figures, so that prices often sit at a kink. Bus 4 lies beyond a DC line."""
    rng = np.random.default_rng(seed)

    def one_of(*values):
        return values[rng.integers(len(values))]

    units = [
        {"unit": name, "bus": bus, "blocks": [(one_of(0, 10, 20), price), (one_of(20, 40), price), (30, price + 7)]}
        | {"no_load_cost": one_of(0, 100), "ramp_up_mw": (ramp := one_of(25, 999, 999)), "ramp_down_mw": ramp}
        | {"startup_mw": 999, "shutdown_mw": 999}
        for name, bus, price in (("A", 1, one_of(10, 20)), ("B", 2, one_of(24, 35)), ("C", one_of(3, 4), one_of(5, 60)))
    ]
    size = one_of(10, 30, 80)
    store = {"unit": "S", "bus": one_of(1, 3), "charge_mw": 20, "discharge_mw": one_of(15, 30), "energy_mwh": size}
    store |= {"charge_efficiency": one_of(1, 0.8), "discharge_efficiency": one_of(1, 0.9), "price": one_of(0, 2)}
    store |= {"standing_loss": one_of(0, 0.05), "initial_mwh": one_of(0, size / 2, size), "final_mwh": 0}
    return SimpleNamespace(
        units=units,
        store=one_of(store, store, store, None),
        inflow=one_of(0, 0, 4),
        load=rng.choice([0, 10, 20, 40, 60], (len(HOURS), 4)) * [0.5, 0.5, one_of(1, 2, 3), 0.5] + [0, 0, 5, 0],
        ratings=(999, one_of(50, 999), one_of(60, 90, 999)),
        outages=one_of([], [], ["line 1-3"]),
        link={"link": "L", "from_bus": 3, "to_bus": 4, "max_mw": one_of(10, 40), "efficiency": one_of(1, 0.9)},
        bid={"demand": "D", "bus": one_of(2, 3), "mw": one_of(0, 25), "price": one_of(15, 45)},
        products={"Up": one_of(0, 10, 30), "Down": one_of(0, 0, 15)},
        offers={(name, product): one_of(0, 1, 6) for name in "ABS" for product in ("Up", "Down") if rng.random() < 0.7},
    )


def with_own_limits(x, seed):
    """Fuel at a carbon price and a markup, a cap, a budget, a least output, an interface and non-spinning reserve."""
    rng = np.random.default_rng(seed)

    def one_of(*values):
        return values[rng.integers(len(values))]

    total = x.load.sum()
    x.carbon, x.markup, x.not_spinning = one_of(0, 5), one_of(1, 1.5), one_of(True, False)
    x.cap, x.budget = one_of(None, 0.5 * total, 0.7 * total), one_of(None, (30, 300), (60, 12))
    x.least, x.interface = one_of(None, (15, 40), (35, 9)), one_of(None, (25, 7, 0), (40, 300, 1), (25, 7, 1))
    return x


def own_tables(x, case):
    """The bids keep their price, and fuel comes on top."""
    case = case.replace(
        units=case.units.assign(fuel="coal", markup=[1, x.markup, 1], quick_start=1),
        bids=case.bids.assign(heat_rate=[rate for u in x.units for rate in HEAT_RATES[u["unit"]]]),
        fuels=[{"fuel": "coal", "price": FUEL_PRICE, "co2_t_per_mmbtu": CO2}],
        products=case.products.assign(spinning=[int(not x.not_spinning), 1]),
        carbon_price=x.carbon,
        co2_cap_t=x.cap,
    )
    if x.budget:
        case = case.with_constraint("Budget", {"output": ["A"]}, max=x.budget[0], over="day", penalty=x.budget[1])
    if x.least:
        terms = {"output": ["B"], "on": {"C": 5}}
        case = case.with_constraint("Least", terms, min=x.least[0], penalty=x.least[1])
    if x.interface:
        limits = dict(zip(("max", "penalty", "after_outages"), x.interface, strict=True))
        case = case.with_constraint("Interface", {"flow": {"line 1-2": 0.5, "line 3-2": -1}}, **limits)
    return case


def case_from(x):
    net = triangle(mva=x.ratings)
    pp.create_bus(net, 100, index=4, name=4, min_vm_pu=0.95, max_vm_pu=1.05)
    offers = [
        {"unit": u, "product": name, "price": price} for (u, name), price in x.offers.items() if u != "S" or x.store
    ]
    case = case_of(
        x.units,
        [1] * len(HOURS),
        net,
        x.outages,
        storage=x.store and [x.store],
        inflows=x.store and [{"unit": "S", "mw": x.inflow}],
        links=[x.link],
        demand=[x.bid],
        products=[{"product": name, "mw": mw, "direction": name} for name, mw in x.products.items()],
        offers=offers or None,
        shortfalls="price",
        shortfall_prices=PENALTY,
        reactive_reserve=False,
    )
    load = [{"hour": t + 1, "bus": bus, "load_mw": x.load[t, bus - 1]} for t in HOURS for bus in BUSES]
    case = case.replace(load=pd.DataFrame(load))
    return own_tables(x, case) if hasattr(x, "cap") else case


class Program:
    """A sum is a list of (variable, factor)."""

    def __init__(self):
        self.costs, self.bounds, self.rows, self.constant = [], [], {"eq": [], "ub": []}, 0.0

    def variable(self, cost=0.0, low=0.0, high=None):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def solve(self):
        arguments = {}
        for kind, rows in self.rows.items():
            matrix = np.zeros((len(rows), len(self.costs)))
            for i, (terms, _) in enumerate(rows):
                for variable, factor in terms:
                    matrix[i, variable] += factor
            arguments |= {f"A_{kind}": matrix, f"b_{kind}": [right for _, right in rows]}
        found = linprog(self.costs, bounds=self.bounds, **arguments)
        return found.fun + self.constant if found.status == 0 else np.inf


def times(factor, terms):
    return [(variable, factor * own) for variable, own in terms]


def add_units(lp, x, t, on, output, into, held):
    """Returns the terms of the hour's CO2."""
    at_most, has_own, tonnes = lp.rows["ub"].append, hasattr(x, "cap"), []
    for k, u in enumerate(x.units):
        sizes = [mw * on[t, k] for mw, _ in u["blocks"]]
        rates = np.array(HEAT_RATES[u["unit"]]) * has_own
        markup, per_mmbtu = (x.markup if k == 1 else 1, FUEL_PRICE + CO2 * x.carbon) if has_own else (1, 0)
        prices = markup * (np.array(u["blocks"])[:, 1] + rates * per_mmbtu)
        blocks = [lp.variable(price, sizes[0] * (b == 0), sizes[b]) for b, price in enumerate(prices)]
        p = output[t, k] = [(block, 1) for block in blocks]
        tonnes += zip(blocks, CO2 * rates, strict=True)
        into[u["bus"]] += p
        lp.constant += markup * u["no_load_cost"] * on[t, k]
        from_a_start = min(sum(mw for mw, _ in u["blocks"]), u["ramp_up_mw"]) * (has_own and x.not_spinning)
        at_most((p + held[u["unit"], "Up"], sum(sizes) if on[t, k] else from_a_start))
        at_most((times(-1, p) + held[u["unit"], "Down"], -sizes[0]))
        for side in (1, -1) if t and on[t, k] and on[t - 1, k] else ():
            at_most((times(side, p + times(-1, output[t - 1, k])), u["ramp_up_mw"]))
    return tonnes


def add_flow_limits(lp, x, into):
    at_most = lp.rows["ub"].append
    for state in ("base", *x.outages):
        for (from_1, from_2), rating in zip(SHIFT[state], x.ratings, strict=True):
            flow, overload = times(from_1, into[1]) + times(from_2, into[2]), lp.variable(PENALTY["flow"])
            for side in (1, -1):
                at_most(([*times(side, flow), (overload, -1)], rating))
        if hasattr(x, "cap") and x.interface and (state == "base" or x.interface[2]):
            from_1, from_2 = [0.5, 0, 1] @ SHIFT[state]
            flow = times(from_1, into[1]) + times(from_2, into[2])
            at_most(([*flow, (lp.variable(x.interface[1]), -1)], x.interface[0]))


def least_cost(x, on, stored, load, asked):
    """Bids, reserve and penalties, less the value of the demand that is served.

    A lossy store that gives or takes `stored` MW may not also do the opposite, to burn energy.
    """
    lp, output, energy = Program(), {}, None
    equal, at_most = lp.rows["eq"].append, lp.rows["ub"].append
    has_own, tonnes = hasattr(x, "cap"), []
    for t in HOURS:
        into, held = defaultdict(list), defaultdict(list)
        for (name, product), price in x.offers.items():
            held[name, product] = [(lp.variable(price), 1)] if name != "S" or x.store else []
        tonnes += add_units(lp, x, t, on, output, into, held)
        if s := x.store:
            eff_in, eff_out, size = s["charge_efficiency"], s["discharge_efficiency"], s["energy_mwh"]
            way = np.sign(stored[t, 0].round(4)) * (eff_in * eff_out < 1)
            charge = lp.variable(0, 0, s["charge_mw"] * (way <= 0))
            discharge = lp.variable(s["price"], 0, s["discharge_mw"] * (way >= 0))
            before = lp.variable(0, s["initial_mwh"], s["initial_mwh"]) if energy is None else energy
            kept, p = [(before, 1 - s["standing_loss"])], [(discharge, 1), (charge, -1)]
            energy, inflow = lp.variable(0, 0, size), lp.variable(0, 0, x.inflow)
            equal(([*kept, (inflow, 1), (charge, eff_in), (discharge, -1 / eff_out), (energy, -1)], 0))
            up, down = p + held["S", "Up"], times(-1, p) + held["S", "Down"]
            at_most((up, s["discharge_mw"]))
            at_most((down, s["charge_mw"]))
            at_most((up + times(-eff_out, kept), eff_out * x.inflow))
            at_most((down + times(1 / eff_in, kept), size / eff_in))
            into[s["bus"]] += p
        out, back = (lp.variable(0, 0, x.link["max_mw"]) for _ in range(2))
        into[3] += [(out, -1), (back, x.link["efficiency"])]
        into[4] += [(out, x.link["efficiency"]), (back, -1)]
        into[x.bid["bus"]] += [(lp.variable(-x.bid["price"], 0, x.bid["mw"]), -1)]
        for bus in BUSES:
            mw = load[t, bus - 1]
            into[bus] += [(lp.variable(0, mw, mw), -1), (lp.variable(PENALTY["load"], 0, max(mw, 0)), 1)]
            into[bus] += [(lp.variable(PENALTY["load"]), -1)]
        equal((into[1] + into[2] + into[3], 0))
        equal((into[4], 0))
        add_flow_limits(lp, x, into)
        if has_own and x.least:
            at_most((times(-1, [*output[t, 1], (lp.variable(x.least[1]), 1)]), 5 * on[t, 2] - x.least[0]))
        for j, product in enumerate(x.products):
            bought = [term for name in "ABS" for term in held[name, product]]
            equal(([*bought, (lp.variable(PENALTY["reserve"]), 1)], asked[t, j]))
    if has_own and x.cap:
        at_most(([*tonnes, (lp.variable(PENALTY["constraint"]), -1)], x.cap))
    if has_own and x.budget:
        at_most(([*(term for t in HOURS for term in output[t, 0]), (lp.variable(x.budget[1]), -1)], x.budget[0]))
    return lp.solve()


def asked_of(x):
    return np.tile(np.array([*x.products.values()], float), (len(HOURS), 1))


def prices_outside_their_range(x, study):
    """The prices of an hour with an outage that cannot be secured leave out its penalty, on purpose."""
    on, asked = study.by_unit("on"), asked_of(x)
    stored = study.by_store("discharge_mw") - study.by_store("charge_mw")
    middle = least_cost(x, on, stored, x.load, asked)
    assert study.total_cost + study.shortfall_cost - study.demand_value == pytest.approx(middle, rel=1e-4, abs=0.1)

    def slopes(which, at):
        for step in (-STEP, STEP):
            sizes = [x.load.copy(), asked.copy()]
            sizes[which][at] += step
            yield (least_cost(x, on, stored, *sizes) - middle) / step

    for which, prices in enumerate((study.by_bus("lmp"), np.where(asked > 0, study.by_product("price"), np.nan))):
        for at in map(tuple, np.argwhere(np.isfinite(prices) & study.causes.empty)):
            left, right = slopes(which, at)
            margin = 0.02 + 1e-4 * abs(prices[at])
            if not left - margin <= prices[at] <= right + margin:
                yield ("spot", "reserve")[which], at, prices[at], left, right


@pytest.mark.parametrize("seed", quick_and_long(range(12), quick=2))
def test_every_price_is_a_derivative_of_the_cost(seed):
    x = drawn(seed)
    study = sl.solve(case_from(x), network="dc", epsilon=1e-6, workers=1, reuse=False)
    assert list(prices_outside_their_range(x, study)) == []


@pytest.mark.parametrize("seed", quick_and_long(range(100, 108), quick=1))
def test_so_it_is_with_fuels_and_own_constraints(seed):
    x = with_own_limits(drawn(seed), seed)
    study = sl.solve(case_from(x), network="dc", epsilon=1e-6, workers=1, reuse=False)
    assert is_sound(study, study.audit) and list(prices_outside_their_range(x, study)) == []
    if x.cap:
        fixed = study.by_unit("on"), study.by_store("discharge_mw") - study.by_store("charge_mw"), x.load, asked_of(x)
        others = (SimpleNamespace(**vars(x) | {"cap": x.cap + step}) for step in (-STEP, 0, STEP))
        less, same, more = (least_cost(other, *fixed) for other in others)
        assert (same - more) / STEP - 0.02 <= study.co2_price <= (less - same) / STEP + 0.02 or len(study.causes)


def test_no_price_is_above_that_of_shed_load():
    """Line 1-3 is overloaded at 90,000 a MW, and two thirds of bus 3's load cross it. So all of that load is shed."""
    net = triangle(mva=(999, 1, 999), loads={2: 60, 3: 10})
    prices = {"load": 10_000, "flow": 90_000}
    case = case_of([unit("A", most=200, must_run=1)], [70], net, shortfalls="price", shortfall_prices=prices)
    study = sl.solve(case, network="dc")
    assert study.by_bus("lmp")[0] == pytest.approx([20, 10_000, 10_000], rel=1e-4)
    assert "the price of shed load takes off 9,980.00" in sl.why_price(study, 3, 1).text
