"""What the master and the loop hand back. In MW, Mvar and $, by position."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from scuc_lab.case.system import Array
from scuc_lab.resources.base import Plan
from scuc_lab.scopf.results import HourResult


@dataclass(frozen=True, eq=False)
class Commitment:
    on: Array  # [hour, unit]
    shunt_on: Array  # [hour, shunt]
    plan: Plan | None = None

    @property
    def stored_mw(self) -> Array:
        return self.plan.stored_mw if self.plan else self.on[:, :0]


@dataclass(frozen=True, eq=False)
class Proposal:
    """A solution of the master."""

    commitment: Commitment
    commitment_cost: float  # the same in master and slave
    estimates: Array  # by hour: α, what it will cost to operate
    lower_estimate: float  # the master's optimum is no lower. No proof: the slaves are not convex
    p_mw: Array | None = None
    reserve_cost: float = 0.0  # of missing (10) and the other rules that the master holds
    slave_seconds: float = 0.0  # spent in slaves on the way to it
    of_bounded_search: bool = False  # the search that proposed it will end by itself, however it turns out
    ends_search: bool = False  # a quick search has found nothing better, and this is the best commitment again

    @property
    def operating_estimate(self) -> float:
        return float(self.estimates.sum()) + self.reserve_cost

    @property
    def total(self) -> float:
        return self.commitment_cost + self.operating_estimate


@dataclass(frozen=True, eq=False)
class Schedule:
    commitment: Commitment
    commitment_cost: float
    hours: Sequence[HourResult]
    reserve_cost: float = 0.0  # of missing (10) and the other rules that the master holds
    energy_value: Array | None = None  # [hour, store]: $ for one more stored MWh
    weights: Array | None = None  # by hour, where it is of several scenarios

    def _expected(self, by_hour: Iterable[float]) -> float:
        return sum(by_hour) if self.weights is None else sum(map(operator.mul, self.weights.tolist(), by_hour))

    @property
    def total_cost(self) -> float:
        """The commitment cost plus the operating cost, which includes the `forgone` value of unserved demand bids."""
        return self.commitment_cost + self._expected(hour.operating_cost for hour in self.hours)

    @property
    def forgone(self) -> float:
        return sum(hour.forgone for hour in self.hours)

    @property
    def penalty_cost(self) -> float:
        """The penalties for violated limits, except in the outages that are set aside."""
        return self.reserve_cost + self._expected(hour.penalty_cost for hour in self.hours)

    @property
    def fictitious(self) -> float:
        return sum(hour.fictitious for hour in self.hours)

    def objective(self, penalty: float) -> float:
        """The total cost plus the penalties. Fictitious power is charged at this `penalty`."""
        missed = (h.penalty_cost * (penalty / h.setting.penalty if h.fictitious else 1) for h in self.hours)
        return self.total_cost + self.reserve_cost + self._expected(missed)


@dataclass(frozen=True)
class Iteration:
    """A row of the paper's Table 2."""

    iteration: int
    master_total_cost: float
    master_operating_cost: float
    slave_operating_cost: float  # with the penalties
    cc: float  # (30)
    fictitious_mw: float  # over all hours and states
    fictitious_mvar: float
    best_cost: float  # of the best secure schedule so far, or with its priced shortfalls; NaN before there is one
    relaxed: bool  # units could be partly on
    master_seconds: float
    slave_seconds: float
    seconds: float  # since the start


@dataclass(frozen=True)
class Cause:
    """A limit that cannot be met in an hour. The hour counts from 1."""

    hour: int
    outage: str
    kind: str
    element: str
    amount: float
    measure: str
    obstacle: str = ""  # the branch that is full, or the rule that stands in the way
    proved: bool = False  # that no schedule can meet it


@dataclass
class Run:
    status: str  # solved, short, infeasible or stopped
    schedule: Schedule | None = None
    iterations: list[Iteration] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    causes: list[Cause] = field(default_factory=list)
    bound: float | None = None  # proved
    tie_break: float = 0.0  # $ of the schedule's cost that only served to choose among equal ones
    gap: float | None = None  # the share of the schedule's cost that the master has not ruled out
