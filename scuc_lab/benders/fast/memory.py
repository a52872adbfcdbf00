"""What one solve leaves for the next on the same network and units."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from scuc_lab.benders.master import Master
from scuc_lab.benders.results import Commitment
from scuc_lab.case.system import Array, Hour, Outage, Plant
from scuc_lab.digest import digest
from scuc_lab.model.master import Cut
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.rounds import ScopfResult
from scuc_lab.scopf.security_rows import Rows

MOST_KEPT = 1_500  # entries of each kind between solves
MOST_SIZE = 3_000_000  # of the slaves that are kept, as `ScopfResult.size`: some 300 MB


@dataclass(eq=False)
class KeptCut:
    """More outages or a higher penalty only raise a slave's cost, so the cut still holds with them."""

    cut: Cut
    outages: frozenset[Outage]
    penalty: float
    source: Setting  # of the slave that it came from


Lesson = tuple[KeptCut, Array]  # of an hour that was short, with the prices that move it to another load


@dataclass
class Memory:
    solved: dict[str, ScopfResult] = field(default_factory=dict)  # by settings and listed outages
    cuts: dict[str, list[KeptCut]] = field(default_factory=lambda: defaultdict(list))  # by `cut_key`
    network: dict[str, dict[object, KeptCut]] = field(default_factory=lambda: defaultdict(dict))  # then by limit
    rows: dict[int, Rows | None] = field(default_factory=dict)  # by hour: those that bound last
    limits: dict[int, BaseLimits] = field(default_factory=dict)  # by hour: those that have been near
    starts: dict[int, ScopfResult] = field(default_factory=dict)  # by first hour: the last slave, to start from
    chosen: dict[str, Setting] = field(default_factory=dict)  # by `cut_key`: what the relaxed slave chose
    balances: dict[str, Cut] = field(default_factory=dict)  # by content
    answers: dict[str, object] = field(default_factory=dict)  # of pricing and explaining
    lessons: list[Lesson] = field(default_factory=list)  # of the last solve
    handed_on: list[Lesson] = field(default_factory=list)  # to the next, by a simulation
    settled: tuple[Commitment, dict[int, str]] | None = None  # with a hash of each hour in which it is good
    master: tuple[str, Master] | None = None  # with a hash of what it was built from

    def recognised(self, balances: list[tuple[int, Cut]]) -> list[tuple[int, Cut]]:
        """Each is replaced by its equal from the last solve, so that the master keeps that row."""
        keys = [digest(cut) for _, cut in balances]
        self.balances = {key: self.balances.get(key, cut) for key, (_, cut) in zip(keys, balances, strict=True)}
        return [(t, self.balances[key]) for key, (t, _) in zip(keys, balances, strict=True)]

    def make_room(self, needed: Collection[str]) -> None:
        """Forget the oldest slaves, other than these."""
        size = sum(secured.size for secured in self.solved.values())
        for key in [key for key in self.solved if key not in needed]:
            size -= self.solved.pop(key).size if size > MOST_SIZE else 0

    def keep_only(self, hours: Sequence[Hour]) -> None:
        """For a solve of later hours, of which these are the first. What bound in each hour of the day stays too."""
        keys, self.handed_on = set(map(cut_key, hours)), self.lessons
        for store in (self.cuts, self.network, self.chosen):
            for key in store.keys() - keys:
                del store[key]
        self.solved, self.answers, self.settled, self.master = {}, {}, None, None

    def trim(self) -> None:
        """Forget the oldest."""
        for store in (self.solved, self.cuts, self.network, self.chosen, self.answers):
            for key in list(store)[:-MOST_KEPT]:
                del store[key]
        for kept in self.cuts.values():
            del kept[:-40]


def cut_key(hour: Hour) -> str:
    """A cut depends on the load and the units' sizes, but not on the prices bid."""
    return digest(hour.load_mw, hour.load_mvar, hour.p_min, hour.p_max)


class MemoryStore:
    """Holds the memory of the last solve, for the next one on the same network, units and rules of security."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, Formulation], Memory] = {}  # one at most

    @contextmanager
    def borrow(self, plant: Plant, form: Formulation, reuse: bool) -> Iterator[Memory]:
        """A solve takes the memory out while it runs, so two threads never share one."""
        key = plant.key, form
        memory = (self._kept.pop(key, None) if reuse else None) or Memory()
        yield memory
        memory.trim()
        if memory.master or memory.rows:
            self._kept = {key: memory}
