"""What the solve of an hour under its outages is asked for, and what it returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum
from functools import cached_property

from scuc_lab.case.system import Outage
from scuc_lab.digest import digest
from scuc_lab.scopf.network_rows import NetworkRow
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.rows import Excesses, Rows
from scuc_lab.scopf.tasks import Outages, Task
from scuc_lab.solvers.ipopt import Point
from scuc_lab.text import counted


class Accuracy(IntEnum):
    """How accurately an hour must be solved. A trial commitment only needs a cut, and so less than a schedule does."""

    NONE = -1  # not even enough for a cut
    ROUGH = 0  # until the cost is known, or is clearly dominated by shortfalls. Limits may still be violated
    CLOSE = 1  # until the slave's cost is near to what the power flows say
    EXACT = 2  # until they agree


@dataclass(frozen=True, eq=False)
class OutageList:
    """An hour's outages, and what is known of them."""

    outages: Outages
    set_aside: Outages = ()  # their shortfalls are reported, but do not steer the dispatch
    unsecurable: frozenset[Outage] = frozenset()  # no schedule can avoid a violation after these
    allowed: Excesses | None = None  # for prices: the limits that are moved to where they stand
    earlier: Rows | None = None  # the rows that bound in this hour before, to start from
    resumes: bool = False  # those rows are from a solve of this very problem, which this one carries on
    accuracy: Accuracy = Accuracy.EXACT
    under_fewer: ScopfResult | None = None  # the same hour, solved under only some of these outages

    def without_starts(self) -> OutageList:
        """A copy without the earlier solutions, so that storing it does not keep them in memory."""
        return replace(self, earlier=None, under_fewer=None)

    @cached_property
    def key(self) -> str:
        names = [[outage.name for outage in outages] for outages in (self.outages, self.set_aside, self.unsecurable)]
        return digest(*names[:2], sorted(names[2]), self.allowed)


class Convergence(Enum):
    CONVERGED = "converged"  # the power flows are what the rows said
    APPROXIMATE = "approximate"  # the dispatch and its shortfalls are true, but a cheaper dispatch may exist
    FAILED = "failed"  # Ipopt found no dispatch


@dataclass(frozen=True, eq=False)
class ScopfResult:
    """The solve of one hour, or of several that ramps join. If it failed, it has no `hours`."""

    listed: Sequence[OutageList]
    hours: list[HourResult] = field(default_factory=list)
    rows: list[Rows | None] = field(default_factory=list)  # by hour: those that bound, to start from
    missed: list[Excesses] = field(default_factory=list)  # by hour
    network: list[list[NetworkRow]] = field(default_factory=list)  # by hour, for the master
    point: Point | None = None
    rounds: int = 0
    copies: bool = False  # the slave held full copies of the network for some outages
    accuracy: Accuracy = Accuracy.EXACT  # if less, it ended early because it was allowed to, and can be finished later
    failure: str = ""

    @property
    def convergence(self) -> Convergence:
        if not self.hours:
            return Convergence.FAILED
        return Convergence.APPROXIMATE if any(hour.approximate for hour in self.hours) else Convergence.CONVERGED

    @property
    def summary(self) -> str:
        return f"{self.convergence.value} ({self.failure or counted(self.rounds, 'round')})"

    def ended_early(self, accuracy: Accuracy = Accuracy.EXACT) -> ScopfResult:
        return replace(self, hours=[replace(hour, approximate=True) for hour in self.hours], accuracy=accuracy)

    def may_serve(self, task: Task, listed: Sequence[OutageList]) -> bool:
        """Whether this solved the same hour under some of these outages. It serves if the others violate nothing."""
        if len(self.hours) != 1 or len(listed) != 1 or task.relaxed or self.accuracy < listed[0].accuracy:
            return False
        fewer, same_setting = self.listed[0], digest(self.hours[0].setting) == digest(task.settings[0])
        has_some = bool(fewer.outages)  # a dispatch that knew no outage hardly ever survives them
        return has_some and same_setting and not fewer.set_aside and set(fewer.outages) < set(listed[0].outages)

    @property
    def cost(self) -> float:
        return sum(hour.cost for hour in self.hours)

    @property
    def whole_cost(self) -> float:
        """The absolute cost of the hours, with their minimum outputs. Errors are measured against it."""
        return sum(abs(hour.cost) + hour.setting.least_cost for hour in self.hours)

    @property
    def size(self) -> int:
        """The nodes times the states and rows, as a measure of the memory that this result takes."""
        return sum(hour.vm.size for hour in self.hours) + sum(rows.slopes.p.size for rows in self.rows if rows)


Work = tuple[Task, Sequence[OutageList]]
