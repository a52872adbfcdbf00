"""A sheet of cells to a typed table: read each column, and report every bad cell."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd

from scuc_lab.case.problems import Problems
from scuc_lab.case.schema import NOTE, TABLES, Column, Table
from scuc_lab.formats.spreadsheet import cells
from scuc_lab.formats.spreadsheet.headers import Layout, cell_at, find_layout
from scuc_lab.formats.spreadsheet.measures import without_measure
from scuc_lab.formats.spreadsheet.sheet import Sheet, is_empty
from scuc_lab.formats.spreadsheet.times import Time, read_times


def read_table(name: str, sheet: Sheet | None, problems: Problems) -> pd.DataFrame:
    """All of the table's columns, indexed by row number. An empty or unreadable cell is missing.

    An hour that is written as a time stays a `Time`, until all tables can be laid beside each other.
    """
    if sheet is None and not TABLES[name].required:
        return _empty(name).copy()
    return read_sheet(TABLES[name], sheet, problems)


@cache
def _empty(name: str) -> pd.DataFrame:
    """An empty table to copy. Most of a case's tables are empty, and making each would take most of the time."""
    return read_sheet(TABLES[name], None, Problems())


def read_sheet(table: Table, sheet: Sheet | None, problems: Problems) -> pd.DataFrame:
    name, layout = table.name, Layout({}, [])
    if sheet is not None and sheet.rows:
        problems.sources[name] = sheet.source
        layout = find_layout(table, sheet, problems)
    if table.required and not layout.rows and name not in problems.damaged:
        problems.unreadable(name, None, None, "it is missing or has no rows. Every case needs this table.")
    return _read_columns(table, layout, sheet.delimiter if sheet else ",", problems)


def _read_columns(table: Table, layout: Layout, delimiter: str, problems: Problems) -> pd.DataFrame:
    raw = {column: [cell_at(row, i) for _, row in layout.rows] for column, i in layout.positions.items()}
    numbers = (_bare(column, cell) for column in raw if column.kind in ("number", "whole") for cell in raw[column])
    mark = cells.decimal_mark(numbers, delimiter)
    index = pd.Index([number for number, _ in layout.rows], dtype=int)
    columns, ending = {}, layout.hour_ending
    for column in (*table.columns, *([NOTE] if NOTE in raw else [])):
        times: Mapping[str, Time] = {}
        if column.kind == "hour" and column in raw:
            raw[column], by_number = _with_dates(raw[column], layout, mark)
            times, ending = read_times({str(cell) for cell in raw[column] if not is_empty(cell)}), ending or by_number
        is_text = column.kind in ("text", "bus")
        if column in raw:
            values = _read_column(table.name, column, index, raw[column], mark, times, problems)
        else:
            values = [None if is_text else np.nan] * len(index)
        columns[column.name] = np.fromiter(values, object).astype(object if is_text or times else float)
    frame = pd.DataFrame(columns, index)
    frame.attrs = {"hour_ending": True} if ending else {}
    return frame


def _bare(column: Column, cell: object) -> object:
    try:
        return without_measure(column, cell)
    except ValueError:
        return None


def _with_dates(hours: list[object], layout: Layout, mark: str | None) -> tuple[list[object], bool]:
    """Join a column of dates to that of hours. Also say if the hours ran from 1 to 24, and so label their ends."""
    if layout.date is None:
        return hours, False
    numbers = {}
    for cell in set(map(str, hours)):
        with suppress(ValueError):
            numbers[cell] = int(cells.hour(cell, mark))
    days = [cell_at(row, layout.date) for _, row in layout.rows]
    if len(set(map(str, days))) == 1 and numbers and (len(numbers) != 24 or max(numbers.values()) > 24):
        return hours, False  # perhaps a day of 23 or 25 hours, which are then no times of the clock
    clocks = (f"{numbers[str(hour)]}:00" if str(hour) in numbers else hour for hour in hours)
    joined = [
        hour if is_empty(day) or is_empty(hour) else f"{cells.text(day).removesuffix(' 00:00:00')} {clock}"
        for day, hour, clock in zip(days, hours, clocks, strict=True)
    ]
    return joined, bool(numbers) and min(numbers.values()) > 0 and max(numbers.values()) == 24


def _read_column(
    table: str,
    column: Column,
    index: pd.Index,
    raw: list[object],
    mark: str | None,
    times: Mapping[str, Time],
    problems: Problems,
) -> list[object]:
    values, known = list[object](), dict[object, object]()  # a long table repeats its names and hours
    for row, cell in zip(index, raw, strict=True):
        try:
            if (key := (type(cell), str(cell))) not in known:
                known[key] = (times and times.get(key[1])) or _read_cell(column, cell, mark)
            values.append(known[key])
        except ValueError as error:
            problems.unreadable(table, row, column.name, str(error))
            values.append(None)
    return values


def _read_cell(column: Column, cell: object, mark: str | None) -> object:
    if is_empty(cell) or (isinstance(cell, str) and not cells.text(cell)):
        if column.required:
            raise ValueError("the cell is empty, and this column needs a value.")
        return None
    match column.kind:
        case "text":
            return cells.text(cell)
        case "bus":
            return cells.bus(cell)
        case "flag":
            return cells.flag(cell)
        case "hour":
            return cells.hour(cell, mark)
    cell = without_measure(column, cell)
    value = cells.whole(cell, mark) if column.kind == "whole" else cells.number(cell, mark)
    if column.minimum is not None and value < column.minimum:
        raise ValueError(f"{value:g} is below the least allowed value, {column.minimum:g}.")
    return value
