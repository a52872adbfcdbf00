"""One hour's security-constrained AC optimal power flow, for a given commitment. Per unit throughout.

The model is built once. Hour, commitment, penalty and what each state has lost are mutable parameters.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Block, ConcreteModel, NonNegativeReals, Objective, Param, Set, Var, inequality

from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Equipment, Hour, Outage
from scuc_lab.model.corrective import corrective_values, loses_output, may_move
from scuc_lab.model.network import add_flow_limits, add_flows, add_power_balance, add_voltage_limits
from scuc_lab.model.roles import Formulation, roles_in
from scuc_lab.model.security import add_response
from scuc_lab.model.shortfalls import add_penalty_cost, declare_shortfalls, shortfall_values
from scuc_lab.model.units import add_bid_blocks, add_reactive_limits
from scuc_lab.resources import RESOURCES

Model = Any
ANY_OUTAGE = Outage("any")
LEAST_VM = 0.5  # pu, where voltage limits may be missed: below it lies the unstable side of the nose curve


@dataclass(frozen=True, eq=False)
class Choice:
    """The data that a relaxed slave needs to choose its own commitment. `Setting.on` is then the upper limit."""

    least_on: Array
    running_cost: Array  # $ by unit: its first block and its no-load cost
    capacity_mw: float  # load plus reserve


@dataclass(frozen=True, eq=False)
class Setting:
    """What the master and the neighbouring hours decide for a slave."""

    hour: Hour
    on: Array  # U of (29), by unit
    shunt_on: Array
    low_mw: Array  # the window that ramps leave each unit
    high_mw: Array
    penalty: float  # $ for each fictitious MW or Mvar
    holds_voltage: bool = True  # False only to ask what any commitment could do
    choice: Choice | None = None
    sheddable: Array | None = None  # the nodes that may be short with nothing out; by default all
    sustained_mw: Array | None = None  # [(least, most), unit] with its reserve, where a store's energy limits that
    holding_price: Array | float = 0.0  # [(down, up), unit]: $/MW of reserve, for the energy that a store keeps for it
    energy_reach_mw: Array | None = None  # [(least, most), store]: what its energy could keep up for the hour
    reach_price: Array | None = None  # likewise, for prices alone: $ for each MW by which that reach is widened
    resting: Array | bool = False  # by unit: it is off, and its minimum down time forbids a start
    band: Array | None = None  # [(low, high), constraint]: the hour's share of each limit, if the master has shared it

    @property
    def least_cost(self) -> float:
        """The absolute cost of the running units at their minimum outputs. The master pays it, and not the slave."""
        return float(np.abs(self.hour.block_price[:, 0] * self.hour.p_min.clip(min=0)) @ self.on)


def shape(equipment: Equipment, outages: Sequence[Outage]) -> tuple[Outage, ...]:
    """Reduce a list of outages to what decides the structure of the model, so that similar lists share one model.

    Only an outage that splits the network or disconnects load changes that structure.
    """
    return tuple(o if equipment.splits(o) or equipment.can_leave_a_surplus(o, False) else ANY_OUTAGE for o in outages)


def build_slave(equipment: Equipment, outages: Sequence[Outage], form: Formulation) -> Model:
    m = ConcreteModel()
    add_hour(m, equipment, outages, form)
    m.objective = Objective(expr=m.operating_cost + m.penalty_cost + m.rule_cost)
    return m


def build_joined_slave(
    equipment_by_hour: Sequence[Equipment], outages: Sequence[Sequence[Outage]], form: Formulation
) -> Model:
    """Consecutive hours as one problem, so that a ramp between them is paid for in both."""
    m = ConcreteModel()
    m.hour = Block(range(len(outages)), rule=lambda block, t: add_hour(block, equipment_by_hour[t], outages[t], form))
    m.steps = Set(dimen=2, initialize=[(t, unit) for t in range(1, len(outages)) for unit in m.hour[0].units])
    m.most_rise, m.most_fall = (Param(m.steps, mutable=True, initialize=0.0) for _ in range(2))

    @m.Constraint(m.steps)
    def ramp_limit(m: Model, t: int, unit: int) -> Any:
        """(7): a unit's output changes between two hours by no more than its ramp limits."""
        return inequality(-m.most_fall[t, unit], m.hour[t].p[unit] - m.hour[t - 1].p[unit], m.most_rise[t, unit])

    m.objective = Objective(expr=sum(h.operating_cost + h.penalty_cost + h.rule_cost for h in m.hour.values()))
    return m


def add_hour(m: Model, equipment: Equipment, outages: Sequence[Outage], form: Formulation) -> None:
    states = (NO_OUTAGE, *shape(equipment, outages))
    declare_slave(m, equipment, states, form)
    add_bid_blocks(m)  # (3)-(5), (7)
    for resource in RESOURCES:
        resource.add_to_hour(m, equipment)
    add_reactive_limits(m, equipment)  # (6), (24)
    add_voltage_limits(m, equipment, states)  # (14), (16), (17), (23), (25)
    add_response(m, equipment, states, form)  # (22), held voltages, corrective moves
    add_flows(m, equipment)
    add_power_balance(m, equipment)  # (11), (12), (15), (18), (19), (21)
    add_flow_limits(m, equipment)  # (13), (20)
    add_operating_cost(m)  # (28)
    add_penalty_cost(m, form)
    add_own_limits(m, equipment, form)


def declare_slave(m: Model, equipment: Equipment, states: Sequence[Outage], form: Formulation) -> None:
    m.states = Set(initialize=range(len(states)))  # 0 is the base case
    m.branches = Set(initialize=range(len(equipment.grid.branches.names)))
    m.nodes = Set(initialize=range(equipment.grid.size))
    m.units = Set(initialize=range(len(equipment.units.names)))
    m.shunts = Set(initialize=range(len(equipment.shunts.names)))
    m.blocks = Set(initialize=range(1, form.blocks))

    def parameter(*index: Any) -> Any:
        return Param(*index, mutable=True, initialize=0.0)

    m.is_on, m.shunt_on = parameter(m.units), parameter(m.shunts)  # (29)
    m.p_min, m.p_max, m.p_low, m.p_high = (parameter(m.units) for _ in range(4))
    m.block_size, m.block_price = parameter(m.units, m.blocks), parameter(m.units, m.blocks)
    m.p_load, m.q_load = parameter(m.nodes), parameter(m.nodes)
    m.in_service, m.survives = parameter(m.states, m.branches), parameter(m.states, m.units)
    m.shunt_stays = parameter(m.states, m.shunts)
    m.is_live = parameter(m.states, m.nodes)  # 0 on an island with no running unit
    m.is_served = parameter(m.states, m.nodes)  # 0 on an island that is dropped
    m.is_held = parameter(m.states, m.nodes)  # 1 where a running unit holds the voltage
    m.penalty = parameter()

    m.p = Var(m.units, initialize=0.0)
    m.p_block = Var(m.units, m.blocks, within=NonNegativeReals, initialize=0.0)
    m.q = Var(m.states, m.units, initialize=0.0)
    m.vm = Var(m.states, m.nodes, bounds=(LEAST_VM if form.prices else None, None), initialize=1.0)
    m.va = Var(m.states, m.nodes, initialize=lambda _, state, node: equipment.grid.no_load_angle[node])
    declare_shortfalls(m, form)


def add_own_limits(m: Model, equipment: Equipment, form: Formulation) -> None:
    m.penalty_cost.expr += sum(resource.add_to_network(m, equipment, form) for resource in RESOURCES)


def add_operating_cost(m: Model) -> None:
    @m.Expression()
    def operating_cost(m: Model) -> Any:
        """(28): the cost of the accepted bid blocks, and of the other resources."""
        for_bids = BASE_MVA * sum(m.block_price[i] * m.p_block[i] for i in m.p_block)
        return for_bids + sum(resource.hour_cost(m) for resource in RESOURCES)


def parameter_values(
    equipment: Equipment, outages: Sequence[Outage], form: Formulation, setting: Setting
) -> dict[str, Array]:
    """The values of the slave's parameters by name. Each array is in the order of its parameter's index."""
    hour, states = setting.hour, (NO_OUTAGE, *outages)
    roles = roles_in(equipment, form, states, setting.on)
    values = shortfall_values(equipment, form, roles, hour, setting.sheddable)
    if form.corrective_minutes:
        values["may_move"] = may_move(roles, hour, setting.on)[1:, form.movable(equipment)]
        values |= corrective_values(equipment, form, setting)
        values["loses_output"] = loses_output(states, roles, setting.on)
    for resource in RESOURCES:
        values |= resource.hour_values(equipment, form, setting)
    return values | {
        "is_on": setting.on,
        "shunt_on": setting.shunt_on,
        "p_min": hour.p_min / BASE_MVA,
        "p_max": hour.p_max / BASE_MVA,
        "p_low": setting.low_mw / BASE_MVA,
        "p_high": setting.high_mw / BASE_MVA,
        "block_size": hour.block_mw[:, 1:] / BASE_MVA,
        "block_price": hour.block_price[:, 1:],
        "p_load": hour.load_mw / BASE_MVA,
        "q_load": hour.load_mvar / BASE_MVA,
        "in_service": roles.in_service,
        "survives": roles.survives,
        "shunt_stays": roles.shunt_stays,
        "is_served": roles.served,
        "is_live": roles.live,
        "is_held": roles.held * setting.holds_voltage,
        "penalty": np.array(setting.penalty),
    }
