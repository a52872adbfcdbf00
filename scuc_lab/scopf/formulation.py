"""Derives the formulation of each hour's problem from the system and the options of a solve."""

from __future__ import annotations

import numpy as np

from scuc_lab.case.system import System
from scuc_lab.model.roles import Formulation
from scuc_lab.options import Options

PENALTY_OVER_PRICE = 20  # fictitious power first costs this many times the dearest bid


def formulation(system: System, options: Options) -> Formulation:
    return Formulation(
        blocks=system.hours[0].block_mw.shape[1],
        governor=options.islands == "governor",
        drop=options.islands == "drop",
        limited=options.voltage_control == "limited" and not system.equipment.grid.dc,
        corrective_minutes=options.corrective_minutes,
        prices=system.shortfall_prices if options.shortfalls == "price" else None,
        move_resources=options.move_resources,
    )


def first_penalty(system: System) -> float:
    dearest = max(np.abs(hour.block_price * (hour.block_mw > 0)).max() for hour in system.hours)
    return PENALTY_OVER_PRICE * max(float(dearest), float(system.equipment.products.price.max(initial=0)), 5.0)
