"""Which commitment is tried next: one that repairs the last, or else one from a free search of the master."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.benders.fast.checks import Checks
from scuc_lab.benders.fast.relaxed_start import pulls
from scuc_lab.benders.results import Proposal, Schedule
from scuc_lab.digest import digest
from scuc_lab.model.master import Groups
from scuc_lab.scopf.results import HourResult
from scuc_lab.text import counted, dollars

NEARLY = 0.99  # of ε: a proof that nothing is cheaper by so much leaves the stopping rule room for rounding
PULL = 0.3  # for each unit, as a share of ε times the cost of an hour: enough to break near ties, and no more
MANY_OUTAGES = 20  # in an hour. With fewer, a stage saves little, and a repair does no better than a free search
MOST_REPAIRS = 3  # in one stage; the first two remove nearly all that can be removed
WORTH_STARTING_OVER = 0.1  # the share of its cost that a free search must promise to save, where no repair pays
MOST_FRUITLESS = 2  # free searches in a row without a better schedule, after which a quick search ends
WORTH_INSISTING = 0.005  # the share of the cost that a fruitless search must have promised, for another to follow

log = logging.getLogger(__name__)
Results = Sequence[HourResult | None]


class Search:
    def __init__(self, checks: Checks, groups: Groups, epsilon: float, quick: bool) -> None:
        self.checks, self.master, self.groups, self.epsilon, self.quick = checks, checks.master, groups, epsilon, quick
        self.last: tuple[Proposal, Results] | None = None  # the last one checked under every outage
        self.best_cost, self.fruitless = np.inf, 0
        self.has_branched = False  # in the last free search
        self.has_many_outages = max(map(len, checks.system.outages)) > MANY_OUTAGES
        self.staged: set[str] = set()  # the commitments that have been through a stage
        self.beyond_repair: dict[str, float] = {}  # by commitment: the cost at which no repair was found to pay

    def next_proposal(self, gap: float, best: Schedule | None) -> Proposal | None:
        """A commitment that promises to beat the `best` schedule by ε. If none is found, the best one again."""
        cost = best.objective(self.checks.penalty) if best else np.inf
        target = cost - NEARLY * self.epsilon * abs(cost) if best else np.inf
        if best is None or abs(self.best_cost - cost) > self.epsilon * abs(cost):
            self.best_cost, self.fruitless = cost, 0
        repaired = self._repair(*self.last, target) if self.last and self.has_many_outages else None
        if repaired and (proposal := self._through_stages(repaired, target)):
            return proposal
        while not (self.quick and self.fruitless >= MOST_FRUITLESS) and (found := self._free_search(gap, target)):
            promises_much = best is None or found.total < cost - WORTH_INSISTING * abs(cost)
            self.fruitless += 1 if promises_much else MOST_FRUITLESS
            if proposal := self._through_stages(found, target):
                return proposal
        if self.quick and best and not self.has_branched and self.checks.lower_estimate < target:
            self._branch(gap, target)  # only dives were made, and they rule nothing out
        has_ended = self.quick or self.checks.lower_estimate >= target
        return self._again(best) if best and has_ended else None

    def _through_stages(self, proposal: Proposal, target: float) -> Proposal | None:
        """Check a commitment with nothing out, and then under the critical outages. Repair it after each check.

        Returns None as soon as it cannot beat the target. One that was tried before goes straight to the full check.
        """
        checks = self.checks
        if not (checks.devices.stages and self.has_many_outages) or digest(proposal.commitment.on) in self.staged:
            return proposal
        # Once there is a schedule, the master knows the base case well, and that stage would find nothing.
        for check in (checks.base_case, checks.critical_outages) if target == np.inf else (checks.critical_outages,):
            for _ in range(MOST_REPAIRS):
                if target == np.inf and checks.clock.is_late:
                    return proposal
                self.staged.add(digest(proposal.commitment.on))
                results = check(proposal.commitment)
                if repaired := self._repair(proposal, results, target):
                    proposal = repaired
                elif self._cost(proposal, results) >= target + self.epsilon * abs(target):
                    log.info("This commitment is dropped, since it cannot beat the best schedule.")
                    return None
                else:
                    break
        return proposal

    def _repair(self, proposal: Proposal, results: Results, target: float) -> Proposal | None:
        """Solve the master with every running unit kept on, so that it can only start more. None if that cannot pay."""
        commitment, cost, key = proposal.commitment, self._cost(proposal, results), digest(proposal.commitment.on)
        worthwhile = self.epsilon * abs(proposal.total)
        penalties = self.checks.system.weights @ [hour.known_penalty if hour else 0.0 for hour in results]
        is_known = cost <= self.beyond_repair.get(key, -np.inf) + worthwhile
        if penalties <= worthwhile or is_known or not self.checks.devices.repair:
            return None
        # The stores keep their plan, so that an hour that gains no unit need not be solved again.
        with self.master.keeping_on(commitment), self.master.keeping_to(commitment.plan):
            found = self.master.dive(min(target, cost - worthwhile))
        if found and (added := int((found.commitment.on - commitment.on).sum())):
            log.info("A repair adds %s, and promises %s.", counted(added, "unit-hour"), dollars(found.total))
            return replace(found, commitment=replace(found.commitment, plan=commitment.plan))
        # More units cannot mend everything. At light load, their minimum output may be the very trouble. If there is a
        # schedule to fall back on, the commitment is simply dropped.
        saving = WORTH_STARTING_OVER * abs(cost)
        if target == np.inf and penalties > saving and (found := self.master.dive(cost - saving)):
            log.info("No repair pays, but a free search promises %s.", dollars(found.total))
            return found
        self.beyond_repair[key] = cost
        return None

    def _free_search(self, gap: float, target: float) -> Proposal | None:
        """Search the whole master: dive, then branch if that finds nothing new. Both may raise the lower estimate."""
        checks, master = self.checks, self.master
        checks.lower_estimate = max(checks.lower_estimate, master.relaxed_bound())
        if checks.lower_estimate >= target:
            return None
        found, self.has_branched = master.dive(target) if target < np.inf else self._first_dive(), False
        if found is None or digest(found.commitment) in checks.tried:
            found = self._branch(gap, target) or (found if self.quick else None)
        promise = dollars(found.total) if found else "nothing better"
        log.info("A free search promises %s. The lower estimate is %s.", promise, dollars(checks.lower_estimate))
        return found

    def _branch(self, gap: float, target: float) -> Proposal | None:
        """Branch and bound, which raises the lower estimate. In a quick search it is brief, and often not needed."""
        checks, master, self.has_branched = self.checks, self.master, True
        if self.quick:
            found = master.branch_briefly(gap, target, checks.lower_estimate)
        else:
            gap = max(gap, self.epsilon - checks.master_epsilon) if target < np.inf else gap
            found = master.solve(gap, target, round_first=False)
        checks.lower_estimate = max(checks.lower_estimate, master.ruled_out(target))
        return found

    def _first_dive(self) -> Proposal | None:
        """Dive for the first commitment. Near ties are broken toward what the hours chose in the relaxed start."""
        checks, hours = self.checks, self.checks.system.hours
        chosen = [checks.memory.chosen.get(hour.limits_key) if checks.devices.pull else None for hour in hours]
        reward = PULL * checks.master_epsilon * abs(self.master.relaxed_bound()) / len(hours)
        if not np.isfinite(reward):
            return None
        with self.master.pulled(pulls(checks.system, self.groups, chosen), reward):
            return self.master.dive()

    def _again(self, best: Schedule) -> Proposal | None:
        """Propose the best commitment again, with the cost that the master now expects of it."""
        self.checks.lower_estimate = max(self.checks.lower_estimate, self.master.relaxed_bound())
        with self.master.keeping_to(best.commitment.plan), self.master.held_to(best.commitment):
            proposal = self.master.dive() or self.master.solve()
        return proposal and replace(proposal, commitment=best.commitment, ends_search=self.quick)

    def _cost(self, proposal: Proposal, results: Results) -> float:
        """What a checked commitment costs, as far as its cuts say. For an hour that failed, the master's estimate."""
        hours = zip(self.checks.system.weights, results, proposal.estimates, strict=True)
        operating = sum(w * (hour.cost - hour.unmodelled_cost) if hour else estimate for w, hour, estimate in hours)
        return float(proposal.commitment_cost + proposal.reserve_cost + operating)
