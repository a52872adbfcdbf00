"""One solve from end to end: the method, then the causes of a failure or the bound on a success."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from scuc_lab.audit import audit_study
from scuc_lab.benders.fast.method import FastMethod
from scuc_lab.benders.fast.reuse import reuse_for
from scuc_lab.benders.loop import Loop, Method, formulation
from scuc_lab.benders.no_network import clear_market
from scuc_lab.benders.paper import PaperMethod
from scuc_lab.benders.pools import pool_for
from scuc_lab.benders.results import Cause, Iteration, Run, Schedule
from scuc_lab.case.case import Case
from scuc_lab.case.dc import as_modelled
from scuc_lab.case.system import BASE, System
from scuc_lab.explain.bound import certified_bound
from scuc_lab.explain.causes import Unsecurable, describe, short_states
from scuc_lab.explain.conflicts import conflicts
from scuc_lab.explain.infeasibility import explain_causes
from scuc_lab.explain.limits import limit_tables
from scuc_lab.explain.price_parts import attribute
from scuc_lab.explain.reasons import Reasons
from scuc_lab.options import Options
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.clock import Clock, Stopped
from scuc_lab.study.study import Study
from scuc_lab.study.tables import study_tables
from scuc_lab.study.versions import versions

CERTIFY_OVER_SOLVE, LEAST_CERTIFY_SECONDS = 2.5, 20  # the time allowed for the bound


def explained_study(
    case: Case, options: Options, clock: Clock, report: Callable[[Iteration], None], reuse: bool
) -> Study:
    system, networked = as_modelled(case, options.network), options.network != "none" and case.network is not None
    found, cached_pool = _run(system, options, networked, clock, report, reuse)
    hours = found.schedule.hours if found.schedule and networked else []
    priced = [t for t, result in enumerate(hours) if not result.fictitious]
    parts = dict(zip(priced, cached_pool.map(attribute, [(system.plant, hours[t]) for t in priced]), strict=True))
    tables = study_tables(system, found, {t: parts[t][0] for t in priced})
    tables |= limit_tables(system.plant, {t: parts[t][1] for t in priced})
    messages = (*found.messages, *explain_causes(tables["causes"], found.status == "infeasible"), *case.notes)
    cost = found.schedule.total_cost if found.schedule else None
    study = Study(case, options, found.status, cost, 0.0, messages, versions(), **tables, certified_bound=found.bound)
    if found.schedule and options.network != "none":
        study = replace(study, audit=audit_study(study))
    if found.schedule and not found.schedule.fictitious:
        study = replace(study, reasons=Reasons(study, cached_pool).table())
    return study


def _run(
    system: System, options: Options, networked: bool, clock: Clock, report: Callable[[Iteration], None], reuse: bool
) -> tuple[Run, CachedPool]:
    """The pool is for explaining what was found."""
    if not networked:
        found = clear_market(system, options.epsilon, clock, report)
        found.causes = conflicts(system, True, clock.should_stop) if found.status == "infeasible" else []
        found.bound = found.bound if options.certify else None
        return found, CachedPool()

    form, fast = formulation(system, options), options.method == "fast"
    with pool_for(system, options, clock) as pool, reuse_for(system.plant, form, reuse and fast) as memory:
        method: Method = (
            FastMethod(system, form, pool, memory, options.epsilon) if fast else PaperMethod(system, form, clock)
        )
        unsecurable = Unsecurable(system, form, pool)
        found = Loop(system, method, options, clock, report, unsecurable.after_iteration).run()
        # This pool outlives a scheduler's client, and after a stop the workers are still busy.
        cached_pool = CachedPool(None if options.scheduler or clock.should_stop() else pool.executor, memory.answers)
        found.schedule = found.schedule and method.finish(found.schedule, cached_pool)
        if found.status == "infeasible" and not any(cause.outage != BASE for cause in found.causes):
            found.causes = conflicts(system, system.plant.grid.dc, clock.should_stop) or found.causes
        if found.schedule and found.schedule.fictitious and not found.causes:
            found.causes = _shortages(system, found.schedule, unsecurable if found.status == "infeasible" else None)
        if options.certify and found.schedule and not found.schedule.fictitious and not clock.should_stop():
            budget = clock.seconds + max(CERTIFY_OVER_SOLVE * clock.seconds, LEAST_CERTIFY_SECONDS)
            clock.time_limit = min(budget, clock.time_limit or budget)
            found.bound = certified_bound(system, form, found.schedule, pool, options.epsilon)
    if options.certify and found.bound is None:
        found.messages.append("No bound was proved: that needs a secure schedule, and time.")
    return found, cached_pool


def _shortages(system: System, schedule: Schedule, unsecurable: Unsecurable | None) -> list[Cause]:
    """Those that no commitment could mend if there are any, else those of this schedule."""
    states = [(t, outage) for t, hour in enumerate(schedule.hours) for outage in short_states(hour)]
    with suppress(Stopped):
        if unsecurable and (hopeless := unsecurable.test(states)):
            return hopeless
    return [describe(system.plant, t, schedule.hours[t], outage) for t, outage in states]
