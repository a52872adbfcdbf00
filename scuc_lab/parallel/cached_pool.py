"""Tasks whose answers are kept by content, so that none is run twice."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from scuc_lab.clock import Clock, Stopped
from scuc_lab.digest import digest
from scuc_lab.parallel.workers import Pool


class CachedPool:
    """A pool that looks up answers in `known` first. A task that the `clock` leaves no time for is answered None."""

    def __init__(
        self, pool: Pool | None = None, known: dict[str, Any] | None = None, clock: Clock | None = None
    ) -> None:
        self.pool, self.known, self.clock = pool, {} if known is None else known, clock or Clock()
        self.ran_out = False

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        here = Pool(self.clock)
        keys = [digest(function.__name__, task) for task in tasks]
        for pool in (replace(self.pool or here, clock=self.clock), here):  # here, if the workers keep dying
            new = {key: task for key, task in zip(keys, tasks, strict=True) if key not in self.known}
            order = list(new)
            with suppress(Stopped):
                for position, answer in pool.as_finished(function, list(new.values())):
                    self.known[order[position]] = answer
        self.ran_out |= any(key not in self.known for key in keys)
        return [self.known.get(key) for key in keys]
