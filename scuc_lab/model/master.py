"""The mixed-integer problems: the Benders master, and the market without a network."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, Expression, Objective, Var

from scuc_lab.case.system import Array, System
from scuc_lab.model.commitment import add_commitment_cost, add_minimum_times, add_reserve, declare_commitment
from scuc_lab.model.dispatch import add_dispatch, add_ramp_limits
from scuc_lab.resources import RESOURCES

TOKEN = 1e-4  # $
Model = Any
Groups = Sequence[Sequence[int]]


@dataclass(frozen=True, eq=False)
class Cut:
    """A Benders cut for one hour: α ≥ constant + slopes · decisions."""

    constant: float
    unit_slopes: Array  # $ for each unit that is on
    shunt_slopes: Array
    output_slopes: Array | None = None  # $ for each MW; only where the master has outputs
    within: float | None = None  # $; it is held back until the master's solution comes this near to it
    reach_slopes: Array | None = None  # [(least, most), store]: $ for each MW that its energy could keep up

    def value(self, on: Array, shunt_on: Array, p_mw: Array | None = None, reach_mw: Array | None = None) -> float:
        for_output = 0.0 if self.output_slopes is None or p_mw is None else self.output_slopes @ p_mw
        if self.reach_slopes is not None and reach_mw is not None:
            for_output += (self.reach_slopes * reach_mw).sum()
        return float(self.constant + self.unit_slopes @ on + self.shunt_slopes @ shunt_on + for_output)


def build_master(system: System, priced: bool = False) -> Model:
    """The paper's master: a commitment, and an estimate α of what each hour then costs to operate."""
    m = _unit_commitment(system, singles(system), priced)
    add_dispatch(m, system, _ramp_constrained_units(system))
    add_ramp_limits(m, system)
    _add_rules(m, system, priced)
    cheapest = [float(np.minimum(h.block_price * h.block_mw, 0)[:, 1:].sum()) for h in system.hours]
    m.alpha = Var(m.hours, bounds=lambda _, hour: (cheapest[hour], None))
    m.benders_cuts = ConstraintList()  # (27)
    _charge_uncovered_load(m, system, lambda t: m.alpha[t] - cheapest[t])
    _minimise(m, lambda _, t: m.alpha[t])  # (26)
    return m


def build_dispatch_master(system: System, groups: Groups, priced: bool = False) -> Model:
    """The fast method's master. It holds the bids and the ramps, so α is only the cost that the network adds."""
    m = _unit_commitment(system, groups, priced)
    _add_whole_dispatch(m, system, priced)
    _add_rules(m, system, priced)
    m.alpha = Var(m.hours, bounds=(0, None))
    m.benders_cuts = ConstraintList()
    _charge_uncovered_load(m, system, lambda t: m.alpha[t])
    _minimise(m, lambda _, t: _as_offered(m, t) + m.alpha[t])
    _prefer_on(m, system)
    return m


def build_market(system: System, groups: Groups, priced: bool = False, tight: bool = True) -> Model:
    """The market without network constraints: (2)-(10). Unless it is `tight`, each rule can be lifted on its own."""
    m = _unit_commitment(system, groups, priced)
    _add_whole_dispatch(m, system, priced, tight)
    _add_rules(m, system, priced)

    m.extra_load = Var(m.hours, bounds=(0, 0))  # raised by a trace to find the price
    m.shed, m.surplus = (Var(m.hours, bounds=(0, None if priced else 0), initialize=0.0) for _ in range(2))

    @m.Constraint(m.hours)
    def energy_balance(m: Model, hour: int) -> Any:
        supply = sum(m.p[k, hour] for k in m.units) + m.shed[hour] - m.surplus[hour]
        return supply - m.extra_load[hour] == system.net_load_mw[hour].sum()

    price = system.shortfall_prices.load
    _charge_uncovered_load(m, system, lambda t: price * m.shed[t])
    _minimise(m, lambda _, t: _as_offered(m, t) + price * (m.shed[t] + m.surplus[t]))
    _prefer_on(m, system)  # (2)
    return m


def build_self_schedule(system: System, price: Array, product_price: Array) -> Model:
    """What each unit and store would do on its own, at prices that are [hour, unit] and [hour, product]."""
    m = _unit_commitment(system, singles(system), priced=False, with_reserve=False)
    _add_whole_dispatch(m, system, priced=False)
    m.product_bought.deactivate()

    def cost_less_revenue(m: Model, hour: int) -> Any:
        for_energy = sum(float(price[hour, k]) * m.p[k, hour] for k in m.units)
        for_reserve = sum(float(product_price[hour, j]) * m.award[j, k, hour] for j, k in m.offers)
        return _as_offered(m, hour) - for_energy - for_reserve

    _minimise(m, cost_less_revenue)
    return m


def add_cut(m: Model, hour: int, cut: Cut) -> Any:
    """(27): add a Benders cut, which bounds the hour's operating cost α from below."""
    terms = [(cut.unit_slopes, m.is_on), (cut.shunt_slopes, m.shunt_on)]
    if cut.output_slopes is not None:
        terms.append((cut.output_slopes, m.p))
    plane = sum(s * var[k, hour] for slopes, var in terms for k, s in enumerate(slopes.tolist()) if abs(s) > 1e-7)
    if cut.reach_slopes is not None:
        plane += sum(float(s) * m.energy_reach[*at, hour] for at, s in np.ndenumerate(cut.reach_slopes) if s)
    return m.benders_cuts.add(m.alpha[hour] >= cut.constant + plane)


def _unit_commitment(system: System, groups: Groups, priced: bool, with_reserve: bool = True) -> Model:
    m = ConcreteModel()
    m.system = system
    declare_commitment(m, system)
    for resource in RESOURCES:
        resource.declare(m, system)
    add_minimum_times(m, system, groups)  # (8), (9)
    if with_reserve:
        add_reserve(m, system, priced)  # (10), (31), (32)
    else:
        m.reserve_cost = 0
    add_commitment_cost(m, system)
    return m


def _add_whole_dispatch(m: Model, system: System, priced: bool, tight: bool = True) -> None:
    add_dispatch(m, system, list(m.units), tight)  # (3)-(5)
    for resource in RESOURCES:
        resource.add_to_master(m, system, priced)
    add_ramp_limits(m, system)  # (7)


def _add_rules(m: Model, system: System, priced: bool) -> None:
    """Add each resource's rules. The penalty for violating them is added to that of the reserve rule (10)."""
    m.reserve_cost.expr += sum(resource.add_rules(m, system, priced) for resource in RESOURCES)


def _as_offered(m: Model, hour: int) -> Any:
    return m.dispatch_cost[hour] + sum(resource.master_cost(m, hour) for resource in RESOURCES)


def _charge_uncovered_load(m: Model, system: System, charge: Callable[[int], Any]) -> None:
    @m.Constraint(list(m.uncovered))
    def uncovered_load_is_shed(m: Model, hour: int) -> Any:
        return charge(hour) >= system.shortfall_prices.load * m.uncovered[hour]


def _minimise(m: Model, operating_cost: Callable[[Model, int], Any]) -> None:
    m.operating_cost = Expression(m.hours, rule=operating_cost)
    m.total_cost = Objective(expr=sum(m.commitment_cost[t] + m.operating_cost[t] for t in m.hours) + m.reserve_cost)


def _prefer_on(m: Model, system: System) -> None:
    """Give a tiny reward for being on to units and shunts that cost nothing, so that they do not switch at random.

    The reward can only lower the objective, so a lower bound stays valid.
    """
    free = np.flatnonzero((system.p_min <= 0).all(axis=0) & (system.rules.no_load_cost == 0)).tolist()
    built_in = np.flatnonzero(system.equipment.shunts.in_network).tolist()
    rewarded = [m.is_on[k, t] for k in free for t in m.hours if np.isnan(system.forced[t, k])]
    rewarded += [m.shunt_on[j, t] for j in built_in for t in m.hours]
    dearest = max(float(np.abs(hour.block_price).max()) for hour in system.hours)  # a token must stay far below ε
    m.total_cost.expr -= TOKEN * min(dearest or 1.0, 1.0) * sum(rewarded)


def singles(system: System) -> Groups:
    return [[unit] for unit in range(len(system.equipment.units.names))]


def _ramp_constrained_units(system: System) -> list[int]:
    """Find the units whose ramp limits rule out some commitments, which no slave could repair.

    Any other unit can follow any commitment by staying at its minimum output.
    """
    varies = (np.ptp(system.p_min, axis=0) > 0) | (system.rules.initial_h > 0)
    return np.flatnonzero(varies & system.ramp_limited).tolist()
