"""What the master, the slaves and the loop hand back. In MW, Mvar and $, by position."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from scuc_lab.case.system import Array, Outage
from scuc_lab.model.slave import Setting

FICTITIOUS_TOLERANCE = 1e-4  # MW and Mvar in an hour; less is the solver's rounding


@dataclass(frozen=True, eq=False)
class Commitment:
    on: Array  # [hour, unit]
    shunt_on: Array  # [hour, shunt]


@dataclass(frozen=True, eq=False)
class Proposal:
    """A solution of the master."""

    commitment: Commitment
    commitment_cost: float  # the same in master and slave
    estimates: Array  # by hour: α, what it will cost to operate
    floor: float  # the master's optimum is no lower. No proof: the slaves are not convex
    p_mw: Array | None = None

    @property
    def operating_estimate(self) -> float:
        return float(self.estimates.sum())

    @property
    def total(self) -> float:
        return self.commitment_cost + self.operating_estimate


@dataclass(frozen=True, eq=False)
class Duals:
    """How a slave's cost changes as each right-hand side rises."""

    mw: Array  # [state, node]: $ for each MW of load
    mvar: Array
    rating: Array  # [state, branch, end]: $ for each MVA
    vm: Array  # [state, node]: $ for each pu; positive at the lower limit
    angle: Array  # [branch]: $ for each radian
    island_minimum: Array  # [state, unit]: $ for each MW
    tap: Array  # [branch]: $ for each pu
    ramp: Array  # [unit]: $ for each MW


@dataclass(frozen=True, eq=False)
class HourResult:
    """A converged slave. Arrays with a leading state have the base case first, then `outages`."""

    setting: Setting
    outages: tuple[Outage, ...]  # those in the model; screening may have cleared more
    operating_cost: float  # (28), without the penalty
    p_mw: Array  # [unit]
    q_mvar: Array  # [state, unit]
    responding: Array  # [state, unit]
    share: Array  # [state, unit]: κ of the unit's island; 0 for a unit that does not respond
    tap: Array  # [branch]
    vm: Array  # [state, node]
    va: Array
    live: Array
    duals: Duals
    short_mw: Array  # [state, node]: fictitious injection; negative where power is dumped
    short_mvar: Array

    @property
    def fictitious(self) -> float:
        total = float(np.abs(self.short_mw).sum() + np.abs(self.short_mvar).sum())
        return total if total > FICTITIOUS_TOLERANCE else 0.0

    @property
    def cost(self) -> float:
        """α(U) of (27)."""
        return self.operating_cost + self.setting.penalty * self.fictitious

    @property
    def lmp(self) -> Array:
        """A MW more load must be served in every state, so the spot price adds up their duals."""
        return self.duals.mw.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Schedule:
    commitment: Commitment
    commitment_cost: float
    hours: Sequence[HourResult]

    @property
    def total_cost(self) -> float:
        return self.commitment_cost + sum(hour.operating_cost for hour in self.hours)

    @property
    def fictitious(self) -> float:
        return sum(hour.fictitious for hour in self.hours)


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
    best_cost: float  # of the best secure schedule so far; NaN before there is one
    relaxed: bool  # units could be partly on
    master_seconds: float
    slave_seconds: float
    seconds: float  # since the start


@dataclass(frozen=True)
class Cause:
    """What cannot be met in an hour, which counts from 1."""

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
    status: str  # solved, infeasible or stopped
    schedule: Schedule | None = None
    iterations: list[Iteration] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    causes: list[Cause] = field(default_factory=list)
    bound: float | None = None  # proved
