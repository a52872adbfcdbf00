"""The paper's method: a master of binaries alone, and hours solved in sequence."""

from __future__ import annotations

import numpy as np

from scuc_lab.benders.cuts import commitment_cut
from scuc_lab.benders.master import Master
from scuc_lab.benders.ramps import narrowed, reachable
from scuc_lab.benders.results import HourResult, Proposal, Schedule
from scuc_lab.benders.slave import Slave
from scuc_lab.benders.stopping import Clock
from scuc_lab.case.system import Outage, System, digest
from scuc_lab.model.master import build_master
from scuc_lab.model.slave import Formulation, Setting
from scuc_lab.solvers.ipopt import NotConverged


class PaperMethod:
    def __init__(self, system: System, form: Formulation, clock: Clock) -> None:
        self.system, self.form, self.clock = system, form, clock
        self.master = Master(build_master(system), clock.should_stop)
        self.slaves: dict[tuple[Outage, ...], Slave] = {}
        self.solved: dict[str, HourResult | None] = {}

    def operate(self, proposal: Proposal, penalty: float) -> list[HourResult | None]:
        """Solve every hour and add its cut. An hour on which Ipopt fails is None, and gives no cut."""
        system, on = self.system, proposal.commitment.on
        lows, highs = reachable(system, on)
        results: list[HourResult | None] = []
        cuts = []
        for t, hour in enumerate(system.hours):
            self.clock.check()
            window = lows[t], highs[t]
            if results and results[-1] is not None:
                window = narrowed(system, *window, results[-1].p_mw, np.logical_and(on[t - 1], on[t]))
            setting = Setting(hour, on[t], proposal.commitment.shunt_on[t], *window, penalty)
            results.append(result := self._solve(system.outages[t], setting))
            if result is not None:
                cuts.append((t, commitment_cut(system.plant, setting, result)))
        self.master.add_cuts(cuts)
        return results

    def _solve(self, outages: tuple[Outage, ...], setting: Setting) -> HourResult | None:
        key = digest(outages, setting)
        if key not in self.solved:
            if outages not in self.slaves:
                self.slaves[outages] = Slave(self.system.plant, outages, self.form)
            try:
                self.solved[key] = self.slaves[outages].solve(setting)
            except NotConverged:
                self.solved[key] = None
        return self.solved[key]

    def finish(self, schedule: Schedule) -> Schedule:
        return schedule
