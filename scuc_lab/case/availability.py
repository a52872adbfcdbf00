"""The availability table: how much of its bids a unit can deliver in each hour."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case import cells
from scuc_lab.case.bids import Bids
from scuc_lab.case.sheet import Sheet, is_empty
from scuc_lab.case.tables import TITLE_ROWS, Problems, plain_name


def as_long(sheet: Sheet) -> Sheet:
    """A table with a column for each unit becomes one with a row for each unit and hour, under the same row numbers."""
    for start, (number, header) in enumerate(sheet.rows[:TITLE_ROWS]):
        names = [plain_name(cell).replace("_", "") for cell in header]
        if "hour" not in names:
            continue
        if "unit" in names or "maxmw" in names:
            break
        hour = names.index("hour")
        rows: list[tuple[int, list[Any]]] = [(number, ["unit", "hour", "max_mw"])]
        for number, row in sheet.rows[start + 1 :]:
            for i, cell in enumerate(row):
                unit = header[i] if i < len(header) and not is_empty(header[i]) else None
                ignored = i == hour or (unit is None and i == 0) or (unit is not None and names[i] == "note")
                if not (ignored or is_empty(cell)):
                    rows.append((number, [unit and cells.text(unit), row[hour] if hour < len(row) else None, cell]))
        return replace(sheet, rows=rows)
    return sheet


def available_bids(bids: Bids, table: pd.DataFrame, units: pd.DataFrame, problems: Problems) -> Bids:
    """`max_mw` cuts the bids from the top. `min_mw` moves the cheapest of the rest into the indivisible first block."""
    if table.empty:
        return bids
    at = table.hour.to_numpy(int) - 1, pd.Index(units.unit).get_indexer(table.unit)
    offered, price = bids.mw[at], bids.price[at]
    below = np.cumsum(offered, axis=1) - offered
    offered = np.clip(table.max_mw.to_numpy()[:, None] - below, 0, offered)
    least = table.min_mw.fillna(0).to_numpy()
    for i in np.flatnonzero((least > offered.sum(axis=1) + 1e-9) | table.duplicated(["unit", "hour"])):
        unit, most = table.unit.iloc[i], offered[i].sum()
        cause = f"has a minimum of {least[i]:g} MW, above the {most:g} MW that it bids and has available. Lower it."
        column = "min_mw" if least[i] > most else None
        problems.add("availability", table.index[i], column, f"unit {unit} {cause if column else 'stands twice.'}")
    moved = np.clip(least[:, None] - below, 0, offered)[:, 1:]
    first = offered[:, 0] + moved.sum(axis=1)
    paid = offered[:, 0] * price[:, 0] + (moved * price[:, 1:]).sum(axis=1)
    np.divide(paid, first, out=price[:, 0], where=moved.any(axis=1))
    mw, prices = bids.mw.copy(), bids.price.copy()
    mw[at], prices[at] = np.c_[first, offered[:, 1:] - moved], price
    return replace(bids, mw=mw, price=prices)
