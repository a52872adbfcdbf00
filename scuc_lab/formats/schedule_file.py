"""Another tool's schedule: a row for each hour and unit, or a column of MW for each unit."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.problems import Problems
from scuc_lab.case.schema import SCHEDULE
from scuc_lab.case.system import Array
from scuc_lab.errors import InputError, suggestion
from scuc_lab.formats.sheets import read_csv, read_workbook
from scuc_lab.formats.spreadsheet.sheet import Sheet, from_frame
from scuc_lab.formats.spreadsheet.tables import read_sheet
from scuc_lab.formats.spreadsheet.times import Time
from scuc_lab.formats.spreadsheet.wide import long_schedule
from scuc_lab.text import hours_phrase, listed

NAME = SCHEDULE.name
MINUTES_A_DAY = 24 * 60


@dataclass(frozen=True, eq=False)
class GivenSchedule:
    """Another tool's schedule, in arrays of [hour, unit] for the units of units.csv."""

    source: str
    p_mw: Array
    on: Array  # NaN where the file does not say
    row: Array  # of the file, or 0 where it has none
    notes: list[str]


def read_schedule(source: Any, case: Case) -> GivenSchedule:
    """Read a CSV file, a workbook, a result folder or a table. A unit that is not named has no output."""
    problems, units, stores = Problems(), case.tables["units"].unit.tolist(), case.tables["storage"].unit.tolist()
    sheet = long_schedule(_sheet(source), [*units, *stores])
    table = read_sheet(SCHEDULE, sheet, problems)
    problems.raise_any()
    table = table.assign(hour=_hours(table.hour, case, problems)).dropna(subset="hour")
    position = {name.lower(): k for k, name in enumerate([*units, *stores])} | {n: k for k, n in enumerate(units)}
    table["k"] = [position.get(name, position.get(name.lower(), -1)) for name in table.unit]
    for row, name in table.unit[table.k < 0].drop_duplicates().items():
        problems.add(NAME, row, "unit", f"the case has no unit {name}.{suggestion(name, units)}")
    for row, name in table.unit[table.duplicated(["hour", "k"]) & (table.k >= 0)].items():
        problems.add(NAME, row, None, f"unit {name} stands twice in this hour. Keep one row.")
    if missing := set(case.hours) - set(table.hour):
        problems.add(NAME, None, None, f"it has no row for {hours_phrase(missing)} of the case.")
    problems.raise_any()

    notes, own = [*sheet.notes, *problems.notes], table[table.k < len(units)]
    if absent := [name for k, name in enumerate(units) if k not in set(own.k)]:
        notes.append(f"{sheet.source} does not name {listed(absent)}, so their output is taken to be 0.")
    at, shape = (own.hour.to_numpy(int) - 1, own.k.to_numpy()), (len(case.hours), len(units))
    p_mw, on, rows = np.zeros(shape), np.full(shape, np.nan), np.zeros(shape, int)
    p_mw[at], on[at], rows[at] = own.p_mw, own.on, own.index
    return GivenSchedule(sheet.source, p_mw, on, rows, notes)


def _sheet(source: Any) -> Sheet:
    if not isinstance(source, str | Path):
        return from_frame(getattr(source, "schedule", source), "the schedule")
    path = Path(source).expanduser()
    if path.suffix.lower() != ".xlsx":
        return read_csv(path / "schedule.csv" if path.is_dir() else path)
    sheets = {title.lower(): sheet for title, sheet in read_workbook(path).items() if sheet.rows}
    if len(sheets) != 1 and NAME not in sheets:
        raise InputError(f"{path.name} has {len(sheets)} sheets with data. Call the one with the outputs schedule.")
    return sheets.get(NAME) or next(iter(sheets.values()))


def _hours(cells: pd.Series, case: Case, problems: Problems) -> list[float]:
    """The case's hours. Rows with a date outside the case are passed over, and get NaN."""
    times, start = {cell for cell in cells if isinstance(cell, Time)}, case.settings.start
    if not times:
        return _numbered_hours(cells, len(case.hours), problems)
    if not all(isinstance(cell, Time) and cell.minute % 60 == 0 for cell in cells):
        problems.add(NAME, None, "hour", "write every hour the same way, and give whole hours only.")
        problems.raise_any()
    if start is None or any(time.day is None for time in times):  # they then run through the case from its start
        order = {wall: float(hour) for hour, wall in enumerate(dict.fromkeys(cell.wall for cell in cells), 1)}
        if len(order) != len(case.hours):
            problems.add(NAME, None, "hour", f"it has {len(order)} times for the case's {len(case.hours)} hours.")
            problems.raise_any()
        return [order[cell.wall] for cell in cells]
    begins = {_minutes(case.time_of(hour) or start): float(hour) for hour in case.hours}
    ending = 60 * bool(cells.attrs.get("hour_ending"))
    return [begins.get(cell.wall - ending, np.nan) for cell in cells]


def _numbered_hours(cells: pd.Series, horizon: int, problems: Problems) -> list[float]:
    """Hours that are written as numbers from 0 or from 1, counted from 1."""
    hours = cells.to_numpy(float) + (cells.min() == 0)
    for row, hour in dict(zip(cells.index, hours, strict=True)).items():
        if hour > horizon:
            problems.add(NAME, row, "hour", f"the case has only {horizon} hours.")
    return list(np.where(hours > horizon, np.nan, hours))


def _minutes(time: datetime) -> int:
    return time.toordinal() * MINUTES_A_DAY + 60 * time.hour + time.minute
