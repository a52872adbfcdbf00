"""The network is the same in every hour, so a dispatch cut holds in another once the load's change is priced."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scuc_lab.benders.fast.memory import KeptCut
from scuc_lab.case.system import Array, Hour, System
from scuc_lab.scopf.results import HourResult

ALIKE = 0.15  # the share by which two hours' loads may differ, to share cuts


def load_prices(result: HourResult) -> Array:
    """[(MW, Mvar), node], summed over the states."""
    return np.array([result.duals.mw.sum(axis=0), result.duals.mvar.sum(axis=0)])


def hours_like(system: System, hour: Hour) -> Array:
    """By hour: is its load alike, and do its responding units have the same limits?"""
    responds, load = system.plant.units.responds, hour.load_mw - system.plant.grid.fixed_mva.real
    alike = np.abs(system.net_load_mw - load).sum(axis=1) <= ALIKE * np.abs(load).sum()
    for limits, own in ((system.p_min, hour.p_min), (system.p_max, hour.p_max)):
        alike &= (limits[:, responds] == own[responds]).all(axis=1)
    return alike


def in_another_hour(kept: KeptCut, prices: Array, hour: Hour) -> KeptCut:
    """The master holds it back until its solution breaks it."""
    own = kept.source.hour
    more = prices[0] @ (hour.load_mw - own.load_mw) + prices[1] @ (hour.load_mvar - own.load_mvar)
    return replace(kept, cut=replace(kept.cut, constant=kept.cut.constant + float(more), within=0.0))
