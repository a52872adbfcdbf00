"""The Benders loop of the paper's Figure 1."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from scuc_lab.benders.master import Master
from scuc_lab.benders.reserve import reserve_shortfalls
from scuc_lab.benders.results import Cause, Iteration, Proposal, Run, Schedule
from scuc_lab.case.system import NO_OUTAGE, Outage, System
from scuc_lab.clock import Clock, Stopped
from scuc_lab.digest import digest
from scuc_lab.options import Options
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.scopf.formulation import first_penalty
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.rounds import OutageList
from scuc_lab.text import dollars

PENALTY_STEP = 30  # and this many times more whenever the loop settles on using some,
PENALTY_RAISES = 2  # up to this often
SHORTENING_ITERATIONS = 4  # for the least short schedule; it cannot be run, so more would not be worth the wait
LOOSEST_GAP = 0.01  # of the master, while its cuts are still far from the truth
POOR_GAP = 0.03  # HiGHS's first solutions often miss whole reserves, and a far better one is only seconds away
NO_SCHEDULE = " No schedule had been found by then."


class Method(Protocol):
    master: Master
    floor: float  # the least that the master may still cost; an estimate, since cuts can be too high
    lowers_cuts: bool  # that a slave has shown to be too high
    loosest_search: float  # an ε above this decides when to stop, but not how closely the master is solved
    goes_on_when_short: bool  # to the least short schedule, once an outage is found that cannot be secured

    def relist(self, listed: Sequence[OutageList]) -> None:
        """Some outages are now known to be beyond help."""

    def excuse(self, listed: Sequence[OutageList]) -> None:
        """The same once the loop has ended, when it matters only for the prices."""

    def propose(self, gap: float, best: Schedule | None) -> Proposal | None:
        """Solve the master. `best` is the best schedule so far that misses nothing it must not."""

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        """Solve every hour and add its cut. An hour on which Ipopt fails is None, and gives no cut."""

    def finish(self, schedule: Schedule, cached_pool: CachedPool) -> Schedule:
        """Work out the best schedule's prices."""

    def with_real_units(self, schedule: Schedule) -> Schedule:
        """Name the units that were only counted."""


class Unsecurable(Protocol):
    """Finds the states that no decision can secure."""

    @property
    def causes(self) -> list[Cause]: ...

    def review(self, results: Sequence[HourResult | None], thorough: bool) -> bool:
        """Test the states that are suspect, or if `thorough` all that are short. True if it found any."""

    def listed(self, all_aside: bool = False) -> list[OutageList]:
        """By hour, with what was found."""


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
        unsecurable: Unsecurable,
    ) -> None:
        self.method, self.options, self.clock, self.report = method, options, clock, report
        self.system, self.unsecurable, self.priced = system, unsecurable, options.shortfalls == "price"
        self.beyond_help: list[frozenset[Outage]] = [frozenset()] * len(system.hours)
        self.penalty, self.raises = first_penalty(system), 0
        fineness = min(options.epsilon, method.loosest_search)
        self.usual_gap, self.tightest_gap = fineness * 0.7, fineness / 4
        self.gap = max(LOOSEST_GAP, self.usual_gap)
        self.shortening = 0  # iterations spent on the least short schedule
        self.seen: set[str] = set()
        self.best: Schedule | None = None  # the cheapest acceptable one, else that with least fictitious power
        self.iterations: list[Iteration] = []
        self.messages: list[str] = []

    def run(self) -> Run:
        limit, milp = self.options.time_limit or math.inf, self.method.master.milp
        milp.seconds_left = self.clock.seconds_left
        milp.is_late = lambda gap: self.best is None and self.clock.seconds > limit * (0.75 if gap > POOR_GAP else 0.5)
        try:
            status = None
            while status is None:
                if len(self.iterations) == self.options.max_iterations:
                    raise Stopped(f"The iteration limit of {self.options.max_iterations} was reached.")
                if len(self.iterations) + 2 >= self.options.max_iterations or self.clock.seconds > limit / 3:
                    self.method.master.relax(False)  # while there is still time for a schedule
                with self.clock.at_checkpoints():
                    status = self._iterate()
        except Stopped as reason:
            status = "infeasible" if self.shortening else "stopped"
            self.messages.append(str(reason) + NO_SCHEDULE * (self.best is None))
            if status == "stopped" and 0 < (gap := self.best_cost - self.method.floor) < math.inf:
                self.messages.append(f"The master has not ruled out a schedule that is {dollars(gap)} cheaper.")
        causes = [] if self.priced and status == "infeasible" else self.unsecurable.causes
        return Run(status, self.best, self.iterations, self.messages, causes)

    def _is_acceptable(self, hours: Sequence[HourResult]) -> bool:
        """It misses only limits that have a price, or that cannot be kept."""
        return self.priced or all(
            h.short_states.keys() <= known for h, known in zip(hours, self.beyond_help, strict=True)
        )

    def _rank(self, schedule: Schedule) -> tuple[float, ...]:
        if self.priced or not schedule.fictitious:
            return 0, 0, schedule.objective(self.penalty)
        acceptable = self._is_acceptable(schedule.hours)
        return (
            1,
            not acceptable,
            schedule.total_cost + self.penalty * schedule.fictitious if acceptable else schedule.fictitious,
        )

    @property
    def best_cost(self) -> float:
        return self.best.objective(self.penalty) if self.best and self._is_acceptable(self.best.hours) else math.nan

    def _review(self, results: Sequence[HourResult | None], thorough: bool) -> bool:
        if found := self.unsecurable.review(results, thorough):
            self.method.relist(listed := self.unsecurable.listed(all_aside=not self.priced))
            self.beyond_help = [of_hour.beyond_help for of_hour in listed]
            self.seen.clear()
        return found

    def _is_hopeless(self) -> bool:
        """Is there nothing to gain from going on?"""
        at_once = not self.method.goes_on_when_short and any(self.beyond_help)
        return not self.priced and (at_once or any(NO_OUTAGE in known for known in self.beyond_help))

    def _iterate(self) -> str | None:
        started = self.clock.seconds
        self.clock.note("solving the master")
        proposal = self.method.propose(self.gap, None if self.shortening or math.isnan(self.best_cost) else self.best)
        self.clock.check()
        if proposal is None:
            if self.method.master.outcome.infeasible and self.best is None:
                return "infeasible"
            raise Stopped("HiGHS failed on the master problem.")
        proposed = self.clock.seconds
        reserve = reserve_shortfalls(self.system, proposal.commitment) if self.priced else ()
        weights = self.system.weights
        reserve_cost = float(sum(weights[t] * cost for t, _, cost in reserve))
        results = self.method.operate(proposal, self.penalty)
        hours = [result for result in results if result is not None]
        if failed := [t + 1 for t, result in enumerate(results) if result is None]:
            self.messages.append(
                f"Iteration {len(self.iterations) + 1}: Ipopt failed from every start on hour "
                f"{', '.join(map(str, failed))}, which gave no cut."
            )
        elif not self.method.master.relaxed:
            schedule = Schedule(proposal.commitment, proposal.commitment_cost, hours, reserve_cost, weights=weights)
            self.best = min(filter(None, [self.best, schedule]), key=self._rank)
        slave_cost = (
            math.nan
            if failed
            else sum(map(operator.mul, weights.tolist(), (hour.cost for hour in hours))) + reserve_cost
        )
        fictitious = np.concatenate([[], *(mva for h in hours if h.fictitious for mva in h.fictitious_power.values())])
        self.iterations.append(
            row := Iteration(
                iteration=len(self.iterations) + 1,
                master_total_cost=proposal.total,
                master_operating_cost=proposal.operating_estimate,
                slave_operating_cost=slave_cost,
                cc=criterion(slave_cost, proposal.operating_estimate),
                fictitious_mw=float(np.abs(fictitious.real).sum()),
                fictitious_mvar=float(np.abs(fictitious.imag).sum()),
                best_cost=math.nan if self.best and self.best.fictitious else self.best_cost,
                relaxed=self.method.master.relaxed,
                master_seconds=proposed - started,
                slave_seconds=self.clock.seconds - proposed,
                seconds=self.clock.seconds,
            )
        )
        self.report(row)
        found = (self.priced or math.isnan(self.best_cost)) and self._review(results, thorough=False)
        if self._is_hopeless():
            return "infeasible"
        if not self.priced and any(self.beyond_help) and not math.isnan(self.best_cost):
            return self._shorten(row)
        if row.relaxed:
            self.method.master.relax(False)
            self.gap = self.usual_gap
            return None
        return None if found else self._judge(proposal, row, results)

    def _shorten(self, row: Iteration) -> str | None:
        """Every other outage has been secured, so all that cannot be are known. They now get their turn."""
        self.shortening += 1
        if self.shortening == 1:
            listed = self.unsecurable.listed()
            self.method.relist(listed)
            self.gap = max(LOOSEST_GAP, self.usual_gap)
            return None if any(of_hour.beyond_help & set(of_hour.outages) for of_hour in listed) else "infeasible"
        return "infeasible" if self.shortening > SHORTENING_ITERATIONS or row.cc <= self.gap else None

    def _judge(self, proposal: Proposal, row: Iteration, results: Sequence[HourResult | None]) -> str | None:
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
        if settled and proposal.commitment.plan and not repeated:  # a store may be a hair from where it is needed
            made_up = self.system.weights @ [r.penalty_cost if r and r.fictitious else 0 for r in results]
            settled = not 0 < made_up < 2 * (row.slave_operating_cost - proposal.operating_estimate)
        if settled or (repeated and self.gap == self.tightest_gap):
            if None in results or self._is_acceptable([result for result in results if result]):
                raise Stopped("The master proposed the same commitment again before (30) was met.")
            if self.method.goes_on_when_short and math.isnan(self.best_cost) and self._review(results, thorough=True):
                return "infeasible" if self._is_hopeless() else None
            if self.raises == PENALTY_RAISES:
                if self.best is None or self.best.fictitious:
                    return "infeasible"
                raise Stopped("The master kept preferring fictitious power to the best secure schedule.")
            self.penalty, self.raises = self.penalty * PENALTY_STEP, self.raises + 1
        widest = max(self.gap, LOOSEST_GAP / 3 * self.priced)  # a penalty's CC says nothing of how far off the cost is
        self.gap = self.tightest_gap if repeated else min(widest, max(self.usual_gap, row.cc / 20))
        return None
