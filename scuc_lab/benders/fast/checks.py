"""Checking a commitment: its hours are solved under some or all of their outages, and the master gets the cuts."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from scuc_lab.benders.cut_pool import TOO_HIGH
from scuc_lab.benders.cuts import dispatch_cut
from scuc_lab.benders.fast.devices import Devices
from scuc_lab.benders.fast.island_balances import balance_cuts
from scuc_lab.benders.fast.joined_hours import JoinedHours, Spans, by_hour
from scuc_lab.benders.fast.relaxed_start import charged_to, relaxed_settings
from scuc_lab.benders.master import Master
from scuc_lab.benders.ramps import reachable
from scuc_lab.benders.results import Commitment
from scuc_lab.case.system import Outage
from scuc_lab.digest import digest
from scuc_lab.model.master import Cut
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.resources import under_plan
from scuc_lab.resources.products import resting
from scuc_lab.scopf.formulation import first_penalty
from scuc_lab.scopf.network_rows import NetworkRow
from scuc_lab.scopf.outcome import Accuracy, OutageList
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.shortfalls import prices_in_force
from scuc_lab.text import counted, dollars

CRITICAL_PER_HOUR = 5  # a violation in the base case recurs after every outage, and they cannot all be critical

log = logging.getLogger(__name__)


class Checks:
    """Checks commitments with the slaves, and keeps the master's cuts and lower estimate in step with the results."""

    def __init__(self, hours: JoinedHours, master: Master, devices: Devices, master_epsilon: float) -> None:
        self.hours, self.master, self.devices, self.master_epsilon = hours, master, devices, master_epsilon
        self.system, self.form, self.memory, self.clock = hours.system, hours.form, hours.memory, hours.pool.clock
        self.penalty, self.lower_estimate = first_penalty(self.system), -np.inf
        self.listed: Sequence[OutageList] = []
        self.balances: list[tuple[int, Cut]] = []
        self.critical: set[Outage] = set()  # the outages that have bound or caused a violation in any hour
        self.tried: set[str] = set()  # the commitments that have been checked under every outage
        self.tried_units: set[str] = set()  # the same by their units alone, whatever the stores did
        self.seconds = 0.0  # spent on all checks so far
        self.set_outage_lists([OutageList(outages) for outages in self.system.outages])

    def set_outage_lists(self, listed: Sequence[OutageList]) -> None:
        before, self.listed = [of_hour.outages for of_hour in self.listed], listed
        if (outages := [of_hour.outages for of_hour in listed]) != before:
            price = prices_in_force(self.form, first_penalty(self.system)).load
            outages = outages if self.devices.island_balances else [()] * len(outages)
            self.balances = self.memory.recognised(balance_cuts(self.system, outages, self.form, price))
            self.lower_estimate = -np.inf
            self._update_master()

    def relaxed(self, commitment: Commitment) -> list[HourResult | None]:
        """Solve each hour with its own choice of commitment, in which units may be partly on."""
        settings = relaxed_settings(self.system, self.penalty, self.form, commitment.plan)
        spans = self._solve(settings, self._roughly(self.listed, Accuracy.ROUGH), join=False)
        self.memory.chosen |= {hour.setting.hour.limits_key: hour.setting for hour in by_hour(spans) if hour}
        return [hour and charged_to(hour, on) for hour, on in zip(by_hour(spans), commitment.on, strict=True)]

    def base_case(self, commitment: Commitment) -> list[HourResult | None]:
        return self._partly(commitment, ())

    def critical_outages(self, commitment: Commitment) -> list[HourResult | None]:
        """Check a commitment under the critical outages. Until some are known to be critical, all are checked."""
        every = {outage for of_hour in self.listed for outage in of_hour.outages}
        return self._partly(commitment, self.critical or every)

    def _partly(self, commitment: Commitment, outages: Collection[Outage]) -> list[HourResult | None]:
        """Check a commitment under only these outages. The cuts stay valid, since more outages can only cost more."""
        listed = [OutageList(tuple(o for o in of_hour.outages if o in outages)) for of_hour in self.listed]
        return by_hour(self._solve(self._settings(commitment), self._roughly(listed, Accuracy.ROUGH), join=False))

    def fully(self, commitment: Commitment, before: Spans | None) -> Spans:
        """Check a commitment under every outage, and with the ramps between its hours.

        A commitment that is proposed a second time is solved to full accuracy. If this same commitment was checked
        `before`, the solves continue from that result, and so cannot come out worse.
        """
        returns, started = digest(commitment.on) in self.tried_units, self.clock.seconds
        lists_before = [of_hour.key for solved in (before or {}).values() for of_hour in solved.listed]
        if before and self.form.prices and lists_before == [of_hour.key for of_hour in self.listed]:
            spans = self.hours.refined(before, self.listed, self.hours.pool)
            self._learn(spans, self.listed, started)
        else:
            listed = self.listed if returns else self._roughly(self.listed, Accuracy.CLOSE)
            spans = self._solve(self._settings(commitment), listed, join=True)
        if returns and self.lower_estimate == -np.inf:  # the search may end here, and must then know its gap
            self.lower_estimate = self.master.relaxed_bound()
        self.tried.add(digest(commitment))
        self.tried_units.add(digest(commitment.on))
        return spans

    def finished(self, spans: Spans, pool: CachedPool) -> Spans:
        """Solve to full accuracy those hours that were only solved roughly."""
        finished = self.hours.refined(spans, self.listed, pool)
        self._lower_cuts(by_hour(finished), self.listed)
        if self.lower_estimate == -np.inf:
            self._update_master()
            self.lower_estimate = self.master.relaxed_bound()
        return finished

    def _settings(self, commitment: Commitment) -> list[Setting]:
        system = self.system
        of_hours = zip(system.hours, commitment.on, commitment.shunt_on, *reachable(system, commitment.on), strict=True)
        rests = resting(system, commitment.on)
        settings = (Setting(*of, self.penalty, resting=rests[t]) for t, of in enumerate(of_hours))
        return [under_plan(system, t, setting, commitment.plan) for t, setting in enumerate(settings)]

    def _roughly(self, listed: Sequence[OutageList], accuracy: Accuracy) -> Sequence[OutageList]:
        """Lower the accuracy if shortfalls are priced. If they are forbidden, only an exact solve shows security."""
        return [replace(of_hour, accuracy=accuracy) for of_hour in listed] if self.form.prices else listed

    def _solve(self, settings: Sequence[Setting], listed: Sequence[OutageList], join: bool) -> Spans:
        started = self.clock.seconds
        spans = self.hours.solve(settings, listed, join)
        self._learn(spans, listed, started)
        return spans

    def _learn(self, spans: Spans, listed: Sequence[OutageList], started: float) -> None:
        """Update the cuts and the critical outages from these results.

        Cuts are lowered first, before new network rows replace those that the lower estimate was found with.
        """
        self._lower_cuts(by_hour(spans), listed)
        for span, solved in spans.items():
            for t, result, rows in zip(span, solved.hours, solved.network, strict=False):  # a failed span has none
                self._add_cut(result, rows, is_final=result.priced and listed[t].accuracy is Accuracy.EXACT)
                if result.setting.choice is None:
                    self.critical |= set(result.costliest_outages(CRITICAL_PER_HOUR)) & set(listed[t].outages)
        self._update_master()
        self.seconds += self.clock.seconds - started
        short = [hour for hour in by_hour(spans) if hour and hour.known_penalty > 0]
        most = max(len(of_hour.outages) for of_hour in listed)
        checked = f"up to {counted(most, 'outage')} an hour" if most else "the base case"
        missed = f"{dollars(sum(hour.known_penalty for hour in short))} of penalties, in {counted(len(short), 'hour')}"
        log.info("Checked %s, and found %s.", checked, missed if short else "no shortfall")

    def _add_cut(self, result: HourResult, rows: list[NetworkRow], is_final: bool) -> None:
        """Store the cut of one hour's result.

        A cost that the duals do not reflect would raise the cut everywhere, so it counts only if the result `is_final`.
        """
        cuts, system = self.memory.cuts, self.system
        unmodelled = result.unmodelled_cost if is_final or result.unmodelled_cost < 0 else 0.0
        if cuts.has_cut_from(result) and unmodelled <= TOO_HIGH:
            return
        cut = dispatch_cut(system.equipment, self.form, result)
        cut = replace(cut, constant=cut.constant + unmodelled)
        cuts.add(result, cut, rows if self.devices.network_rows else ())

    def _lower_cuts(self, results: Sequence[HourResult | None], listed: Sequence[OutageList]) -> None:
        """Lower the cuts that these results show to be too high, and the lower estimate with them.

        If they were far too high, the lower estimate is dropped, to be computed again.
        """
        if not self.devices.lowered_cuts:
            return
        whole = [(hour, of) for hour, of in zip(results, listed, strict=True) if hour and hour.setting.choice is None]
        excess = sum(self.memory.cuts.lower_to(hour, of.outages) for hour, of in whole)
        self.lower_estimate -= excess if excess <= self.master_epsilon * abs(self.lower_estimate) else np.inf

    def _update_master(self) -> None:
        learned = [
            (t, kept.cut)
            for t, hour in enumerate(self.system.hours)
            for kept in self.memory.cuts.valid(hour, self.listed[t].outages, self.penalty)
        ]
        self.master.set_cuts(dict.fromkeys([*self.balances, *learned]))
