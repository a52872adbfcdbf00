"""Why no commitment exists, whatever the network does."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core import NonNegativeReals, Objective, VarList, value

from scuc_lab.benders.results import Cause
from scuc_lab.case.system import BASE, System
from scuc_lab.model.master import build_market, singles
from scuc_lab.resources.constraints import master_limits
from scuc_lab.solvers.highs import Milp
from scuc_lab.text import listed

# What the system asks for. These rows may be missed, at a price.
NEEDS = {
    "real_reserve": ("reserve", "MW"),
    "minimum_output_fits": ("minimum output", "MW"),
    "reactive_reserve": ("reactive reserve", "Mvar"),
    "minimum_reactive_fits": ("minimum reactive output", "Mvar"),
    "zonal_real_reserve": ("reserve", "MW"),
    "zonal_reactive_reserve": ("reactive reserve", "Mvar"),
    "energy_balance": ("load", "MW"),
    "product_bought": ("product", "MW"),
    "energy_carried": ("stored energy", "MWh"),
    "constraint_limit": ("constraint", ""),
}
# What binds the units. Each is lifted in turn, to see if it stands in the way.
RULES = {
    "the initial state": ("initial_state",),
    "the forced or must-run state": ("forced_state",),
    "the minimum up time": ("minimum_up_time",),
    "the minimum down time": ("minimum_down_time",),
    "the ramp limits": ("ramp_up", "ramp_down", "startup_limit", "shutdown_limit"),
}
SMALL = 1e-4
OWN_WEIGHT = 0.01  # an own constraint gives way first, so that it is named if the case could be solved without it


def conflicts(system: System, lossless: bool, should_stop: Callable[[], bool]) -> list[Cause]:
    """Find the smallest violation that the market without a network needs. Empty if that market can be cleared."""
    m = build_market(system, singles(system), tight=False)
    m.total_cost.deactivate()
    m.missed = VarList(within=NonNegativeReals)
    needs = {(name, index): _soften(m, row) for name in NEEDS for index, row in getattr(m, name).items()}
    # Missing the load counts for more than missing the reserve above it.
    weight = {"energy_balance": 10.0, "energy_carried": 100}  # a store is named only if shedding load would not do
    weight["constraint_limit"] = OWN_WEIGHT / system.equipment.constraints.scale.max(initial=1)
    m.shortfall = Objective(expr=sum(weight.get(name, 1) * sum(pair) for (name, _), pair in needs.items()))

    def missed() -> dict[tuple[str, Any], float] | None:
        if Milp(m, should_stop).solve(0.01).objective is None:
            return None
        amounts = {key: (under.value or 0) - (over.value or 0) for key, (under, over) in needs.items()}
        return {key: amount for key, amount in amounts.items() if abs(amount) > SMALL}

    first = missed()
    if first == {} or should_stop():
        return []
    if first is None:
        return _clash(m, system, should_stop)
    obstacle = _obstacle(m, system, missed, first)
    causes: dict[int, Cause] = {}
    for (name, index), amount in first.items():
        if name == "constraint_limit":
            limit, own = master_limits(system)[index], system.equipment.constraints
            facts = own.labels[limit.constraint], abs(amount), own.measures[limit.constraint], obstacle
            is_proved = lossless or not own.has_outputs[limit.constraint]  # losses could take up more output
            for t in limit.hours:
                causes.setdefault(t, Cause(t + 1, BASE, "constraint", *facts, proved=is_proved))
            continue
        which, t = index if isinstance(index, tuple) else (None, index)
        kind, measure = NEEDS[name]
        kind = "minimum output" if name == "energy_balance" and amount < 0 else kind
        if kind == "minimum output" and system.net_load_mw[t].sum() < 0:
            kind = "fixed surplus"
        cause = Cause(t + 1, BASE, kind, _element(system, name, which), abs(amount), measure, obstacle, proved=True)
        # Losses could take up a surplus that only ramps cause.
        causes.setdefault(t, replace(cause, proved=lossless or name != "energy_balance" or amount > 0))
    return [causes[t] for t in sorted(causes)]


def _element(system: System, need: str, which: int | None) -> str:
    if which is None:
        return "the system"
    if need == "product_bought":
        return f"product {system.equipment.products.names[which]}"
    if need == "energy_carried":
        return system.equipment.units.labels[system.storage.at[which]]
    return f"zone {system.zones[which].name}"


def _soften(m: Any, row: Any) -> tuple[Any, Any]:
    low, body, high = row.to_bounded_expression()
    under, over = m.missed.add(), m.missed.add()
    row.set_value(body + under - over == low if row.equality else (low, body + under - over, high))
    return under, over


def _clash(m: Any, system: System, should_stop: Callable[[], bool]) -> list[Cause]:
    """One unit whose own rules cannot all hold: the fewest hours in which that shows, and the rules that it takes."""
    rows = {rule: [row for name in names for row in getattr(m, name).values()] for rule, names in RULES.items()}
    for family in (*NEEDS, "uncovered_load_is_shed"):
        getattr(m, family).deactivate()

    def holds(units: range, hours: range, rules: Collection[str] = RULES) -> bool:
        for rule, of_rule in rows.items():
            for row in of_rule:
                unit, hour = row.index()
                (row.activate if rule in rules and unit in units and hour in hours else row.deactivate)()
        return not Milp(m, should_stop).solve().infeasible

    every, day = range(len(system.equipment.units.names)), range(len(system.hours))
    k = bisect_left(every[:-1], True, key=lambda k: not holds(range(k + 1), day))
    unit = range(k, k + 1)
    last = bisect_left(day[:-1], True, key=lambda t: not holds(unit, range(t + 1)))
    first = bisect_left(range(last), True, key=lambda t: holds(unit, range(t + 1, last + 1)))
    hours, needed = range(first, last + 1), list(RULES)
    for rule in RULES:
        if not holds(unit, hours, others := [other for other in needed if other != rule]):
            needed = others
    name, offered = system.equipment.units.names[k], np.c_[system.p_min[:, k], system.p_max[:, k]]
    if len(changes := [t for t in hours if t and (offered[t] != offered[t - 1]).any()]):
        t = min(changes, key=lambda t: offered[t, 1])
        needed.append(f"the hourly bids ({offered[t, 1]:g} MW in hour {t + 1})")
    return [
        Cause(t + 1, BASE, "conflict", "the units", 0.0, "", f"{listed(needed)} of {name}", proved=True) for t in hours
    ]


def _obstacle(m: Any, system: System, missed: Callable[[], dict | None], first: dict) -> str:
    """The first rule without which much less is missed, with the units that then break it."""
    total = sum(map(abs, first.values()))
    for rule, names in RULES.items():
        rows = [row for name in names for row in getattr(m, name).values()]
        for row in rows:
            row.deactivate()
        without = missed() if rows else None
        for row in rows:
            row.activate()
        if without is not None and sum(map(abs, without.values())) < total / 2:
            broken = [row.index() for row in rows if value(row.slack(), exception=False) < -SMALL]
            units = dict.fromkeys(system.equipment.units.names[unit] for unit, _ in broken)
            return f"{rule} of {listed(units)}"
    return ""
