"""The real and reactive limits of the units in a slave."""

from __future__ import annotations

from typing import Any

from pyomo.core import Param, inequality

from scuc_lab.case.system import BASE_MVA, Equipment

Model = Any


def add_bid_blocks(m: Model) -> None:
    @m.Constraint(m.units, m.blocks)
    def block_limit(m: Model, unit: int, block: int) -> Any:
        """(3): a block gives at most its size, and only if the unit is on."""
        return m.p_block[unit, block] <= m.is_on[unit] * m.block_size[unit, block]

    @m.Constraint(m.units)
    def output(m: Model, unit: int) -> Any:
        """(4): a unit's output is its minimum output plus its accepted blocks."""
        return m.p[unit] == m.is_on[unit] * m.p_min[unit] + sum(m.p_block[unit, b] for b in m.blocks)

    @m.Constraint(m.units if m.is_on.ctype is Param else [])
    def output_limits(m: Model, unit: int) -> Any:
        """(5): the output limits. They follow from (3) and (4), and are stated only where they are plain bounds."""
        return inequality(m.is_on[unit] * m.p_min[unit], m.p[unit], m.is_on[unit] * m.p_max[unit])

    @m.Constraint(m.units)
    def ramp_window(m: Model, unit: int) -> Any:
        """(7): the output stays within the window that the ramps from the neighbouring hours leave."""
        return inequality(m.p_low[unit], m.p[unit], m.p_high[unit])


def add_reactive_limits(m: Model, equipment: Equipment) -> None:
    q_min, q_max = (equipment.units.q_min / BASE_MVA).tolist(), (equipment.units.q_max / BASE_MVA).tolist()

    @m.Constraint(m.states, m.units)
    def reactive_limits(m: Model, state: int, unit: int) -> Any:
        """(6), (24): a running unit keeps its reactive limits in every state. Any other unit gives no Mvar."""
        running = m.is_on[unit] * m.survives[state, unit]
        return inequality(running * q_min[unit], m.q[state, unit], running * q_max[unit])
