"""Linear rows in output and commitment that give the master the network's losses, flows and island balances.

The master would need many iterations to learn the same from cuts. The rows are linearisations and not relaxations, so
each is eased by a margin, which the cuts then close. The proved bound does not use them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, Outage
from scuc_lab.model.corrective import may_move
from scuc_lab.model.master import Cut
from scuc_lab.model.roles import roles_in
from scuc_lab.scopf.agreement import Round
from scuc_lab.scopf.rows import BINDING, Rows
from scuc_lab.security.gradients import gradients
from scuc_lab.security.limits import OF_DISPATCH, Kind, Limits, near_limits
from scuc_lab.security.power_flow import from_base
from scuc_lab.security.screening import NO_KEYS
from scuc_lab.security.states import Solved, States

LOADED = 0.2  # a flow within this share of its rating, with nothing out, gets a row
FLOW_MARGIN = 0.005  # of the flow, besides its whole reactive part, which other voltages could take away
LOSS_MARGIN = 0.03  # of the losses
LEAST_FACTOR = 0.002  # a smaller shift factor is left out, which keeps the master sparse
WITHIN_MW = 10.0  # a row goes into the master once its solution comes this near


@dataclass(frozen=True, eq=False)
class NetworkRow:
    outage: Outage
    limit: tuple[int, int]  # its kind and element
    cut: Cut


def network_rows(last: Round) -> Iterator[NetworkRow]:
    yield from _before_outages(last)
    if last.rows is not None and (at := last.made_from) is not None:
        limits = last.rows.limits
        usable = np.isin(limits.kind, OF_DISPATCH) & ~at.near_collapse[limits.state]
        yield from _as_cuts(last, last.rows[usable], at.states, at.solved)


def _before_outages(last: Round) -> Iterator[NetworkRow]:
    """Make the rows of the base case. Every unit responds here, so that any imbalance is spread over all of them."""
    equipment, form, controls = last.equipment, last.screened.states.form, last.screened.states.controls
    roles = roles_in(equipment, form, [NO_OUTAGE], last.setting.on)
    states = States(equipment, form, controls, replace(roles, responds=roles.survives), 0 * controls.p_mw[None])
    solved, margins = from_base(controls, 1), np.array([LOADED, -np.inf, -np.inf, -np.inf, -np.inf, np.inf])
    flows = near_limits(states, solved, margins, NO_KEYS, equipment.grid.branches.normal_mva).worse_sides()
    slack = np.flatnonzero(roles.slack[0] & (not equipment.grid.dc))
    limits = Limits.joined([flows, Limits(0 * slack, 0 * slack + Kind.RESPONSE, slack, 0 * slack + 1, 0.0 * slack)])
    binding = np.where(limits.excess > -1e-4, 2 * BINDING, 0)
    rows = Rows(limits, gradients(states, solved, limits), controls, [NO_OUTAGE], binding)
    yield from _as_cuts(last, rows, states, solved)


def _as_cuts(last: Round, rows: Rows, states: States, solved: Solved) -> Iterator[NetworkRow]:
    equipment, at, limits, prices = last.equipment, rows.at, rows.limits, last.prices
    mva = np.array(equipment.grid.flows(solved.vm[limits.state], solved.va[limits.state], at.tap))
    losses = abs(float(at.p_mw.sum() - states.load.real.sum() * BASE_MVA))
    for i, (s, kind, element, side) in enumerate(
        np.c_[limits.state, limits.kind, limits.element, limits.side].tolist()
    ):
        flow = mva[int(side < 0), i, element] if kind == Kind.FLOW else 0j
        margin = (
            (1 + FLOW_MARGIN * (not equipment.grid.dc)) * abs(flow) - abs(flow.real) if flow else LOSS_MARGIN * losses
        )
        by_output, by_on = rows.slopes.output[i], rows.slopes.on[i] * BASE_MVA
        by_output, by_on = (
            by_output * (np.abs(by_output) > LEAST_FACTOR),
            by_on * (np.abs(by_on) > LEAST_FACTOR * at.hour.p_max),
        )
        moved = rows.slopes.move[i] @ states.moves_mw[s]
        constant = limits.excess[i] * BASE_MVA - margin - moved - by_output @ at.p_mw - by_on @ at.on
        by_on = by_on - _most_relief(states[s : s + 1], rows.slopes.move[i])
        price = prices.flow if kind == Kind.FLOW else prices.load
        price = equipment.constraints.prices(prices.constraint)[element] if kind == Kind.INTERFACE else price
        within = None if rows.multipliers[i] > BINDING else price * WITHIN_MW
        cut = Cut(price * float(constant), price * by_on, 0 * at.shunt_on, price * by_output, within)
        place = element if kind == Kind.FLOW else side * (1 + element)
        place = _island(states, s, element, side) if kind in (Kind.BALANCE, Kind.RESPONSE) else place
        yield NetworkRow(rows.outages[s], (kind, place), cut)


def _island(states: States, s: int, node: int, side: int) -> int:
    """A key for one side of an island's balance, which does not depend on where the island's slack bus is."""
    return side * (1 + int(states.roles.island[s, node]))


def _most_relief(state: States, by_move: Array) -> Array:
    """For each running unit, an upper bound on how much balanced corrective moves could relieve the limit."""
    hour, roles = state.controls.hour, state.roles
    size = np.where(state.equipment.units.generators, hour.p_max, hour.p_max - hour.p_min)
    reach = np.minimum(state.form.reach_mw(state.equipment).max(axis=1), size) * may_move(roles, hour, 1 + 0 * size)[0]
    if not reach.any():
        return reach
    sharing = roles.cancels[0] & (roles.island[0].max() == 0)
    middle = np.median(by_move[sharing]) if sharing.any() else 0.0
    return np.abs(by_move - middle * sharing) * reach
