"""One solve from end to end: find a schedule, price it, audit it, and explain it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scuc_lab.audit import audit_on
from scuc_lab.benders.constraints import commitment_prices
from scuc_lab.benders.fast.devices import Devices
from scuc_lab.benders.fast.memory import Memory, MemoryStore
from scuc_lab.benders.fast.method import FastMethod
from scuc_lab.benders.loop import NO_SCHEDULE, Loop, Method
from scuc_lab.benders.no_network import clear_market
from scuc_lab.benders.paper import PaperMethod
from scuc_lab.benders.policies import ForbidShortfalls, Policy, PriceShortfalls
from scuc_lab.benders.pools import pool_for
from scuc_lab.benders.results import Commitment, Iteration, Run
from scuc_lab.benders.stopping import gap_left
from scuc_lab.case.case import Case
from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.dc import as_modelled
from scuc_lab.case.system import System
from scuc_lab.clock import Clock, Stopped
from scuc_lab.errors import reporting_failure
from scuc_lab.explain.bound import certified_bound
from scuc_lab.explain.causes import Unsecurable, causes_of
from scuc_lab.explain.idle import idle_units
from scuc_lab.explain.infeasibility import explain_causes, explain_unsecurable
from scuc_lab.explain.limits import explain_angle_limits, limit_tables
from scuc_lab.explain.price_parts import is_unsettled, take_prices_apart
from scuc_lab.explain.reasons import Reasons
from scuc_lab.options import Options
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.workers import Pool
from scuc_lab.resources import refuse_what_cannot_be_solved
from scuc_lab.scopf.formulation import formulation
from scuc_lab.study.study import Study
from scuc_lab.study.tables import shortfall_table, study_tables
from scuc_lab.study.versions import versions
from scuc_lab.text import hours_phrase

CERTIFY_OVER_SOLVE, LEAST_CERTIFY_SECONDS = 2.5, 20  # the time allowed for the bound
MOST_DOUBLINGS = 4  # of a time limit that left no schedule
NO_BOUND = "No bound was proved: that needs a secure schedule, and time."
APPROXIMATE = (
    "The solve did not converge in {hours}. The dispatch shown there is audited like any other, but a better one may "
    "exist, and the prices are approximate."
)
PRICES_UNFINISHED = (
    "The time limit cut the work on prices short. Some may lie between two bids, include the penalty of an outage "
    "that cannot be secured, or lack their parts. The command scuc-lab prices (in Python, with_price_parts) "
    "finishes them."
)

Report = Callable[[Iteration], None]


@dataclass(frozen=True)
class Steering:
    """How the work on another tool's schedule departs from an ordinary solve."""

    break_ties: Callable[[System], System] | None = None  # changes the bids by a trace, for the search alone
    base_case_hours: frozenset[int] = frozenset()  # from 0. Their outages are checked and charged, but steer nothing


AS_USUAL = Steering()


def solve_case(
    case: Case,
    options: Options,
    clock: Clock,
    report: Report,
    store: MemoryStore,
    reuse: bool = True,
    steering: Steering = AS_USUAL,
) -> Study:
    system = as_modelled(case, options.network)
    system = steering.break_ties(system) if steering.break_ties else system
    with solver_for(case, system, options, clock, store, reuse) as solver:
        solver.base_case_hours = steering.base_case_hours
        found = solver.run(system, report)
        if steering.break_ties and found.schedule:
            p_mw = np.array([hour.p_mw for hour in found.schedule.hours])
            found.tie_break = float((system.bid_cost(p_mw) - case.system.bid_cost(p_mw)).sum())
        return solver.study(case, found)


@contextmanager
def solver_for(
    case: Case, system: System, options: Options, clock: Clock, store: MemoryStore, reuse: bool = True
) -> Iterator[Solver]:
    """Make the solver for a case.

    It leaves what it learns in the `store`, and with `reuse` starts from what is there.
    """
    if options.network == "none" or case.network is None:
        yield Solver(options, Pool(clock), None)
        return
    refuse_what_cannot_be_solved(system, options)
    borrowed = store.borrow(system.equipment, formulation(system, options), reuse and options.method == "fast")
    with pool_for(system, options, clock) as pool, borrowed as memory:
        yield Solver(options, pool, memory)


def method_for(system: System, options: Options, pool: Pool, memory: Memory, devices: Devices) -> Method:
    form = formulation(system, options)
    if options.method == "fast":
        return FastMethod(system, form, pool, memory, options, devices)
    return PaperMethod(system, form, pool, options)


def policy_for(options: Options, unsecurable: Unsecurable) -> Policy:
    if options.shortfalls == "price":
        return PriceShortfalls(unsecurable.system, unsecurable)
    return ForbidShortfalls(unsecurable.system, unsecurable, names_all=options.method == "fast")


class Solver:
    """Runs systems that have one network and one set of units. Without a network it has no `memory`."""

    def __init__(self, options: Options, pool: Pool, memory: Memory | None, devices: Devices | None = None) -> None:
        self.devices = devices or Devices()
        self.options, self.pool, self.clock, self.memory = options, pool, pool.clock, memory
        self.base_case_hours = AS_USUAL.base_case_hours
        self.afterwards = CachedPool()  # for the work that follows the last run's loop

    def run(self, system: System, report: Report = lambda _: None, held: Commitment | None = None) -> Run:
        """Find a schedule and its prices. Then find the causes of a failure, or prove a bound if asked to.

        With a commitment that is `held`, only the dispatch is sought.
        """
        if self.memory is None:
            found = clear_market(system, self.options, self.clock, report)
            found.bound = found.bound if self.options.certify and _misses_nothing(system, found) else None
        else:
            found = self._decompose(system, self.memory, report, held)
        with reporting_failure("Finding the causes", found.messages):
            found.causes = causes_of(system, found, self.memory is None or system.equipment.grid.dc, self.clock)
        if self.options.certify and self.memory is not None:
            self._certify(system, found)
        return found

    def study(self, case: Case, found: Run, **facts: Any) -> Study:
        """Put a run into tables, audit it, and explain it. `facts` are further fields of the study."""
        study = self.tabulate(case, found, **facts)
        self.clock.begin("auditing")
        if found.schedule and self.options.network != "none":
            unhurried = replace(self.pool, clock=Clock(on_note=self.clock.on_note))  # no limit cuts the audit short
            study = replace(study, audit=audit_on(unhurried, study, self.afterwards.known))
        messages = list(study.messages)
        with reporting_failure("Explaining the causes", messages):
            if self.options.shortfalls == "price" and study.status != "infeasible":
                messages += explain_unsecurable(study.causes, case)
            else:
                messages += explain_causes(study.causes, case, study.status == "infeasible")
            messages += explain_angle_limits(study)
        with reporting_failure("Explaining why units run", messages):
            if found.schedule and not found.schedule.fictitious:
                reasons = Reasons(study, self.afterwards).table(trials=not self.clock.should_stop())
                messages += idle_units(study := replace(study, reasons=reasons))
        return replace(study, messages=(*messages, *case.notes))

    def run_to_a_schedule(self, system: System, report: Report = lambda _: None) -> Run:
        """Run a solve that later ones depend on. If the time limit leaves no secure schedule, the limit is doubled."""
        found, clock, limit = self.run(system, report), self.clock, self.options.time_limit
        for doubled in range(MOST_DOUBLINGS if limit else 0):
            has_none = found.status == "stopped" and (found.schedule is None or found.schedule.fictitious)
            if clock.interrupted or not (has_none and limit and clock.should_stop()):
                break
            clock.time_limit = clock.seconds + limit * 2**doubled
            found = self.run(system, report)
            found.messages.append(f"The time limit of {limit:g} s gave no secure schedule, and was extended.")
        return found

    def _decompose(self, system: System, memory: Memory, report: Report, held: Commitment | None) -> Run:
        """Run the Benders loop, and price the best schedule that it finds."""
        options, clock, form = self.options, self.clock, formulation(system, self.options)
        unsecurable = Unsecurable(system, form, self.pool, self.base_case_hours)
        policy = policy_for(options, unsecurable)
        devices = replace(self.devices, counting_identical_units=False, repair=False) if held else self.devices
        try:
            clock.begin("building the master")
            with clock.at_checkpoints():
                method = method_for(system, options, self.pool, memory, devices)
        except Stopped as reason:
            self.afterwards = CachedPool()
            return Run("stopped", messages=[f"{reason} {NO_SCHEDULE}"])
        if self.base_case_hours:
            method.set_outage_lists(unsecurable.listed())
        if held:
            method.master.fix(held)
        with method.master.keeping_to(held.plan if held else None):
            found = Loop(system, method, policy, options, clock, report).run()
        blames_a_limit = any(cause.kind == CONSTRAINT for cause in found.causes)
        if found.schedule and (form.prices or found.status == "infeasible") and not blames_a_limit:
            with reporting_failure("Finding what cannot be helped", found.messages), suppress(Stopped):
                unsecurable.review(found.schedule.hours, thorough=True)
            found.causes = unsecurable.causes
        # After a stop, the workers would take seconds to start again. Half of the grace is left for the prices' parts.
        self.afterwards = CachedPool(None if clock.should_stop() else self.pool, memory.answers, clock.with_grace(0.5))
        if found.schedule:
            clock.begin("finding the prices")
            with reporting_failure("Refining the prices", found.messages):
                found.schedule = method.priced(found.schedule, unsecurable.listed(), self.afterwards)
                of_hours = zip(found.schedule.hours, commitment_prices(method.master), strict=True)
                found.schedule = replace(found.schedule, hours=[h.with_constraint_prices(own) for h, own in of_hours])
            found.schedule = method.with_real_units(found.schedule)
            if not found.schedule.fictitious and math.isfinite(method.lower_estimate):
                found.gap = gap_left(found.schedule.objective(policy.penalty), method.lower_estimate)
        self.afterwards.clock = clock.with_grace()
        return found

    def _certify(self, system: System, found: Run) -> None:
        clock = self.clock
        if found.schedule and _misses_nothing(system, found) and not clock.should_stop():
            budget = clock.seconds + max(CERTIFY_OVER_SOLVE * clock.seconds, LEAST_CERTIFY_SECONDS)
            clock.time_limit = min(budget, clock.time_limit or budget)
            with reporting_failure("Proving the bound", found.messages):
                form = formulation(system, self.options)
                found.bound = certified_bound(system, form, found.schedule, self.pool, self.options.epsilon)
            self.afterwards.clock = Clock()  # the bound has had all the time that was left, and the rest is owed some
        if found.bound is None:
            found.messages.append(NO_BOUND)

    def tabulate(self, case: Case, found: Run, **facts: Any) -> Study:
        """A study with its prices taken apart, but not yet audited or explained."""
        system, schedule = as_modelled(case, self.options.network), found.schedule
        hours = schedule.hours if schedule and self.memory is not None else []
        parts, terms = take_prices_apart(system.equipment, hours, self.afterwards, found.messages)
        if self.afterwards.ran_out:
            found.messages.append(PRICES_UNFINISHED)
        approximate = [
            t + 1
            for t, hour in enumerate(hours)
            if hour.approximate or hour.pricing.approximate or (t in parts and is_unsettled(hour.pricing, parts[t]))
        ]
        if approximate:
            found.messages.append(APPROXIMATE.format(hours=hours_phrase(approximate)))
        tables = study_tables(system, found, parts) | limit_tables(
            system.equipment, terms, schedule.hours if schedule else []
        )
        penalties, forgone = tables["shortfalls"].cost, schedule.forgone if schedule else 0.0
        return Study(
            case,
            self.options,
            status="short" if found.status == "solved" and penalties.any() else found.status,
            total_cost=schedule.total_cost - forgone - found.tie_break if schedule else None,
            seconds=0.0,
            messages=tuple(found.messages),
            versions=versions(self.options.solver),
            certified_bound=None if found.bound is None else found.bound - forgone,
            gap=found.gap,
            approximate_hours=tuple(approximate),
            shortfall_cost=float(penalties.sum()),
            **tables | facts,
        )


def _misses_nothing(system: System, found: Run) -> bool:
    schedule = found.schedule
    return schedule is None or not (schedule.fictitious or shortfall_table(system, schedule).cost.any())
