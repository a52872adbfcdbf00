"""One solve from end to end: the method, then the causes of a failure or the bound on a success."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from scuc_lab.audit import audit_on
from scuc_lab.benders.fast.method import FastMethod
from scuc_lab.benders.fast.reuse import Reuse, Shelf, reuse_for
from scuc_lab.benders.loop import NO_SCHEDULE, Loop, Method
from scuc_lab.benders.no_network import clear_market
from scuc_lab.benders.paper import PaperMethod
from scuc_lab.benders.pools import pool_for
from scuc_lab.benders.resources import refuse_what_cannot_be_solved
from scuc_lab.benders.results import Cause, Iteration, Run
from scuc_lab.case.case import Case
from scuc_lab.case.dc import as_modelled
from scuc_lab.case.system import BASE, System
from scuc_lab.clock import Clock, Stopped
from scuc_lab.errors import survived
from scuc_lab.explain.bound import certified_bound
from scuc_lab.explain.causes import Unsecurable, describe
from scuc_lab.explain.conflicts import conflicts
from scuc_lab.explain.idle import idle_units
from scuc_lab.explain.infeasibility import explain_beyond_help, explain_causes
from scuc_lab.explain.limits import limit_tables
from scuc_lab.explain.price_parts import Term, attribute
from scuc_lab.explain.reasons import Reasons
from scuc_lab.options import Options
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.workers import Pool
from scuc_lab.scopf.formulation import formulation
from scuc_lab.study.columns import PRICE_PARTS
from scuc_lab.study.study import Study
from scuc_lab.study.tables import shortfall_table, study_tables
from scuc_lab.study.versions import versions

CERTIFY_OVER_SOLVE, LEAST_CERTIFY_SECONDS = 2.5, 20  # the time allowed for the bound
MOST_DOUBLINGS = 4
NO_BOUND = "No bound was proved: that needs a secure schedule, and time."
PRICES_UNFINISHED = (
    "The time limit cut the work on prices short. Some may lie between two bids, or be set by a shortfall that "
    "cannot be helped, or lack their parts."
)


class Solver:
    """Runs systems that have one plant, and makes studies of the runs. Without a network it has no `memory`."""

    def __init__(self, options: Options, pool: Pool, memory: Reuse | None) -> None:
        self.options, self.pool, self.memory, self.cached_pool = options, pool, memory, CachedPool()

    def run(self, system: System, report: Callable[[Iteration], None] = lambda _: None) -> Run:
        options, clock = self.options, self.pool.clock
        if self.memory is not None:
            found, self.cached_pool = _run(system, options, self.pool, self.memory, report)
            return found
        found = clear_market(system, options, clock, report)
        found.causes = _conflicts(system, True, clock) if found.status == "infeasible" else []
        found.bound = found.bound if options.certify and _misses_nothing(system, found) else None
        return found

    def run_to_a_schedule(self, system: System, report: Callable[[Iteration], None] = lambda _: None) -> Run:
        """For a solve that others wait for. If the time limit leaves no secure schedule, it is doubled."""
        found, clock, limit = self.run(system, report), self.pool.clock, self.options.time_limit
        for doubled in range(1, MOST_DOUBLINGS + 1 if limit else 0):
            has_none = found.status == "stopped" and (found.schedule is None or found.schedule.fictitious)
            if clock.interrupted or not (has_none and limit and clock.should_stop()):
                break
            clock.time_limit = clock.seconds + limit * 2 ** (doubled - 1)
            found = self.run(system, report)
            found.messages.append(f"The time limit of {limit:g} s gave no secure schedule, and was extended.")
        return found

    def study(self, case: Case, found: Run, **facts: Any) -> Study:
        """Audited and explained. `facts` are further fields of the study."""
        system = as_modelled(case, self.options.network)
        return _study(case, system, self.options, found, self.pool, self.cached_pool, facts)


@contextmanager
def solver_for(
    case: Case, system: System, options: Options, clock: Clock, reuse: bool, shelf: Shelf | None = None
) -> Iterator[Solver]:
    if options.network == "none" or case.network is None:
        yield Solver(options, Pool(clock), None)
        return
    refuse_what_cannot_be_solved(system, options)
    form, reuse = formulation(system, options), reuse and options.method == "fast"
    with pool_for(system, options, clock) as pool, reuse_for(system.plant, form, reuse, shelf) as memory:
        yield Solver(options, pool, memory)


def explained_study(
    case: Case, options: Options, clock: Clock, report: Callable[[Iteration], None], reuse: bool
) -> Study:
    system = as_modelled(case, options.network)
    with solver_for(case, system, options, clock, reuse) as solver:
        return solver.study(case, solver.run(system, report))


def _study(
    case: Case,
    system: System,
    options: Options,
    found: Run,
    pool: Pool,
    cached_pool: CachedPool,
    further: dict[str, Any],
) -> Study:
    clock, networked = pool.clock, options.network != "none" and case.network is not None
    hours = found.schedule.hours if found.schedule and networked else []
    priced = [t for t, result in enumerate(hours) if not result.fictitious]
    apart, why = [None] * len(priced), list[str]()
    with survived("Taking the prices apart", found.messages):
        apart = cached_pool.map(attribute, [(system.plant, hours[t].pricing) for t in priced])
    unknown = dict.fromkeys(PRICE_PARTS, np.full(system.plant.grid.size, np.nan)), list[Term]()
    parts = {t: of_hour or unknown for t, of_hour in zip(priced, apart, strict=True)}
    found.messages += [PRICES_UNFINISHED] * cached_pool.ran_out
    tables = study_tables(system, found, {t: parts[t][0] for t in priced})
    tables |= limit_tables(system.plant, {t: parts[t][1] for t in priced})
    missed = tables["shortfalls"]
    status = "short" if found.status == "solved" and missed.cost.any() else found.status
    with survived("Explaining the causes", found.messages):
        if options.shortfalls == "price" and status != "infeasible":
            why = explain_beyond_help(tables["causes"])
        else:
            why = explain_causes(tables["causes"], status == "infeasible")
    forgone = found.schedule.forgone if found.schedule else 0.0
    cost = found.schedule.total_cost - forgone if found.schedule else None
    bound = None if found.bound is None else found.bound - forgone
    facts = case, options, status, cost, 0.0, (*found.messages, *why, *case.notes), versions()
    study = Study(*facts, **tables | further, certified_bound=bound, shortfall_cost=float(missed.cost.sum()))
    clock.note("auditing")
    if found.schedule and options.network != "none":
        unhurried = replace(pool, clock=Clock(on_note=clock.on_note))  # no time limit cuts the audit short
        study = replace(study, audit=audit_on(unhurried, study, cached_pool.known))
    with survived("Explaining why units run", more := list[str]()):
        if found.schedule and not found.schedule.fictitious:
            study = replace(study, reasons=Reasons(study, cached_pool).table(trials=not clock.should_stop()))
            more += idle_units(study)
    return replace(study, messages=(*found.messages, *why, *more, *case.notes))


def _run(
    system: System, options: Options, pool: Pool, memory: Reuse, report: Callable[[Iteration], None]
) -> tuple[Run, CachedPool]:
    """The pool that it returns is for explaining what was found."""
    form, fast, clock = formulation(system, options), options.method == "fast", pool.clock
    try:
        clock.note("building the master")
        with clock.at_checkpoints():
            method: Method = (
                FastMethod(system, form, pool, memory, options.epsilon) if fast else PaperMethod(system, form, pool)
            )
    except Stopped as reason:
        return Run("stopped", messages=[f"{reason}{NO_SCHEDULE}", *[NO_BOUND] * options.certify]), CachedPool()
    unsecurable = Unsecurable(system, form, pool)
    found = Loop(system, method, options, clock, report, unsecurable).run()
    if found.schedule and (form.prices or found.status == "infeasible"):
        with survived("Finding what cannot be helped", found.messages), suppress(Stopped):
            unsecurable.review(found.schedule.hours, thorough=True)
        method.excuse(unsecurable.listed())
        found.causes = unsecurable.causes
    # After a stop, the workers would take seconds to start again.
    cached_pool = CachedPool(None if clock.should_stop() else pool, memory.answers, clock.with_grace())
    clock.note("finding the prices")
    if found.schedule:
        with survived("Refining the prices", found.messages):
            found.schedule = method.finish(found.schedule, cached_pool)
        found.schedule = method.with_real_units(found.schedule)
    with survived("Finding the causes", found.messages):
        _add_causes(system, found, clock)
    if options.certify and found.schedule and _misses_nothing(system, found) and not clock.should_stop():
        budget = clock.seconds + max(CERTIFY_OVER_SOLVE * clock.seconds, LEAST_CERTIFY_SECONDS)
        clock.time_limit = min(budget, clock.time_limit or budget)
        with survived("Proving the bound", found.messages):
            found.bound = certified_bound(system, form, found.schedule, pool, options.epsilon)
        cached_pool.clock = Clock()  # the bound has had all the time that was left, and the prices are owed theirs
    if options.certify and found.bound is None:
        found.messages.append(NO_BOUND)
    return found, cached_pool


def _add_causes(system: System, found: Run, clock: Clock) -> None:
    if found.status == "infeasible" and not any(cause.outage != BASE for cause in found.causes):
        found.causes = _conflicts(system, system.plant.grid.dc, clock) or found.causes
    if found.schedule and found.schedule.fictitious and not found.causes:
        hours = enumerate(found.schedule.hours)
        found.causes = [describe(system.plant, t, hour, outage) for t, hour in hours for outage in hour.short_states]


def _conflicts(system: System, lossless: bool, clock: Clock) -> list[Cause]:
    """Of each scenario on its own."""
    return [
        replace(cause, hour=cause.hour + s * system.period)
        for s, part in enumerate(system.parts)
        for cause in conflicts(part, lossless, clock.should_stop)
    ]


def _misses_nothing(system: System, found: Run) -> bool:
    schedule = found.schedule
    return schedule is None or not (schedule.fictitious or shortfall_table(system, schedule).cost.any())
