"""The Benders loop of the paper's Figure 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from scuc_lab.benders.master import Master
from scuc_lab.benders.results import Cause, HourResult, Iteration, Proposal, Run, Schedule
from scuc_lab.case.system import System
from scuc_lab.digest import digest
from scuc_lab.model.slave import Formulation
from scuc_lab.options import Options
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.clock import Clock, Stopped

PENALTY_OVER_PRICE = 20  # fictitious power first costs this many times the dearest bid
PENALTY_STEP = 30  # and this many times more whenever the loop settles on using some,
PENALTY_RAISES = 2  # up to this often
LOOSEST_GAP = 0.01  # of the master, while its cuts are still far from the truth


class Method(Protocol):
    master: Master
    lowers_cuts: bool  # that a slave has shown to be too high

    def propose(self, gap: float, best: Schedule | None) -> Proposal | None:
        """Solve the master. `best` is the best secure schedule so far."""

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        """Solve every hour and add its cut. An hour on which Ipopt fails is None, and gives no cut."""

    def finish(self, schedule: Schedule, cached_pool: CachedPool) -> Schedule:
        """Make the best schedule ready to be shown."""


def formulation(system: System, options: Options) -> Formulation:
    return Formulation(system.hours[0].block_mw.shape[1], options.islands == "governor")


def first_penalty(system: System) -> float:
    dearest = max(np.abs(hour.block_price * (hour.block_mw > 0)).max() for hour in system.hours)
    return PENALTY_OVER_PRICE * max(float(dearest), 5.0)


def criterion(slave_cost: float, master_cost: float) -> float:
    """(30). An operating cost below a dollar counts as one, so that nothing is divided by zero."""
    return (slave_cost - master_cost) / max(abs(slave_cost), 1.0)


class Loop:
    def __init__(
        self,
        system: System,
        method: Method,
        options: Options,
        clock: Clock,
        report: Callable[[Iteration], None],
        hopeless: Callable[[list[HourResult | None]], list[Cause]],
    ) -> None:
        self.method, self.options, self.clock, self.report = method, options, clock, report
        self.hopeless, self.causes = hopeless, list[Cause]()
        self.penalty, self.raises = first_penalty(system), 0
        self.usual_gap, self.tightest_gap = options.epsilon * 0.7, options.epsilon / 4
        self.gap = max(LOOSEST_GAP, self.usual_gap)
        self.seen: set[str] = set()
        self.best: Schedule | None = None  # the cheapest secure one, else that with least fictitious power
        self.iterations: list[Iteration] = []
        self.messages: list[str] = []

    def run(self) -> Run:
        try:
            status = None
            while status is None:
                if len(self.iterations) == self.options.max_iterations:
                    raise Stopped(f"The iteration limit of {self.options.max_iterations} was reached.")
                limit = self.options.time_limit or math.inf
                if len(self.iterations) + 2 >= self.options.max_iterations or self.clock.seconds > limit / 3:
                    self.method.master.relax(False)  # while there is still time for a schedule
                status = self._iterate()
        except Stopped as reason:
            status = "stopped"
            self.messages.append(str(reason) + " No schedule had been found by then." * (self.best is None))
        return Run(status, self.best, self.iterations, self.messages, self.causes)

    @property
    def best_cost(self) -> float:
        return self.best.total_cost if self.best and not self.best.fictitious else math.nan

    def _iterate(self) -> str | None:
        started = self.clock.seconds
        proposal = self.method.propose(self.gap, None if math.isnan(self.best_cost) else self.best)
        self.clock.check()
        if proposal is None:
            if self.method.master.outcome.infeasible and self.best is None:
                return "infeasible"
            raise Stopped("HiGHS failed on the master problem.")
        proposed = self.clock.seconds
        results = self.method.operate(proposal, self.penalty)
        hours = [result for result in results if result is not None]
        if failed := [t + 1 for t, result in enumerate(results) if result is None]:
            self.messages.append(
                f"Iteration {len(self.iterations) + 1}: Ipopt failed from every start on hour "
                f"{', '.join(map(str, failed))}, which gave no cut."
            )
        elif not self.method.master.relaxed:
            schedule = Schedule(proposal.commitment, proposal.commitment_cost, hours)
            self.best = min(filter(None, [self.best, schedule]), key=lambda s: (s.fictitious, s.total_cost))
        slave_cost = math.nan if failed else sum(hour.cost for hour in hours)
        self.iterations.append(
            row := Iteration(
                iteration=len(self.iterations) + 1,
                master_total_cost=proposal.total,
                master_operating_cost=proposal.operating_estimate,
                slave_operating_cost=slave_cost,
                cc=criterion(slave_cost, proposal.operating_estimate),
                fictitious_mw=sum(float(np.abs(h.short_mw).sum()) for h in hours if h.fictitious),
                fictitious_mvar=sum(float(np.abs(h.short_mvar).sum()) for h in hours if h.fictitious),
                best_cost=self.best_cost,
                relaxed=self.method.master.relaxed,
                master_seconds=proposed - started,
                slave_seconds=self.clock.seconds - proposed,
                seconds=self.clock.seconds,
            )
        )
        self.report(row)
        if math.isnan(self.best_cost) and (causes := self.hopeless(results)):
            self.causes = causes
            return "infeasible"
        if row.relaxed:
            self.method.master.relax(False)
            self.gap = self.usual_gap
            return None
        return self._judge(proposal, row)

    def _judge(self, proposal: Proposal, row: Iteration) -> str | None:
        """The final status, or None to go on."""
        epsilon = self.options.epsilon
        key = digest(proposal.commitment, self.penalty)
        repeated = key in self.seen
        self.seen.add(key)

        def within_epsilon(cost: float) -> bool:
            """(30) takes the master to be solved exactly. It has a gap, so its floor is checked too."""
            return cost - proposal.floor <= epsilon * max(abs(cost), abs(row.slave_operating_cost), 1.0)

        if row.cc < -epsilon and self.method.lowers_cuts and not repeated:
            return None  # the cuts were too high, and may have hidden a better commitment
        if row.cc <= epsilon and within_epsilon(self.best_cost):
            return "solved"
        settled = row.cc <= epsilon and within_epsilon(proposal.commitment_cost + row.slave_operating_cost)
        if settled or (repeated and self.gap == self.tightest_gap):
            if not row.fictitious_mw + row.fictitious_mvar:
                raise Stopped("The master proposed the same commitment again before (30) was met.")
            if self.raises == PENALTY_RAISES:
                if math.isnan(self.best_cost):
                    return "infeasible"
                raise Stopped("The master kept preferring fictitious power to the best secure schedule.")
            self.penalty, self.raises = self.penalty * PENALTY_STEP, self.raises + 1
        self.gap = self.tightest_gap if repeated else min(self.gap, max(self.usual_gap, row.cc / 20))
        return None
