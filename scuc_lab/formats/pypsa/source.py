"""A PyPSA network while it is read, with the rows and the notes that it has given so far."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.errors import InputError
from scuc_lab.formats.contents import Rows

FOR_LOSSES = 2  # what stands in for an infinite capacity is this many times all that could be carried without them


@dataclass
class Source:
    n: Any
    title: str
    snapshots: pd.Index
    buses: pd.DataFrame  # those that carry electricity
    notes: list[str]
    rows: dict[str, Rows] = field(default_factory=lambda: defaultdict(list))  # by table of the case

    def present(self, table: pd.DataFrame, size: str) -> pd.DataFrame:
        """The components that are active, on the grid, and of some size."""
        on_grid = table[table.columns.intersection(["bus", "bus0", "bus1"])].isin(self.buses.index).all(axis=1)
        return table[table.active & on_grid & (table[size] > 0)]

    def hourly(self, kind: str, attribute: str) -> pd.DataFrame:
        return self.n.get_switchable_as_dense(kind, attribute, self.snapshots)

    def scaled(self, share: Any, size: float, what: str) -> Any:
        """A share of a capacity. Of an infinite capacity, any share but zero is more than the network could use."""
        if np.isfinite(size):
            return share * size
        self.notes.append(f"The capacity of {what} is infinite. Here it is {self.ample:,g}, which should never bind.")
        return np.sign(share) * self.ample

    @cached_property
    def ample(self) -> float:
        """More MW or MWh than all loads and all finite components could give or take."""
        n = self.n
        sizes = pd.concat([n.generators.p_nom, n.storage_units.p_nom, n.stores.e_nom, n.stores.e_initial])
        in_an_hour = self.hourly("Load", "p_set").abs().sum(axis=1).max() + sizes[np.isfinite(sizes)].abs().sum()
        stores_all = np.isinf(np.r_[n.stores.e_nom, n.storage_units.p_nom, n.storage_units.max_hours]).any()
        return float(np.ceil(FOR_LOSSES * in_an_hour * (len(self.snapshots) if stores_all else 1)))

    def refuse(self, what: str, cause: str) -> InputError:
        return InputError(f"{self.title}, {what}: {cause}")
