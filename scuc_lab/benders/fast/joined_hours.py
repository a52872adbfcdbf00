"""The fast method's slaves: hours in parallel, outages screened, and hours joined where a ramp binds."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np

from scuc_lab.benders.fast.critical_outages import run_until_secure, started_from, watching
from scuc_lab.benders.fast.reuse import Reuse
from scuc_lab.benders.results import HourResult
from scuc_lab.benders.tasks import Task
from scuc_lab.case.system import Outage, System
from scuc_lab.digest import digest
from scuc_lab.model.slave import Formulation, Setting
from scuc_lab.parallel.workers import Pool

RAMP_TOLERANCE_MW = 1e-4


class JoinedHours:
    """A span is a range of hours that are solved as one problem. Most are one hour long."""

    def __init__(self, system: System, form: Formulation, pool: Pool, memory: Reuse, screening: bool) -> None:
        self.system, self.form, self.pool, self.memory = system, form, pool, memory
        self.ramps = system.rules.ramp_up, system.rules.ramp_down
        self.screening = screening

    def solve(self, settings: Sequence[Setting], exact: bool) -> tuple[list[HourResult | None], list[range]]:
        spans = [range(t, t + 1) for t in range(len(settings))]
        while True:
            results = self._solve_spans(settings, spans)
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

    def _solve_spans(self, settings: Sequence[Setting], spans: list[range]) -> list[HourResult | None]:
        memory, listed, ramps = self.memory, self.system.outages, digest(*self.ramps)
        keys = [digest([settings[t] for t in s], [listed[t] for t in s], len(s) > 1 and ramps) for s in spans]
        found: dict[str, Sequence[HourResult | None]] = {k: memory.solved[k] for k in keys if k in memory.solved}
        alike = defaultdict(list)  # equal spans are solved once
        for key, span in zip(keys, spans, strict=True):
            alike[key].append(span)
        usual = Counter(chain(*memory.watched.values()))
        tasks = {key: self._task(settings, same[0], usual) for key, same in alike.items() if key not in found}
        # The largest first, so that no worker is left with one at the end.
        order = sorted(tasks, key=lambda key: -sum(len(outages) + 1 for outages in tasks[key].modelled))
        for key, secured in zip(order, self.pool.map(run_until_secure, [tasks[key] for key in order]), strict=True):
            if secured is None:
                found[key] = [None] * len(alike[key][0])
                continue
            found[key] = secured.answer.hours
            if tasks[key].relaxed or not any(secured.answer.violated):
                memory.solved[key] = secured.answer.hours
            for span in alike[key]:
                memory.starts[span.start] = secured.answer
                memory.watched.update(zip(span, secured.watched, strict=True))
        return [hour for key in keys for hour in found[key]]

    def _task(self, settings: Sequence[Setting], span: range, usual: Counter[Outage]) -> Task:
        """Spare places in its slave go to the outages that most other hours watch."""
        listed = [sorted(self.system.outages[t], key=lambda outage: -usual[outage]) for t in span]
        watched = [self.memory.watched.get(t, ()) for t in span] if self.screening else listed
        task = Task(self.system.plant, self.form, tuple(settings[t] for t in span), (), ramps=self.ramps)
        return started_from(watching(task, listed, watched), self.memory.starts.get(span.start))
