"""The paper's method on one hour, a step at a time, with units by name."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from scuc_lab.benders.cuts import commitment_cut
from scuc_lab.benders.master import Master
from scuc_lab.case.case import Case
from scuc_lab.errors import InputError
from scuc_lab.model.master import Cut, build_master
from scuc_lab.model.roles import Formulation
from scuc_lab.model.slave import Setting
from scuc_lab.plots.cuts import cuts_figure
from scuc_lab.scopf.formulation import first_penalty
from scuc_lab.scopf.results import HourResult
from scuc_lab.scopf.slave import Slave

MOST_UNITS = 6


@dataclass(frozen=True)
class Decision:
    """The commitment that the master proposes."""

    running: tuple[str, ...]
    first_blocks: float
    alpha: float  # its estimate of the operating cost


@dataclass(frozen=True)
class Operation:
    """The dispatch that the slave finds for a commitment."""

    operating_cost: float  # with the penalty
    fictitious: float
    p_mw: dict[str, float]
    prices: dict[int | str, float]
    result: HourResult = field(repr=False)


class ByHand:
    """Benders decomposition, one step at a time.

    `master_model` and `slave_model` are the Pyomo models, to be printed. Shunts stay on.
    """

    def __init__(self, case: Case, hour: int) -> None:
        self.case = case.with_hours([hour])
        self.system = system = self.case.system
        self.names, self.hour = system.equipment.units.names, system.hours[0]
        if len(self.names) > MOST_UNITS or case.network is None:
            raise InputError(f"By hand, a case needs a network and at most {MOST_UNITS} units.")
        self.penalty, self.cuts = first_penalty(system), list[Cut]()
        self._master = Master(build_master(system))
        self._slave = Slave([system.equipment_in(0)], system.outages, Formulation(self.hour.block_mw.shape[1]))
        self._shunts_on = np.ones(len(system.equipment.shunts.names))
        self.master_model, self.slave_model = self._master.model, self._slave.model

    def _on(self, running: Collection[str]) -> np.ndarray:
        return np.isin(range(len(self.names)), [self.case.unit_position(name) for name in running]).astype(float)

    def master(self) -> Decision:
        """Solve (26), with the cuts so far."""
        proposal = self._master.solve()
        if proposal is None:
            raise InputError("No commitment meets the reserve in this hour.")
        running = tuple(itertools.compress(self.names, proposal.commitment.on[0]))
        return Decision(running, round(proposal.commitment_cost, 2), round(proposal.operating_estimate, 2))

    def slave(self, running: Collection[str]) -> Operation:
        """Solve (28) with these units on."""
        on, hour = self._on(running), self.hour
        setting = Setting(hour, on, self._shunts_on, on * hour.p_min, on * hour.p_max, self.penalty)
        (result,), solution = self._slave.solve([setting], self.system.outages)
        solution.load()
        p_mw = dict(zip(self.names, result.p_mw.round(2).tolist(), strict=True))
        prices = dict(zip(self.system.equipment.grid.node_names, result.lmp.round(2).tolist(), strict=True))
        return Operation(round(result.cost, 2), round(result.fictitious, 2), p_mw, prices, result)

    def add_cut(self, operation: Operation) -> pd.Series:
        """Give the master the cut (27) of a slave. Returns its constant, and its slope for each unit."""
        self.cuts.append(cut := commitment_cut(self.system.equipment, self._slave.form, operation.result))
        self._master.add_cuts([(0, cut)])
        return pd.Series([cut.constant, *cut.unit_slopes], ["constant", *self.names], name="cut").round(2)

    def enumerate(self) -> pd.DataFrame:
        """List every commitment that has enough capacity, and solve its slave."""
        needed, rows = self.system.net_load_mw.sum() + self.system.reserve_mw[0], {}
        first_blocks = self.hour.block_price[:, 0] * self.hour.p_min + self.system.rules.no_load_cost
        for size in range(1, len(self.names) + 1):
            for running in itertools.combinations(self.names, size):
                if self._on(running) @ self.hour.p_max >= needed:
                    fixed, operation = self._on(running) @ first_blocks, self.slave(running)
                    rows[running] = (
                        fixed,
                        operation.operating_cost,
                        fixed + operation.operating_cost,
                        operation.fictitious,
                    )
        columns = ["first_blocks", "operating_cost", "total", "fictitious"]
        return pd.DataFrame(rows.values(), pd.Index(list(rows), tupleize_cols=False, name="running"), columns)

    def plot_cuts(self) -> go.Figure:
        """Plot each commitment's true operating cost, and what each cut estimates for it."""
        truth = self.enumerate()
        claims = [[cut.value(self._on(running), self._shunts_on) for running in truth.index] for cut in self.cuts]
        return cuts_figure([" + ".join(running) for running in truth.index], truth.operating_cost.tolist(), claims)
