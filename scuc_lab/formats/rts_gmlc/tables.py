"""The CSV files of an RTS-GMLC folder, and the hours asked for of its time series."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from scuc_lab.case.system import Array
from scuc_lab.errors import InputError
from scuc_lab.formats.sheets import read_csv
from scuc_lab.formats.spreadsheet import cells
from scuc_lab.formats.spreadsheet.headers import plain_name
from scuc_lab.formats.spreadsheet.sheet import is_empty

POINTERS = "timeseries_pointers.csv"
REAL_TIME_STEPS = 12  # in an hour


def source_folder(path: Path) -> Path:
    """Find the folder `SourceData`. The path may be that folder, `RTS_Data`, or the folder above that."""
    for inside in ("", "SourceData", "RTS_Data/SourceData"):
        if found := _find(path, f"{inside}/gen.csv"):
            return found.parent
    raise InputError(f"{path} is a folder, and not one of RTS-GMLC: it has no RTS_Data/SourceData/gen.csv.")


def _find(folder: Path, relative: str) -> Path | None:
    """Find a file in any letter case, since the published pointers say HYDRO where the folder is Hydro."""
    for part in filter(None, relative.replace("\\", "/").split("/")):
        members = {path.name.lower(): path for path in folder.iterdir()} if folder.is_dir() else {}
        if part not in (".", "..") and part.lower() not in members:
            return None
        folder = folder / part if part in (".", "..") else members[part.lower()]
    return folder.resolve()


class SourceTable:
    def __init__(self, folder: Path, name: str) -> None:
        path = _find(folder, name)
        if path is None:
            raise InputError(f"{folder} lacks {name}.")
        if not path.is_relative_to(folder.resolve().parent):
            raise InputError(f"{POINTERS} names {name}, which lies outside the data's folder. Copy it in.")
        sheet = read_csv(path)
        if not sheet.rows:
            raise InputError(f"{sheet.source} is empty.")
        self.name, self.rows = sheet.source, sheet.rows[1:]
        self.position = {plain_name(cell): i for i, cell in enumerate(sheet.rows[0][1])}
        self.mark = "." if sheet.delimiter == "," else cells.decimal_mark(self._cells(), sheet.delimiter)

    def _cells(self) -> Iterator[object]:
        return (cell for _, row in self.rows for cell in row)

    def has(self, column: str) -> bool:
        return plain_name(column) in self.position

    def text(self, column: str) -> list[str]:
        return self._read(column, cells.text)

    def numbers(self, column: str, optional: bool = False) -> Array:
        @cache
        def read(cell: object) -> float:
            return np.nan if optional and (is_empty(cell) or cell == "NA") else cells.number(cell, self.mark)

        return np.array(self._read(column, read), dtype=float)

    def _read(self, column: str, read: Callable[[object], Any]) -> list[Any]:
        if not self.has(column):
            raise InputError(f"{self.name}: the header lacks {column}.")
        i, values = self.position[plain_name(column)], []
        for number, row in self.rows:
            try:
                values.append(read(row[i] if i < len(row) else ""))
            except ValueError as error:
                raise InputError(f"{self.name}, row {number}, column {column}: {error}") from None
        return values


def _row_for_each_hour(table: SourceTable, name: str) -> SourceTable:
    """Reshape a series to a row for each hour. Some files of reserve have a row for each day instead."""
    if table.has("Period") or not table.has("24"):
        return table
    dates = zip(*map(table.text, ("Year", "Month", "Day")), strict=True)
    values = zip(*(table.text(str(period)) for period in range(1, 25)), strict=True)
    table.rows = [
        (number, [*date, period, mw])
        for (number, _), date, of_day in zip(table.rows, dates, values, strict=True)
        for period, mw in enumerate(of_day, start=1)
    ]
    table.position = {plain_name(column): i for i, column in enumerate(("Year", "Month", "Day", "Period", name))}
    return table


class TimeSeries:
    """The day-ahead series, from `start` or else from the data's first hour.

    Or the `real_time` ones, averaged to hours. Copies of the data often lack those, and such a series is `absent`.
    """

    def __init__(self, folder: Path, start: datetime | None, hours: int, real_time: bool = False) -> None:
        self.folder, self.start, self.hours, self.steps = folder, start, hours, REAL_TIME_STEPS if real_time else 1
        pointers, self._tables = SourceTable(folder, POINTERS), dict[str, SourceTable]()
        columns = map(pointers.text, ("Simulation", "Category", "Object", "Parameter", "Data File"))
        wanted = "REAL_TIME" if real_time else "DAY_AHEAD"
        files = {tuple(key): file for kind, *key, file in zip(*columns, strict=True) if kind == wanted}
        self.absent = {file for file in set(files.values()) if real_time and not _find(folder, file)}
        self.files = {key: file for key, file in files.items() if file not in self.absent}

    def of(self, category: str, name: str, parameter: str, column: str | None = None) -> Array | None:
        """Read a series in MW. The files already include the pointers' scaling factors."""
        file = self.files.get((category, name, parameter))
        if file is None:
            return None
        if file not in self._tables:
            self._tables[file] = self._narrowed(_row_for_each_hour(SourceTable(self.folder, file), name))
        return self._tables[file].numbers(column or name).reshape(-1, self.steps).mean(axis=1).round(9)

    def _narrowed(self, table: SourceTable) -> SourceTable:
        rows, step, periods = {}, timedelta(hours=1) / self.steps, range(1, 24 * self.steps + 1)
        stamps = np.c_[*map(table.numbers, ("Year", "Month", "Day", "Period"))].astype(int).tolist()
        for (year, month, day, period), row in zip(stamps, table.rows, strict=True):
            try:
                rows[datetime(year, month, day) + periods.index(period) * step] = row
            except (ValueError, OverflowError):
                cause = f"this is no date with a period from 1 to {periods[-1]}."
                raise InputError(f"{table.name}, row {row[0]}: {cause}") from None
        if not rows:
            raise InputError(f"{table.name} has no rows.")
        self.start = self.start or min(rows)
        wanted = [self.start + t * step for t in range(self.hours * self.steps)]
        if missing := [time for time in wanted if time not in rows]:
            raise InputError(
                f"{table.name} has no row for {missing[0]:%Y-%m-%d %H:%M}. It runs from {min(rows):%Y-%m-%d} to "
                f"{max(rows):%Y-%m-%d}. Choose another start, or fewer hours."
            )
        table.rows = [rows[time] for time in wanted]
        return table
