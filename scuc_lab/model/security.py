"""What may change after an outage, and what may not."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np
from pyomo.core import Expression, Param, Set, Var, inequality

from scuc_lab.case.system import BASE, BASE_MVA, Array, Equipment, Outage
from scuc_lab.model.corrective import add_corrective_limits, declare_moves, move, move_cost
from scuc_lab.model.roles import Formulation

Model = Any
EITHER_OR = 3.0  # times the penalty: enough to keep such products at zero, and small enough for Ipopt to cross over


def responding_units(
    equipment: Equipment, outage: Outage, governor: bool, among: Array | None = None
) -> dict[int, int]:
    """The units that share the imbalance after an outage, each with the reference node of its island.

    With `among`, that mask takes the place of the units that respond.
    """
    if outage.name == BASE:
        return {}
    among = equipment.units.responds if among is None else among
    islands = [island for island in equipment.islands(outage) if governor or not island.cut_off]
    reference = {node: island.reference for island in islands for node in island.nodes.tolist()}
    return {
        unit: reference[node]
        for unit, node in enumerate(equipment.units.node.tolist())
        if node in reference and among[unit] and unit not in outage.units
    }


def least_kappa(governor: bool) -> float:
    """The lower bound of the response share κ, which keeps Ipopt from drifting.

    Only a governor's response could go below −1, and `island_minimum` limits that.
    """
    return -1e3 if governor else -1.0


def add_response(m: Model, equipment: Equipment, states: Sequence[Outage], form: Formulation) -> None:
    """Add the units' response to each outage. Taps and shunts need no constraint: all states share their values."""
    island_of = [responding_units(equipment, outage, form.governor) for outage in states]
    m.responses = Set(dimen=2, initialize=[(s, i) for s in m.states for i in sorted(set(island_of[s].values()))])
    dropping = [(s, i) for s, i in m.responses if equipment.can_leave_a_surplus(states[s], form.drop)]
    m.cutback = Var(dropping, bounds=(0, 1), initialize=0.0)
    m.kappa = Var(
        m.responses, bounds=lambda m, *at: (0 if at in m.cutback else least_kappa(form.governor), 1), initialize=0.0
    )
    declare_moves(m, equipment, form)

    @m.Expression(m.states, m.units)
    def p_in_state(m: Model, state: int, unit: int) -> Any:
        """(22): every responding unit gives the same share κ of its headroom.

        Where load was dropped, it may instead cut back by the same share of its output above the minimum.
        """
        at, p, on = (state, island_of[state].get(unit)), m.p[unit], m.is_on[unit]
        rise = m.kappa[at] * (on * m.p_max[unit] - p) if at in m.kappa else 0
        fall = m.cutback[at] * (p - on * m.p_min[unit]) if at in m.cutback else 0
        return m.survives[state, unit] * (p + rise - fall) + move(m, state, unit)

    cut_off = {(s, i.reference) for s, outage in enumerate(states) for i in equipment.islands(outage) if i.cut_off}

    @m.Constraint([(s, unit) for s in m.states for unit, i in island_of[s].items() if (s, i) in cut_off])
    def island_minimum(m: Model, state: int, unit: int) -> Any:
        """A governor cannot take a unit below its minimum output. For a unit that is off, the row is slack."""
        slack = 1 - m.is_on[unit] if m.is_on.ctype is Param else 0
        missed = m.below_minimum[state, unit] if form.prices else 0
        return m.p_in_state[state, unit] + missed - m.is_on[unit] * m.p_min[unit] >= -slack

    if form.corrective_minutes:
        cancelling = [responding_units(equipment, outage, form.governor, form.movable(equipment)) for outage in states]
        add_corrective_limits(m, equipment, form, cancelling)
    # Each of these products must be zero. Ipopt finds that more surely as a cost than as a constraint.
    either_or = _add_voltage_control(m, equipment, form) + sum(m.kappa[at] * m.cutback[at] for at in m.cutback)
    if form.prices:
        either_or += _short_only_when_exhausted(m, equipment, states, form)
    m.rule_cost = Expression(expr=BASE_MVA * EITHER_OR * m.penalty * either_or + move_cost(m))


def _add_voltage_control(m: Model, equipment: Equipment, form: Formulation) -> Any:
    m.regulated = Set(dimen=2, initialize=list(product(list(m.states)[1:], sorted(set(equipment.units.node.tolist())))))
    limited = list(m.regulated) if form.limited and not equipment.grid.dc else []
    m.let_rise, m.let_fall = (Var(limited, bounds=(0, 1), initialize=0.0) for _ in range(2))

    @m.Constraint(m.regulated)
    def held_voltage(m: Model, state: int, node: int) -> Any:
        """A bus with a running unit keeps its voltage after an outage, unless its units are at a reactive limit."""
        freedom, at = 1 - m.is_held[state, node], (state, node)
        vm_change = m.let_rise[at] - m.let_fall[at] if limited else 0
        return inequality(-freedom, m.vm[at] - m.vm[0, node] - vm_change, freedom)

    def spare(state: int, units: Iterable[int], limit: Array) -> Any:
        return sum(m.is_on[k] * m.survives[state, k] * float(limit[k] / BASE_MVA) - m.q[state, k] for k in units)

    products, q_min, q_max = 0, equipment.units.q_min, equipment.units.q_max
    for state, node in limited:
        here = np.flatnonzero(equipment.units.node == node).tolist()
        products += m.let_fall[state, node] * spare(state, here, q_max) - m.let_rise[state, node] * spare(
            state, here, q_min
        )
        if form.prices:  # a unit goes beyond its limit only if no other could hold a voltage
            products += m.q_source[state, node] * spare(state, m.units, q_max)
            products -= m.q_sink[state, node] * spare(state, m.units, q_min)
    return products


def _short_only_when_exhausted(m: Model, equipment: Equipment, states: Sequence[Outage], form: Formulation) -> Any:
    """A sum of products that is zero only if no island sheds or dumps power while its units can still respond."""
    products = 0
    for state, outage in enumerate(states):
        for island in equipment.islands(outage):
            if (at := (state, island.reference)) in m.kappa:
                unused = 1 - m.cutback[at] if at in m.cutback else 1 - m.kappa[at] / least_kappa(form.governor)
                products += sum(m.p_source[state, n] for n in island.nodes.tolist()) * (1 - m.kappa[at])
                products += sum(m.p_sink[state, n] for n in island.nodes.tolist()) * unused
    return products
