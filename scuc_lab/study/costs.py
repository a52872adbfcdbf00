"""What a schedule costs, by hour and unit."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from scuc_lab.case.system import Array, System


def changes(states: Array, initial_h: int) -> Iterator[tuple[int, bool, int, bool]]:
    """Yield each start or stop of a unit.

    Each is its hour from 0, whether the unit was on before it, for how many hours, and whether that length is known
    in full. It is not if the state began before hour 1, and the case gives no initial state.
    """
    hour = 0
    runs = [(bool(state), len(list(run))) for state, run in groupby(states)]
    if initial_h and runs[0][0] != (initial_h > 0):
        runs.insert(0, (initial_h > 0, 0))
    for position, (state, length) in enumerate(runs[:-1]):
        hour += length
        yield hour, state, length + (abs(initial_h) if position == 0 else 0), position > 0 or initial_h != 0


def bid_costs(system: System, on: Array, p_mw: Array) -> Array:
    """The cost of the accepted bids, with no-load, start-up and shut-down costs, as [hour, unit]."""
    rules = system.rules
    cost = on * rules.no_load_cost + system.bid_cost(p_mw)
    for k in range(on.shape[1]):
        for t, was_on, hours, _ in changes(on[:, k], rules.initial_h[k]):
            cost[t, k] += rules.shutdown_cost[k] if was_on else rules.start_cost(k, hours)
    return cost
