"""The Benders loop of the paper's Figure 1."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from scuc_lab.benders.constraints import out_of_reach
from scuc_lab.benders.master import Master
from scuc_lab.benders.policies import Finding, Policy, Results
from scuc_lab.benders.reserve import master_penalty
from scuc_lab.benders.results import Cause, Iteration, Proposal, Run, Schedule
from scuc_lab.benders.stopping import TOO_WIDE, Standing, Verdict, criterion, verdict
from scuc_lab.case.system import System
from scuc_lab.clock import Clock, Stopped
from scuc_lab.digest import digest
from scuc_lab.options import Options
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.scopf.outcome import OutageList
from scuc_lab.scopf.results import HourResult
from scuc_lab.solvers import NAMES
from scuc_lab.text import dollars

# The gap to which HiGHS solves the master.
LOOSEST_GAP = 0.01  # while the cuts are still far from the truth
USUAL_GAP, TIGHTEST_GAP = 0.7, 0.25  # as shares of ε: the rest of ε is left for the cuts' error
GAP_PER_CC = 0.05  # in between, the master need only be much more exact than its cuts
POOR_GAP = 0.03  # HiGHS's first solutions often miss whole reserves, and a far better one is only seconds away
# Under a time limit, the loop ends early enough to finish the best schedule's hours and to price them.
KEPT_FOR_PRICES, MOST_KEPT = 2.0, 0.25  # times the slowest pass through the hours, but at most this share of the limit
NO_SCHEDULE = "No schedule had been found by then."

log = logging.getLogger(__name__)


class Method(Protocol):
    master: Master
    lowers_cuts: bool  # that a slave has shown to be too high
    master_epsilon: float  # the ε that the master's gap follows. The solve's own ε may be looser

    @property
    def lower_estimate(self) -> float:
        """The cost below which the master finds no schedule. It is not a proved bound, since cuts can be too high."""

    def set_outage_lists(self, listed: Sequence[OutageList]) -> None:
        """Replace each hour's list of outages, after some outages were found to be impossible to secure."""

    def propose(self, gap: float, best: Schedule | None) -> Proposal | None:
        """Solve the master to this gap. `best` is the best acceptable schedule so far."""

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        """Solve every hour and add its cut. An hour on which Ipopt fails is None, and gives no cut."""

    def priced(self, schedule: Schedule, listed: Sequence[OutageList], pool: CachedPool) -> Schedule:
        """Add prices to the schedule. `listed` says which outages cannot be secured, and so set no price."""

    def with_real_units(self, schedule: Schedule) -> Schedule:
        """Assign real units to each group of identical units, of which the master only counted how many run."""


class Loop:
    def __init__(
        self,
        system: System,
        method: Method,
        policy: Policy,
        options: Options,
        clock: Clock,
        report: Callable[[Iteration], None],
    ) -> None:
        self.system, self.method, self.policy = system, method, policy
        self.options, self.clock, self.report = options, clock, report
        self.gap = self.loosest_gap = max(LOOSEST_GAP, USUAL_GAP * method.master_epsilon)
        self.tried: set[str] = set()
        self.best: Schedule | None = None  # the cheapest acceptable one, else that with least fictitious power
        self.iterations: list[Iteration] = []
        self.messages: list[str] = []
        self.causes: list[Cause] = []  # the own limits that are out of reach

    def run(self) -> Run:
        try:
            status = None
            while status is None:
                self._check_limits()
                with self.clock.at_checkpoints():
                    status = self._iterate()
        except Stopped as reason:
            status = "infeasible" if self.policy.infeasible else "stopped"
            self.messages.append(f"{reason} {NO_SCHEDULE}" if self.best is None else str(reason))
            if status == "stopped" and 0 < (gap := self.best_cost - self.method.lower_estimate) < math.inf:
                self.messages.append(f"The master has not ruled out a schedule that is {dollars(gap)} cheaper.")
        finally:
            self.clock.reserved_seconds = 0.0
        return Run(status, self.best, self.iterations, self.messages, self.causes or self.policy.causes(status))

    def _iterate(self) -> str | None:
        """One pass through Figure 1. Returns the final status, or None to go on."""
        started = self.clock.seconds
        self.clock.note("solving the master")
        has_incumbent = not (self.policy.infeasible or math.isnan(self.best_cost))
        proposal = self.method.propose(self.gap, self.best if has_incumbent else None)
        self.clock.check()
        if proposal is None:
            if self.method.master.outcome.infeasible and self.best is None:
                return "infeasible"
            raise Stopped(f"{NAMES[self.options.solver]} failed on the master problem.")

        proposed = self.clock.seconds - proposal.slave_seconds
        results = self.method.operate(proposal, self.policy.penalty)
        row = self._record(proposal, results, proposed - started, self.clock.seconds - proposed)
        if math.isnan(self.best_cost) and not row.relaxed and (causes := out_of_reach(self.method.master)):
            self.causes = causes
            return "infeasible"

        finding = self.policy.review(results, self.best_cost, master_agrees=row.cc <= self.gap)
        if self.policy.infeasible:
            self.gap = self.loosest_gap
        elif row.relaxed:
            self.method.master.relax(False)
            self.gap = USUAL_GAP * self.method.master_epsilon
        elif finding is Finding.NOTHING:
            standing = self._standing(proposal, row, results)
            decision = verdict(standing, self.options.epsilon)
            if decision is Verdict.CONVERGED:
                return "solved"
            finding = self._prepare_next(decision, standing, results)
        if finding is Finding.NEW_OUTAGE_LISTS:
            self.method.set_outage_lists(self.policy.outage_lists())
            self.tried.clear()
        return "infeasible" if finding is Finding.INFEASIBLE else None

    def _prepare_next(self, decision: Verdict, standing: Standing, results: Results) -> Finding:
        """After an iteration that has not converged, break any stall and choose the master's next gap."""
        if decision is Verdict.GAP_TOO_WIDE:
            raise Stopped(TOO_WIDE)
        finding = self.policy.break_stall(results, self.best) if decision is Verdict.STALLED else Finding.NOTHING
        if decision is not Verdict.CUTS_TOO_HIGH and finding is Finding.NOTHING:
            self.gap = self._next_gap(standing)
        return finding

    @property
    def best_cost(self) -> float:
        """The cost of the best schedule so far, with its penalties. It is NaN until there is an acceptable one."""
        is_acceptable = self.best is not None and self.policy.accepts(self.best.hours)
        return self.best.objective(self.policy.penalty) if self.best and is_acceptable else math.nan

    def _check_limits(self) -> None:
        """Stop at the iteration limit. Near that or the time limit, accept a rougher master so as to get a schedule."""
        limit, most, master = self.options.time_limit or math.inf, self.options.max_iterations, self.method.master
        if len(self.iterations) == most:
            raise Stopped(f"The iteration limit of {most} was reached.")
        if len(self.iterations) + 2 >= most or self.clock.is_late:
            master.relax(False)
        if self.best is not None:
            slowest = max(row.slave_seconds for row in self.iterations)
            self.clock.reserved_seconds = min(KEPT_FOR_PRICES * slowest, MOST_KEPT * limit) if limit < math.inf else 0.0
        master.milp.seconds_left = self.clock.seconds_left
        master.milp.is_late = lambda gap: (
            self.best is None and self.clock.seconds > limit * (0.75 if gap > POOR_GAP else 0.5)
        )

    def _record(self, proposal: Proposal, results: Results, master_seconds: float, slave_seconds: float) -> Iteration:
        """Keep the schedule if it is the best so far, and report the iteration."""
        hours, weights = [result for result in results if result is not None], self.system.weights
        slave_cost = math.nan
        if failed := [str(t) for t, result in enumerate(results, 1) if result is None]:
            self.messages.append(
                f"Iteration {len(self.iterations) + 1}: Ipopt failed from every start on hour {', '.join(failed)}, "
                "which gave no cut."
            )
        else:
            reserve_cost = master_penalty(self.system, proposal.commitment, hours)
            slave_cost = sum(w * hour.cost for w, hour in zip(weights.tolist(), hours, strict=True)) + reserve_cost
            if not self.method.master.relaxed:
                schedule = Schedule(proposal.commitment, proposal.commitment_cost, hours, reserve_cost, weights=weights)
                self.best = min(filter(None, [self.best, schedule]), key=self.policy.rank)
        fictitious = np.concatenate([[], *(mva for h in hours if h.fictitious for mva in h.fictitious_power.values())])
        row = Iteration(
            iteration=len(self.iterations) + 1,
            master_total_cost=proposal.total,
            master_operating_cost=proposal.operating_estimate,
            slave_operating_cost=slave_cost,
            cc=criterion(slave_cost, proposal.operating_estimate),
            fictitious_mw=float(np.abs(fictitious.real).sum()),
            fictitious_mvar=float(np.abs(fictitious.imag).sum()),
            best_cost=math.nan if self.best and self.best.fictitious else self.best_cost,
            relaxed=self.method.master.relaxed,
            master_seconds=master_seconds,
            slave_seconds=slave_seconds,
            seconds=self.clock.seconds,
        )
        self.iterations.append(row)
        log.info(
            "Iteration %d: the master expected %s, and CC is %.5f.", row.iteration, dollars(proposal.total), row.cc
        )
        self.report(row)
        return row

    def _standing(self, proposal: Proposal, row: Iteration, results: Results) -> Standing:
        key = digest(proposal.commitment, self.policy.penalty)
        repeated, self.tried = key in self.tried, self.tried | {key}
        penalties = float(self.system.weights @ [r.penalty_cost if r and r.fictitious else 0 for r in results])
        underrated = row.slave_operating_cost - proposal.operating_estimate
        return Standing(
            cc=row.cc,
            commitment_cost=proposal.commitment_cost,
            slave_cost=row.slave_operating_cost,
            best_cost=self.best_cost,
            lower_estimate=self.method.lower_estimate,
            repeated=repeated,
            master_at_tightest_gap=self.gap == TIGHTEST_GAP * self.method.master_epsilon
            and not proposal.of_bounded_search,
            cuts_are_lowered=self.method.lowers_cuts,
            search_has_ended=proposal.ends_search,
            plan_may_mend=proposal.commitment.plan is not None and 0 < penalties < 2 * underrated,
        )

    def _next_gap(self, now: Standing) -> float:
        if now.repeated:
            return TIGHTEST_GAP * self.method.master_epsilon
        widest = max(self.gap, self.policy.least_master_gap)
        return min(widest, max(USUAL_GAP * self.method.master_epsilon, GAP_PER_CC * now.cc))
