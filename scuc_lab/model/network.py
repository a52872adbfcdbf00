"""The AC network of a slave. The base case is one more state."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Constraint, Expression, Set, Var, cos, inequality, sin

from scuc_lab.case.system import BASE_MVA, Equipment, Outage
from scuc_lab.model.shortfalls import shed_before, shed_reactive

Model = Any
ENDS = ("from", "to")


def add_voltage_limits(m: Model, equipment: Equipment, states: Sequence[Outage]) -> None:
    grid, branches = equipment.grid, equipment.grid.branches
    references = {(s, island.reference) for s, outage in enumerate(states) for island in equipment.islands(outage)}
    most_flow = (equipment.units.capacity.sum() + np.abs(grid.fixed_mva.real).sum()) / BASE_MVA
    # On DC an angle is only a flow times a reactance, and ±π means nothing. No flow can reach the wider limit there.
    widest = math.pi + grid.dc * float(np.abs(branches.reactance).sum() * most_flow)
    m.taps = Set(initialize=branches.tapped.tolist())
    m.tap = Var(m.taps, initialize=lambda _, b: (branches.tap_min[b] + branches.tap_max[b]) / 2)

    @m.Constraint(m.taps)
    def tap_limits(m: Model, branch: int) -> Any:
        """(14): each tap ratio stays within its range."""
        return inequality(float(branches.tap_min[branch]), m.tap[branch], float(branches.tap_max[branch]))

    @m.Constraint(m.states, m.nodes)
    def voltage_limits(m: Model, state: int, node: int) -> Any:
        """(16), (23): each bus voltage stays within its limits, before and after an outage."""
        low, high = (grid.normal_vm if state == 0 else grid.emergency_vm)[node].tolist()
        at = state, node
        return inequality(low, m.vm[at] + m.too_low[at] - m.too_high[at] if hasattr(m, "too_low") else m.vm[at], high)

    @m.Constraint(m.states, m.nodes)
    def angle_limits(m: Model, state: int, node: int) -> Any:
        """(17), (25): each voltage angle stays within its limits, and every island has a reference angle."""
        centre, swing = float(grid.no_load_angle[node]), 0 if (state, node) in references else widest
        return inequality(centre - swing, m.va[state, node], centre + swing)

    @m.Constraint(np.flatnonzero(np.isfinite(grid.angle_range).any(axis=0)).tolist())
    def angle_difference(m: Model, branch: int) -> Any:
        """Not in the paper: a margin of stability, and the limit that a network file may set, before any outage."""
        low, high = grid.angle_range[:, branch].clip(-7, 7).tolist()
        return inequality(low, m.va[0, branches.from_node[branch]] - m.va[0, branches.to_node[branch]], high)


def end_flows(own: complex, mutual: complex, square: Any, cosine: Any, sine: Any) -> tuple[Any, Any]:
    """P and Q into one end of a branch, from its V², and V V cos δ and V V sin δ across the branch."""
    return (
        own.real * square + mutual.real * cosine + mutual.imag * sine,
        -own.imag * square - mutual.imag * cosine + mutual.real * sine,
    )


def dc_flow(m: Model, equipment: Equipment, state: int, branch: int, end: str) -> Any:
    b = equipment.grid.branches
    across = m.va[state, b.from_node[branch]] - m.va[state, b.to_node[branch]] - float(b.shift[branch])
    return (
        (1 if end == "from" else -1) * m.in_service[state, branch] * across / float(b.reactance[branch] * b.tap[branch])
    )


def add_flows(m: Model, equipment: Equipment) -> None:
    """The power that enters each branch at each end: the terms of (11) and (12), branch by branch."""
    b = equipment.grid.branches
    m.ends = Set(dimen=3, initialize=list(m.states * m.branches * ENDS))
    if equipment.grid.dc:
        m.p_flow = Expression(m.ends, rule=lambda m, state, branch, end: dc_flow(m, equipment, state, branch, end))
        m.q_flow = Expression(m.ends, initialize=0)
        return
    p_flow, q_flow = {}, {}
    for state, branch in m.states * m.branches:
        start, finish, connected = (int(b.from_node[branch]), int(b.to_node[branch]), m.in_service[state, branch])
        tap = m.tap[branch] if branch in m.taps else float(b.tap_min[branch])
        v_from, v_to = connected * m.vm[state, start] / tap, connected * m.vm[state, finish]
        angle, product = m.va[state, start] - m.va[state, finish], v_from * v_to
        cosine, sine = product * cos(angle), product * sin(angle)
        for end, own, mutual, terms in (
            ("from", b.y_ff, b.y_ft, (v_from**2, cosine, sine)),
            ("to", b.y_tt, b.y_tf, (v_to**2, cosine, -sine)),
        ):
            at = state, branch, end
            p_flow[at], q_flow[at] = end_flows(complex(own[branch]), complex(mutual[branch]), *terms)
    m.p_flow, m.q_flow = Expression(m.ends, initialize=p_flow), Expression(m.ends, initialize=q_flow)


def ends_by_node(m: Model, equipment: Equipment) -> dict[tuple[int, int], list[tuple[int, int, str]]]:
    branches, ends_at = equipment.grid.branches, defaultdict(list)
    for state, branch, end in m.ends:
        ends_at[state, (branches.from_node if end == "from" else branches.to_node)[branch]].append((state, branch, end))
    return ends_at


def add_power_balance(m: Model, equipment: Equipment) -> None:
    """Add the power balance of each node. It is written as supply − demand = 0, so that its dual is the price."""
    grid = equipment.grid
    units_at = [np.flatnonzero(equipment.units.node == node).tolist() for node in m.nodes]
    shunts_at = [np.flatnonzero(equipment.shunts.node == node).tolist() for node in m.nodes]
    ends_at = ends_by_node(m, equipment)
    fixed, shunt = (grid.fixed_mva / BASE_MVA).tolist(), grid.shunt.tolist()
    always = (grid.fixed_draw_mw / BASE_MVA).tolist()  # asked for even where the network is dead

    @m.Expression(m.states, m.shunts)
    def shunt_injection(m: Model, state: int, j: int) -> Any:
        """(15), (21): the reactive power that the switched shunts inject at a node."""
        connected = m.shunt_on[j] * m.shunt_stays[state, j]
        return connected * float(equipment.shunts.mvar[j] / BASE_MVA) * m.vm[state, equipment.shunts.node[j]] ** 2

    @m.Constraint(m.states, m.nodes)
    def real_balance(m: Model, state: int, node: int) -> Any:
        """(11), (18): real power balances at each node. On a dead island, only a slack can meet the load."""
        at = state, node
        supply = sum(m.p_in_state[state, k] for k in units_at[node]) + m.p_source[at] - m.p_sink[at]
        drawn = sum(m.p_flow[end] for end in ends_at[at]) + shunt[node].real * m.vm[at] ** 2 - fixed[node].real
        demand = m.is_served[at] * (m.p_load[node] + always[node] - shed_before(m, state, node))
        return supply - demand - m.is_live[at] * (drawn - always[node]) == 0

    @m.Constraint(m.states, m.nodes)
    def reactive_balance(m: Model, state: int, node: int) -> Any:
        """(12), (19): reactive power balances at each node."""
        at = state, node
        supply = sum(m.q[state, k] for k in units_at[node]) + m.q_source[at] - m.q_sink[at]
        injected = sum(m.shunt_injection[state, j] for j in shunts_at[node]) + shunt[node].imag * m.vm[at] ** 2
        drawn = sum(m.q_flow[end] for end in ends_at[at]) - injected - fixed[node].imag
        return supply - m.is_live[at] * (m.q_load[node] - shed_reactive(m, node) + drawn) == 0


def add_flow_limits(m: Model, equipment: Equipment) -> None:
    branches = equipment.grid.branches

    @m.Constraint(m.ends)
    def flow_limit(m: Model, state: int, branch: int, end: str) -> Any:
        """(13), (20): the flow at each end of a branch is within its rating. It is a squared share of that rating."""
        rating = float((branches.normal_mva if state == 0 else branches.emergency_mva)[branch]) / BASE_MVA
        if math.isinf(rating):
            return Constraint.Skip
        squared = (m.p_flow[state, branch, end] ** 2 + m.q_flow[state, branch, end] ** 2) / rating**2
        if not hasattr(m, "overload"):
            return squared <= 1
        allowed = 1 + m.overload[state, branch] / rating
        return squared / allowed - allowed <= 0  # this way round it is convex in the flows and the overload
