"""One solve from end to end: the method, then the causes of a failure or the bound on a success."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from scuc_lab.benders.bound import certified_bound
from scuc_lab.benders.causes import Unsecurable, describe, short_states
from scuc_lab.benders.conflicts import conflicts
from scuc_lab.benders.errands import Errands
from scuc_lab.benders.fast import FastMethod
from scuc_lab.benders.loop import Loop, Method
from scuc_lab.benders.market import clear_market
from scuc_lab.benders.memory import memory_for
from scuc_lab.benders.paper import PaperMethod
from scuc_lab.benders.results import Cause, Iteration, Run, Schedule
from scuc_lab.benders.stopping import Clock, Stopped
from scuc_lab.benders.workers import pool_for
from scuc_lab.case.system import BASE, System
from scuc_lab.model.slave import Formulation
from scuc_lab.options import Options

CERTIFY_OVER_SOLVE, LEAST_CERTIFY_SECONDS = 2.5, 20  # the time allowed for the bound


def formulation(system: System, options: Options) -> Formulation:
    return Formulation(system.hours[0].block_mw.shape[1], options.islands == "governor")


def run(
    system: System, options: Options, networked: bool, clock: Clock, report: Callable[[Iteration], None], reuse: bool
) -> tuple[Run, Errands]:
    """The errands are for explaining what was found."""
    if not networked:
        found = clear_market(system, options.epsilon, clock, report)
        found.causes = conflicts(system, True, clock.should_stop) if found.status == "infeasible" else []
        found.bound = found.bound if options.certify else None
        return found, Errands()

    form, fast = formulation(system, options), options.method == "fast"
    with pool_for(system, options, clock) as pool, memory_for(system.plant, form, reuse and fast) as memory:
        method: Method = (
            FastMethod(system, form, pool, memory, options.epsilon) if fast else PaperMethod(system, form, clock)
        )
        unsecurable = Unsecurable(system, form, pool)
        found = Loop(system, method, options, clock, report, unsecurable.after_iteration).run()
        # Errands outlive a scheduler's client, and after a stop the workers are still busy.
        errands = Errands(None if options.scheduler or clock.should_stop() else pool.executor, memory.errands)
        found.schedule = found.schedule and method.finish(found.schedule, errands)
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
    return found, errands


def _shortages(system: System, schedule: Schedule, unsecurable: Unsecurable | None) -> list[Cause]:
    """Those that no commitment could mend if there are any, else those of this schedule."""
    states = [(t, outage) for t, hour in enumerate(schedule.hours) for outage in short_states(hour)]
    with suppress(Stopped):
        if unsecurable and (hopeless := unsecurable.test(states)):
            return hopeless
    return [describe(system.plant, t, schedule.hours[t], outage) for t, outage in states]
