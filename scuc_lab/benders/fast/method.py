"""The fast method: the same loop and equations as the paper's, with a master that knows more."""

from __future__ import annotations

from collections.abc import Collection, Iterable, MutableMapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from scuc_lab.benders.cuts import dispatch_cut, lowered
from scuc_lab.benders.fast.identical_units import identical_groups, with_real_units
from scuc_lab.benders.fast.island_balances import balance_cuts
from scuc_lab.benders.fast.joined_hours import JoinedHours
from scuc_lab.benders.fast.memory import KeptCut, Memory, cut_key
from scuc_lab.benders.fast.relaxed_start import charged_to, pulls, relaxed_settings
from scuc_lab.benders.fast.shared_cuts import hours_like, in_another_hour, load_prices
from scuc_lab.benders.master import Master
from scuc_lab.benders.ramps import reachable
from scuc_lab.benders.resources import bidding_its_value, under_plan
from scuc_lab.benders.results import Commitment, Proposal, Schedule
from scuc_lab.case.system import NO_OUTAGE, Array, System
from scuc_lab.clock import Stopped
from scuc_lab.digest import digest
from scuc_lab.model.master import build_dispatch_master, singles
from scuc_lab.model.roles import Formulation
from scuc_lab.model.scenarios import over_scenarios
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.workers import Pool
from scuc_lab.scopf.formulation import first_penalty
from scuc_lab.scopf.network_rows import NetworkRow
from scuc_lab.scopf.pricing import priced_hours
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.rounds import OutageList, ScopfResult
from scuc_lab.scopf.shortfalls import prices_in_force

NEAR_FLOOR, SETTLED, WORTHWHILE = 0.99, 0.2, 0.3  # shares of ε
PULL = 0.3  # for each unit, as a share of ε times the cost of an hour
LOWER_BEYOND = 0.01  # $
FIRST_ROUNDS = 3  # of an hour that is very short. The first commitments are poor, so each later one gets a round more


@dataclass(frozen=True)
class Changes:
    """Those that can be taken away one at a time, to see what each buys."""

    relaxed_start: bool = True
    pull: bool = True
    counting_identical_units: bool = True
    island_balances: bool = True
    network_rows: bool = True
    shared_cuts: bool = True
    settled_hours: bool = True
    lowered_cuts: bool = True
    screening: bool = True  # security as rows; without it, the slave holds a copy for every outage


class FastMethod:
    loosest_search = 1e-3  # a looser ε takes the same steps, and stops sooner. Coarser steps would only be more

    def __init__(
        self,
        system: System,
        form: Formulation,
        pool: Pool,
        memory: Memory,
        epsilon: float,
        changes: Changes | None = None,
    ) -> None:
        self.changes = changes = changes or Changes()
        self.system, self.form, self.memory, self.epsilon = system, form, memory, epsilon
        self.fineness = min(epsilon, self.loosest_search)
        self.lowers_cuts, self.penalty = changes.lowered_cuts, first_penalty(system)
        self.groups = identical_groups(system) if changes.counting_identical_units else singles(system)
        self.hours = JoinedHours(system, form, pool, memory, changes.screening)
        self.keys = [cut_key(hour) for hour in system.hours]
        # The slaves of a commitment are let go with it, once it is neither the best nor the last.
        self.slaves: MutableMapping[Commitment, dict[range, ScopfResult | None]] = WeakKeyDictionary()
        self.tried: set[str] = set()
        self.repeated, self.explored = False, -np.inf  # the cost of the last proposal that kept no hour

        built_from = digest(replace(system, outages=()), self.groups)
        if memory.master is None or memory.master[0] != built_from:
            memory.settled, build = (
                None,
                partial(build_dispatch_master, groups=self.groups, priced=form.prices is not None),
            )
            memory.master = built_from, Master(over_scenarios(system, build))
        self.master = memory.master[1]
        self.master.milp.should_stop = pool.clock.should_stop
        is_new = np.array([key not in memory.cuts for key in self.keys])
        for lesson in memory.handed_on:
            self._offer(*lesson, is_new)
        memory.lessons, memory.handed_on = [], []
        self.listed: Sequence[OutageList] = []
        self.relist([OutageList(outages) for outages in system.outages])
        with_cuts = sum(bool(self._valid(t, memory.cuts[key])) for t, key in enumerate(self.keys))
        self.master.relax(changes.relaxed_start and 2 * with_cuts < len(system.hours))

    def relist(self, listed: Sequence[OutageList]) -> None:
        before, self.listed = [of_hour.outages for of_hour in self.listed], listed
        if (outages := [of_hour.outages for of_hour in listed]) != before:
            self.lower_estimate, self.secured = -np.inf, [set(of_hour) for of_hour in outages]
            self.hour_keys = [digest(hour.key, of.key) for hour, of in zip(self.system.hours, listed, strict=True)]
            outages = outages if self.changes.island_balances else [()] * len(outages)
            price = prices_in_force(self.form, first_penalty(self.system)).load
            self.balances = self.memory.recognised(balance_cuts(self.system, outages, self.form, price))
            self._update_master()

    def _valid(self, t: int, cuts: Iterable[KeptCut]) -> list[KeptCut]:
        return [kept for kept in cuts if kept.outages <= self.secured[t] and kept.penalty <= self.penalty]

    def _valid_cuts(self, t: int) -> list[KeptCut]:
        return self._valid(t, [*self.memory.cuts[self.keys[t]], *self.memory.network[self.keys[t]].values()])

    def _update_master(self) -> None:
        learned = [(t, kept.cut) for t in range(len(self.keys)) for kept in self._valid_cuts(t)]
        self.master.set_cuts(dict.fromkeys([*self.balances, *learned]))

    def propose(self, gap: float, best: Schedule | None) -> Proposal | None:
        """First with settled hours left as they are and the others pulled to their choice, and only then as a whole.

        Those hours' slaves are solved already, and the master does not wander among near ties. The floor
        is always that of the whole master, so the solve still ends within ε of it.
        """
        settled, best_cost = self.memory.settled, best.objective(self.penalty) if best else np.inf
        # Anything dearer would not be worth finding.
        target = best_cost - NEAR_FLOOR * self.epsilon * abs(best_cost) if best else np.inf
        hours = [
            t
            for t, key in enumerate(self.hour_keys)
            if settled and settled[1].get(t) == key and self.changes.settled_hours
        ]
        chosen = [self.memory.chosen.get(key) if self.changes.pull else None for key in self.keys]
        if not self.master.relaxed:
            self.lower_estimate = max(self.lower_estimate, self.master.relaxed_bound())
            pull = (
                PULL * self.fineness * abs(self.lower_estimate) / len(self.keys)
                if np.isfinite(self.lower_estimate)
                else 0.0
            )
            with self.master.pulled(pulls(self.system, self.groups, chosen), pull):
                proposal = self._explore(hours, gap, best_cost) if self.lower_estimate < target else None
            if proposal and self._is_worth_trying(proposal, best_cost):
                return proposal
        if self.lower_estimate < target:
            gap = max(gap, self.epsilon - self.fineness) if best else gap
            proposal = self.master.solve(gap, below=target, round_first=best is None)
            if (bound := self.master.outcome.bound) is not None:
                self.lower_estimate = max(self.lower_estimate, min(bound, target))
            if proposal is not None or best is None or not self.master.outcome.finished:
                return proposal and replace(proposal, lower_estimate=self.lower_estimate)
        # The master has nothing better by ε, so the best commitment solves it to that gap.
        if best is None:
            return None
        with self.master.keeping_to(best.commitment.plan):
            proposal = self._keeping(best.commitment, range(len(self.keys)), 0.0)
        return proposal and replace(proposal, commitment=best.commitment)

    def _explore(self, settled_hours: Collection[int], gap: float, best_cost: float) -> Proposal | None:
        """Settled hours stay as they are, unless that costs more than it gains: an early choice may be poor."""
        kept = (
            self._keeping(self.memory.settled[0], settled_hours, gap, True)
            if settled_hours and self.memory.settled
            else None
        )
        if kept:
            gain = best_cost - kept.total if best_cost < np.inf else 0.0
            if kept.total - max(self.lower_estimate, self.explored) <= max(self.fineness * abs(kept.total), gain):
                return kept
        free = self._keeping(None, (), gap, True)
        self.explored = free.total if free else -np.inf
        return min(filter(None, [free, kept]), key=lambda proposal: proposal.total, default=None)

    def _keeping(
        self, commitment: Commitment | None, hours: Collection[int], gap: float, nearby: bool = False
    ) -> Proposal | None:
        self.master.fix(commitment, hours)
        try:
            proposal = self.master.solve(gap, nearby=nearby)
        finally:
            self.master.fix()
        return proposal and replace(proposal, lower_estimate=self.lower_estimate)

    def _is_new(self, commitment: Commitment) -> bool:
        return digest(commitment) not in self.tried

    def _is_worth_trying(self, proposal: Proposal, best_cost: float) -> bool:
        """It could end the solve, or it is new and promises a first secure schedule or a better one."""
        size = abs(proposal.total)
        promising = proposal.total < best_cost - WORTHWHILE * self.fineness * size
        could_end = proposal.total - self.lower_estimate <= NEAR_FLOOR * self.epsilon * size
        return could_end or (promising and self._is_new(proposal.commitment))

    def _settle(self, proposal: Proposal, results: list[HourResult | None]) -> None:
        """Note the hours that came out as the master expected, up to a small part of ε in all."""
        costs = np.array([r.cost if r and (r.priced or not r.penalty_cost) else np.inf for r in results])
        gaps = self.system.weights * costs - proposal.estimates
        order = np.argsort(gaps)
        close = order[np.cumsum(np.maximum(gaps[order], 0)) <= SETTLED * self.fineness * abs(proposal.total)]
        self.memory.settled = proposal.commitment, {t: self.hour_keys[t] for t in close.tolist()}

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        self.penalty = penalty
        results = self._let_choose(proposal.commitment) if self.master.relaxed else self._follow(proposal)
        self._update_master()
        return results

    def _solve(self, settings: Sequence[Setting], exact: bool) -> dict[range, ScopfResult | None]:
        rough, rounds = self.form.prices is not None and not self.repeated, FIRST_ROUNDS + len(self.tried)
        listed = [replace(of_hour, rough=rough, rough_rounds=rounds) for of_hour in self.listed]
        spans = self.hours.solve(settings, listed, exact)
        for span, secured in spans.items():
            for t, result, rows in zip(span, secured.hours, secured.network, strict=True) if secured else ():
                self._learn(t, result, rows, exact)
        return spans

    def _let_choose(self, commitment: Commitment) -> list[HourResult | None]:
        settings = relaxed_settings(self.system, self.penalty, self.form, commitment.plan)
        results = _by_hour(self._solve(settings, exact=False))
        self.memory.chosen |= {key: result.setting for key, result in zip(self.keys, results, strict=True) if result}
        return [result and charged_to(result, on) for result, on in zip(results, commitment.on, strict=True)]

    def _follow(self, proposal: Proposal) -> list[HourResult | None]:
        system, commitment = self.system, proposal.commitment
        by_hour = zip(system.hours, commitment.on, commitment.shunt_on, *reachable(system, commitment.on), strict=True)
        self.repeated = not self._is_new(commitment)
        settings = [under_plan(system, t, Setting(*of, self.penalty), commitment.plan) for t, of in enumerate(by_hour)]
        self.slaves[commitment] = self._solve(settings, exact=True)
        self.tried.add(digest(commitment))
        self._settle(proposal, results := _by_hour(self.slaves[commitment]))
        return results

    def _learn(self, t: int, result: HourResult, rows: list[NetworkRow], exact: bool) -> None:
        """The slave is not convex, so a cut can overrate a dispatch found later. It is then lowered to fit."""
        kept_cuts, network = self.memory.cuts[self.keys[t]], self.memory.network[self.keys[t]]
        # A cost that the duals know nothing of would raise the cut everywhere. It waits until the master insists.
        insists = self.repeated and result.unmodelled_cost > LOWER_BEYOND
        if insists or not any(kept.source is result.setting for kept in kept_cuts):
            cut = dispatch_cut(self.system.plant, self.form, result)
            cut = replace(cut, constant=cut.constant + insists * result.unmodelled_cost)
            kept_cuts.append(KeptCut(cut, frozenset(result.binding_outages), self.penalty, result.setting))
            if self.changes.shared_cuts:
                self._share(t, result, kept_cuts[-1])
            for row in rows if self.changes.network_rows else ():
                network[row.outage, row.limit] = KeptCut(
                    row.cut, frozenset({row.outage} - {NO_OUTAGE}), self.penalty, result.setting
                )
        for kept in self._valid_cuts(t) if exact and self.lowers_cuts else ():
            excess = kept.cut.value(result.setting.on, result.setting.shunt_on, result.p_mw) - result.penalty_cost
            if excess > LOWER_BEYOND:
                kept.cut = lowered(kept.cut, kept.source, result.setting, excess)
                self.lower_estimate = (
                    self.lower_estimate - excess if excess < self.epsilon * abs(self.lower_estimate) else -np.inf
                )

    def _share(self, t: int, result: HourResult, kept: KeptCut) -> None:
        """With the same hour of the other scenarios. The cut of an hour that is short goes to all that are alike."""
        system, is_short = self.system, result.priced and result.penalty_cost
        if is_short or system.scenarios:
            same_time, prices = np.arange(len(self.keys)) % system.period == t % system.period, load_prices(result)
            self._offer(kept, prices, (same_time | bool(is_short)) & (np.array(self.keys) != self.keys[t]))
            self.memory.lessons += [(kept, prices)] * bool(is_short)

    def _offer(self, kept: KeptCut, prices: Array, wanted: Array) -> None:
        hours = np.flatnonzero(wanted & hours_like(self.system, kept.source.hour)).tolist()
        for key, t in {self.keys[t]: t for t in hours}.items():
            self.memory.network[key][object()] = in_another_hour(kept, prices, self.system.hours[t])

    def priced(self, schedule: Schedule, listed: Sequence[OutageList], pool: CachedPool) -> Schedule:
        self.listed = [replace(old, beyond_help=new.beyond_help) for old, new in zip(self.listed, listed, strict=True)]
        with suppress(Stopped):
            self.slaves[schedule.commitment] = self.hours.refined(self.slaves[schedule.commitment], self.listed)
        spans = self.slaves[schedule.commitment].items()
        together = [(secured, self.listed[span.start : span.stop]) for span, secured in spans if secured]
        self.master.milp.seconds_left = pool.clock.seconds_left
        value = self.master.energy_value(schedule.commitment) if len(self.system.storage) else None
        settings = None
        if value is not None:
            settings = [
                [bidding_its_value(self.system, hour.setting, value[t]) for t, hour in zip(span, s.hours, strict=True)]
                for span, s in spans
                if s
            ]
        priced = priced_hours(self.system.plant, self.form, together, pool, self.hours.ramps, settings)
        return replace(schedule, hours=priced, energy_value=value)

    def with_real_units(self, schedule: Schedule) -> Schedule:
        return with_real_units(self.system, schedule, self.groups)


def _by_hour(spans: dict[range, ScopfResult | None]) -> list[HourResult | None]:
    return [secured.hours[i] if secured else None for span, secured in spans.items() for i in range(len(span))]
