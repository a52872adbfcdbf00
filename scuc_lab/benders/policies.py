"""How the loop treats violated limits: it either prices them or forbids them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import Protocol

from scuc_lab.benders.results import Cause, Schedule
from scuc_lab.case.system import NO_OUTAGE, Outage, System
from scuc_lab.clock import Stopped
from scuc_lab.scopf.formulation import first_penalty
from scuc_lab.scopf.outcome import OutageList
from scuc_lab.scopf.results import HourResult

PENALTY_STEP = 30  # fictitious power costs this many times more whenever the loop settles on using some,
PENALTY_RAISES = 2  # up to this often
LEAST_SHORT_ITERATIONS = 4  # spent on a schedule that cannot be run anyway, so more would not be worth the wait
REPEATED = "The search stalled: the master proposed the same commitment again before its cost was within ε."

Results = Sequence[HourResult | None]


class Unsecurable(Protocol):
    """Finds the outages that no schedule can secure."""

    @property
    def causes(self) -> list[Cause]: ...

    def review(self, results: Results, thorough: bool) -> bool:
        """Test the suspect states, or if `thorough` all with a violation. Returns whether any is unsecurable."""

    def listed(self, all_aside: bool = False) -> list[OutageList]:
        """Each hour's outages, with those marked that were found to be unsecurable."""


class Finding(Enum):
    """The conclusion that a policy draws from an iteration."""

    NOTHING = auto()
    NEW_OUTAGE_LISTS = auto()  # some outages cannot be secured, and `outage_lists` says which
    INFEASIBLE = auto()


class PriceShortfalls:
    """A limit may be missed at its price, so every schedule is acceptable."""

    infeasible = False  # it is never known in the middle of the loop
    least_master_gap = 0.01 / 3  # while CC is large: it is then made of penalties, and says little of the cost

    def __init__(self, system: System, unsecurable: Unsecurable) -> None:
        self.unsecurable, self.penalty = unsecurable, first_penalty(system)

    def outage_lists(self) -> list[OutageList]:
        return self.unsecurable.listed()

    def accepts(self, hours: Sequence[HourResult]) -> bool:
        return True

    def rank(self, schedule: Schedule) -> tuple[float, ...]:
        return (schedule.objective(self.penalty),)

    def review(self, results: Results, best_cost: float, master_agrees: bool) -> Finding:
        return Finding.NEW_OUTAGE_LISTS if self.unsecurable.review(results, thorough=False) else Finding.NOTHING

    def break_stall(self, results: Results, best: Schedule | None) -> Finding:
        raise Stopped(REPEATED)

    def causes(self, status: str) -> list[Cause]:
        return [] if status == "infeasible" else self.unsecurable.causes


class ForbidShortfalls:
    """No limit may be missed. A slave that cannot keep one uses fictitious power, at a penalty that may rise.

    With `names_all`, the loop goes on past the first outage that cannot be secured. It secures all the others, and
    then looks for the schedule that needs the least fictitious power.
    """

    least_master_gap = 0.0

    def __init__(self, system: System, unsecurable: Unsecurable, names_all: bool) -> None:
        self.unsecurable, self.names_all = unsecurable, names_all
        self.penalty, self.raises = first_penalty(system), 0
        self.known_unsecurable: list[frozenset[Outage]] = [frozenset()] * len(system.hours)
        self.least_short_iterations = 0

    @property
    def infeasible(self) -> bool:
        """Whether the case is known to be infeasible, so that the loop now seeks the least violation."""
        return self.least_short_iterations > 0

    def outage_lists(self) -> list[OutageList]:
        return self.unsecurable.listed(all_aside=not self.infeasible)

    def accepts(self, hours: Sequence[HourResult]) -> bool:
        """Whether these hours violate limits only in the states that are known to be unsecurable."""
        return all(hour.short_states.keys() <= known for hour, known in zip(hours, self.known_unsecurable, strict=True))

    def rank(self, schedule: Schedule) -> tuple[float, ...]:
        if not schedule.fictitious:
            return 0, schedule.objective(self.penalty)
        if self.accepts(schedule.hours):
            return 1, schedule.total_cost + self.penalty * schedule.fictitious
        return 2, schedule.fictitious

    def review(self, results: Results, best_cost: float, master_agrees: bool) -> Finding:
        if math.isnan(best_cost):
            return self._test_outages(results, thorough=False)
        if not any(self.known_unsecurable):
            return Finding.NOTHING
        # Every other outage has been secured, so the unsecurable ones are all known. Now minimise their violations.
        self.least_short_iterations += 1
        if self.least_short_iterations == 1:
            can_steer = any(of_hour.unsecurable & set(of_hour.outages) for of_hour in self.outage_lists())
            return Finding.NEW_OUTAGE_LISTS if can_steer else Finding.INFEASIBLE
        is_done = master_agrees or self.least_short_iterations > LEAST_SHORT_ITERATIONS
        return Finding.INFEASIBLE if is_done else Finding.NOTHING

    def break_stall(self, results: Results, best: Schedule | None) -> Finding:
        """The master has settled on fictitious power. Either an outage cannot be secured, or the penalty is too low."""
        if None in results or self.accepts([result for result in results if result]):
            raise Stopped(REPEATED)
        if self.names_all and not (best and self.accepts(best.hours)):
            finding = self._test_outages(results, thorough=True)
            if finding is not Finding.NOTHING:
                return finding
        if self.raises < PENALTY_RAISES:
            self.penalty, self.raises = self.penalty * PENALTY_STEP, self.raises + 1
            return Finding.NOTHING
        if best is None or best.fictitious:
            return Finding.INFEASIBLE
        raise Stopped("The search stalled: the master kept proposing schedules that are not secure.")

    def causes(self, status: str) -> list[Cause]:
        return self.unsecurable.causes

    def _test_outages(self, results: Results, thorough: bool) -> Finding:
        if not self.unsecurable.review(results, thorough):
            return Finding.NOTHING
        self.known_unsecurable = [of_hour.unsecurable for of_hour in self.outage_lists()]
        base_case_fails = any(NO_OUTAGE in known for known in self.known_unsecurable)
        is_infeasible = base_case_fails or (any(self.known_unsecurable) and not self.names_all)
        return Finding.INFEASIBLE if is_infeasible else Finding.NEW_OUTAGE_LISTS


Policy = PriceShortfalls | ForbidShortfalls
