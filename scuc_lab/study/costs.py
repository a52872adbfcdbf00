"""What a schedule costs, by hour and unit."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from scuc_lab.case.system import Array, System


def changes(states: Array, initial_h: int) -> Iterator[tuple[int, bool, int, bool]]:
    """Each start or stop: its hour from 0, the state it ends, how long that lasted, and if that is all of it."""
    hour = 0
    runs = [(bool(state), len(list(run))) for state, run in groupby(states)]
    if initial_h and runs[0][0] != (initial_h > 0):
        runs.insert(0, (initial_h > 0, 0))
    for position, (state, length) in enumerate(runs[:-1]):
        hour += length
        yield hour, state, length + (abs(initial_h) if position == 0 else 0), position > 0 or initial_h != 0


def bid_costs(system: System, on: Array, p_mw: Array) -> Array:
    """By hour and unit: the accepted bids, with no-load, start-up and shut-down costs."""
    rules = system.rules
    cost = on * rules.no_load_cost + system.bid_cost(p_mw)
    for k in range(on.shape[1]):
        for t, was_on, hours, _ in changes(on[:, k], rules.initial_h[k]):
            cost[t, k] += rules.shutdown_cost[k] if was_on else rules.start_cost(k, hours)
    return cost
