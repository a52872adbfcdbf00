"""The master's on/off decisions: minimum times, reserve, feasibility cuts and what being on costs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import (
    Binary,
    Constraint,
    ConstraintList,
    Expression,
    NonNegativeReals,
    RangeSet,
    Set,
    UnitInterval,
    Var,
    VarList,
)

from scuc_lab.case.system import Array, System

Model = Any


def declare_commitment(m: Model, system: System) -> None:
    m.hours = RangeSet(0, len(system.hours) - 1)
    m.units = RangeSet(0, len(system.equipment.units.names) - 1)
    m.shunts = Set(initialize=range(len(system.equipment.shunts.names)))
    m.is_on = Var(m.units, m.hours, within=Binary)
    m.shunt_on = Var(m.shunts, m.hours, within=Binary)
    m.starts = Var(m.units, m.hours, within=UnitInterval)
    m.stops = Var(m.units, m.hours, within=UnitInterval)
    initial_h = system.rules.initial_h

    @m.Constraint(m.units, m.hours)
    def transition(m: Model, unit: int, hour: int) -> Any:
        """A change of state is a start or a stop, which makes (8) and (9) linear. A free first hour has neither."""
        if hour == 0 and initial_h[unit] == 0:
            return m.starts[unit, 0] + m.stops[unit, 0] == 0
        was_on = m.is_on[unit, hour - 1] if hour else int(initial_h[unit] > 0)
        return m.starts[unit, hour] - m.stops[unit, hour] == m.is_on[unit, hour] - was_on

    @m.Constraint([(int(k), int(t)) for t, k in np.argwhere(~np.isnan(system.forced))])
    def forced_state(m: Model, unit: int, hour: int) -> Any:
        return m.is_on[unit, hour] == system.forced[hour, unit]


def last_hours(hour: int, count: int) -> range:
    return range(max(hour - count + 1, 0), hour + 1)


def add_minimum_times(m: Model, system: System, groups: Sequence[Sequence[int]]) -> None:
    """Add the minimum up and down times. A group of identical units is constrained only in how many of them run."""
    rules = system.rules
    group_of = {group[0]: group for group in groups}

    def running(unit: int, hour: int) -> Any:
        return sum(m.is_on[k, hour] for k in group_of[unit])

    @m.Constraint(list(group_of), m.hours)
    def minimum_up_time(m: Model, unit: int, hour: int) -> Any:
        """(8): a unit that started within its minimum up time is still on."""
        recent = last_hours(hour, rules.min_up[unit])
        return sum(m.starts[k, t] for k in group_of[unit] for t in recent) <= running(unit, hour)

    @m.Constraint(list(group_of), m.hours)
    def minimum_down_time(m: Model, unit: int, hour: int) -> Any:
        """(9): a unit that stopped within its minimum down time is still off."""
        recent = last_hours(hour, rules.min_down[unit])
        idle = len(group_of[unit]) - running(unit, hour)
        return sum(m.stops[k, t] for k in group_of[unit] for t in recent) <= idle

    @m.Constraint(m.units, m.hours)
    def initial_state(m: Model, unit: int, hour: int) -> Any:
        """(8), (9) for a start or stop before the first hour."""
        since = rules.initial_h[unit]
        minimum = rules.min_up[unit] if since > 0 else rules.min_down[unit]
        if since == 0 or abs(since) + hour >= minimum:
            return Constraint.Skip
        return m.is_on[unit, hour] == int(since > 0)

    @m.Constraint([pair for group in groups for pair in pairwise(group)], m.hours)
    def identical_order(m: Model, unit: int, twin: int, hour: int) -> Any:
        """If n units of a group run, they are its first n. Real units are assigned afterwards."""
        return m.is_on[unit, hour] >= m.is_on[twin, hour]


def _committed(m: Model, hour: int, by_unit: Array, by_shunt: Array | None = None) -> Any:
    total = sum(float(by_unit[k]) * m.is_on[k, hour] for k in m.units if by_unit[k])
    if by_shunt is not None:
        total += sum(float(by_shunt[j]) * m.shunt_on[j, hour] for j in m.shunts if by_shunt[j])
    # A row with no variable must still be a row, so that the solver can find it infeasible.
    return m.zero if isinstance(total, int) else total


def add_reserve(m: Model, system: System, priced: bool) -> None:
    """Add the reserve rules (10), (31) and (32).

    If shortfalls are `priced`, (10) may be violated for a penalty, and the slaves' penalties replace (31) and (32).
    """
    m.zero, m.lacking, costs = Var(bounds=(0, 0)), VarList(within=NonNegativeReals, initialize=0.0), []
    m.uncovered = Var(m.hours if priced else [], within=NonNegativeReals, initialize=0.0)  # load above the capacity
    m.no_reserve_left = Var([t for t in m.uncovered if system.reserve_mw[t]], within=Binary)
    m.reserve_goes_first = ConstraintList()

    def lacking(price: float) -> Any:
        """A new slack variable that costs this price, or 0 if shortfalls are forbidden."""
        if not priced:
            return 0
        costs.append(price * (variable := m.lacking.add()))
        return variable

    _add_real_reserve(m, system, priced, lacking)
    _add_reactive_reserve(m, system, priced, lacking)
    _add_zonal_reserve(m, system, lacking)
    m.reserve_cost = Expression(expr=sum(costs))


def _running_capacity(m: Model, system: System, hour: int, inside: Array | bool = True) -> Any:
    """The firm capacity of the running units plus the stores' net output, among the units that are `inside`."""
    stores = np.flatnonzero(np.broadcast_to(inside, len(m.units))[system.storage.at]).tolist()
    stored = sum(m.discharge[s, hour] - m.charge[s, hour] for s in stores)
    return _committed(m, hour, system.firm_mw[hour] * inside) + stored


def _add_real_reserve(m: Model, system: System, priced: bool, lacking: Callable[[float], Any]) -> None:
    load_mw, prices = system.net_load_mw, system.shortfall_prices

    @m.Constraint(m.hours)
    def real_reserve(m: Model, hour: int) -> Any:
        """(10), (31): the running capacity covers the load and the reserve."""
        load, reserve = load_mw[hour].sum(), float(system.reserve_mw[hour])
        capacity = _running_capacity(m, system, hour) + (m.uncovered[hour] if priced else 0)
        if hour in m.no_reserve_left:
            short, most_load = lacking(prices.reserve), max(load - system.p_min[hour].clip(max=0).sum(), 0)
            short.setub(reserve)
            m.reserve_goes_first.add(short >= reserve * m.no_reserve_left[hour])
            m.reserve_goes_first.add(m.uncovered[hour] <= most_load * m.no_reserve_left[hour])
            capacity += short
        return capacity >= load + reserve

    @m.Constraint([] if priced else m.hours)
    def minimum_output_fits(m: Model, hour: int) -> Any:
        """(31): the minimum outputs of the running units add up to no more than the load."""
        return _committed(m, hour, system.p_min[hour]) <= load_mw[hour].sum()


def _add_reactive_reserve(m: Model, system: System, priced: bool, lacking: Callable[[float], Any]) -> None:
    units, shunts, prices = system.equipment.units, system.equipment.shunts, system.shortfall_prices
    load_mvar = system.net_load_mvar

    @m.Constraint(m.hours if system.reactive_reserve else [])
    def reactive_reserve(m: Model, hour: int) -> Any:
        """(10), (32): the units and shunts that are on can supply the reactive load."""
        return _committed(m, hour, units.q_max, shunts.mvar) + lacking(prices.reactive) >= load_mvar[hour].sum()

    @m.Constraint(m.hours if system.reactive_reserve and not priced else [])
    def minimum_reactive_fits(m: Model, hour: int) -> Any:
        """(32): the least reactive output of the units and shunts that are on is no more than the reactive load."""
        return _committed(m, hour, units.q_min, shunts.mvar) <= load_mvar[hour].sum()


def _add_zonal_reserve(m: Model, system: System, lacking: Callable[[float], Any]) -> None:
    units, shunts, prices = system.equipment.units, system.equipment.shunts, system.shortfall_prices
    load_mw, load_mvar = system.net_load_mw, system.net_load_mvar

    @m.Constraint(range(len(system.zones)), m.hours)
    def zonal_real_reserve(m: Model, position: int, hour: int) -> Any:
        """(10): the units that run in a zone cover its load and its reserve."""
        zone = system.zones[position]
        if np.isnan(zone.reserve_mw[hour]):
            return Constraint.Skip
        capacity = _running_capacity(m, system, hour, zone.nodes[units.node])
        return capacity + lacking(prices.reserve) >= load_mw[hour, zone.nodes].sum() + zone.reserve_mw[hour]

    @m.Constraint(range(len(system.zones)), m.hours)
    def zonal_reactive_reserve(m: Model, position: int, hour: int) -> Any:
        """(10): the units and shunts that are on in a zone cover its reactive load and reserve."""
        zone = system.zones[position]
        if np.isnan(zone.reserve_mvar[hour]):
            return Constraint.Skip
        inside = units.q_max * zone.nodes[units.node], shunts.mvar * zone.nodes[shunts.node]
        capacity = _committed(m, hour, *inside) + lacking(prices.reactive)
        return capacity >= load_mvar[hour, zone.nodes].sum() + zone.reserve_mvar[hour]


def add_commitment_cost(m: Model, system: System) -> None:
    rules = system.rules
    warm, cold = rules.warm_startup_cost - rules.startup_cost, rules.cold_startup_cost - rules.warm_startup_cost
    m.starts_warm, m.starts_cold = (
        Var(np.flatnonzero(extra > 0).tolist(), m.hours, within=NonNegativeReals) for extra in (warm, cold)
    )

    def has_cooled(starts_so: Any, after: Array, unit: int, hour: int) -> Any:
        """A start is a warm or a cold one, unless the unit stopped within the last `after` hours."""
        if hour + max(-rules.initial_h[unit], 0) <= after[unit]:
            return Constraint.Skip
        stopped = sum(m.stops[unit, t] for t in last_hours(hour - 1, after[unit]))
        return starts_so[unit, hour] >= m.starts[unit, hour] - stopped

    m.warm_start = Constraint(list(m.starts_warm), rule=lambda m, *at: has_cooled(m.starts_warm, rules.warm_after, *at))
    m.cold_start = Constraint(list(m.starts_cold), rule=lambda m, *at: has_cooled(m.starts_cold, rules.cold_after, *at))

    @m.Expression(m.hours)
    def commitment_cost(m: Model, hour: int) -> Any:
        """The first term of (2) and (26): the cost of the first bid block, with no-load, start and stop costs."""
        bids = system.hours[hour]
        terms = (
            (bids.block_price[:, 0] * bids.p_min + rules.no_load_cost, m.is_on),
            (rules.startup_cost, m.starts),
            (warm, m.starts_warm),
            (cold, m.starts_cold),
            (rules.shutdown_cost, m.stops),
        )
        return sum(float(cost[k]) * var[k, hour] for cost, var in terms for k in m.units if cost[k])
