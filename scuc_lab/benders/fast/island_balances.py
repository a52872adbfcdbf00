"""Cuts that need no slave: in every state, each island must cover its own load."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from scuc_lab.case.system import NO_OUTAGE, Outage, System
from scuc_lab.clock import checkpoint
from scuc_lab.model.master import Cut
from scuc_lab.model.roles import Formulation

NEAR = 0.03  # of the load; the row for the loss of a unit goes into the master once its solution comes this near


def balance_cuts(
    system: System, outages: Sequence[Sequence[Outage]], form: Formulation, price: float
) -> list[tuple[int, Cut]]:
    """Make the cuts, each with its hour. Losses only add to the load, so each missing MW costs at least `price`."""
    states = [(t, outage) for t, listed in enumerate(outages) for outage in (NO_OUTAGE, *listed)]
    return [(t, cut) for t, outage in states for cut in _cuts(system, t, outage, form, price)]


def _cuts(system: System, t: int, outage: Outage, form: Formulation, price: float) -> Iterator[Cut]:
    equipment, hour = system.equipment_in(t), system.hours[t]
    grid, units, no_shunts = equipment.grid, equipment.units, np.zeros(len(equipment.shunts.names))
    if not grid.is_passive:
        return
    checkpoint()
    for island in equipment.islands(outage):
        if not (outage == NO_OUTAGE or (island.cut_off and not form.drop) or outage.units):
            continue
        here = np.isin(units.node, island.nodes) & outage.spares(len(units.names))
        moves = form.governor or form.corrective_minutes > 0 or not island.cut_off
        may_move = form.movable(equipment) if island.cut_off and not form.governor else units.responds
        responds = here & may_move & (outage != NO_OUTAGE and moves)
        load = float(system.net_load_mw[t, island.nodes].sum())
        if outage.unit is None or hour.p_max[outage.units].max() > system.reserve_mw[t]:  # else the reserve covers it
            within = price * NEAR * abs(load) if outage.units else None
            yield Cut(price * load, -price * responds * hour.p_max, no_shunts, -price * (here & ~responds), within)
        lossless = len(island.nodes) == 1 and not (
            grid.shunt[island.nodes].real.any() or grid.fixed_mva[island.nodes].any()
        )
        if lossless and here.any() and not responds.any():
            yield Cut(-price * load, np.zeros(len(here)), no_shunts, price * here)
