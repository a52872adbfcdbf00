"""The slack variables of a slave: priced violations of its limits, or else fictitious sources of power."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Param, Var

from scuc_lab.case.system import BASE_MVA, Array, Equipment, Hour
from scuc_lab.model.roles import Formulation, Roles

Model = Any


def declare_shortfalls(m: Model, form: Formulation) -> None:
    """Declare the fictitious sources of section 4.4, which keep every slave solvable.

    Where shortfalls are priced, they are shed load and surplus.
    """
    m.p_source, m.p_sink, m.q_source, m.q_sink = (
        Var(m.states, m.nodes, within=NonNegativeReals, initialize=0.0) for _ in range(4)
    )
    m.most_source, m.most_sink, m.most_reactive = (
        Param(m.states, m.nodes, mutable=True, initialize=np.inf) for _ in range(3)
    )
    m.source_limit = Constraint(m.states, m.nodes, rule=lambda m, *at: m.p_source[at] <= m.most_source[at])
    m.sink_limit = Constraint(m.states, m.nodes, rule=lambda m, *at: m.p_sink[at] <= m.most_sink[at])
    m.q_source_limit = Constraint(m.states, m.nodes, rule=lambda m, *at: m.q_source[at] <= m.most_reactive[at])
    m.q_sink_limit = Constraint(m.states, m.nodes, rule=lambda m, *at: m.q_sink[at] <= m.most_reactive[at])
    if form.prices:
        m.too_low, m.too_high = (Var(m.states, m.nodes, within=NonNegativeReals, initialize=0.0) for _ in range(2))
        m.overload = Var(m.states, m.branches, within=NonNegativeReals, initialize=0.0)
        governed = list(m.states)[1:] if form.governor else []
        m.below_minimum = Var(governed, m.units, within=NonNegativeReals, initialize=0.0)
        m.mvar_per_mw = Param(m.nodes, mutable=True, initialize=0.0)
        m.reactive_price = Param(m.states, m.nodes, mutable=True, initialize=0.0)


def shed_before(m: Model, state: int, node: int) -> Any:
    """Load that is shed with nothing out stays shed after an outage, and is paid for once."""
    if not (state and hasattr(m, "overload")):
        return 0
    return m.p_source[0, node] - m.is_live[state, node] * m.p_sink[0, node]


def shed_reactive(m: Model, node: int) -> Any:
    """Load is shed at its own power factor."""
    return m.mvar_per_mw[node] * m.p_source[0, node] if hasattr(m, "overload") else 0


def add_penalty_cost(m: Model, form: Formulation) -> None:
    @m.Expression()
    def penalty_cost(m: Model) -> Any:
        if (prices := form.prices) is None:
            return BASE_MVA * m.penalty * _total(m.p_source, m.p_sink, m.q_source, m.q_sink)
        reactive = sum(m.reactive_price[at] * (m.q_source[at] + m.q_sink[at]) for at in m.q_source)
        real = prices.load * _total(m.p_source, m.p_sink, m.below_minimum) + prices.flow * _total(m.overload)
        return BASE_MVA * (real + reactive) + prices.voltage * _total(m.too_low, m.too_high)


def _total(*variables: Any) -> Any:
    return sum(entry for variable in variables for entry in variable.values())


def shortfall_values(
    equipment: Equipment, form: Formulation, roles: Roles, hour: Hour, sheddable: Array | None
) -> dict[str, Array]:
    """The parameters that say at which nodes a slack is allowed. After an outage, they follow the power flow."""
    anywhere, demand = np.ones(roles.live.shape, bool), equipment.grid.demand_mw(hour)
    source, sink, reactive = anywhere, anywhere.copy(), anywhere.copy()
    if form.prices:
        source, sink = roles.slack | ~roles.live, roles.slack | ~roles.live
        source[0], sink[0] = (
            demand > 0,
            (equipment.by_node(hour.p_max) > 0) | (hour.load_mw < equipment.grid.fixed_mva.real),
        )
        reactive[0] = roles.held[0]
    if sheddable is not None:
        source[0], sink[0] = source[0] & sheddable, sink[0] & sheddable
        reactive[0] &= bool(form.prices) | sheddable
    most = [
        np.where(allowed, np.inf, 0)
        for allowed in (source, sink, reactive & (not equipment.grid.dc or not form.prices))
    ]
    values = dict(zip(("most_source", "most_sink", "most_reactive"), most, strict=True))
    if form.prices:
        values["most_source"][0] = np.where(source[0], np.where(roles.live[0], demand / BASE_MVA, np.inf), 0)
        by_units = np.vstack([roles.held[:1], (roles.slack if form.limited else roles.held)[1:]])
        values["reactive_price"] = np.where(by_units, form.prices.reactive, max(form.prices.load, form.prices.reactive))
        values["mvar_per_mw"] = mvar_per_mw(equipment, hour)
    return values


def mvar_per_mw(equipment: Equipment, hour: Hour) -> Array:
    demand = equipment.grid.demand_mw(hour)
    return np.divide(hour.load_mvar, demand, out=np.zeros(len(demand)), where=demand > 0)
