"""The checks that need no power flow: unit limits, ramps, minimum times, reserve and cost."""

from __future__ import annotations

import numpy as np

from scuc_lab.audit.findings import Findings
from scuc_lab.case.system import BASE, BASE_MVA, Array
from scuc_lab.study.costs import bid_costs, changes
from scuc_lab.study.study import Study
from scuc_lab.study.verdict import has_ac_state


def check_tables(study: Study, findings: Findings) -> None:
    """Check that the tables hold every value that the other checks need, exactly once."""
    equipment, ac = study.case.system.equipment, has_ac_state(study)
    for kind, names, read, columns in (
        ("", equipment.units.labels, study.by_unit, ["on", "p_mw", "q_mvar"] if ac else ["on", "p_mw"]),
        ("shunt ", equipment.shunts.names, study.by_shunt, ["on"]),
        ("", equipment.grid.branches.names, study.by_branch, ["tap_ratio"]),
    ):
        for column in columns:
            values = read(column)
            usable = np.isin(values, (0, 1)) if column == "on" else np.isfinite(values)
            for t, i in np.argwhere(~usable | ((values <= 0) & (column == "tap_ratio"))):
                findings.add(t + 1, BASE, f"{column} is missing or impossible", kind + names[i])
    tables = study.case.tables
    sizes = {"schedule": tables["units"], "buses": equipment.grid.node_of, "shunts": equipment.shunts.names}
    sizes |= {"storage": tables["storage"], "links": tables["links"], "demand": set(tables["demand"].demand)}
    for name, members in {**sizes, "branches": equipment.grid.branches.names}.items():
        rows = len(members) * len(study.case.hours)
        findings.equal("number of rows", [f"{name}.csv"], len(getattr(study, name)), "", rows, hour=0)


def check_units(study: Study, findings: Findings) -> None:
    system, on, p_mw = study.case.system, study.by_unit("on"), study.by_unit("p_mw")
    units = system.equipment.units
    names = units.labels
    findings.within("output limit", names, p_mw, "MW", on * system.p_min, on * system.p_max)
    findings.within("reactive limit", names, study.by_unit("q_mvar"), "Mvar", on * units.q_min, on * units.q_max)
    # A unit that is out of service does no harm by being shown on, unless it can give reactive power.
    harmless = (system.p_max == 0) & (system.forced == 0) & ~(units.regulates & has_ac_state(study))
    findings.equal("forced state", names, on, "", np.where(harmless, np.nan, system.forced))
    findings.within("forced output", names, np.where(on == 1, p_mw, np.nan), "MW", *system.window_mw)
    _check_reserve(study, on, findings)
    _check_stated_load(study, findings)
    if not has_ac_state(study):  # then there are no losses
        in_shunts = BASE_MVA * system.equipment.grid.shunt.real.sum() * (study.options.network == "dc")
        load = system.net_load_mw.sum(axis=1, keepdims=True) + in_shunts
        supply = p_mw.sum(axis=1, keepdims=True) + study.shed_mva.real.sum(axis=1, keepdims=True)
        findings.equal("real power balance", ["the system"], supply, "MW", load)
    check_over_time(study, findings)


def _check_stated_load(study: Study, findings: Findings) -> None:
    """Compare the stated loads with the case. Where switches join buses, the first of them has their load."""
    grid, hours = study.case.system.equipment.grid, study.case.system.hours
    names, nodes = [f"bus {name}" for name in grid.node_of], list(grid.node_of.values())
    is_first = [grid.node_names[node] == name for name, node in grid.node_of.items()]
    for column, measure in (("load_mw", "MW"), ("load_mvar", "Mvar")):
        load = np.array([getattr(hour, column)[nodes] for hour in hours]) * is_first
        findings.equal(f"stated {column}", names, study.by_bus(column), measure, load)


def check_over_time(study: Study, findings: Findings) -> None:
    """Check what links a unit's hours: its ramps, its minimum times, and the cost including its starts."""
    system, on, p_mw = study.case.system, study.by_unit("on"), study.by_unit("p_mw")
    _check_ramps(study, on, p_mw, findings)
    _check_minimum_times(study, on, findings)
    cost = float(bid_costs(system, on, p_mw).sum() + (study.awards_mw * system.equipment.products.price).sum())
    slack = 1e-7 * abs(cost)
    findings.within("total cost", ["summary.json"], study.total_cost or 0.0, "$", cost - slack, cost + slack, hour=0)


def _check_ramps(study: Study, on: Array, p_mw: Array, findings: Findings) -> None:
    """Check the ramps, with the reserve that shares them. In real time, a sudden change of limits overrides them."""
    system, names, awards = study.case.system, study.case.system.equipment.units.labels, study.awards_mw
    rules, products = system.rules, system.equipment.products
    up, down = (awards[:, products.shares_ramp & (products.side == side)].sum(axis=1) for side in (1, -1))
    was_on = np.vstack([np.where(rules.initial_h == 0, on[0], rules.initial_h > 0), on[:-1]]) == 1
    before, now_on = np.vstack([rules.initial_mw, p_mw[:-1]]), on == 1
    change, last = np.where(was_on & now_on, p_mw - before, np.nan), np.vstack([rules.initial_mw, (p_mw + up)[:-1]])
    if study.is_real_time:
        change = np.where((before - rules.ramp_down > system.p_max) & (change < 0), p_mw - system.p_max, change)
        change = np.where((before + rules.ramp_up < system.p_min) & (change > 0), p_mw - system.p_min, change)
        last = np.where(system.p_max == 0, np.nan, last)
    findings.within("ramp limit", names, change, "MW", down - rules.ramp_down, rules.ramp_up - up)
    findings.within("start-up limit", names, np.where(now_on & ~was_on, p_mw + up, np.nan), "MW", high=rules.startup_mw)
    findings.within("shut-down limit", names, np.where(was_on & ~now_on, last, np.nan), "MW", high=rules.shutdown_mw)


def _check_minimum_times(study: Study, on: Array, findings: Findings) -> None:
    system, rules = study.case.system, study.case.system.rules
    for k, name in enumerate(system.equipment.units.labels):
        for t, was_on, hours, known in changes(on[:, k], rules.initial_h[k]):
            check, least = ("minimum up time", rules.min_up) if was_on else ("minimum down time", rules.min_down)
            if known and not (study.is_real_time and was_on and system.p_max[t, k] == 0):  # a unit may fail early
                findings.within(check, [name], hours, "h", low=least[k], hour=t + 1)


def _check_reserve(study: Study, on: Array, findings: Findings) -> None:
    system, shunt_on = study.case.system, study.by_shunt("on")
    units, shunts = system.equipment.units, system.equipment.shunts
    capacity = system.capacity_mw(on, study.by_unit("p_mw")[:, system.storage.at])
    for position, area in enumerate(system.reserve_areas):
        name, nodes, reserve_mw, reserve_mvar = area.name, area.nodes, area.reserve_mw, area.reserve_mvar
        inside = on * nodes[units.node]
        spare = capacity @ nodes[units.node] - system.net_load_mw[:, nodes].sum(axis=1)
        if position == 0 and findings.missed is not None:  # load above the capacity is shed, and is listed as that
            spare = np.maximum(spare, 0)
        findings.within("reserve", [name], spare[:, None], "MW", low=np.c_[reserve_mw], kinds=("reserve", ""))
        spare = inside @ units.q_max + shunt_on @ (shunts.mvar * nodes[shunts.node])
        spare -= system.net_load_mvar[:, nodes].sum(axis=1)
        if findings.missed is None or study.options.network != "dc":  # the DC model knows no reactive power
            low = np.c_[reserve_mvar]
            findings.within("reactive reserve", [name], spare[:, None], "Mvar", low=low, kinds=("reactive", ""))
