"""What one solve leaves for the next on the same network and units."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from scuc_lab.benders.cut_pool import CutPool
from scuc_lab.benders.master import Master
from scuc_lab.case.system import Equipment, Hour
from scuc_lab.digest import digest
from scuc_lab.model.master import Cut
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.outcome import ScopfResult
from scuc_lab.scopf.rows import Rows

MOST_KEPT = 1_500  # entries of each kind between solves
MOST_SIZE = 3_000_000  # of the slaves that are kept, as `ScopfResult.size`: some 300 MB


@dataclass
class Memory:
    solved: dict[str, ScopfResult] = field(default_factory=dict)  # by settings and listed outages
    cuts: CutPool = field(default_factory=CutPool)
    rows: dict[int, Rows | None] = field(default_factory=dict)  # by hour: those that bound last
    limits: dict[int, BaseLimits] = field(default_factory=dict)  # by hour: those that have been near
    starts: dict[int, ScopfResult] = field(default_factory=dict)  # by first hour: the last slave, to start from
    chosen: dict[str, Setting] = field(default_factory=dict)  # by `Hour.limits_key`: what the relaxed slave chose
    balances: dict[str, Cut] = field(default_factory=dict)  # by content
    answers: dict[str, object] = field(default_factory=dict)  # of pricing and explaining
    master: tuple[str, Master] | None = None  # with a hash of what it was built from

    def recognised(self, balances: list[tuple[int, Cut]]) -> list[tuple[int, Cut]]:
        """Replace each cut by its equal from the last solve, if there is one, so that the master keeps that row."""
        keys = [digest(cut) for _, cut in balances]
        self.balances = {key: self.balances.get(key, cut) for key, (_, cut) in zip(keys, balances, strict=True)}
        return [(t, self.balances[key]) for key, (t, _) in zip(keys, balances, strict=True)]

    def make_room(self, needed: Collection[str]) -> None:
        """Drop the oldest slave results, other than these."""
        size = sum(result.size for result in self.solved.values())
        for key in [key for key in self.solved if key not in needed]:
            size -= self.solved.pop(key).size if size > MOST_SIZE else 0

    def keep_only(self, hours: Sequence[Hour]) -> None:
        """Prepare for a solve of later hours: keep only these hours, and what bound in each hour of the day."""
        self.cuts.keep_only(hours)
        self.chosen = {
            hour.limits_key: self.chosen[hour.limits_key] for hour in hours if hour.limits_key in self.chosen
        }
        self.solved, self.answers, self.master = {}, {}, None

    def trim(self) -> None:
        """Drop the oldest entries of the memory."""
        for store in (self.solved, self.chosen, self.answers):
            for key in list(store)[:-MOST_KEPT]:
                del store[key]
        self.cuts.trim()


class MemoryStore:
    """Holds the memory of the last solve, for the next one on the same network, units and rules of security."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, Formulation], Memory] = {}  # one at most

    @contextmanager
    def borrow(self, equipment: Equipment, form: Formulation, reuse: bool) -> Iterator[Memory]:
        """Take the memory out of the store for the length of a solve, so that two threads never share it."""
        key = equipment.key, form
        memory = (self._kept.pop(key, None) if reuse else None) or Memory()
        yield memory
        memory.trim()
        if memory.master or memory.rows:
            self._kept = {key: memory}
