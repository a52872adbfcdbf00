"""A case's tables as the editor holds them: as text, which the case's own reader then checks."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import fmean
from typing import Any

import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.fuel_costs import DECIMALS
from scuc_lab.errors import InputError

Sheets = Mapping[str, pd.DataFrame]  # by table. Each stays as it was typed, so that no row moves under the cursor
NAMED_IN = {"units": "unit", "storage": "unit", "links": "link"}  # the tables that give an element its name


def sheet_of(case: Case, sheets: Sheets, table: str) -> pd.DataFrame:
    """The table as it was typed or, if nothing was, as the case has it."""

    def text(cell: object) -> str:
        return "" if pd.isna(cell) else str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)

    if table in sheets:
        return sheets[table]
    stated = case.tables[table].drop(columns="fuel_cost", errors="ignore")  # which only `case.bids` fills
    rows = [list(map(text, cells)) for cells in stated.astype(object).to_numpy()]
    return pd.DataFrame(rows, columns=stated.columns, dtype=object)


def with_cell(sheet: pd.DataFrame, row: int, column: str, text: str) -> pd.DataFrame:
    """Copy a sheet with one cell changed. A row beyond the last is added."""
    sheet = sheet.reindex(range(max(len(sheet), row + 1)), fill_value="")
    sheet.loc[row, column] = text
    return sheet


def renaming(case: Case, sheets: Sheets, table: str, row: int, column: str, text: str) -> tuple[str, str] | None:
    """The old and the new name, if typing this cell gives a unit, a store or a DC line a name of its own."""
    if NAMED_IN.get(table) != column or row >= len(sheet := sheet_of(case, sheets, table)):
        return None
    names = [name for each, kind in NAMED_IN.items() if kind == column for name in sheet_of(case, sheets, each)[kind]]
    old, new = sheet[column][row], text.strip()
    return (old, new) if old and new and names.count(old) == 1 and new not in names else None


def renamed(case: Case, sheets: Sheets, kind: str, old: str, new: str) -> dict[str, pd.DataFrame]:
    """Every table that names the element, with its new name. `kind` is unit or link."""
    changed = {}
    for table, stated in case.tables.items():
        elsewhere = {"contingencies": ("outage", f"{kind} "), "terms": ("element", "link " if kind == "link" else "")}
        column, prefix = elsewhere.get(table, (kind, ""))
        if column in stated and (sheets.get(table, stated)[column] == prefix + old).any():
            changed[table] = sheet_of(case, sheets, table).replace({column: {prefix + old: prefix + new}})
    return changed


def with_tables(case: Case, tables: Mapping[str, Any]) -> Case:
    """As `Case.replace`, but a listed outage goes when its unit or its hour does."""
    try:
        return case.replace(**tables)
    except InputError:
        if "contingencies" in tables or case.contingencies.empty:
            raise
    new, own = case.replace(**tables, contingencies=None), case.contingencies
    still_there = own.outage.map(new.has_outage) & (own.hour.isna() | own.hour.isin(new.hours))
    return new.replace(contingencies=own[still_there])


def mean_fuel_prices(case: Case) -> dict[str, float]:
    """Each fuel's price in $/MMBtu or, if that changes by the hour, its mean over the hours that have one."""
    table, prices = case.fuel_prices, {}
    for _, rows in table.groupby(table.fuel.map(str.casefold), sort=False):
        hourly, usual = rows.price[rows.hour.notna()].tolist(), rows.price[rows.hour.isna()].tolist()
        every_hour = hourly + usual * (len(case.hours) - len(hourly))
        prices[rows.fuel.iloc[0]] = round(fmean(every_hour), DECIMALS) if hourly else usual[0]
    return prices


def with_mean_fuel_price(case: Case, fuel: str, price: float) -> Case:
    """Every price of the fuel moves by the same amount, so that hourly prices keep their differences."""
    table = case.fuel_prices
    moved = (table.price + price - mean_fuel_prices(case)[fuel]).round(DECIMALS)
    is_it = table.fuel.map(str.casefold) == fuel.casefold()
    return case.replace(fuels=table.assign(price=moved.where(is_it, table.price)))
