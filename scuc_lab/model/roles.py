"""Which units respond and which buses hold their voltage after each outage, under a given commitment."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from scuc_lab.case.resources import Resource
from scuc_lab.case.security import ShortfallPrices
from scuc_lab.case.system import BASE, Array, Equipment, Outage

RUNNING = 1e-6  # a unit that is on by more than this energises its island
ANY_MOVE_MW = 2e4  # a store or a DC line has no ramp, and only its limits bound its move


@dataclass(frozen=True)
class Formulation:
    """The modelling choices that, with the equipment and the outages, fix the structure of a slave."""

    blocks: int
    governor: bool = False  # an island that is cut off has its own κ
    drop: bool = False  # or it is lost
    limited: bool = False  # after an outage, a unit at its reactive limit lets its voltage go
    corrective_minutes: float = 0.0
    prices: ShortfallPrices | None = None  # without them no limit may be missed
    move_resources: bool = False  # corrective action may also move stores and DC lines

    def movable(self, equipment: Equipment) -> Array:
        """A mask of the units that are open to corrective action."""
        is_resource = np.isin(equipment.units.kind, (Resource.STORAGE, Resource.LINK))
        return equipment.units.responds | (is_resource & self.move_resources)

    def reach_mw(self, equipment: Equipment) -> Array:
        """The largest corrective move of each unit in MW, by [unit, (down, up)]."""
        if not self.corrective_minutes:
            return np.zeros(equipment.units.ramps.shape)
        size = np.where(self.movable(equipment) & ~equipment.units.generators, ANY_MOVE_MW, equipment.units.capacity)
        return np.minimum(equipment.units.ramps * self.corrective_minutes / 60, size[:, None])


@dataclass(frozen=True, eq=False)
class Roles:
    """The part that each unit, node and branch plays after each outage. Each array has a row for each state."""

    in_service: Array  # [state, branch]
    shunt_stays: Array  # [state, shunt]
    island: Array  # [state, node]: its position in `equipment.islands(outage)`
    served: Array  # not dropped
    live: Array  # fed by a running unit
    held: Array  # a running unit regulates its voltage
    slack: Array  # the node of each live island's largest such unit, which takes what no unit can
    survives: Array  # [state, unit]: neither lost nor dropped
    movable: Array  # open to corrective action, if it runs
    cancels: Array  # its move and the others on its island must add up to zero
    responds: Array  # shares its island's imbalance, if it runs
    governed: Array  # responds on an island that is cut off
    may_come_down: Array  # [state]: load is lost, and a surplus is shared by the room above the minimum

    def __getitem__(self, states: Any) -> Roles:
        return Roles(*(getattr(self, field.name)[states] for field in fields(self)))


def roles_in(equipment: Equipment, form: Formulation, states: Sequence[Outage], on: Array) -> Roles:
    grid, units, count = equipment.grid, equipment.units, len(states)
    in_service, shunt_stays = np.tile(grid.in_service, (count, 1)), np.ones((count, len(equipment.shunts.names)), bool)
    island, cut_off = np.zeros((count, grid.size), int), np.zeros((count, grid.size), bool)
    survives = np.ones((count, len(on)), bool)
    for s, outage in enumerate(states):
        in_service[s, list(outage.branches)] = False
        survives[s, outage.units] = shunt_stays[s, list(outage.shunts)] = False
        if len(parts := equipment.islands(outage)) > 1:
            for position, part in enumerate(parts):
                island[s, part.nodes], cut_off[s, part.nodes] = position, part.cut_off
    served = ~(cut_off & form.drop)
    survives &= served[:, units.node]
    survives[:, equipment.links.ends] = survives[:, equipment.links.ends].all(axis=2, keepdims=True)
    live, held, slack = (np.zeros_like(served) for _ in range(3))
    largest_first = np.lexsort((units.node, -units.capacity))
    for position in range(island.max(initial=0) + 1):
        here = survives & (on > RUNNING) & (island[:, units.node] == position)
        holders = here & units.regulates
        holders |= here & ~holders.any(axis=1, keepdims=True)  # something must set the island's voltage
        fed = np.flatnonzero(here.any(axis=1))
        live[fed] |= island[fed] == position
        state, unit = np.nonzero(holders)
        held[state, units.node[unit]] = True
        slack[fed, units.node[largest_first[holders[fed][:, largest_first].argmax(axis=1)]]] = True
    movable = survives & form.movable(equipment) & np.array([outage.name != BASE for outage in states], bool)[:, None]
    cancels = movable & (form.governor | ~cut_off[:, units.node])
    responds = cancels & units.responds
    governed = responds & cut_off[:, units.node]
    return Roles(
        in_service,
        shunt_stays,
        island,
        served,
        live,
        held,
        slack,
        survives,
        movable,
        cancels,
        responds,
        governed,
        np.array([equipment.can_leave_a_surplus(outage, form.drop) for outage in states], bool),
    )
