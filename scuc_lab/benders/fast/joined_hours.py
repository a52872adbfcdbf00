"""The fast method's slaves: hours in parallel, and joined where a ramp binds."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from scuc_lab.benders.fast.memory import Memory
from scuc_lab.case.system import System
from scuc_lab.digest import digest
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.workers import Pool
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.outcome import Accuracy, Convergence, OutageList, ScopfResult, Work
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.rounds import again, secure
from scuc_lab.scopf.tasks import Task
from scuc_lab.text import hours_phrase

RAMP_TOLERANCE_MW = 1e-4
NEAR = 2  # units that may differ for a warm start; from further off, Ipopt is quicker from a flat one
SAME_COST = 1e-3  # the share by which an hour that is solved to the end may cost more than its rough solution did

log = logging.getLogger(__name__)
Spans = dict[range, ScopfResult]  # a span is a range of hours that are solved as one problem. Most are one hour long


def by_hour(spans: Spans) -> list[HourResult | None]:
    """List the results of the spans by hour, with None for an hour whose solve failed."""
    return [solved.hours[i] if solved.hours else None for span, solved in spans.items() for i in range(len(span))]


class JoinedHours:
    def __init__(self, system: System, form: Formulation, pool: Pool, memory: Memory, as_rows: bool) -> None:
        self.system, self.form, self.pool, self.memory, self.as_rows = system, form, pool, memory, as_rows
        self.ramps = system.rules.ramp_up, system.rules.ramp_down

    def solve(self, settings: Sequence[Setting], listed: Sequence[OutageList], join: bool) -> Spans:
        """Solve each hour on its own. With `join`, hours between which a ramp is violated are solved again together."""
        spans = [range(t, t + 1) for t in range(len(settings))]
        while True:
            found, joined = self._solve_spans(settings, listed, spans), spans[:1]
            for before, span in pairwise(spans):
                if join and self._breaks_a_ramp(found, before, span):
                    joined[-1] = range(joined[-1].start, span.stop)
                else:
                    joined.append(span)
            if joined == spans:
                return found
            spans = joined

    def refined(self, spans: Spans, listed: Sequence[OutageList], pool: Pool | CachedPool) -> Spans:
        """Solve to full accuracy the spans that were only solved roughly.

        A span stays approximate if time runs out, or if the new solve fails, costs more or violates a ramp.
        """
        rough = {solved: span for span, solved in spans.items() if solved.accuracy < Accuracy.EXACT}  # equal ones once
        work = [
            again(self.system.equipment, self.form, spans[s], listed[s.start : s.stop], self.ramps)
            for s in rough.values()
        ]
        finished = dict(zip(rough, pool.map(secure, work), strict=True))
        for span, before in list(spans.items()):
            if after := finished.get(before):
                trial = spans | {span: after}
                is_no_dearer = after.hours and after.cost <= before.cost + SAME_COST * before.whole_cost
                breaks_a_ramp = any(self._breaks_a_ramp(trial, *pair) for pair in pairwise(trial) if span in pair)
                # One that stays is marked as finished too, so that it is not tried again.
                spans = trial if is_no_dearer and not breaks_a_ramp else spans | {span: before.ended_early()}
        return spans

    def _breaks_a_ramp(self, spans: Spans, earlier: range, later: range) -> bool:
        begins_a_scenario = later.start % self.system.period == 0
        if begins_a_scenario or not (spans[earlier].hours and spans[later].hours):
            return False
        before, after = spans[earlier].hours[-1], spans[later].hours[0]
        change = (after.p_mw - before.p_mw) * before.setting.on * after.setting.on
        return bool(np.any(np.maximum(change - self.ramps[0], -change - self.ramps[1]) > RAMP_TOLERANCE_MW))

    def _solve_spans(self, settings: Sequence[Setting], listed: Sequence[OutageList], spans: list[range]) -> Spans:
        """Solve these spans. Equal spans are solved once, and those that were solved before are not solved again."""
        memory, ramps, alike = self.memory, digest(*self.ramps), defaultdict(list)
        for span in spans:
            key = digest([settings[t] for t in span], [listed[t].key for t in span], len(span) > 1 and ramps)
            alike[key].append(span)
        known = {key: memory.solved[key] for key in alike if key in memory.solved}
        found = {
            key: solved for key, solved in known.items() if solved.accuracy >= listed[alike[key][0].start].accuracy
        }
        # The longest first, so that no worker is left with one at the end.
        new = sorted(alike.keys() - found, key=lambda key: (-len(alike[key][0]), alike[key][0].start))
        work = [self._work(settings, listed, alike[key][0]) for key in new]
        for key, solved in zip(new, self.pool.map(secure, work, "hours"), strict=True):
            found[key] = solved
            log.debug("In %s: %s.", hours_phrase([t + 1 for t in alike[key][0]]), solved.summary)
            if solved.convergence is not Convergence.FAILED:
                memory.solved[key] = solved
                for span in alike[key]:
                    self._remember(span, solved)
        memory.make_room(alike)
        by_span = {span: found[key] for key in alike for span in alike[key]}
        return {span: by_span[span] for span in spans}

    def _remember(self, span: range, solved: ScopfResult) -> None:
        """Keep what the next solve of these hours can start from."""
        memory = self.memory
        memory.starts[span.start] = solved
        for t, hour, rows, listed in zip(span, solved.hours, solved.rows, solved.listed, strict=True):
            near = BaseLimits.near(self.system.equipment, hour)
            memory.limits[t] = replace(near, branches=near.branches | memory.limits.get(t, near).branches)
            if listed.outages:
                memory.rows[t] = rows

    def _work(self, settings: Sequence[Setting], listed: Sequence[OutageList], span: range) -> Work:
        copies = tuple(() if self.as_rows else listed[t].outages for t in span)
        task = Task(self.system.equipment, self.form, tuple(settings[t] for t in span), copies, self.ramps)
        if all(t in self.memory.limits for t in span):
            task = replace(task, limits=tuple(self.memory.limits[t] for t in span))
        last = self.memory.starts.get(span.start) if self.as_rows else None
        if last is not None and is_near(task, last):
            task = replace(task, near=last.point)
        of_span = [replace(listed[t], earlier=self.memory.rows.get(t)) for t in span]
        if last is not None and last.may_serve(task, of_span):
            of_span[0] = replace(of_span[0], under_fewer=last)
        return task, of_span


def is_near(task: Task, last: ScopfResult) -> bool:
    """Is `last` a solution of the same model, without fictitious power and for nearly the same units?"""
    before = [hour.setting for hour in last.hours]
    if last.copies or len(before) != len(task.settings) or (before[0].choice is not None) != task.relaxed:
        return False
    if [old.hour.changes for old in before] != [new.hour.changes for new in task.settings]:
        return False
    units = sum(np.abs(old.on - new.on).sum() for old, new in zip(before, task.settings, strict=True))
    return (task.relaxed or units <= NEAR) and not any(hour.short_nodes.any() for hour in last.hours)
