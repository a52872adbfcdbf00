"""A sheet of cells to a typed table: find the header, read each column, report every bad cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from scuc_lab.case import cells
from scuc_lab.case.schema import NOTE, TABLES, Column, Table
from scuc_lab.case.sheet import Sheet, is_empty
from scuc_lab.errors import InputError, suggestion

TITLE_ROWS = 30  # how far down the header may stand


@dataclass
class Problems:
    """Collects all that is wrong with a case, so that the user hears of it at once."""

    sources: dict[str, str] = field(default_factory=dict)  # table name -> file or sheet
    found: list[str] = field(default_factory=list)
    damaged: set[str] = field(default_factory=set)  # tables with cells or columns that could not be read

    def source(self, table: str) -> str:
        return self.sources.get(table, f"{table}.csv")

    def add(self, table: str, row: int | None, column: str | None, cause: str) -> None:
        place = [self.source(table), row and f"row {row}", column and f"column {column}"]
        self.found.append(f"{', '.join(part for part in place if part)}: {cause}")

    def unreadable(self, table: str, row: int | None, column: str | None, cause: str) -> None:
        self.damaged.add(table)
        self.add(table, row, column, cause)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


def plain_name(cell: object) -> str:
    """'Load (MW)' is load_mw."""
    return re.sub(r"[\W_]+", "_", cells.text(cell).lower()).strip("_")


def read_table(name: str, sheet: Sheet | None, problems: Problems) -> pd.DataFrame:
    """All of the table's columns, indexed by row number. An empty or unreadable cell is missing."""
    table = TABLES[name]
    positions: dict[Column, int] = {}
    rows: Sequence[tuple[int, Sequence[object]]] = []
    if sheet is not None and sheet.rows:
        problems.sources[name] = sheet.source
        positions, rows = _split_header(table, sheet, problems)
    if table.required and not rows and name not in problems.damaged:
        problems.unreadable(name, None, None, "it is missing or has no rows. Every case needs this table.")

    raw = {c: [row[i] if i < len(row) else None for _, row in rows] for c, i in positions.items()}
    numbers = (cell for column in raw if column.kind in ("number", "whole") for cell in raw[column])
    mark = cells.decimal_mark(numbers, sheet.delimiter if sheet else ",")
    index = pd.Index([number for number, _ in rows], dtype=int)
    frame = pd.DataFrame(index=index)
    for column in (*table.columns, *([NOTE] if NOTE in positions else [])):
        values = _read_column(name, column, index, raw[column], mark, problems) if column in raw else None
        is_text = column.kind in ("text", "bus")
        empty = [None if is_text else np.nan] * len(index)
        frame[column.name] = pd.Series(values or empty, index, dtype=object if is_text else float)
    _check_key(table, frame, problems)
    return frame


def _split_header(
    table: Table, sheet: Sheet, problems: Problems
) -> tuple[dict[Column, int], Sequence[tuple[int, Sequence[object]]]]:
    known = {column.name.replace("_", ""): column for column in (*table.columns, NOTE)}

    def column_of(cell: object) -> Column | None:
        return known.get(plain_name(cell).replace("_", ""))

    matches = [sum(column_of(cell) is not None for cell in row) for _, row in sheet.rows[:TITLE_ROWS]]
    start = int(np.argmax(matches))
    (number, header), rows = sheet.rows[start], sheet.rows[start + 1 :]
    positions: dict[Column, int] = {}
    for position, cell in enumerate(header):
        column = column_of(cell)
        if column in positions:
            problems.unreadable(table.name, number, None, f"the column '{cell}' stands twice. Keep one.")
        elif column is not None:
            positions[column] = position
        elif not is_empty(cell):
            names = [column.name for column in known.values()]
            advice = suggestion(plain_name(cell), names) or f" The columns are {', '.join(names)}."
            problems.unreadable(table.name, number, None, f"unknown column '{cells.text(cell)[:40]}'.{advice}")
    missing = [column.name for column in table.columns if column.required and column not in positions]
    if missing:
        problems.unreadable(table.name, number, None, f"the header lacks {' and '.join(missing)}.")
        return {}, []
    for row_number, row in sheet.rows[:start]:
        if sum(not is_empty(cell) for cell in row) >= max(len(positions), 2) and _has_number(row):
            problems.unreadable(table.name, row_number, None, "data stands above the header. Move it below.")
    named = {position for position, cell in enumerate(header) if not is_empty(cell)}
    if 0 not in named and [cells.text(row[0]) for _, row in rows] == [str(i) for i in range(len(rows))]:
        named.add(0)  # the index that pandas writes
    for row_number, row in rows:
        if stray := [cell for i, cell in enumerate(row) if i not in named and not is_empty(cell)]:
            cause = f"'{cells.text(stray[0])[:40]}' stands under no column. Is a comma inside a number or name?"
            problems.unreadable(table.name, row_number, None, cause)
    return positions, rows


def _has_number(row: Sequence[object]) -> bool:
    return any(not is_empty(cell) and isinstance(cells.bus(cell), int) for cell in row)


def _read_column(
    table: str, column: Column, index: pd.Index, raw: list[object], mark: str | None, problems: Problems
) -> list[object]:
    values: list[object] = []
    for row, cell in zip(index, raw, strict=True):
        try:
            values.append(_read_cell(column, cell, mark))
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
    value = cells.whole(cell, mark) if column.kind == "whole" else cells.number(cell, mark)
    if column.minimum is not None and value < column.minimum:
        raise ValueError(f"{value:g} is below the least allowed value, {column.minimum:g}.")
    return value


def _check_key(table: Table, frame: pd.DataFrame, problems: Problems) -> None:
    if not table.key or table.name in problems.damaged:
        return
    first: dict[tuple[object, ...], int] = {}
    for row, *key in frame[list(table.key)].astype(str).itertuples():
        if (earlier := first.setdefault(tuple(key), row)) != row:
            same = " and ".join(name for name in table.key if frame[name].notna().any())
            problems.unreadable(table.name, row, None, f"it repeats the {same} of row {earlier}. Keep one.")


def tidy(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A checked table as users see it: rows from 0, and whole numbers without a decimal point."""
    frame = frame.reset_index(drop=True)
    for column in TABLES[name].columns:
        values = frame[column.name]
        numbered_buses = column.kind == "bus" and all(isinstance(bus, int) for bus in values)
        if numbered_buses or column.kind in ("whole", "hour", "flag"):
            frame[column.name] = values.astype("int64" if numbered_buses or column.required else "Int64")
    return frame
