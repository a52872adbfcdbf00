"""Many copies of a network, side by side in one pandapower net.

pandapower spends far longer setting a power flow up than solving it, so all states are solved as one.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.network import PASSIVE
from scuc_lab.case.system import Array

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


class Stack:
    def __init__(self, single: Any, copies: int) -> None:
        self.single, self.copies, self.net = single, copies, copy.copy(single)
        for name, table in single.items():
            if isinstance(table, pd.DataFrame):
                self.net[name] = self._repeated(name) if name in PASSIVE and len(table) else table.copy()

    def rows(self, table: str, indices: Sequence[int]) -> Array:
        """[copy, element]: where elements of the single network stand in the stacked table."""
        position = self.single[table].index.get_indexer(indices)
        return position + len(self.single[table]) * np.arange(self.copies)[:, None]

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
