"""The paper's method: a master of binaries alone, and hours solved in sequence with every outage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scuc_lab.benders.cuts import commitment_cut
from scuc_lab.benders.master import Master
from scuc_lab.benders.pricing import with_marginal_prices
from scuc_lab.benders.ramps import narrowed, reachable
from scuc_lab.benders.results import HourResult, Proposal, Schedule
from scuc_lab.benders.tasks import Outages, Task, run_task
from scuc_lab.case.system import System
from scuc_lab.digest import digest
from scuc_lab.model.master import build_master
from scuc_lab.model.slave import Formulation, Setting
from scuc_lab.parallel.cached_pool import CachedPool
from scuc_lab.parallel.clock import Clock


class PaperMethod:
    lowers_cuts = False

    def __init__(self, system: System, form: Formulation, clock: Clock) -> None:
        self.system, self.form, self.clock = system, form, clock
        self.master = Master(build_master(system), clock.should_stop)
        self.solved: dict[str, HourResult | None] = {}

    def propose(self, gap: float, best: Schedule | None) -> Proposal | None:
        return self.master.solve(gap)

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        system, on = self.system, proposal.commitment.on
        lows, highs = reachable(system, on)
        results: list[HourResult | None] = []
        for t, hour in enumerate(system.hours):
            self.clock.check()
            window = lows[t], highs[t]
            if results and results[-1] is not None:
                window = narrowed(system, *window, results[-1].p_mw, np.logical_and(on[t - 1], on[t]))
            setting = Setting(hour, on[t], proposal.commitment.shunt_on[t], *window, penalty)
            results.append(self._solve(system.outages[t], setting))
        self.master.add_cuts((t, commitment_cut(system.plant, r)) for t, r in enumerate(results) if r)
        return results

    def _solve(self, outages: Outages, setting: Setting) -> HourResult | None:
        key = digest(outages, setting)
        if key not in self.solved:
            answer = run_task(Task(self.system.plant, self.form, (setting,), (outages,)))
            self.solved[key] = answer.hours[0] if answer else None
        return self.solved[key]

    def finish(self, schedule: Schedule, cached_pool: CachedPool) -> Schedule:
        spans = [[hour] for hour in schedule.hours]
        return replace(schedule, hours=with_marginal_prices(self.system.plant, self.form, spans, cached_pool))
