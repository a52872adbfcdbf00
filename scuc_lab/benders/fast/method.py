"""The fast method: the same loop and equations as the paper's, with a master that knows more. See docs/method.md."""

from __future__ import annotations

from collections.abc import MutableMapping, Sequence
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

from scuc_lab.benders.fast.checks import Checks
from scuc_lab.benders.fast.devices import Devices
from scuc_lab.benders.fast.identical_units import identical_groups, with_real_units
from scuc_lab.benders.fast.joined_hours import JoinedHours, Spans, by_hour
from scuc_lab.benders.fast.memory import Memory
from scuc_lab.benders.fast.search import Search
from scuc_lab.benders.fast.ties import Ties, ties_hours, with_best_plan
from scuc_lab.benders.master import Master
from scuc_lab.benders.results import Commitment, Proposal, Schedule
from scuc_lab.case.system import NO_CHANGES, System
from scuc_lab.digest import digest
from scuc_lab.model.master import build_dispatch_master, singles
from scuc_lab.model.roles import Formulation
from scuc_lab.model.scenarios import over_scenarios
from scuc_lab.options import Options
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.workers import Pool
from scuc_lab.scopf.outcome import OutageList
from scuc_lab.scopf.pricing import priced_hours
from scuc_lab.scopf.results import HourResult

COARSEST = 1e-3  # a looser ε solves the master as closely as this one, and stops sooner. Coarser would only take longer


class FastMethod:
    def __init__(
        self, system: System, form: Formulation, pool: Pool, memory: Memory, options: Options, devices: Devices
    ) -> None:
        self.system, self.form = system, form
        self.master_epsilon, self.lowers_cuts = min(options.epsilon, COARSEST), devices.lowered_cuts
        self.groups = identical_groups(system) if devices.counting_identical_units else singles(system)
        built_from = digest(_as_the_master_sees(system), self.groups, options.solver)
        if memory.master is None or memory.master[0] != built_from:
            build = partial(build_dispatch_master, groups=self.groups, priced=form.prices is not None)
            memory.master = built_from, Master(over_scenarios(system, build), solver=options.solver)
        self.master = memory.master[1]
        self.master.milp.should_stop = pool.clock.should_stop

        hours = JoinedHours(system, form, pool, memory, devices.screening)
        self.checks = Checks(hours, self.master, devices, self.master_epsilon)
        self.search = Search(self.checks, self.groups, options.epsilon, quick=options.search == "quick")
        # The slaves of a commitment are let go with it, once it is neither the best nor the last.
        self.slaves: MutableMapping[Commitment, Spans] = WeakKeyDictionary()
        with_cuts = sum(
            bool(memory.cuts.valid(hour, outages, self.checks.penalty, rows=False))
            for hour, outages in zip(system.hours, system.outages, strict=True)
        )
        self.master.relax(devices.relaxed_start and 2 * with_cuts < len(system.hours))

    @property
    def lower_estimate(self) -> float:
        return self.checks.lower_estimate

    def set_outage_lists(self, listed: Sequence[OutageList]) -> None:
        self.checks.set_outage_lists(listed)
        self.search.last = None  # its shortfalls may be those of an outage that is now set aside

    def propose(self, gap: float, best: Schedule | None) -> Proposal | None:
        if not self.master.relaxed:
            before, is_bounded = self.checks.seconds, self.search.quick and best is not None
            found = self.search.next_proposal(gap, best)
            return found and replace(found, of_bounded_search=is_bounded, slave_seconds=self.checks.seconds - before)
        if proposal := self.master.solve(gap):
            self.checks.lower_estimate = max(self.checks.lower_estimate, proposal.lower_estimate)
        return proposal

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        self.checks.penalty = penalty
        if self.master.relaxed:
            return self.checks.relaxed(proposal.commitment)
        commitment = proposal.commitment
        self.slaves[commitment] = spans = self.checks.fully(commitment, self.slaves.get(commitment))
        self.search.last = proposal, by_hour(spans)
        return by_hour(spans)

    def priced(self, schedule: Schedule, listed: Sequence[OutageList], pool: CachedPool) -> Schedule:
        checks, system, spans = self.checks, self.system, self.slaves[schedule.commitment]
        checks.listed = [
            replace(old, unsecurable=new.unsecurable) for old, new in zip(checks.listed, listed, strict=True)
        ]
        self.master.milp.seconds_left = pool.clock.seconds_left
        spans = checks.finished(spans, pool)
        ties, settings = None, None
        if ties_hours(system):
            schedule, spans = with_best_plan(checks, schedule, spans)
            ties = Ties.of(self.master, system, schedule.commitment)
        if ties:
            settings, in_bids = ties.as_bids(system, spans)
        together = [(solved, checks.listed[span.start : span.stop]) for span, solved in spans.items()]
        hours = priced_hours(system.equipment, self.form, together, pool, checks.hours.ramps, settings)
        if ties:
            hours = [hour.with_constraint_prices(own) for hour, own in zip(hours, in_bids, strict=True)]
        return replace(schedule, hours=hours, energy_value=ties.energy if ties else None)

    def with_real_units(self, schedule: Schedule) -> Schedule:
        return with_real_units(self.system, schedule, self.groups)


def _as_the_master_sees(system: System) -> System:
    """The part of a system that the master is built from. Outages and branches reach it only through cuts."""
    return replace(system, outages=(), hours=tuple(replace(hour, changes=NO_CHANGES) for hour in system.hours))
