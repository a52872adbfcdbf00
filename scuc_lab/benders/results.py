"""What the master, the slaves and the loop hand back. In MW, Mvar and $, by position."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scuc_lab.case.system import NO_OUTAGE, Array, Outage
from scuc_lab.model.slave import Setting
from scuc_lab.security.screening import Shortfall

FICTITIOUS_TOLERANCE = 1e-4  # MW and Mvar in an hour; less is the solver's rounding
BINDING_PRICE = 1e-4  # $/MWh, likewise


@dataclass(frozen=True, eq=False)
class Plan:
    """What the master settles for storage and DC lines."""

    stored_mw: Array  # [hour, store]: what it gives, and negative while it charges
    energy_mwh: Array  # at the hour's end
    spill_mwh: Array
    backward: Array  # [hour, link]: 1 or 0, and NaN where the direction is left open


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
    floor: float  # the master's optimum is no lower. No proof: the slaves are not convex
    p_mw: Array | None = None
    reserve_cost: float = 0.0  # of priced shortfalls of (10)

    @property
    def operating_estimate(self) -> float:
        return float(self.estimates.sum()) + self.reserve_cost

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
    lowest: Array  # [state, unit]: $ for each MW of its minimum output after the outage
    highest: Array  # the same for its maximum, but as that falls
    moves_balance: Array  # [state, unit]: $ for each MW of the sum of its island's corrective moves
    tap: Array  # [branch]: $ for each pu
    ramp: Array  # [unit]: $ for each MW
    product: Array  # $ for each MW of reserve


@dataclass(frozen=True, eq=False)
class HourResult:
    """A converged slave. Arrays with a leading state have the base case first, then `outages`."""

    setting: Setting
    outages: tuple[Outage, ...]  # those that were copies, or whose rows bound; screening may have cleared more
    operating_cost: float  # (28), without the penalty
    penalty_cost: float  # of fictitious power or priced shortfalls, without those of outages that are set aside
    p_mw: Array  # [unit]
    q_mvar: Array  # [state, unit]
    responding: Array  # [state, unit]
    share: Array  # [state, unit]: κ of the unit's island; 0 for a unit that does not respond
    to_minimum: Array  # [state, unit]: that share is of the way down to its minimum
    moves_mw: Array  # [state, unit]: corrective
    tap: Array  # [branch]
    state_tap: Array  # [state, branch]: that at which the state's duals were found
    vm: Array  # [state, node]
    va: Array
    live: Array
    held: Array
    duals: Duals
    short_mw: Array  # [state, node]: fictitious injection; negative where power is dumped
    short_mvar: Array
    awards_mw: Array  # [product, unit]
    forgone: float  # the part of the operating cost that nobody is paid: demand not served, and reserve not bought
    unmodelled_cost: float = 0.0  # the part of the penalty cost that the duals know nothing of
    priced: bool = False  # then those two are priced shortfalls, and nothing is fictitious
    shortfalls: tuple[Shortfall, ...] = ()  # over all listed outages
    sunk: frozenset[Outage] = frozenset()  # after these the voltage collapses, or nearly
    also_fictitious: Mapping[Outage, Array] = field(default_factory=dict)  # by node, in states without duals
    priced_by: HourResult | None = None  # a solve of nearly the same hour, whose duals are the prices

    @cached_property
    def fictitious_power(self) -> dict[Outage, Array]:
        """By state, complex by node."""
        own = zip((NO_OUTAGE, *self.outages), self.short_mw + 1j * self.short_mvar, strict=True)
        return {} if self.priced else {**dict(own), **self.also_fictitious}

    @cached_property
    def fictitious(self) -> float:
        total = float(sum(np.abs([mva.real, mva.imag]).sum() for mva in self.fictitious_power.values()))
        return total if total > FICTITIOUS_TOLERANCE else 0.0

    def with_fictitious(self, outages: Sequence[Outage], power: Array) -> HourResult:
        return replace(self, also_fictitious={o: mva for o, mva in zip(outages, power, strict=True) if mva.any()})

    @property
    def short_nodes(self) -> Array:
        """Where power is made up or dumped with nothing out."""
        size = np.abs(self.short_mw[0]) + np.abs(self.short_mvar[0]) * (not self.priced)
        return (size > FICTITIOUS_TOLERANCE / len(size)) & (size.sum() > FICTITIOUS_TOLERANCE)

    @cached_property
    def short_states(self) -> dict[Outage, float]:
        """Those that miss a limit, with a rough size. Under a ban, a shortage with nothing out hides all others."""
        if self.priced:
            sizes: Counter[Outage] = Counter()
            for shortfall in self.shortfalls:
                sizes[shortfall.outage] += shortfall.amount * (shortfall.kind != "cut off")  # type: ignore[assignment]
            return {outage: size for outage, size in sizes.items() if size}
        size = {outage: float(np.abs([mva.real, mva.imag]).sum()) for outage, mva in self.fictitious_power.items()}
        if self.fictitious and size[NO_OUTAGE] >= max(size.values()) / 2:
            return {NO_OUTAGE: size[NO_OUTAGE]}
        least = min(FICTITIOUS_TOLERANCE, max(size.values()))
        return {outage: amount for outage, amount in size.items() if self.fictitious and amount >= least}

    @property
    def cost(self) -> float:
        """α(U) of (27)."""
        return self.operating_cost + self.penalty_cost

    @property
    def pricing(self) -> HourResult:
        return self.priced_by or self

    @property
    def lmp(self) -> Array:
        """A MW more load must be served in every state, so the spot price adds up their duals."""
        return self.duals.mw.sum(axis=0)

    @property
    def binding_outages(self) -> list[Outage]:
        """Without the others, the slave would have the same solution and prices."""
        price = np.abs(self.duals.mw).max(axis=1) + np.abs(self.duals.mvar).max(axis=1)
        binding = [outage for outage, own in zip(self.outages, price[1:], strict=True) if own > BINDING_PRICE]
        return list(dict.fromkeys([*binding, *(outage for outage in self.outages if outage in self.short_states)]))


@dataclass(frozen=True, eq=False)
class Schedule:
    commitment: Commitment
    commitment_cost: float
    hours: Sequence[HourResult]
    reserve_cost: float = 0.0  # of priced shortfalls of (10)
    energy_value: Array | None = None  # [hour, store]: $ for one more stored MWh
    weights: Array | None = None  # by hour, where it is of several scenarios

    def _expected(self, by_hour: Iterable[float]) -> float:
        return sum(by_hour) if self.weights is None else sum(map(operator.mul, self.weights.tolist(), by_hour))

    @property
    def total_cost(self) -> float:
        """With what is `forgone`."""
        return self.commitment_cost + self._expected(hour.operating_cost for hour in self.hours)

    @property
    def forgone(self) -> float:
        return sum(hour.forgone for hour in self.hours)

    @property
    def fictitious(self) -> float:
        return sum(hour.fictitious for hour in self.hours)

    def objective(self, penalty: float) -> float:
        """With its priced shortfalls, or with its fictitious power at this penalty."""
        missed = (
            h.penalty_cost and h.penalty_cost * (1 if h.priced else penalty / h.setting.penalty) for h in self.hours
        )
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
    status: str  # solved, short, infeasible or stopped
    schedule: Schedule | None = None
    iterations: list[Iteration] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    causes: list[Cause] = field(default_factory=list)
    bound: float | None = None  # proved
