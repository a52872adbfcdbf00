"""The fast method's slaves: hours in parallel, outages screened, and hours joined where a ramp binds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from scuc_lab.benders.memory import Memory
from scuc_lab.benders.relaxed import running_cost
from scuc_lab.benders.results import HourResult
from scuc_lab.benders.tasks import Answer, Task, run_task
from scuc_lab.benders.watch import WatchList
from scuc_lab.benders.workers import Pool
from scuc_lab.case.system import System, digest
from scuc_lab.model.slave import Formulation, Setting

RAMP_TOLERANCE_MW = 1e-4
NEAR = 2  # changes of a unit or an outage
STALLED = 2e-4  # of an hour's cost


class Spans:
    """A span is a range of hours that are solved as one problem. Most are one hour long."""

    def __init__(self, system: System, form: Formulation, pool: Pool, memory: Memory, screening: bool) -> None:
        self.system, self.form, self.pool, self.memory = system, form, pool, memory
        self.ramps = system.rules.ramp_up, system.rules.ramp_down
        self.relaxed_costs: dict[str, float] = {}
        self.watch = WatchList(system, memory.watched, screening)

    def solve(self, settings: Sequence[Setting], exact: bool) -> tuple[list[HourResult | None], list[range]]:
        spans = [range(t, t + 1) for t in range(len(settings))]
        while True:
            results = self._solve_spans(settings, spans, exact)
            joined = spans[:1]
            for before, span in pairwise(spans):
                if exact and self._breaks_a_ramp(results[before[-1]], results[span[0]]):
                    joined[-1] = range(joined[-1].start, span.stop)
                else:
                    joined.append(span)
            if joined == spans:
                return results, spans
            spans = joined

    def _breaks_a_ramp(self, before: HourResult | None, after: HourResult | None) -> bool:
        if before is None or after is None:
            return False
        change = (after.p_mw - before.p_mw) * before.setting.on * after.setting.on
        return bool(np.any(np.maximum(change - self.ramps[0], -change - self.ramps[1]) > RAMP_TOLERANCE_MW))

    def _solve_spans(self, settings: Sequence[Setting], spans: list[range], exact: bool) -> list[HourResult | None]:
        """Solve, screen, add what is violated, and repeat until each span is secure against its whole list.

        A slave that lacks outages gives a valid cut too. So one that needs fictitious power is not repeated.
        """
        solved, listed, ramps = self.memory.solved, self.system.outages, digest(*self.ramps)
        keys = [digest([settings[t] for t in s], [listed[t] for t in s], len(s) > 1 and ramps) for s in spans]
        found: dict[str, Sequence[HourResult | None]] = {key: solved[key] for key in keys if key in solved}
        alike = defaultdict(list)  # equal spans are solved once
        for key, span in zip(keys, spans, strict=True):
            alike[key].append(span)
        self.watch.start_iteration()
        while tasks := {key: self._task(settings, same[0]) for key, same in alike.items() if key not in found}:
            # The largest first, so that no worker is left with one at the end.
            order = sorted(tasks, key=lambda key: -sum(len(outages) + 1 for outages in tasks[key].modelled))
            for key, answer in zip(order, self.pool.map(run_task, [tasks[key] for key in order]), strict=True):
                if answer is None:
                    found[key] = [None] * len(alike[key][0])
                    continue
                for span in alike[key]:
                    self.memory.starts[span.start] = answer
                    for t, result, violated in zip(span, answer.hours, answer.violated, strict=True):
                        self.watch.update(t, result, violated)
                if not any(answer.violated) or (not exact and self._has_stalled(key, answer.hours[0])):
                    found[key] = solved[key] = answer.hours
                elif any(hour.fictitious for hour in answer.hours):
                    found[key] = answer.hours
        return [hour for key in keys for hour in found[key]]

    def _has_stalled(self, key: str, result: HourResult) -> bool:
        """Screening holds voltages and a relaxed hour does not, so it may never pass. Its cost decides."""
        cost, before = result.cost + running_cost(result), self.relaxed_costs.get(key, -np.inf)
        self.relaxed_costs[key] = cost
        return cost - before <= STALLED * abs(cost)

    def _task(self, settings: Sequence[Setting], span: range) -> Task:
        modelled = tuple(self.watch.modelled(t) for t in span)
        screened = tuple(
            tuple(o for o in self.system.outages[t] if o not in m) for t, m in zip(span, modelled, strict=True)
        )
        task = Task(self.system.plant, self.form, tuple(settings[t] for t in span), modelled, screened, self.ramps)
        last = self.memory.starts.get(span.start)
        return replace(task, near=last.point) if last and _is_near(last, task) else task


def _is_near(last: Answer, task: Task) -> bool:
    """From any further off, Ipopt takes more iterations than from a flat start."""
    before = replace(task, settings=tuple(h.setting for h in last.hours), modelled=tuple(h.outages for h in last.hours))
    if before.shape != task.shape or any(hour.fictitious for hour in last.hours):
        return False
    units = sum(np.abs(old.on - new.on).sum() for old, new in zip(before.settings, task.settings, strict=True))
    outages = sum(old != new for old, new in zip(chain(*before.modelled), chain(*task.modelled), strict=True))
    return bool(outages + (0 if task.relaxed else units) <= NEAR)
