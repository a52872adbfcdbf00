"""The fast method: the same loop and equations as the paper's, with a master that knows more."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from scuc_lab.benders.cuts import all_balance_cuts, dispatch_cut, lowered
from scuc_lab.benders.fast.critical_outages import binding_outages
from scuc_lab.benders.fast.identical_units import identical_groups, with_real_units
from scuc_lab.benders.fast.joined_hours import JoinedHours
from scuc_lab.benders.fast.relaxed_start import charged_to, pulls, relaxed_settings
from scuc_lab.benders.fast.reuse import KeptCut, Reuse, cut_key
from scuc_lab.benders.loop import first_penalty
from scuc_lab.benders.master import Master
from scuc_lab.benders.pricing import with_marginal_prices
from scuc_lab.benders.ramps import reachable
from scuc_lab.benders.results import Commitment, HourResult, Proposal, Schedule
from scuc_lab.case.system import System
from scuc_lab.digest import digest
from scuc_lab.model.master import build_dispatch_master, singles
from scuc_lab.model.slave import Formulation, Setting
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.workers import Pool

NEAR_FLOOR, SETTLED, WORTHWHILE = 0.99, 0.2, 0.3  # shares of ε
PULL = 0.3  # for each unit, as a share of ε times the cost of an hour
LOWER_BEYOND = 0.01  # $


@dataclass(frozen=True)
class Changes:
    """Those that can be taken away one at a time, to see what each buys."""

    relaxed_start: bool = True
    counting_identical_units: bool = True
    island_balances: bool = True
    screening: bool = True


class FastMethod:
    lowers_cuts = True

    def __init__(
        self,
        system: System,
        form: Formulation,
        pool: Pool,
        memory: Reuse,
        epsilon: float,
        changes: Changes | None = None,
    ) -> None:
        changes = changes or Changes()
        self.system, self.form, self.memory, self.epsilon = system, form, memory, epsilon
        self.floor = -np.inf
        self.groups = identical_groups(system) if changes.counting_identical_units else singles(system)
        self.spans = JoinedHours(system, form, pool, memory, changes.screening)
        self.keys = [cut_key(hour) for hour in system.hours]
        self.hour_keys = [digest(hour.key, outages) for hour, outages in zip(system.hours, system.outages, strict=True)]
        self.joined: dict[Commitment, list[range]] = {}

        built_from = digest(replace(system, outages=()), self.groups)
        if memory.master is None or memory.master[0] != built_from:
            memory.settled = None
            memory.master = built_from, Master(build_dispatch_master(system, self.groups))
        self.master = memory.master[1]
        self.master.milp.should_stop = pool.clock.should_stop

        self.penalty = first_penalty(system)
        balances = all_balance_cuts(system, form.governor, self.penalty, changes.island_balances)
        self.balances = memory.recognised(balances)
        with_cuts = self._update_master()
        self.master.relax(changes.relaxed_start and 2 * with_cuts < len(system.hours))

    def _valid_cuts(self, t: int) -> list[KeptCut]:
        listed = set(self.system.outages[t])
        return [
            kept for kept in self.memory.cuts[self.keys[t]] if kept.outages <= listed and kept.penalty <= self.penalty
        ]

    def _update_master(self) -> int:
        """Returns the number of hours that have a cut from a slave."""
        learned = [(t, kept.cut) for t in range(len(self.keys)) for kept in self._valid_cuts(t)]
        self.master.set_cuts(dict.fromkeys([*self.balances, *learned]))
        return len({t for t, _ in learned})

    def propose(self, gap: float, best: Schedule | None) -> Proposal | None:
        """First with settled hours left as they are and the others pulled to their choice, and only then as a whole.

        Those hours' slaves are solved already, and the master does not wander among near ties. The floor
        is always that of the whole master, so the solve still ends within ε of it.
        """
        settled, best_cost = self.memory.settled, best.total_cost if best else np.inf
        # Anything dearer would not be worth finding.
        target = best_cost - NEAR_FLOOR * self.epsilon * abs(best_cost) if best else np.inf
        hours = [t for t, key in enumerate(self.hour_keys) if settled and settled[1].get(t) == key]
        chosen = [self.memory.chosen.get(key) for key in self.keys]
        if (hours or any(chosen)) and not self.master.relaxed:
            self.floor = max(self.floor, self.master.milp.relaxed_bound())
            pull = PULL * self.epsilon * abs(self.floor) / len(self.keys) if np.isfinite(self.floor) else 0.0
            with self.master.pulled(pulls(self.system, self.groups, chosen), pull):
                proposal = self._keeping(settled and settled[0], hours, gap / 4) if self.floor < target else None
            if proposal and self._is_worth_trying(proposal, best_cost):
                return proposal
        if self.floor < target:
            proposal = self.master.solve(gap, below=target)
            if proposal is not None:
                self.floor = max(self.floor, min(proposal.floor, target))
            if proposal is not None or best is None or not self.master.outcome.finished:
                return proposal and replace(proposal, floor=self.floor)
            self.floor = target
        # The master has nothing better by ε, so the best commitment solves it to that gap.
        return self._keeping(best.commitment, range(len(self.keys)), 0.0) if best else None

    def _keeping(self, commitment: Commitment | None, hours: Collection[int], gap: float) -> Proposal | None:
        self.master.fix(commitment, hours)
        proposal = self.master.solve(gap)
        self.master.fix()
        return proposal and replace(proposal, floor=self.floor)

    def _is_worth_trying(self, proposal: Proposal, best_cost: float) -> bool:
        """It could end the solve, or it is new and promises a first secure schedule or a better one."""
        tolerance = self.epsilon * abs(proposal.total)
        is_new = all(digest(proposal.commitment) != digest(tried) for tried in self.joined)
        promising = is_new and proposal.total < best_cost - WORTHWHILE * tolerance
        return promising or proposal.total - self.floor <= NEAR_FLOOR * tolerance

    def _settle(self, proposal: Proposal, results: list[HourResult | None]) -> None:
        """Note the hours that came out as the master expected, up to a small part of ε in all."""
        gaps = np.array([r.cost if r and not r.fictitious else np.inf for r in results]) - proposal.estimates
        order = np.argsort(gaps)
        close = order[np.cumsum(np.maximum(gaps[order], 0)) <= SETTLED * self.epsilon * abs(proposal.total)]
        self.memory.settled = proposal.commitment, {t: self.hour_keys[t] for t in close.tolist()}

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        self.penalty = penalty
        results = self._let_choose(proposal.commitment) if self.master.relaxed else self._follow(proposal)
        self._update_master()
        return results

    def _let_choose(self, commitment: Commitment) -> list[HourResult | None]:
        results, _ = self.spans.solve(relaxed_settings(self.system, self.penalty), exact=False)
        for t, result in enumerate(results):
            if result is not None:
                self._learn(t, result, secure=False)
                self.memory.chosen[self.keys[t]] = result.setting
        return [result and charged_to(result, on) for result, on in zip(results, commitment.on, strict=True)]

    def _follow(self, proposal: Proposal) -> list[HourResult | None]:
        system, commitment = self.system, proposal.commitment
        by_hour = zip(system.hours, commitment.on, commitment.shunt_on, *reachable(system, commitment.on), strict=True)
        results, spans = self.spans.solve([Setting(*hour, self.penalty) for hour in by_hour], exact=True)
        self.joined[commitment] = spans
        for span in spans:
            # Screening is cut short for all the hours of a span if one of them needs fictitious power.
            secure = not any(result is None or result.fictitious for result in results[span.start : span.stop])
            for t in span:
                if (result := results[t]) is not None:
                    self._learn(t, result, secure)
        self._settle(proposal, results)
        return results

    def _learn(self, t: int, result: HourResult, secure: bool) -> None:
        """The slave is not convex, so a cut can rule out a secure dispatch. Such a cut is lowered to admit it."""
        kept_cuts = self.memory.cuts[self.keys[t]]
        if not any(kept.source is result for kept in kept_cuts):
            cut = dispatch_cut(self.system.plant, result)
            kept_cuts.append(KeptCut(cut, frozenset(binding_outages(result)), self.penalty, result))
        for kept in self._valid_cuts(t) if secure else ():
            if (excess := kept.cut.value(result.setting.on, result.setting.shunt_on, result.p_mw)) > LOWER_BEYOND:
                kept.cut = lowered(kept.cut, kept.source.setting, result.setting, excess)
                self.floor -= excess

    def finish(self, schedule: Schedule, cached_pool: CachedPool) -> Schedule:
        plant, ramps = self.system.plant, self.spans.ramps
        together = [schedule.hours[span.start : span.stop] for span in self.joined[schedule.commitment]]
        priced = with_marginal_prices(plant, self.form, together, cached_pool, ramps)
        return with_real_units(self.system, replace(schedule, hours=priced), self.groups)
