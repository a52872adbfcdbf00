"""A convex relaxation of the slave, in squared voltages. docs/bound.md argues that each step relaxes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Param, Set, Var, inequality

from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Equipment, Hour, Outage
from scuc_lab.model.network import ENDS, add_flow_limits, dc_flow, end_flows, ends_by_node
from scuc_lab.model.roles import Formulation
from scuc_lab.model.security import least_kappa, responding_units
from scuc_lab.model.shortfalls import add_penalty_cost
from scuc_lab.model.slave import Setting, add_operating_cost, declare_slave, parameter_values
from scuc_lab.model.units import add_bid_blocks, add_reactive_limits
from scuc_lab.resources import RESOURCES

Model = Any


def as_relaxed(form: Formulation) -> Formulation:
    """The formulation of the relaxation, in which no limit may be violated.

    It has no corrective moves of its own, since the freedom that it gives a governor's response includes them.
    """
    return Formulation(form.blocks, governor=form.governor or (form.corrective_minutes > 0), drop=form.drop)


def build_cone_slave(equipment: Equipment, outages: Sequence[Outage], form: Formulation) -> Model:
    m, states, form = ConcreteModel(), (NO_OUTAGE, *outages), as_relaxed(form)
    declare_slave(m, equipment, states, form)
    m.del_component(m.vm)
    add_bid_blocks(m)
    for resource in RESOURCES:
        resource.add_to_hour(m, equipment)
    add_reactive_limits(m, equipment)
    _add_free_response(m, equipment, states, form.governor)
    _add_squared_voltages(m, equipment)
    (_add_linear_flows if equipment.grid.dc else _add_cone_flows)(m, equipment, states)
    _add_balance(m, equipment)
    add_flow_limits(m, equipment)
    add_operating_cost(m)
    add_penalty_cost(m, form)
    m.objective = Objective(expr=m.operating_cost + m.penalty_cost)
    return m


def cone_parameter_values(
    equipment: Equipment, outages: Sequence[Outage], form: Formulation, setting: Setting
) -> dict[str, Array]:
    """The parameter values of the relaxation. An island without demand could be dead, so it gets no equations."""
    unloaded, form = np.zeros((len(outages) + 1, equipment.grid.size)), as_relaxed(form)
    values = parameter_values(equipment, outages, form, setting)
    for s, outage in enumerate((NO_OUTAGE, *outages)):
        for island in equipment.islands(outage):
            always_on = equipment.by_node(~equipment.units.generators & values["survives"][s])
            in_use = equipment.grid.demand_mw(setting.hour)[island.nodes].any() or always_on[island.nodes].any()
            must_live = in_use and not (form.drop and island.cut_off)
            unloaded[s, island.nodes] = 0 if must_live else np.inf
    least = least_response(setting.hour, form.governor) / BASE_MVA
    return values | {"freedom": unloaded, "p_least": least}


def least_response(hour: Hour, governor: bool) -> Array:
    """The lowest output that (22) can give a running unit."""
    return hour.p_min + least_kappa(governor) * (hour.p_max - hour.p_min)


def shunt_range(equipment: Equipment, state: int) -> Array:
    """Each shunt's range in Mvar, by [shunt, (least, most)], over the voltages that a state allows."""
    vm = (equipment.grid.emergency_vm if state else equipment.grid.normal_vm)[equipment.shunts.node]
    return np.sort(equipment.shunts.mvar[:, None] * vm**2, axis=1)


def _add_free_response(m: Model, equipment: Equipment, states: Sequence[Outage], governor: bool) -> None:
    """In place of (22), each responding unit may take any output that some κ would give it."""
    m.responders = Set(
        dimen=2, initialize=[(s, k) for s, o in enumerate(states) for k in responding_units(equipment, o, governor)]
    )
    m.p_after, m.p_least = Var(m.responders, initialize=0.0), Param(m.units, mutable=True, initialize=0.0)

    @m.Constraint(m.responders)
    def response_limits(m: Model, state: int, unit: int) -> Any:
        return inequality(m.is_on[unit] * m.p_least[unit], m.p_after[state, unit], m.is_on[unit] * m.p_max[unit])

    @m.Expression(m.states, m.units)
    def p_in_state(m: Model, state: int, unit: int) -> Any:
        return m.p_after[state, unit] if (state, unit) in m.responders else m.survives[state, unit] * m.p[unit]


def _add_squared_voltages(m: Model, equipment: Equipment) -> None:
    """Add the relaxed AC network. No voltage is held, and each state has its own taps and shunt outputs."""
    grid = equipment.grid
    m.w = Var(
        m.states,
        m.nodes,
        initialize=1.0,
        bounds=lambda _, s, n: tuple((grid.emergency_vm if s else grid.normal_vm)[n] ** 2),
    )
    m.shunt_injection = Var(m.states, m.shunts, initialize=0.0)

    @m.Constraint(m.states, m.shunts)
    def shunt_limits(m: Model, state: int, j: int) -> Any:
        least, most = (shunt_range(equipment, state)[j] / BASE_MVA).tolist()
        connected = m.shunt_on[j] * m.shunt_stays[state, j]
        return inequality(connected * least, m.shunt_injection[state, j], connected * most)


def _in_service(m: Model, equipment: Equipment, states: Sequence[Outage]) -> list[tuple[int, int]]:
    there = np.flatnonzero(equipment.grid.in_service).tolist()
    pairs = [(s, b) for s, outage in enumerate(states) for b in there if b not in outage.branches]
    m.ends = Set(dimen=3, initialize=[(*pair, end) for pair in pairs for end in ENDS])
    return pairs


def _add_cone_flows(m: Model, equipment: Equipment, states: Sequence[Outage]) -> None:
    b, pairs = equipment.grid.branches, _in_service(m, equipment, states)
    tapped = [pair for pair in pairs if b.tap_min[pair[1]] < b.tap_max[pair[1]]]
    m.w_behind_tap = Var(tapped, initialize=1.0, bounds=(0, None))
    m.c = Var(pairs, initialize=lambda _, s, i: 0.99 * np.cos(b.shift[i]))  # V V cos δ
    m.s = Var(pairs, initialize=lambda _, s, i: 0.99 * np.sin(b.shift[i]))  # V V sin δ

    def squares(state: int, i: int) -> tuple[Any, Any]:
        fixed = (state, i) not in m.w_behind_tap
        w_from = m.w[state, b.from_node[i]] / float(b.tap_min[i]) ** 2 if fixed else m.w_behind_tap[state, i]
        return w_from, m.w[state, b.to_node[i]]

    @m.Constraint(tapped, (-1, 1))
    def tap_limits(m: Model, state: int, i: int, sign: int) -> Any:
        ratio = float((b.tap_max if sign > 0 else b.tap_min)[i])
        return sign * (ratio**2 * m.w_behind_tap[state, i] - m.w[state, b.from_node[i]]) >= 0

    @m.Constraint(pairs)
    def cone(m: Model, state: int, i: int) -> Any:
        """The cone that relaxes a branch's AC equation, scaled by the admittance so that its tolerance is in power."""
        w_from, w_to = squares(state, i)
        return float(abs(b.y_ft[i])) * ((m.c[state, i] ** 2 + m.s[state, i] ** 2) / w_to - w_from) <= 0

    p_flow, q_flow = {}, {}
    for state, i in pairs:
        for end, w, own, mutual, sign in zip(
            ENDS, squares(state, i), (b.y_ff, b.y_tt), (b.y_ft, b.y_tf), (1, -1), strict=True
        ):
            terms = w, m.c[state, i], sign * m.s[state, i]
            p_flow[state, i, end], q_flow[state, i, end] = end_flows(complex(own[i]), complex(mutual[i]), *terms)
    m.p_flow, m.q_flow = Expression(m.ends, initialize=p_flow), Expression(m.ends, initialize=q_flow)


def _add_linear_flows(m: Model, equipment: Equipment, states: Sequence[Outage]) -> None:
    """Add the flows of a DC network, which are convex and need no relaxation."""
    _in_service(m, equipment, states)
    m.p_flow = Expression(m.ends, rule=lambda m, state, i, end: dc_flow(m, equipment, state, i, end))
    m.q_flow = Expression(m.ends, initialize=0)
    for state, outage in enumerate(states):
        for island in equipment.islands(outage):
            m.va[state, island.reference].fix()


def _add_balance(m: Model, equipment: Equipment) -> None:
    grid, ends_at = equipment.grid, ends_by_node(m, equipment)
    m.freedom = Param(m.states, m.nodes, mutable=True, initialize=0.0)
    fixed, shunt = (grid.fixed_mva / BASE_MVA).tolist(), grid.shunt.tolist()

    def balance(m: Model, state: int, node: int, real: bool) -> Any:
        at, units = (state, node), np.flatnonzero(equipment.units.node == node).tolist()
        if real:
            supply = sum(m.p_in_state[state, k] for k in units) + m.p_source[at] - m.p_sink[at] + fixed[node].real
            demand = m.p_load[node] + sum(m.p_flow[end] for end in ends_at[at]) + shunt[node].real * m.w[at]
        else:
            supply = sum(m.q[state, k] for k in units) + m.q_source[at] - m.q_sink[at] + fixed[node].imag
            supply += sum(m.shunt_injection[state, j] for j in np.flatnonzero(equipment.shunts.node == node).tolist())
            demand = m.q_load[node] + sum(m.q_flow[end] for end in ends_at[at]) - shunt[node].imag * m.w[at]
        return inequality(-m.freedom[at], supply - demand, m.freedom[at])

    m.real_balance = Constraint(m.states, m.nodes, rule=lambda m, state, node: balance(m, state, node, True))
    m.reactive_balance = Constraint(m.states, m.nodes, rule=lambda m, state, node: balance(m, state, node, False))
