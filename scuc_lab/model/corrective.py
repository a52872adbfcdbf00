"""Corrective actions: after an outage, units may be moved beyond their automatic response."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pyomo.core import Constraint, NonNegativeReals, Param, Set, Var

from scuc_lab.case.system import BASE_MVA, Array, Hour, Outage, Plant
from scuc_lab.model.roles import Formulation, Roles

Model = Any
LEAST_MOVE_MW = 1e-5  # less is the solver's rounding
MOVE_TOKEN = 1e-3  # $ for each MW, so that nothing is moved without need. It is no part of any cost


def declare_moves(m: Model, plant: Plant, form: Formulation) -> None:
    movable = np.flatnonzero(plant.units.responds).tolist() if form.corrective_minutes else []
    m.moves = Set(dimen=2, initialize=[(state, unit) for state in list(m.states)[1:] for unit in movable])
    m.move_up, m.move_down = (Var(m.moves, within=NonNegativeReals, initialize=0.0) for _ in range(2))


def move(m: Model, state: int, unit: int) -> Any:
    return m.move_up[state, unit] - m.move_down[state, unit] if (state, unit) in m.moves else 0


def add_corrective_limits(m: Model, plant: Plant, form: Formulation, islands: Sequence[Mapping[int, int]]) -> None:
    """`islands` gives, by state, the island of each unit that responds."""
    m.may_move = Param(m.moves, mutable=True, initialize=0.0)
    m.loses_output = Param(m.states, mutable=True, initialize=0.0)
    down, up = (form.reach_mw(plant) / BASE_MVA).T.tolist()
    m.move_up_limit = Constraint(m.moves, rule=lambda m, s, k: m.move_up[s, k] <= m.may_move[s, k] * up[k])
    m.move_down_limit = Constraint(m.moves, rule=lambda m, s, k: m.move_down[s, k] <= m.may_move[s, k] * down[k])

    @m.Constraint(m.moves)
    def maximum_after_move(m: Model, state: int, unit: int) -> Any:
        return m.p_in_state[state, unit] - m.is_on[unit] * m.p_max[unit] <= 1 - m.may_move[state, unit]

    @m.Constraint(m.moves)
    def minimum_after_move(m: Model, state: int, unit: int) -> Any:
        """Where the response only follows the losses it may be negative, and is then no reason to move a unit."""
        unaided = m.survives[state, unit] * m.p[unit] + move(m, state, unit)
        output = unaided + m.loses_output[state] * (m.p_in_state[state, unit] - unaided)
        return output - m.may_move[state, unit] * m.p_min[unit] >= m.may_move[state, unit] - 1

    @m.Constraint(m.responses if m.moves else [])
    def moves_cancel(m: Model, state: int, island: int) -> Any:
        """Otherwise the response to a move would carry other units beyond their ramps."""
        return sum(move(m, state, unit) for unit, own in islands[state].items() if own == island) == 0


def move_cost(m: Model) -> Any:
    return BASE_MVA * MOVE_TOKEN * sum(m.move_up[at] + m.move_down[at] for at in m.moves)


def may_move(roles: Roles, hour: Hour, on: Array) -> Array:
    """[state, unit]"""
    return roles.movable & (on > 0.5) & (hour.p_max > hour.p_min)


def loses_output(states: Sequence[Outage], roles: Roles, on: Array) -> Array:
    """By state: do the units answer more than a change in losses?"""
    return roles.may_come_down | np.array([(on[outage.units] > 0).any() for outage in states])
