"""The reserve of (10) that a commitment lacks. It is the master's own rule, so no slave reports it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from scuc_lab.benders.results import Commitment
from scuc_lab.case.system import BASE_MVA, NO_OUTAGE, Array, System
from scuc_lab.security.limits import MISSED
from scuc_lab.security.screening import Shortfall


def reserve_shortfalls(system: System, commitment: Commitment) -> Iterator[tuple[int, Shortfall, float]]:
    """What (10) lacks, each with its hour and its cost. Load that no unit could cover is shed, and is no reserve."""
    units, shunts, prices = system.plant.units, system.plant.shunts, system.shortfall_prices
    capacity = system.capacity_mw(commitment.on, commitment.stored_mw)
    for position, area in enumerate(system.reserve_areas):
        inside = commitment.on * area.nodes[units.node]
        real = system.net_load_mw[:, area.nodes].sum(axis=1) + area.reserve_mw - capacity @ area.nodes[units.node]
        reactive = system.net_load_mvar[:, area.nodes].sum(axis=1) + area.reserve_mvar - inside @ units.q_max
        reactive -= commitment.shunt_on @ (shunts.mvar * area.nodes[shunts.node])
        lacking: tuple[tuple[Array, str, str], ...] = (
            (real if position else np.minimum(real, area.reserve_mw), "reserve", "MW"),
            (reactive, "reactive", "Mvar"),
        )
        for amounts, kind, measure in lacking:
            for t in np.flatnonzero(amounts > MISSED * BASE_MVA).tolist():
                yield t, Shortfall(NO_OUTAGE, kind, area.name, float(amounts[t]), measure), amounts[t] * prices.of(kind)
