"""What may change after an outage, and what may not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pyomo.core import Param, Set, Var, inequality

from scuc_lab.case.system import BASE, Outage, Plant

Model = Any


def responding_units(plant: Plant, outage: Outage, governor: bool) -> dict[int, int]:
    """The units that share the imbalance after an outage, each with the reference node of its island."""
    if outage.name == BASE:
        return {}
    islands = [island for island in plant.islands(outage) if governor or not island.cut_off]
    reference = {node: island.reference for island in islands for node in island.nodes.tolist()}
    return {
        unit: reference[node]
        for unit, node in enumerate(plant.units.node.tolist())
        if node in reference and plant.units.responds[unit] and unit != outage.unit
    }


def least_kappa(governor: bool) -> float:
    """It keeps Ipopt from drifting. Only a governor could go below −1, and `island_minimum` stops that."""
    return -1e3 if governor else -1.0


def add_preventive_control(m: Model, plant: Plant, states: Sequence[Outage], governor: bool) -> None:
    """Taps and shunts have one value for all states, so they are held without a constraint."""
    island_of = [responding_units(plant, outage, governor) for outage in states]
    m.responses = Set(dimen=2, initialize=[(s, i) for s in m.states for i in sorted(set(island_of[s].values()))])
    m.kappa = Var(m.responses, bounds=(least_kappa(governor), 1), initialize=0.0)

    @m.Expression(m.states, m.units)
    def p_in_state(m: Model, state: int, unit: int) -> Any:
        """(22): every responding unit gives the same share κ of its headroom."""
        kappa = m.kappa[state, island_of[state][unit]] if unit in island_of[state] else 0
        return m.survives[state, unit] * (m.p[unit] + kappa * (m.is_on[unit] * m.p_max[unit] - m.p[unit]))

    cut_off = {(s, i.reference) for s, outage in enumerate(states) for i in plant.islands(outage) if i.cut_off}

    @m.Constraint([(s, unit) for s in m.states for unit, i in island_of[s].items() if (s, i) in cut_off])
    def island_minimum(m: Model, state: int, unit: int) -> Any:
        """A governor cannot take a unit below its minimum output. For a unit that is off, the row is slack."""
        slack = 1 - m.is_on[unit] if m.is_on.ctype is Param else 0
        return m.p_in_state[state, unit] - m.is_on[unit] * m.p_min[unit] >= -slack

    @m.Constraint(list(m.states)[1:], sorted(set(plant.units.node.tolist())))
    def held_voltage(m: Model, state: int, node: int) -> Any:
        """A bus that still has a running unit keeps its voltage."""
        freedom = 1 - m.is_held[state, node]
        return inequality(-freedom, m.vm[state, node] - m.vm[0, node], freedom)
