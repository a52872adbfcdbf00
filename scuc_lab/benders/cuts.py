"""Cuts from a slave's prices.

The dual of (29) is arbitrary for a unit that is off, whose bounds have collapsed. So each slope is taken
from the nodal prices instead: it is minus what the unit would earn in the slave if it ran.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from scuc_lab.case.resources import Resource
from scuc_lab.case.system import NO_OUTAGE, Array, Equipment
from scuc_lab.model.master import Cut
from scuc_lab.model.roles import RUNNING, Formulation, Roles, roles_in
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.results import HourResult


@dataclass(frozen=True, eq=False)
class Earnings:
    """What a unit would be paid at a slave's prices, summed over the states."""

    per_mw: Array  # by unit, for each MW of output
    for_running: Array  # by unit: for reactive power, and for its headroom after an outage
    by_shunt: Array


def earnings(equipment: Equipment, form: Formulation, result: HourResult) -> Earnings:
    equipment = equipment.at(result.setting.hour)
    units, shunts, hour, duals = equipment.units, equipment.shunts, result.setting.hour, result.duals
    roles = roles_in(equipment, form, (NO_OUTAGE, *result.outages), result.setting.on)
    price, share = _if_units_ran(equipment, result, roles.survives)
    real = price[:, units.node] * roles.survives
    lowest, highest, for_moving = _corrective(equipment, form, result, real, roles)
    real = real + lowest - highest
    reactive = duals.mvar[:, units.node] * roles.survives
    for_reactive = np.maximum(reactive * units.q_min, reactive * units.q_max)
    target = np.where(result.to_minimum, hour.p_min, hour.p_max)
    for_room = real * share * target - lowest * hour.p_min + highest * hour.p_max + for_moving
    by_shunt = (duals.mvar * result.live * result.vm**2)[:, shunts.node] * shunts.mvar * roles.shunt_stays
    per_mw, for_running = real * (1 - share), for_reactive + for_room
    if (constraints := equipment.constraints).has_flows.any():  # an interface may count units too
        of_interfaces = duals.constraint * constraints.has_flows
        per_mw += of_interfaces @ constraints.output * roles.survives
        for_running += of_interfaces @ constraints.on * roles.survives
    return Earnings(per_mw.sum(axis=0), for_running.sum(axis=0), by_shunt.sum(axis=0))


def _corrective(
    equipment: Equipment, form: Formulation, result: HourResult, price: Array, roles: Roles
) -> tuple[Array, ...]:
    """The duals of a unit's limits after an outage, and what its moves earn within its ramps.

    A unit that is off has no duals. Of its ramp and its limit, the one that would bind at half load is taken.
    """
    duals, hour = result.duals, result.setting.hour
    if not form.corrective_minutes:
        return duals.lowest, duals.highest, 0 * price
    (down, up), off, half = form.reach_mw(equipment).T, result.setting.on < RUNNING, (hour.p_max - hour.p_min) / 2
    worth = (price + duals.moves_balance) * roles.movable * (half > 0)
    lowest = np.where(off, np.maximum(-worth, 0) * (down > half), duals.lowest)
    highest = np.where(off, np.maximum(worth, 0) * (up > half), duals.highest)
    worth = worth + (lowest - highest) * (worth != 0)
    scales = result.setting.choice is None  # in a relaxed slave, a unit that is partly on has its whole ramp
    return lowest, highest, np.maximum(worth * up, -worth * down) * scales


def _if_units_ran(equipment: Equipment, result: HourResult, survives: Array) -> tuple[Array, Array]:
    """The prices and response shares κ, filled in where the slave leaves them open and would hide a unit's value."""
    price, share, setting = result.duals.mw.copy(), result.share.copy(), result.setting
    headroom = (setting.on * setting.hour.p_max - result.p_mw) * survives * equipment.units.responds
    for s, outage in enumerate((NO_OUTAGE, *result.outages) if result.penalty_cost else ()):
        for island in equipment.islands(outage):
            if not result.live[s, island.reference]:  # a unit anywhere on a dead island could serve all of it
                price[s, island.nodes] = price[s, island.nodes].max()
            here = np.isin(equipment.units.node, island.nodes) & result.responding[s]
            if headroom[s, here].sum() < 1e-4 and price[s, island.reference] > 0:  # any κ does, until there is some
                share[s, here] = ~result.to_minimum[s, here]
    if result.penalty_cost:  # it drives κ to a value that would be gone if a unit made up for it
        share[(setting.on < 0.5) & (price[:, equipment.units.node] * share < 0)] = 0
    return price, share


def commitment_cut(equipment: Equipment, form: Formulation, result: HourResult) -> Cut:
    """(27): the paper's cut, which is the slave's cost as a linear function of the commitment alone."""
    setting, hour, earned = result.setting, result.setting.hour, earnings(equipment, form, result)
    in_merit = hour.block_price[:, 1:] < earned.per_mw[:, None]
    wanted = hour.p_min + (hour.block_mw[:, 1:] * in_merit).sum(axis=1)
    best = np.where(setting.on > 0, np.clip(wanted, setting.low_mw, setting.high_mw), wanted)
    slopes = hour.operating_cost(best) - earned.per_mw * best - earned.for_running
    constant = result.cost - slopes @ setting.on + earned.by_shunt @ setting.shunt_on
    return Cut(float(constant), slopes, -earned.by_shunt)


def dispatch_cut(equipment: Equipment, form: Formulation, result: HourResult) -> Cut:
    """The fast method's cut: the cost that the network adds to the bids, linear in commitment and output.

    Bids and ramps play no part in it, so it holds whatever ramp window the slave had.
    """
    setting, earned = result.setting, earnings(equipment, form, result)
    paid = earned.per_mw @ result.p_mw + earned.for_running @ setting.on + earned.by_shunt @ setting.shunt_on
    cut = Cut(result.penalty_cost - result.unmodelled_cost, -earned.for_running, -earned.by_shunt, -earned.per_mw)
    if form.move_resources and (reach := setting.energy_reach_mw) is not None:
        stores, hour = equipment.units.kind == Resource.STORAGE, setting.hour
        is_for_energy = [reach[0] > hour.p_min[stores], reach[1] < hour.p_max[stores]]  # and not for its rating
        slopes = np.sum([result.duals.lowest, -result.duals.highest], axis=1)[:, stores] * is_for_energy
        cut, paid = replace(cut, reach_slopes=slopes), paid - (slopes * reach).sum()
    return replace(cut, constant=float(cut.constant + paid))


def lowered(cut: Cut, source: Setting, secure: Setting, excess: float) -> Cut:
    """Lower a cut by `excess` at a secure commitment. If possible it is tilted, to keep its value at its own point."""
    by_unit, by_shunt = secure.on - source.on, secure.shunt_on - source.shunt_on
    distance = np.abs(by_unit).sum() + np.abs(by_shunt).sum()
    if distance == 0 or not np.isin(np.r_[source.on, source.shunt_on], (0, 1)).all():
        return replace(cut, constant=cut.constant - excess)
    step = excess / distance
    constant = cut.constant + step * (by_unit @ source.on + by_shunt @ source.shunt_on)
    slopes = cut.unit_slopes - step * by_unit, cut.shunt_slopes - step * by_shunt
    return replace(cut, constant=float(constant), unit_slopes=slopes[0], shunt_slopes=slopes[1])
