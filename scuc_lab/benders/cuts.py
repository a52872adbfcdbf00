"""Cuts from a slave's prices.

The dual of (29) is arbitrary for a unit that is off, whose bounds have collapsed. So each slope is taken
from the nodal prices instead: it is minus what the unit would earn in the slave if it ran.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from scuc_lab.benders.results import HourResult
from scuc_lab.case.system import NO_OUTAGE, Array, Outage, Plant, System
from scuc_lab.model.master import Cut
from scuc_lab.model.slave import Setting


@dataclass(frozen=True, eq=False)
class Earnings:
    """What the network pays, at a slave's prices, summed over the states."""

    per_mw: Array  # by unit, for each MW of output
    for_running: Array  # by unit: for reactive power, and for its headroom after an outage
    by_shunt: Array


def earnings(plant: Plant, result: HourResult) -> Earnings:
    units, shunts, hour, duals = plant.units, plant.shunts, result.setting.hour, result.duals
    survives = np.arange(len(units.names)) != np.c_[[outage.unit for outage in (NO_OUTAGE, *result.outages)]]
    price, share = _if_units_ran(plant, result, survives)
    real = price[:, units.node] * survives + duals.island_minimum
    reactive = duals.mvar[:, units.node] * survives
    for_reactive = np.maximum(reactive * units.q_min, reactive * units.q_max)
    for_headroom = real * share * hour.p_max - duals.island_minimum * hour.p_min
    by_shunt = (duals.mvar * result.live * result.vm**2)[:, shunts.node] * shunts.mvar
    return Earnings((real * (1 - share)).sum(axis=0), (for_reactive + for_headroom).sum(axis=0), by_shunt.sum(axis=0))


def _if_units_ran(plant: Plant, result: HourResult, survives: Array) -> tuple[Array, Array]:
    """Prices and shares κ, mended where the slave leaves them open in a way that would hide a unit's worth."""
    price, share, setting = result.duals.mw.copy(), result.share.copy(), result.setting
    headroom = (setting.on * setting.hour.p_max - result.p_mw) * survives * plant.units.responds
    for s, outage in enumerate((NO_OUTAGE, *result.outages) if result.fictitious else ()):
        for island in plant.islands(outage):
            if not result.live[s, island.reference]:  # a unit anywhere on a dead island could serve all of it
                price[s, island.nodes] = price[s, island.nodes].max()
            here = np.isin(plant.units.node, island.nodes) & result.responding[s]
            if headroom[s, here].sum() < 1e-4 and price[s, island.reference] > 0:  # any κ does, until there is some
                share[s, here] = 1
    if result.fictitious:  # it drives κ to a value that would be gone if a unit made up for it
        share[(setting.on < 0.5) & (price[:, plant.units.node] * share < 0)] = 0
    return price, share


def commitment_cut(plant: Plant, result: HourResult) -> Cut:
    """(27): the slave's cost as a plane in the commitment alone."""
    setting, hour, earned = result.setting, result.setting.hour, earnings(plant, result)
    in_merit = hour.block_price[:, 1:] < earned.per_mw[:, None]
    wanted = hour.p_min + (hour.block_mw[:, 1:] * in_merit).sum(axis=1)
    best = np.where(setting.on > 0, np.clip(wanted, setting.low_mw, setting.high_mw), wanted)
    slopes = hour.operating_cost(best) - earned.per_mw * best - earned.for_running
    constant = result.cost - slopes @ setting.on + earned.by_shunt @ setting.shunt_on
    return Cut(float(constant), slopes, -earned.by_shunt)


def dispatch_cut(plant: Plant, result: HourResult) -> Cut:
    """What the network adds to the bids' cost, as a plane in commitment and output.

    Bids and ramps play no part in it, so it holds whatever ramp window the slave had.
    """
    setting, earned = result.setting, earnings(plant, result)
    paid = earned.per_mw @ result.p_mw + earned.for_running @ setting.on + earned.by_shunt @ setting.shunt_on
    return Cut(float(result.cost - result.operating_cost + paid), -earned.for_running, -earned.by_shunt, -earned.per_mw)


def lowered(cut: Cut, source: Setting, secure: Setting, excess: float) -> Cut:
    """Lower by `excess` at a secure commitment. If it can, it tilts, and stays as high where it came from."""
    by_unit, by_shunt = secure.on - source.on, secure.shunt_on - source.shunt_on
    distance = np.abs(by_unit).sum() + np.abs(by_shunt).sum()
    if distance == 0 or not np.isin(np.r_[source.on, source.shunt_on], (0, 1)).all():
        return replace(cut, constant=cut.constant - excess)
    step = excess / distance
    constant = cut.constant + step * (by_unit @ source.on + by_shunt @ source.shunt_on)
    return Cut(float(constant), cut.unit_slopes - step * by_unit, cut.shunt_slopes - step * by_shunt, cut.output_slopes)


def all_balance_cuts(system: System, governor: bool, penalty: float, outages: bool = True) -> list[tuple[int, Cut]]:
    """Each with its hour."""
    return [
        (t, cut)
        for t, listed in enumerate(system.outages)
        for outage in (NO_OUTAGE, *(listed if outages else ()))
        for cut in balance_cuts(system, t, outage, governor, penalty)
    ]


def balance_cuts(system: System, t: int, outage: Outage, governor: bool, penalty: float) -> Iterator[Cut]:
    """What one state asks of any dispatch, without a slave: each island must cover its load.

    Losses only add to the load, so what is missing is fictitious power, and costs the penalty.
    """
    plant, hour = system.plant, system.hours[t]
    grid, units, no_shunts = plant.grid, plant.units, np.zeros(len(plant.shunts.names))
    if not grid.is_passive:
        return
    for island in plant.islands(outage):
        here = np.isin(units.node, island.nodes) & (np.arange(len(units.names)) != outage.unit)
        if not (outage == NO_OUTAGE or island.cut_off or outage.unit is not None):
            continue
        responds = here & units.responds & (outage != NO_OUTAGE and (governor or not island.cut_off))
        load = float(system.net_load_mw[t, island.nodes].sum())
        covered_by_reserve = outage.unit is not None and hour.p_max[outage.unit] <= system.reserve_mw[t]
        if not covered_by_reserve:
            yield Cut(penalty * load, -penalty * responds * hour.p_max, no_shunts, -penalty * (here & ~responds))
        lossless = len(island.nodes) == 1 and not (
            grid.shunt[island.nodes].real.any() or grid.fixed_mva[island.nodes].any()
        )
        if lossless and here.any() and not responds.any():
            yield Cut(-penalty * load, np.zeros(len(here)), no_shunts, penalty * here)
