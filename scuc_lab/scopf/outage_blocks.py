"""An hour's power flows in blocks of outages, where a cluster has more workers than the day has hours."""

from __future__ import annotations

import numpy as np

from scuc_lab.parallel.spare_workers import map_with_spare, workers_at_hand
from scuc_lab.security.power_flow import power_flows
from scuc_lab.security.states import Solved, States

LEAST_BLOCK = 100_000  # nodes × states: about half a second of work, beside which sending it counts for little


def power_flows_in_blocks(states: States, start: Solved | None = None) -> Solved:
    count = min(workers_at_hand(), len(states) * states.equipment.grid.size // LEAST_BLOCK, len(states))
    if count < 2:
        return power_flows(states, start)
    blocks = np.array_split(np.arange(len(states)), count)
    return Solved.joined(map_with_spare(_of_block, [(states[block], start and start[block]) for block in blocks]))


def _of_block(block: tuple[States, Solved | None]) -> Solved:
    return power_flows(*block)
