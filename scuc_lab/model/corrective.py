"""Corrective actions: after an outage, units may be moved beyond their automatic response."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Param, Set, Var

from scuc_lab.case.resources import Resource
from scuc_lab.case.system import BASE_MVA, Array, Equipment, Hour, Outage
from scuc_lab.model.roles import Formulation, Roles

if TYPE_CHECKING:
    from scuc_lab.model.slave import Setting

Model = Any
LEAST_MOVE_MW = 1e-5  # less is the solver's rounding
MOVE_TOKEN = 1e-3  # $ for each MW, so that nothing is moved without need. It is no part of any cost


def declare_moves(m: Model, equipment: Equipment, form: Formulation) -> None:
    movable = np.flatnonzero(form.movable(equipment)).tolist() if form.corrective_minutes else []
    m.moves = Set(dimen=2, initialize=[(state, unit) for state in list(m.states)[1:] for unit in movable])
    m.move_up, m.move_down = (Var(m.moves, within=NonNegativeReals, initialize=0.0) for _ in range(2))


def move(m: Model, state: int, unit: int) -> Any:
    return m.move_up[state, unit] - m.move_down[state, unit] if (state, unit) in m.moves else 0


def add_corrective_limits(
    m: Model, equipment: Equipment, form: Formulation, islands: Sequence[Mapping[int, int]]
) -> None:
    """Limit the corrective moves by the units' ramps and output limits, and make them balance in each island.

    For each state, `islands` maps each unit whose move must be balanced to its island.
    """
    m.may_move = Param(m.moves, mutable=True, initialize=0.0)
    m.loses_output = Param(m.states, mutable=True, initialize=0.0)
    m.lowest, m.highest = (Param(m.units, mutable=True, initialize=0.0) for _ in range(2))
    m.link_factor = Param(range(len(equipment.links) * form.move_resources), (0, 1), mutable=True, initialize=0.0)
    down, up = (form.reach_mw(equipment) / BASE_MVA).T.tolist()
    m.move_up_limit = Constraint(m.moves, rule=lambda m, s, k: m.move_up[s, k] <= m.may_move[s, k] * up[k])
    m.move_down_limit = Constraint(m.moves, rule=lambda m, s, k: m.move_down[s, k] <= m.may_move[s, k] * down[k])

    @m.Constraint(m.moves)
    def maximum_after_move(m: Model, state: int, unit: int) -> Any:
        return m.p_in_state[state, unit] - m.is_on[unit] * m.highest[unit] <= 1 - m.may_move[state, unit]

    @m.Constraint(m.moves)
    def minimum_after_move(m: Model, state: int, unit: int) -> Any:
        """A unit stays above its minimum. A response that only follows the losses may be negative, and is ignored."""
        unaided = m.survives[state, unit] * m.p[unit] + move(m, state, unit)
        output = unaided + m.loses_output[state] * (m.p_in_state[state, unit] - unaided)
        return output - m.may_move[state, unit] * m.lowest[unit] >= m.may_move[state, unit] - 1

    @m.Constraint([(s, island) for s in m.states for island in sorted(set(islands[s].values()))])
    def moves_cancel(m: Model, state: int, island: int) -> Any:
        """The moves in an island add up to zero. Otherwise the response could take other units beyond their ramps."""
        return sum(move(m, state, unit) for unit, own in islands[state].items() if own == island) == 0

    @m.Constraint(list(m.states)[1:], range(len(equipment.links) * form.move_resources))
    def link_after_move(m: Model, state: int, link: int) -> Any:
        ends = enumerate(equipment.links.ends[link].tolist())
        return sum(m.link_factor[link, end] * move(m, state, unit) for end, unit in ends) == 0


def limits_after_move(equipment: Equipment, setting: Setting) -> Array:
    """The output limits after a move, by [(least, most), unit]. A store must sustain its new output for the hour."""
    limits = np.array([setting.hour.p_min, setting.hour.p_max])
    if setting.energy_reach_mw is not None:
        stores = equipment.units.kind == Resource.STORAGE
        limits[:, stores] = setting.energy_reach_mw.clip(*limits[:, stores])
    return limits


def corrective_values(equipment: Equipment, form: Formulation, setting: Setting) -> dict[str, Array]:
    """The values of the parameters of the corrective moves.

    Here a lossy DC line keeps its planned direction. In a slave with linearised outages, it may also reverse.
    """
    (lowest, highest), ends = limits_after_move(equipment, setting), equipment.links.ends
    lowest[ends] = np.maximum(lowest[ends], setting.low_mw[ends])
    sends = (lowest[ends] < 0) & (lowest[ends[:, ::-1]] >= 0)
    factors = np.where(sends, equipment.links.efficiency[:, None], 1.0) if form.move_resources else np.zeros(0)
    return {"lowest": lowest / BASE_MVA, "highest": highest / BASE_MVA, "link_factor": factors}


def move_cost(m: Model) -> Any:
    return BASE_MVA * MOVE_TOKEN * sum(m.move_up[at] + m.move_down[at] for at in m.moves)


def may_move(roles: Roles, hour: Hour, on: Array) -> Array:
    """A mask by [state, unit] of the running units that corrective action may redispatch."""
    return roles.movable & (on > 0.5) & (hour.p_max > hour.p_min)


def loses_output(states: Sequence[Outage], roles: Roles, on: Array) -> Array:
    """A mask of the states in which the units respond to more than a change in losses."""
    return roles.may_come_down | np.array([(on[outage.units] > 0).any() for outage in states])
