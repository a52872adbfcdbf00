"""The fast method's slaves: hours in parallel, and joined where a ramp binds."""

from __future__ import annotations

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
from scuc_lab.parallel.workers import Pool
from scuc_lab.scopf.base_limits import BaseLimits
from scuc_lab.scopf.rounds import OutageList, ScopfResult, again, secure
from scuc_lab.scopf.tasks import Task

RAMP_TOLERANCE_MW = 1e-4
NEAR = 2  # units that may differ for a warm start; from further off, Ipopt is quicker from a flat one


class JoinedHours:
    """A span is a range of hours that are solved as one problem. Most are one hour long."""

    def __init__(self, system: System, form: Formulation, pool: Pool, memory: Memory, as_rows: bool) -> None:
        self.system, self.form, self.pool, self.memory, self.as_rows = system, form, pool, memory, as_rows
        self.ramps = system.rules.ramp_up, system.rules.ramp_down

    def solve(
        self, settings: Sequence[Setting], listed: Sequence[OutageList], exact: bool
    ) -> dict[range, ScopfResult | None]:
        spans = [range(t, t + 1) for t in range(len(settings))]
        while True:
            found, joined = self._solve_spans(settings, listed, spans), spans[:1]
            for before, span in pairwise(spans):
                if exact and span.start % self.system.period and self._breaks_a_ramp(found[before], found[span]):
                    joined[-1] = range(joined[-1].start, span.stop)
                else:
                    joined.append(span)
            if joined == spans:
                return found
            spans = joined

    def refined(
        self, spans: dict[range, ScopfResult | None], listed: Sequence[OutageList]
    ) -> dict[range, ScopfResult | None]:
        """Rough spans are solved to the end. One that then costs more, or breaks a ramp, stays as it was."""
        rough = {span: secured for span, secured in spans.items() if secured and secured.rough}
        work = [
            again(self.system.plant, self.form, s, listed[span.start : span.stop], self.ramps)
            for span, s in rough.items()
        ]
        spans, order = dict(spans), [None, *spans, None]
        for (span, before), after in zip(rough.items(), self.pool.map(secure, work, "short hours"), strict=True):
            earlier, later = (spans.get(order[order.index(span) + step]) for step in (-1, 1))  # type: ignore[arg-type]
            earlier, later = (
                neighbour if edge % self.system.period else None  # a scenario's first hour follows no other
                for neighbour, edge in ((earlier, span.start), (later, span.stop))
            )
            if (
                after
                and after.cost <= before.cost
                and not (self._breaks_a_ramp(earlier, after) or self._breaks_a_ramp(after, later))
            ):
                spans[span] = after
        return spans

    def _breaks_a_ramp(self, earlier: ScopfResult | None, later: ScopfResult | None) -> bool:
        if earlier is None or later is None:
            return False
        before, after = earlier.hours[-1], later.hours[0]
        change = (after.p_mw - before.p_mw) * before.setting.on * after.setting.on
        return bool(np.any(np.maximum(change - self.ramps[0], -change - self.ramps[1]) > RAMP_TOLERANCE_MW))

    def _solve_spans(
        self, settings: Sequence[Setting], listed: Sequence[OutageList], spans: list[range]
    ) -> dict[range, ScopfResult | None]:
        memory, ramps, alike = self.memory, digest(*self.ramps), defaultdict(list)  # equal spans are solved once
        for span in spans:
            alike[digest([settings[t] for t in span], [listed[t].key for t in span], len(span) > 1 and ramps)].append(
                span
            )
        known = {key: memory.solved[key] for key in alike if key in memory.solved}
        found: dict[str, ScopfResult | None] = {key: s for key, s in known.items() if listed[0].rough or not s.rough}
        # The longest first, so that no worker is left with one at the end.
        new = sorted(alike.keys() - found, key=lambda key: (-len(alike[key][0]), alike[key][0].start))
        work = [self.work(settings, listed, alike[key][0]) for key in new]
        for key, secured in zip(new, self.pool.map(secure, work, "hours"), strict=True):
            found[key] = secured
            if secured is not None:
                memory.solved[key] = secured
                limits = BaseLimits.near_all(self.system.plant, secured.hours)
                for t, new_limits in (pair for span in alike[key] for pair in zip(span, limits, strict=True)):
                    ever = new_limits.branches | memory.limits.get(t, new_limits).branches
                    memory.limits[t] = replace(new_limits, branches=ever)
                memory.starts.update((span.start, secured) for span in alike[key])
                memory.rows.update(pair for span in alike[key] for pair in zip(span, secured.rows, strict=True))
        memory.make_room(alike)
        return dict(
            sorted(((span, found[key]) for key in alike for span in alike[key]), key=lambda item: item[0].start)
        )

    def work(
        self, settings: Sequence[Setting], listed: Sequence[OutageList], span: range
    ) -> tuple[Task, list[OutageList]]:
        copies = tuple(() if self.as_rows else listed[t].outages for t in span)
        task = Task(self.system.plant, self.form, tuple(settings[t] for t in span), copies, self.ramps)
        if all(t in self.memory.limits for t in span):
            task = replace(task, limits=tuple(self.memory.limits[t] for t in span))
        last = self.memory.starts.get(span.start)
        if last is not None and self.as_rows and is_near(task, last):
            task = replace(task, near=last.point)
        return task, [replace(listed[t], earlier=self.memory.rows.get(t)) for t in span]


def is_near(task: Task, last: ScopfResult) -> bool:
    """Is `last` a solution of the same model, without fictitious power and for nearly the same units?"""
    before = [hour.setting for hour in last.hours]
    if last.copies or len(before) != len(task.settings) or (before[0].choice is not None) != task.relaxed:
        return False
    units = sum(np.abs(old.on - new.on).sum() for old, new in zip(before, task.settings, strict=True))
    return (task.relaxed or units <= NEAR) and not any(hour.short_nodes.any() for hour in last.hours)
