"""A slave that chooses its own commitment, with units and shunts that may be partly on.

Its cut touches the hour's cost at the best fractional commitment. The master would otherwise need many iterations, each
with a cut at one trial commitment, to learn as much.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Objective, Param, UnitInterval, Var, inequality

from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Equipment, Outage
from scuc_lab.model.network import add_flow_limits, add_flows, add_power_balance, add_voltage_limits
from scuc_lab.model.roles import Formulation
from scuc_lab.model.security import add_response
from scuc_lab.model.shortfalls import add_penalty_cost
from scuc_lab.model.slave import Choice, Setting, add_operating_cost, add_own_limits, declare_slave, shape
from scuc_lab.model.units import add_bid_blocks
from scuc_lab.resources import RESOURCES

Model = Any
TOKEN = 0.01  # $; with it, what costs nothing to run is on rather than half on


def build_relaxed_slave(equipment: Equipment, outages: Sequence[Outage], form: Formulation) -> Model:
    m, states = ConcreteModel(), (NO_OUTAGE, *shape(equipment, outages))
    declare_slave(m, equipment, states, form)
    add_choice(m, equipment)  # (6), (10), (24)
    add_bid_blocks(m)  # (3)-(5)
    for resource in RESOURCES:
        resource.add_to_hour(m, equipment)
    add_voltage_limits(m, equipment, states)
    add_response(m, equipment, states, form)
    add_flows(m, equipment)
    add_power_balance(m, equipment)
    add_flow_limits(m, equipment)
    add_operating_cost(m)
    add_penalty_cost(m, form)
    add_own_limits(m, equipment, form)
    m.objective = Objective(expr=m.commitment_cost + m.operating_cost + m.penalty_cost + m.rule_cost)
    return m


def add_choice(m: Model, equipment: Equipment) -> None:
    """The commitment becomes a variable, in place of the parameter that (29) makes it."""
    del m.is_on, m.shunt_on
    m.is_on, m.shunt_on = (Var(index, within=UnitInterval, initialize=0.5) for index in (m.units, m.shunts))
    m.least_on, m.most_on, m.running_cost = (Param(m.units, mutable=True, initialize=0.0) for _ in range(3))
    m.capacity = Param(mutable=True, initialize=0.0)
    limits = {1: (equipment.units.q_max / BASE_MVA).tolist(), -1: (equipment.units.q_min / BASE_MVA).tolist()}

    @m.Constraint(m.units)
    def forced_state(m: Model, unit: int) -> Any:
        return inequality(m.least_on[unit], m.is_on[unit], m.most_on[unit])

    @m.Constraint(m.states, m.units, list(limits))
    def reactive_limits(m: Model, state: int, unit: int, side: int) -> Any:
        """(6), (24): the reactive limits. Two rows that meet stall Ipopt, so they become an equation or a bound."""
        beyond = m.q[state, unit] - m.is_on[unit] * m.survives[state, unit] * limits[side][unit]
        if not equipment.units.regulates[unit]:
            return beyond == 0 if side == 1 else Constraint.Skip
        return side * beyond <= 1 - m.most_on[unit] * m.survives[state, unit]

    @m.Constraint(m.states, np.flatnonzero(equipment.units.regulates).tolist())
    def silent_when_out(m: Model, state: int, unit: int) -> Any:
        most = m.most_on[unit] * m.survives[state, unit] * (1 + max(limits[1][unit], -limits[-1][unit]))
        return inequality(-most, m.q[state, unit], most)

    @m.Constraint()
    def real_reserve(m: Model) -> Any:
        """(10): the running capacity covers the load and the reserve."""
        return (
            sum(m.p_max[unit] * m.is_on[unit] for unit in np.flatnonzero(equipment.units.generators).tolist())
            >= m.capacity
        )

    @m.Expression()
    def commitment_cost(m: Model) -> Any:
        rewarded = sum(m.shunt_on[j] for j in m.shunts if equipment.shunts.in_network[j])
        return sum((m.running_cost[k] - TOKEN) * m.is_on[k] for k in m.units) - TOKEN * rewarded


def with_choice(values: dict[str, Array], equipment: Equipment, setting: Setting, choice: Choice) -> dict[str, Any]:
    """The parameter values of a relaxed slave. Only a unit that must run holds its voltage, which is a relaxation."""
    holding = choice.least_on * equipment.units.regulates
    return {name: value for name, value in values.items() if name not in ("is_on", "shunt_on")} | {
        "least_on": choice.least_on,
        "most_on": setting.on,
        "running_cost": choice.running_cost,
        "capacity": choice.capacity_mw / BASE_MVA,
        "is_held": [equipment.by_node(holding * survives) > 0 for survives in values["survives"]],
    }
