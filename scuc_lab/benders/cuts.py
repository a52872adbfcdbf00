"""Cuts from a slave's prices.

The dual of (29) is arbitrary for a unit that is off, whose bounds have collapsed. So each slope is taken
from the nodal prices instead: it is minus what the unit would earn in the slave if it ran.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scuc_lab.benders.results import HourResult
from scuc_lab.case.system import Array, Plant
from scuc_lab.model.master import Cut
from scuc_lab.model.slave import Setting


@dataclass(frozen=True, eq=False)
class Earnings:
    """What the network pays, at a slave's prices, summed over the states."""

    per_mw: Array  # by unit, for each MW of output
    for_running: Array  # by unit: for reactive power, and for its headroom after an outage
    by_shunt: Array


def earnings(plant: Plant, setting: Setting, result: HourResult) -> Earnings:
    units, shunts = plant.units, plant.shunts
    survives = np.ones_like(result.share)
    for state, outage in enumerate(result.outages, start=1):
        if outage.unit is not None:
            survives[state, outage.unit] = 0
    real, reactive = result.price_mw[:, units.node] * survives, result.price_mvar[:, units.node] * survives
    for_reactive = np.maximum(reactive * units.q_min, reactive * units.q_max)
    by_shunt = (result.price_mvar * result.live * result.vm**2)[:, shunts.node] * shunts.mvar
    return Earnings(
        per_mw=(real * (1 - result.share)).sum(axis=0),
        for_running=(for_reactive + real * result.share * setting.hour.p_max).sum(axis=0),
        by_shunt=by_shunt.sum(axis=0),
    )


def commitment_cut(plant: Plant, setting: Setting, result: HourResult) -> Cut:
    """(27): the slave's cost as a plane in the commitment alone."""
    hour, earned = setting.hour, earnings(plant, setting, result)
    in_merit = hour.block_price[:, 1:] < earned.per_mw[:, None]
    wanted = hour.p_min + (hour.block_mw[:, 1:] * in_merit).sum(axis=1)
    best = np.where(setting.on > 0, np.clip(wanted, setting.low_mw, setting.high_mw), wanted)
    slopes = hour.operating_cost(best) - earned.per_mw * best - earned.for_running
    constant = result.cost - slopes @ setting.on + earned.by_shunt @ setting.shunt_on
    return Cut(float(constant), slopes, -earned.by_shunt)
