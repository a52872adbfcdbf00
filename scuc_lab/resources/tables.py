"""What the resources share in reading their tables, and in standing among the units."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np

from scuc_lab.case.problems import Problems
from scuc_lab.case.resources import Resource
from scuc_lab.case.system import Array, BusName, Rules, System, Units
from scuc_lab.text import listed

if TYPE_CHECKING:
    import pandas as pd

    from scuc_lab.case.fuel_costs import FuelUse
    from scuc_lab.case.outages import Catalogue
    from scuc_lab.case.settings import Settings

FREE_RULES = {"min_up": 1, "min_down": 1, "initial_mw": np.nan}
FREE_RULES |= dict.fromkeys(("ramp_up", "ramp_down", "startup_mw", "shutdown_mw"), np.inf)


@dataclass(frozen=True, eq=False)
class Inputs:
    """A case while it is read. The tables are indexed by their rows' numbers."""

    tables: dict[str, pd.DataFrame]
    has_network: bool
    problems: Problems
    settings: Settings
    catalogue: Catalogue
    fuel_use: FuelUse | None = None  # known only once the tables have been checked

    def refuse(self, table: str, rows: pd.Series, column: str, cause: str) -> None:
        """Report each row of this mask. The `cause` follows the name in the table's first column."""
        for row, element in self.tables[table].iloc[:, 0][rows].items():
            self.problems.unreadable(table, row, column, f"{element} {cause}")

    def check_efficiency(self, table: str, column: str) -> None:
        outside = (self.tables[table][column] <= 0) | (self.tables[table][column] > 1)
        self.refuse(table, outside, column, "needs an efficiency above 0 and at most 1, such as 0.95 for 95 %.")

    def check_reactive_range(self, table: str) -> None:
        crossed = self.tables[table].q_min_mvar > self.tables[table].q_max_mvar
        self.refuse(table, crossed, "q_min_mvar", "has a reactive minimum above its maximum.")

    def check_bus(self, table: str) -> None:
        if self.has_network and table not in self.problems.damaged:
            self.refuse(table, self.tables[table].bus.isna(), "bus", "needs a bus.")

    def check_rows_agree(self, table: str, columns: Iterable[str]) -> None:
        """In a table with several rows for one name, these columns may have only one value for it."""
        rows = self.tables[table]
        for column in columns:
            first = rows.groupby(rows.columns[0])[column].transform("first")
            differs = rows[column].notna() & first.notna() & (rows[column] != first)
            self.refuse(table, differs, column, f"has another {column} in an earlier row. It can have only one.")
        names = rows.iloc[:, 0].dropna().drop_duplicates()
        for _, alike in names.groupby(names.map(str.casefold)):
            if len(alike) > 1:
                cause = "differ only in capitals, and are kept apart. If they are one and the same, spell them alike."
                self.problems.note(table, f"{listed(alike)} {cause}")


@dataclass(frozen=True)
class Injection:
    """One more unit, as the network sees it. Its blocks are [hour, block]."""

    kind: Resource
    name: str
    bus: BusName | None
    mw: Array
    price: Array
    q_min: float = 0.0
    q_max: float = 0.0


def filled(column: pd.Series, default: float) -> Array:
    return column.astype(float).fillna(default).to_numpy()


def hourly(rows: pd.DataFrame, name: str, horizon: int) -> Array:
    """Expand a column to every hour. A row with an hour overrides one without."""
    values = np.zeros(horizon)
    for hour, value in rows.sort_values("hour", na_position="first")[["hour", name]].itertuples(index=False):
        values[slice(None) if np.isnan(hour) else int(hour) - 1] = np.nan_to_num(value)
    return values


def reactive_range(row: pd.Series, usual: float) -> tuple[float, float]:
    low = np.fmin(-usual, row.q_max_mvar) if np.isnan(row.q_min_mvar) else row.q_min_mvar
    return low, np.fmax(usual, low) if np.isnan(row.q_max_mvar) else row.q_max_mvar


def with_injections(system: System, added: list[Injection]) -> System:
    """Add injections as units. They are always on, have no commitment rules, and keep their output after an outage."""
    units, grid, count = system.equipment.units, system.equipment.grid, len(added)
    buses = tuple(grid.node_names[0] if each.bus is None else each.bus for each in added)
    units = Units(
        names=(*units.names, *(each.name for each in added)),
        buses=(*units.buses, *buses),
        node=np.r_[units.node, [grid.node_of[bus] for bus in buses]],
        q_min=np.r_[units.q_min, [each.q_min for each in added]],
        q_max=np.r_[units.q_max, [each.q_max for each in added]],
        responds=np.r_[units.responds, np.zeros(count, bool)],
        capacity=np.r_[units.capacity, [each.mw[0].sum() * (each.kind == Resource.STORAGE) for each in added]],
        ramps=np.r_[units.ramps, np.full((count, 2), np.inf)],
        kind=np.r_[units.kind, [each.kind for each in added]],
        draws=np.r_[units.draws, [each.mw[:, 0].min() < 0 for each in added]],
    )
    own = {field.name: getattr(system.rules, field.name) for field in fields(Rules)}
    rules = Rules(**{name: np.r_[values, [FREE_RULES.get(name, 0)] * count] for name, values in own.items()})
    width = max(system.hours[0].block_mw.shape[1], *(each.mw.shape[1] for each in added))

    def stacked(blocks: list[Array], more: list[Array]) -> Array:
        parts = [np.array(blocks), *(each[:, None] for each in more)]
        return np.hstack([np.pad(part, ((0, 0), (0, 0), (0, width - part.shape[2]))) for part in parts])

    mw = stacked([hour.block_mw for hour in system.hours], [each.mw for each in added])
    price = stacked([hour.block_price for hour in system.hours], [each.price for each in added])
    hours = [replace(hour, block_mw=mw[t], block_price=price[t]) for t, hour in enumerate(system.hours)]
    forced = np.c_[system.forced, np.ones((len(hours), count))]
    return replace(
        system, equipment=replace(system.equipment, units=units), rules=rules, hours=tuple(hours), forced=forced
    )
