"""Turns the multipliers of linearised outages into the duals that a full copy of each state would have had.

They are found by solving with the transposed Jacobian, weighted by the rows' multipliers. Cuts, prices and explanations
therefore work the same for both kinds of slave.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from scuc_lab.case.system import BASE_MVA, Array
from scuc_lab.scopf.agreement import Round
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.rows import BINDING
from scuc_lab.security.gradients import gradients
from scuc_lab.security.limits import Kind
from scuc_lab.security.screening import Screened, has_own_penalty


def with_states(result: HourResult, last: Round, screened: Screened, unsecurable: Array) -> HourResult:
    """Add to a result the outage states that bind, move a unit or violate a limit.

    Load that is lost in an `unsecurable` state sets no price.
    """
    rows, at = last.rows, last.made_from or last.screened
    cost = np.zeros(len(screened.outages)) if last.relaxed else screened.costs(last.prices)
    binding = np.zeros(0, int) if rows is None else rows.limits.state[rows.multipliers > BINDING]
    kept = np.union1d(binding, np.flatnonzero((cost > 0) | screened.states.moves_mw.any(axis=1)))
    modelled = last.paid + last.prices.load * np.abs(screened.unfed_mw * screened.states.roles.served).sum()
    found = modelled if last.relaxed else float(cost.sum())
    states, solved = at.states[kept], at.solved[kept]
    roles, response = states.roles, states.response(solved.imbalance)
    duals = _duals(last, kept)
    lost = np.sign(screened.unfed_mw * screened.states.roles.served * ~unsecurable[:, None])[kept]
    duals["mw"] += last.prices.load * lost
    short = np.zeros(roles.live.shape, complex) if result.priced or last.relaxed else fictitious_power(screened)[kept]
    more: dict[str, Array] = {
        "q_mvar": 0 * response.share,
        "responding": roles.responds,
        "share": response.share,
        "to_minimum": response.to_minimum,
        "moves_mw": screened.states.moves_mw[kept],
        "vm": solved.vm,
        "va": solved.va,
        "live": roles.live,
        "held": roles.held & (solved.at_limit == 0),
        "state_tap": np.tile(states.controls.tap, (len(kept), 1)),
        "short_mw": short.real,
        "short_mvar": short.imag,
    }
    stacked: dict[str, Any] = {name: np.concatenate([getattr(result, name), values]) for name, values in more.items()}
    return replace(
        result,
        outages=(*result.outages, *(screened.outages[s] for s in kept)),
        penalty_cost=result.penalty_cost + found,
        unmodelled_cost=found - modelled,
        duals=replace(result.duals, **{n: np.concatenate([getattr(result.duals, n), duals[n]]) for n in duals}),
        **stacked,
    )


def _duals(last: Round, kept: Array) -> dict[str, Array]:
    equipment, rows, count = last.equipment, last.rows, len(kept)
    duals = {name: np.zeros((count, equipment.grid.size)) for name in ("mw", "mvar", "vm", "va")}
    duals["rating"] = np.zeros((count, len(equipment.grid.branches.names), 2))
    duals["constraint"] = np.zeros((count, len(equipment.constraints)))
    by_unit = last.moves.duals(last.point)[:, kept] if last.moves else np.zeros((3, count, len(equipment.units.names)))
    duals |= dict(zip(("lowest", "highest", "moves_balance"), by_unit, strict=True))
    if rows is None or last.made_from is None:
        return duals
    rows = rows[np.isin(rows.limits.state, kept)]
    limits, s, price = rows.limits, np.searchsorted(kept, rows.limits.state), rows.multipliers / BASE_MVA
    np.add.at(duals["mw"], s, -price[:, None] * rows.slopes.p)
    np.add.at(duals["mvar"], s, -price[:, None] * rows.slopes.q)
    if last.moves:
        last.moves.add_response_duals(last.point, kept, duals["mw"], duals["mvar"])
    flow, voltage, minimum = (limits.kind == kind for kind in (Kind.FLOW, Kind.VOLTAGE, Kind.MINIMUM))
    np.add.at(duals["rating"], (s[flow], limits.element[flow], (limits.side[flow] < 0).astype(int)), -price[flow])
    np.add.at(duals["vm"], (s[voltage], limits.element[voltage]), -(limits.side * rows.multipliers)[voltage])
    np.add.at(duals["lowest"], (s[minimum], limits.element[minimum]), price[minimum])
    interface = limits.kind == Kind.INTERFACE
    np.add.at(duals["constraint"], (s[interface], limits.element[interface]), -(limits.side * price)[interface])
    return duals


def fictitious_power(screened: Screened) -> Array:
    """The lost load, and the least injection that would remove each state's worst violation, by [state, node]."""
    limits = screened.limits[
        (screened.limits.excess > 0) & ~has_own_penalty(screened.limits, screened.states.equipment)
    ]
    limits = limits[screened.solved.collapsed[limits.state] | np.isin(limits.key, screened.missed.key)]
    power = (screened.unfed_mw * screened.states.roles.served).astype(complex)
    slopes = gradients(screened.states, screened.solved, limits)
    effect = np.where(np.isin(limits.kind, (Kind.VOLTAGE, Kind.REACTIVE))[:, None], 1j * slopes.q, slopes.p)
    node = np.where(limits.kind == Kind.BALANCE, limits.element, np.abs(effect).argmax(axis=1))
    best = effect[np.arange(len(limits)), node]
    needed = -BASE_MVA * limits.excess / np.where(np.abs(best) > 1e-3, best.conj(), 1j)
    order = np.argsort(-np.abs(needed))
    worst = order[np.unique(limits.state[order], return_index=True)[1]]
    power[limits.state[worst], node[worst]] += needed[worst]
    for s in np.flatnonzero(screened.solved.collapsed & ~power.any(axis=1)):
        power[s, screened.solved.vm[s].argmin()] = 1j * BASE_MVA  # no figure is known, and it must not be none
    return power
