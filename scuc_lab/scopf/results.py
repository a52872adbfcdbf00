"""What the solve of one hour hands back. In MW, Mvar and $, by position."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from scuc_lab.case.system import NO_OUTAGE, Array, Outage
from scuc_lab.model.slave import Setting
from scuc_lab.security.screening import Shortfall

FICTITIOUS_TOLERANCE = 1e-4  # MW and Mvar in an hour; less is the solver's rounding
BINDING_PRICE = 1e-4  # $/MWh, likewise


@dataclass(frozen=True, eq=False)
class Duals:
    """How a slave's cost changes as each right-hand side rises."""

    mw: Array  # [state, node]: $ for each MW of load
    mvar: Array
    rating: Array  # [state, branch, end]: $ for each MVA
    vm: Array  # [state, node]: $ for each pu; positive at the lower limit
    va: Array  # [state, node]: $ for each radian
    angle: Array  # [branch]: $ for each radian
    lowest: Array  # [state, unit]: $ for each MW of its minimum output after the outage
    highest: Array  # the same for its maximum, but as that falls
    moves_balance: Array  # [state, unit]: $ for each MW of the sum of its island's corrective moves
    tap: Array  # [branch]: $ for each pu
    ramp: Array  # [unit]: $ for each MW
    product: Array  # $ for each MW of reserve
    constraint: Array  # [state, constraint]: $ for each unit of its sum; negative at its max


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
    shed_price: float = np.inf  # $/MWh, where shortfalls are priced
    shortfalls: tuple[Shortfall, ...] = ()  # over all listed outages
    near_collapse: frozenset[Outage] = frozenset()  # after these the voltage collapses, or nearly
    also_fictitious: Mapping[Outage, Array] = field(default_factory=dict)  # by node, in states without duals
    approximate: bool = False  # its rounds ended before the rows and the power flows agreed
    priced_by: HourResult | None = None  # a solve of nearly the same hour, whose duals are the prices

    @cached_property
    def fictitious_power(self) -> dict[Outage, Array]:
        """The fictitious power of each state, as MW + j Mvar by node."""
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
        """A mask of the nodes at which a slack supplies or absorbs power with nothing out."""
        size = np.abs(self.short_mw[0]) + np.abs(self.short_mvar[0]) * (not self.priced)
        return (size > FICTITIOUS_TOLERANCE / len(size)) & (size.sum() > FICTITIOUS_TOLERANCE)

    @cached_property
    def short_states(self) -> dict[Outage, float]:
        """The states that violate a limit, each with a rough size of the violation.

        If shortfalls are forbidden, a violation with nothing out hides all others.
        """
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
        """The slave's optimal cost, which is α(U) of (27)."""
        return self.operating_cost + self.penalty_cost

    @property
    def known_penalty(self) -> float:
        """The part of the penalty cost that the hour's cut includes. More rounds would remove most of the rest."""
        return self.penalty_cost - max(self.unmodelled_cost, 0.0)

    @property
    def pricing(self) -> HourResult:
        return self.priced_by or self

    def with_constraint_prices(self, prices: Array) -> HourResult:
        """Add the master's prices of the user's constraints, in $ for each unit of their sums. No slave has them."""
        if not prices.any():
            return self
        duals = self.pricing.duals.constraint.copy()
        duals[0] -= prices
        return replace(self, priced_by=replace(self.pricing, duals=replace(self.pricing.duals, constraint=duals)))

    @property
    def lmp(self) -> Array:
        """The spot prices. One more MW of load must be served in every state, so each price adds up the states' duals.

        In an hour that sheds load, a MW more at a bus that is shed or has no load may be cheaper to shed too.
        """
        served, is_shed = self.duals.mw.sum(axis=0), self.short_mw[0] > FICTITIOUS_TOLERANCE
        could_be_shed = is_shed.any() & (is_shed | (self.setting.hour.load_mw <= FICTITIOUS_TOLERANCE))
        return np.where(could_be_shed, np.minimum(served, self.shed_price), served)

    @property
    def _weight_of_states(self) -> Array:
        duals = self.duals
        return np.sum([np.abs(of).max(axis=1, initial=0) for of in (duals.mw, duals.mvar, duals.constraint)], axis=0)

    def costliest_outages(self, count: int) -> list[Outage]:
        """The outages that add most to the hour's prices, followed by any others that violate a limit."""
        price = self._weight_of_states
        weight = dict(zip(self.outages, price[1:].tolist(), strict=True))
        return sorted(self.binding_outages, key=lambda outage: -weight[outage])[:count]

    @property
    def binding_outages(self) -> list[Outage]:
        """The outages that bind. Without the others, the slave would have the same solution and prices."""
        price = self._weight_of_states
        binding = [outage for outage, own in zip(self.outages, price[1:], strict=True) if own > BINDING_PRICE]
        return list(dict.fromkeys([*binding, *(outage for outage in self.outages if outage in self.short_states)]))
