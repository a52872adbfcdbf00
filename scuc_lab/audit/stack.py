"""Many copies of a network, side by side in one pandapower net.

pandapower spends far longer setting a power flow up than solving it, so all states are solved as one.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from scuc_lab.case.branches import SIDES
from scuc_lab.case.network import PASSIVE, power_flow_model
from scuc_lab.case.system import Array

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


class Stack:
    def __init__(self, single: Any, copies: int) -> None:
        self.single, self.copies, self.net = single, copies, copy.copy(single)
        for name, table in single.items():
            if isinstance(table, pd.DataFrame):
                self.net[name] = self._repeated(name) if name in PASSIVE and len(table) and copies > 1 else table.copy()

    def rows(self, table: str, indices: Sequence[int]) -> Array:
        """[copy, element]: the indices that elements of the single network have in the stack. One copy keeps them."""
        return self._positions(table, indices) if self.copies > 1 else np.array([indices], int)

    def _positions(self, table: str, indices: Sequence[int]) -> Array:
        position = self.single[table].index.get_indexer(indices)
        return position + len(self.single[table]) * np.arange(self.copies)[:, None]

    def convert(self) -> dict[str, Any]:
        """Convert the net to pandapower's arrays. Every bus is made a slack first, so that no island is dropped."""
        pp.create_gens(self.net, self.net.bus.index[self.net.bus.in_service.astype(bool)], p_mw=0.0, slack=True)
        self.model = power_flow_model(self.net)
        return self.model

    def model_buses(self, indices: Sequence[int]) -> Array:
        """The row of each bus in the converted model, by [copy, bus]."""
        return self.net._pd2ppc_lookups["bus"][self.rows("bus", indices)]

    def model_branches(self, elements: Sequence[tuple[str, int, str, str]]) -> Array:
        """The row of each branch in the converted model, by [copy, branch]. It is −1 if the branch is out."""
        net, rows = self.net, np.zeros((self.copies, len(elements)), int)
        kinds = defaultdict(list)
        for b, (table, _, near, far) in enumerate(elements):
            kinds[table, SIDES[table].index((near, far))].append(b)
        for (table, winding), members in kinds.items():
            own = self._positions(table, [elements[b][1] for b in members])
            if table == "switch":  # only those that are closed and have an impedance are branches
                closed = np.asarray(net._impedance_bb_switches)
                own = np.where(closed, np.cumsum(closed) - 1, -1)[own]
            first = net._pd2ppc_lookups["branch"].get(table, (0,))[0] + winding * len(net[table])
            rows[:, members] = np.where(own < 0, -1, first + own)
        in_service = self.model["internal"]["branch_is"]
        return np.r_[np.where(in_service, np.cumsum(in_service) - 1, -1), -1][rows]

    def _repeated(self, name: str) -> pd.DataFrame:
        table = self.single[name]
        stacked = table.iloc[np.tile(np.arange(len(table)), self.copies)].reset_index(drop=True)
        for column in table.columns.intersection(_BUS_COLUMNS):
            stacked[column] = self.rows("bus", table[column]).ravel()
        if name == "switch":
            element = np.zeros((self.copies, len(table)), dtype=int)
            for kind, target in _SWITCHED.items():
                element[:, table.et == kind] = self.rows(target, table.element[table.et == kind])
            stacked["element"] = element.ravel()
        return stacked
