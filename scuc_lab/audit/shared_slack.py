"""Newton steps that share the imbalance as they go, by pandapower's distributed slack.

In plain steps the reference bus carries what is not yet shared. Close to a collapse that alone can leave no solution,
where the true sharing has one. These steps take one island at a time, so they are kept for a second try.
"""

from __future__ import annotations

import numpy as np
from pandapower.pypower import idx_bus

from scuc_lab.audit.solver import Solver
from scuc_lab.case.system import Array


class SharedSlack(Solver):
    def _step(self, rows: Array) -> None:
        within = (self.least < self.lacking) & (self.lacking < self.most)
        room = np.where(within, np.where(self.lacking >= 0, self.buses.up, self.buses.down), self.buses.slack)
        share, going = room / self._total(room), np.zeros(len(room), bool)
        for island in np.unique(self.island[rows]):
            own = rows[self.island[rows] == island]
            bus = self.model["bus"][own]
            bus[:, idx_bus.SL_FAC], bus[:, idx_bus.PD] = share[own], 0  # with no load and no units, it starts at zero
            self.voltage[own] = self._newton(own, {"bus": bus, "gen": self.model["gen"][:0]}, distributed_slack=True)
            going[own] = True
        # pandapower does not return what it shared, but the new voltages show it.
        off = self.voltage * np.conj(self.y @ self.voltage) - self._wanted()
        self.lacking = self.lacking + np.where(going, self._total(off.real * self.live), 0)
