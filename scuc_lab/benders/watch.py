"""Which of an hour's outages go into its slave. The others are only screened."""

from __future__ import annotations

from collections import Counter

import numpy as np

from scuc_lab.benders.results import HourResult
from scuc_lab.case.system import Outage, System

SIZES = (0, 2, 4, 7, 11, 16, 24, 36, 54)  # lists are filled up to one of these, so few models are built
ADDED_AT_ONCE = 3
BINDING_PRICE = 1e-4


def binding_outages(result: HourResult) -> list[Outage]:
    """Those without which the slave would have the same solution and prices are left out."""
    price = np.abs(result.duals.mw).max(axis=1) + np.abs(result.duals.mvar).max(axis=1)
    return [outage for outage, of_state in zip(result.outages, price[1:], strict=True) if of_state > BINDING_PRICE]


class WatchList:
    def __init__(self, system: System, watched: dict[int, list[Outage]], screening: bool) -> None:
        self.system, self.watched = system, watched
        self.caught: Counter[Outage] = Counter()
        self.dropped: set[tuple[int, Outage]] = set()
        for t, listed in enumerate(system.outages):
            known = watched.get(t, []) if screening else listed
            watched[t] = [outage for outage in known if outage in listed and not system.plant.splits(outage)]

    def start_iteration(self) -> None:
        self.dropped.clear()

    def modelled(self, t: int) -> tuple[Outage, ...]:
        """An outage that makes an island is always in, since it nearly always binds."""
        listed, watched = self.system.outages[t], self.watched[t]
        splitting = [outage for outage in listed if self.system.plant.splits(outage)]
        others = [outage for outage in listed if outage not in watched and outage not in splitting]
        others.sort(key=lambda outage: -self.caught[outage])
        return (*splitting, *watched, *others[: _size(len(watched)) - len(watched)])

    def update(self, t: int, result: HourResult, violated: list[Outage]) -> None:
        """Add what screening caught, in place of what did not bind. Nothing is dropped twice in an iteration."""
        if not violated:
            return
        self.caught.update(violated)
        binding, new = binding_outages(result), violated[:ADDED_AT_ONCE]
        kept = [outage for outage in result.outages if not self.system.plant.splits(outage)]
        for place, outage in reversed(list(enumerate(kept))):
            if new and outage not in binding and (t, outage) not in self.dropped:
                self.dropped.add((t, outage))
                kept[place] = new.pop(0)
        self.watched[t] = kept + new


def _size(count: int) -> int:
    return next((size for size in SIZES if size >= count), count)
