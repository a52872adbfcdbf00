"""Tiny cases, and the optimum of one by trying every commitment."""

import copy
import itertools
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import scuc_lab as sl
from scuc_lab.case.dc import as_modelled
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.formulation import first_penalty, formulation
from scuc_lab.scopf.tasks import Task, run_task

_empty = cache(lambda: pp.create_empty_network(sn_mva=100, add_stdtypes=False))


def quick_and_long(values, quick=2):
    """For `parametrize`: the first few are quick tests, and the others long ones. A tuple gives several arguments."""
    rows = [value if isinstance(value, tuple) else (value,) for value in values]
    return [pytest.param(*row, marks=() if i < quick else pytest.mark.long) for i, row in enumerate(rows)]


def network(lines, loads, slack=1):
    """Lines are (from, to, r, x, MVA), in per unit on 100 MVA. Loads are {bus: MW or (MW, Mvar)}."""
    net = copy.deepcopy(_empty())
    buses = sorted({bus for line in lines for bus in line[:2]})
    pp.create_buses(net, len(buses), 100, index=buses, name=buses, min_vm_pu=0.95, max_vm_pu=1.05)
    start, end, r, x, mva = map(np.array, zip(*lines, strict=True))
    pp.create_lines_from_parameters(net, start, end, 1, 100 * r, 100 * x, 0, mva / 100 / 3**0.5)
    for bus, load in loads.items():
        pp.create_load(net, bus, *np.atleast_1d(load))
    pp.create_ext_grid(net, slack)
    return net


def triangle(r=0.0, x=0.01, mva=(999, 999, 999), loads=None, slack=1):
    pairs = (1, 2), (1, 3), (2, 3)
    return network([(*pair, r, x, limit) for pair, limit in zip(pairs, mva, strict=True)], loads or {3: 100}, slack)


def unit(name, bus=1, price=20, most=100, least=0, **columns):
    return {"unit": name, "bus": bus, "blocks": [(least, price), (most - least, price)], **columns}


def case_of(units, load, net=None, outages=(), reserve=0, **more):
    bids = [(u["unit"], b + 1, *block) for u in units for b, block in enumerate(u["blocks"])]
    return sl.make_case(
        net=net,
        units=pd.DataFrame(units).drop(columns="blocks"),
        bids=pd.DataFrame(bids, columns=["unit", "block", "mw", "price"]),
        load={"hour": range(1, len(load) + 1), "load_mw": load, "reserve_mw": reserve},
        contingencies={"outage": list(outages)},
        **more,
    )


def random_case(seed, ramps=False, hours=3):
    """A lossy ring of four buses with a chord, three units, and a line and perhaps a unit outage."""
    rng = np.random.default_rng(seed)
    pairs = [(1, 2), (2, 3), (3, 4), (1, 4), (1, 3)]
    lines = [(*pair, rng.uniform(0.002, 0.02), rng.uniform(0.03, 0.1), rng.uniform(70, 140)) for pair in pairs]
    units = []
    for k, bus in enumerate(rng.permutation(4)[:3] + 1):
        price, least = rng.uniform(10, 40), rng.uniform(10, 30)
        blocks = [(least, price * rng.uniform(1, 1.4)), (45, price), (45, price * rng.uniform(1, 1.5))]
        rules = {"min_up_h": rng.integers(1, 4), "min_down_h": rng.integers(1, 3), "initial_h": rng.choice([-2, 1, 5])}
        if ramps:
            rules |= {"ramp_up_mw": rng.uniform(12, 30), "ramp_down_mw": 35, "startup_mw": 70, "shutdown_mw": 70}
        units.append(
            {"unit": f"U{k}", "bus": bus, "blocks": blocks, "q_min_mvar": -50, "q_max_mvar": 70, **rules}
            | {"startup_cost": rng.uniform(0, 200), "no_load_cost": rng.uniform(0, 100)}
        )
    outages = ["line {}-{}".format(*pairs[rng.integers(5)]), *["unit U0"] * rng.integers(2)]
    net = network(lines, {2: (30, 6), 3: (40, 10), 4: (30, 5)})
    return case_of(units, rng.uniform(60, 170, hours), net, outages, emergency_voltage=(0.9, 1.1))


def setting_of(case, t, on, shunt_on=(), **changes):
    hour, on = case.system.hours[t], np.array(on, dtype=float)
    values = {"hour": hour, "on": on, "shunt_on": np.array(shunt_on, dtype=float), "low_mw": 0 * on}
    return Setting(**{**values, "high_mw": hour.p_max, "penalty": 100 * first_penalty(case.system), **changes})


def form_of(case, **rules):
    return formulation(case.system, case.settings.options(**rules))


def operate(case, settings, hours, network="ac", **rules):
    """The slave of these hours, with a copy of the network for each of their outages."""
    system = as_modelled(case, network)
    outages, ramps = tuple(system.outages[t] for t in hours), (system.rules.ramp_up, system.rules.ramp_down)
    return run_task(
        Task(
            system.equipment, formulation(system, case.settings.options(**rules)), tuple(settings), outages, ramps=ramps
        )
    ).hours


def unit_patterns(row, hours):
    """Each on/off pattern that the minimum times allow, with what its starts cost."""
    for pattern in itertools.product((0, 1), repeat=hours):
        history = [int(row.initial_h > 0)] * abs(row.initial_h) + list(pattern)
        runs = [(state, len(list(run))) for state, run in itertools.groupby(history)]
        if all(length >= (row.min_up_h if state else row.min_down_h) for state, length in runs[:-1]):
            yield pattern, row.startup_cost * sum(state for state, _ in runs[1:])


def enumerated_optimum(case, ramps=False, network="ac", kept_on=0):
    """No master and no cuts. Infinite if no commitment is secure."""
    system, hours, units = as_modelled(case, network), range(len(case.hours)), case.units
    first_block = system.hours[0].block_price[:, 0] * system.p_min[0] + units.no_load_cost.to_numpy()

    def cost_of(results):
        return np.inf if any(r.fictitious for r in results) else sum(r.operating_cost for r in results)

    @cache
    def alone(t, on):
        fits = system.p_min[t] @ on <= system.net_load_mw[t].sum() <= system.p_max[t] @ on
        return cost_of(operate(case, [setting_of(case, t, on, hour=system.hours[t])], [t], network)) if fits else np.inf

    candidates = []
    for choice in itertools.product(*(unit_patterns(row, len(hours)) for row in units.itertuples())):
        on = np.array([pattern for pattern, _ in choice]).T
        if (on < kept_on).any():
            continue
        fixed = (on @ first_block).sum() + sum(cost for _, cost in choice)
        candidates.append((fixed + sum(alone(t, tuple(on[t])) for t in hours), fixed, on))
    best = np.inf
    for without_ramps, fixed, on in sorted(candidates, key=lambda candidate: candidate[0]):
        if not ramps or without_ramps >= best:
            return min(best, without_ramps)
        padded = np.vstack([units.initial_h.to_numpy(int) > 0, on, on[-1]])
        high = np.where(padded[:-2] & padded[2:], system.p_max, 70)  # the start-up and shut-down limit
        best = min(
            best, fixed + cost_of(operate(case, [setting_of(case, t, on[t], high_mw=high[t]) for t in hours], hours))
        )
    return best


def radial_case(seed, hours=1, tight=1.0):
    """A lossy ring of four buses with a spur, narrow reactive ranges, and every outage listed."""
    rng = np.random.default_rng(seed)
    pairs = [(1, 2), (2, 3), (3, 4), (1, 4), (1, 3), (4, 5)]
    lines = [(*pair, rng.uniform(0.002, 0.02), rng.uniform(0.04, 0.12), tight * rng.uniform(75, 110)) for pair in pairs]
    units = [
        unit(f"U{k}", bus, price + rng.uniform(0, 8), most, 5, q_min_mvar=-20, q_max_mvar=rng.uniform(20, 45))
        | {"ramp_up_mw": 90, "ramp_down_mw": 90, "no_load_cost": rng.uniform(0, 60)}
        for k, (bus, price, most) in enumerate([(1, 10, 160), (2, 22, 100), (3, 40, 110), (5, 30, 50)])
    ]
    net = network(lines, {2: (25, 6), 3: (60, 15), 4: (45, 12), 5: (20, 4)})
    case = case_of(units, rng.uniform(130, 170, hours), net, emergency_voltage=(0.93, 1.07), reactive_reserve=False)
    return case.with_contingencies("all")


def two_lines(**more):
    """Two 60 MVA lines feed 100 MW from a unit at 10. A unit at the load bids 50, and ramps 120 MW an hour."""
    net = network([(1, 2, 0, 0.01, 60)] * 2, {2: 100})
    units = [unit("A", 1, 10, 200), unit("B", 2, 50, 200, ramp_up_mw=120, ramp_down_mw=120)]
    return case_of(units, [100], net, ["line 1-2"], **more)


def collapsing():
    """Bus 2 hangs on a strong and a weak line. Alone, the weak one carries at most 1.05² / (2 × 2) pu, or 28 MW.

    So the loss of line 1-2 is survived in hour 1, and collapses the voltage in hour 2.
    """
    net = network([(1, 2, 0, 0.05, 999), (1, 2, 0, 2, 999)], {2: 100})
    units = [unit("A", most=200, q_min_mvar=-200, q_max_mvar=200)]
    return case_of(units, [5, 100], net, ["line 1-2"], shortfalls="price")
