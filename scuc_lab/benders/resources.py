"""What the master settles for storage and DC lines, and what a slave is told of it.

Joining a day into one AC problem would not scale. So the master holds the energy and fixes what each store gives, and
the cuts, which are planes in output, tell it what the network makes of that.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scuc_lab.benders.results import Plan
from scuc_lab.case.system import System
from scuc_lab.errors import InputError
from scuc_lab.model.slave import Setting
from scuc_lab.options import Options
from scuc_lab.text import listed


def refuse_what_cannot_be_solved(system: System, options: Options) -> None:
    """On a network."""
    products = system.plant.products
    parts = {"storage": len(system.storage), "DC lines": len(system.plant.links), "reserve products": len(products)}
    if options.method == "paper" and (beyond := [name for name, count in parts.items() if count]):
        raise InputError(
            f"The paper's method cannot schedule {listed(beyond)}, since its master knows only which units are on. "
            "Use the fast method."
        )
    if products.shares_ramp.any():
        raise InputError(
            f"The product {products.names[products.shares_ramp.argmax()]} shares the hourly ramp, which only the "
            "market without a network can follow. Solve with --network none, or limit it by its minutes."
        )


def under_plan(system: System, t: int, setting: Setting, plan: Plan | None, directions: bool = True) -> Setting:
    """With each store held at its output, and each lossy DC line to its direction."""
    if plan is None:
        return setting
    storage, hour, low, high = system.storage, setting.hour, setting.low_mw.copy(), setting.high_mw.copy()
    at, ends = storage.at, system.plant.links.ends
    low[at] = high[at] = plan.stored_mw[t].clip(hour.p_min[at], hour.p_max[at])
    if directions:
        low[ends[plan.backward[t] == 1, 0]] = low[ends[plan.backward[t] == 0, 1]] = 0
    sustained = np.array([hour.p_min, hour.p_max])
    # What is left from the hour before follows from this hour's balance.
    drawn = np.maximum(low[at] / storage.discharge_efficiency, low[at] * storage.charge_efficiency)
    usable = (plan.energy_mwh[t] + plan.spill_mwh[t] + drawn).clip(min=0)
    room = (storage.energy_mwh - usable + storage.inflow_mw[:, t % system.period]).clip(min=0)
    least, most = -room / storage.charge_efficiency, usable * storage.discharge_efficiency
    sustained[:, at] = np.array([np.minimum(least, low[at]), np.maximum(most, low[at])]).clip(*sustained[:, at])
    return replace(setting, low_mw=low, high_mw=high, sustained_mw=sustained)
