"""From clock times and timestamps to the case's hours, counted from 1. The load's times set the day."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case import limits
from scuc_lab.case.alternatives import AVAILABILITIES, LOADS
from scuc_lab.case.problems import Problems
from scuc_lab.case.schema import TABLES
from scuc_lab.formats.spreadsheet.times import DAY, HOUR, Time, label, moment

AVERAGED = (*LOADS, *AVAILABILITIES, "bids", "reserves", "fuels")
CLOCK_CHANGE_MONTHS, CLOCK_CHANGE_HOURS = (3, 4, 9, 10, 11), (0, 1, 2, 3)  # and on a Sunday, nearly everywhere
BY_NUMBER = "number the hours from 1"


class _Unclear(Exception):
    """A row's time cannot be placed. The arguments are the position of the row, and the cause."""


@dataclass(frozen=True)
class _Column:
    """A table's rows that state a time. `instants` run on evenly through midnight and a change of the clocks."""

    times: list[Time]
    instants: list[int]
    step: int
    ending: bool  # a time labels the end of its period

    @property
    def first(self) -> Time:
        return self.times[int(np.argmin(self.instants))]

    @property
    def begins(self) -> int:
        """The clock time at which the first period begins."""
        return self.first.wall - self.step * self.ending

    @property
    def hours(self) -> list[int]:
        origin = min(self.instants) - self.begins % HOUR
        return [(instant - origin) // HOUR + 1 for instant in self.instants]


def number_hours(
    tables: dict[str, pd.DataFrame], start: datetime | None, first_hour: int | None, problems: Problems
) -> dict[str, Any]:
    """Replace the times in every table by the case's hours, in place.

    Returns the settings that the load's times imply: when hour 1 begins, and when the clocks change.
    """
    timed = [name for name, t in tables.items() if "hour" in t and any(isinstance(cell, Time) for cell in t.hour)]
    columns: dict[str, _Column] = {}
    _agree_on_dates(tables, timed, start)
    for name in sorted(timed, key=lambda name: name != "load"):
        table = tables[name]
        rows = table[table.hour.notna().to_numpy()]
        try:
            if name not in problems.damaged and not ("load" not in columns and _are_hour_numbers(name, rows)):
                columns[name] = column = _column(name, rows, columns.get("load"))
                counts_from_0 = first_hour == 0 or ("load" not in columns and tables["load"].hour.min() == 0)
                hours = (
                    _own_hours(name, column, problems) if name == "load" else _placed(column, columns, tables, start)
                )
                table.loc[table.hour.notna().to_numpy(), "hour"] = np.subtract(hours, counts_from_0)
                tables[name] = table = _averaged(name, table, column.step, problems)
        except _Unclear as unclear:
            problems.unreadable(name, rows.index[unclear.args[0]], "hour", unclear.args[1])
        table["hour"] = np.array([_as_number(cell, name in problems.damaged) for cell in table.hour], float)
    if "load" not in columns or "load" in problems.damaged:
        return {}
    load = columns["load"]
    if load.first.minute > HOUR and first_hour is None:
        _refuse_plain_hours({name: table for name, table in tables.items() if name not in timed}, load, problems)
    return {"start": _start(load, start, problems), **_clock_changes(load)}


def _refuse_plain_hours(tables: dict[str, pd.DataFrame], load: _Column, problems: Problems) -> None:
    """Beside a load that begins later in the day, a plain 7 could be 07:00 or the seventh hour."""
    cause = (
        f"the load begins at {label(load.first.minute)}, and it is unclear whether these are clock hours. If "
        "so, write them as 07:00. If they count from the load's first hour, add first_hour = 1 to case.toml."
    )
    for name, table in tables.items():
        if "hour" in table and table.hour.notna().any():
            problems.unreadable(name, None, "hour", cause)


def _agree_on_dates(tables: dict[str, pd.DataFrame], timed: list[str], start: datetime | None) -> None:
    """Where a table's dates do not show which is the day and which the month, read them to fit the other tables."""
    times = {
        name: {cell for cell in tables[name].hour.unique() if isinstance(cell, Time) and cell.day} for name in timed
    }
    known: set[date | None] = {time.day for of_table in times.values() for time in of_table if not time.order_unknown}
    if start:
        days = 1 if "load" in timed else (start.hour + tables["load"].hour.nunique() - 1) // 24 + 1
        known |= {start.date() + timedelta(day) for day in range(days)}
    for name, of_table in times.items():
        as_read = {time: replace(time, order_unknown=False) for time in of_table if time.order_unknown}
        swapped = {time: read.swapped() for time, read in as_read.items()}
        for reading in (as_read, swapped):
            if any(time.day in known for time in reading.values()):
                tables[name]["hour"] = [reading.get(cell, cell) for cell in tables[name].hour]
                break


def _clock_changes(load: _Column) -> dict[str, tuple[int, ...]]:
    """The hours at whose start the load's clock goes forward, and back. A change of a whole hour is all that counts."""
    rows = dict(sorted(zip(load.instants, zip(load.times, load.hours, strict=True), strict=True), key=lambda r: r[0]))
    moved = [
        (hour + load.ending, after.wall - before.wall - load.step)
        for (before, _), (after, hour) in pairwise(rows.values())
        if load.first.day
    ]
    ways = {"clocks_forward": HOUR, "clocks_back": -HOUR}
    return {name: hours for name, way in ways.items() if (hours := tuple(hour for hour, by in moved if by == way))}


def _as_number(cell: object, damaged: bool) -> object:
    return (np.nan if damaged else cell.minute / HOUR) if isinstance(cell, Time) else cell


def _series(name: str, rows: pd.DataFrame) -> list[list[int]]:
    """The positions of the rows of each bus, unit or the like."""
    keys, series = [key for key in TABLES[name].key or ("outage",) if key != "hour"], defaultdict(list)
    for position, key in enumerate(rows[keys].astype(str).itertuples(index=False)):
        series[key].append(position)
    return list(series.values())


def _are_hour_numbers(name: str, rows: pd.DataFrame) -> bool:
    """Whether the times are whole hours that pass no midnight, so that 07:00 is just a way to write 7."""
    times = [cell for cell in rows.hour if isinstance(cell, Time)]
    if any(time.day or time.begins or time.offset is not None or time.minute % HOUR for time in times):
        return False
    if len(times) < len(rows) or any(time.minute > DAY for time in times):
        return True
    repeats = any(len({times[i] for i in positions}) < len(positions) for positions in _series(name, rows))
    order = list(dict.fromkeys(time.minute for time in times))
    runs_on = all((later - earlier) % DAY == HOUR for earlier, later in pairwise(order))
    return not repeats and not (runs_on and order != sorted(order)) and (name != "load" or min(order) <= HOUR)


def _column(name: str, rows: pd.DataFrame, load: _Column | None) -> _Column:
    times = list(rows.hour)
    kinds = [(bool(time.day), time.offset is None) if isinstance(time, Time) else None for time in times]
    if other := next((i for i, kind in enumerate(kinds) if kind != kinds[0]), 0):
        raise _Unclear(other, f"this time is not written like that of row {rows.index[0]}. Write all the same way.")
    walls = sorted({time.wall for time in times})
    off_the_hour = 0 if name == "load" or times[0].offset is not None else walls[0] - (load.begins if load else 0)
    step = math.gcd(HOUR, off_the_hour, *np.diff(walls).tolist())
    series = _series(name, rows)
    if times[0].day and times[0].offset is not None:
        instants = [time.wall - time.offset for time in times]
    else:
        instants = _instants(times, series, step, rows.drop(columns="hour").astype(str))
    first, last = (times[int(pick(instants))] for pick in (np.argmin, np.argmax))
    looks_ending = first.minute % HOUR == step % HOUR and last.minute % (HOUR if step < HOUR else DAY) == 0
    ending = rows.attrs.get("hour_ending") or (looks_ending and (step < HOUR or first.minute == HOUR))
    return _Column(times, instants, step, bool(ending) and not first.begins)


def _changes_clocks(wall: int) -> bool:
    if wall % DAY // HOUR not in CLOCK_CHANGE_HOURS:
        return False
    return wall < 1000 * DAY or (moment(wall).weekday() == 6 and moment(wall).month in CLOCK_CHANGE_MONTHS)


def _instants(times: list[Time], series: list[list[int]], step: int, values: pd.DataFrame) -> list[int]:
    """The instant of each row, for times without an offset from UTC.

    Only the order of the rows then tells of a midnight, or of an hour that the clocks repeat.
    """
    dated = bool(times[0].day)
    order, series = _in_order_of_time(times, series, step)
    instants = [times[order[0]].wall]
    for earlier, later in pairwise(order):
        instants.append(instants[-1] + _minutes_between(times, earlier, later, step, dated, values))
    meanings = defaultdict(list)
    for i, instant in zip(order, instants, strict=True):
        meanings[times[i].wall].append(instant)
    found = [0] * len(times)
    for positions in series:
        by_wall = defaultdict(list)
        for i in positions:
            by_wall[times[i].wall].append(i)
        for wall, alike in by_wall.items():
            if len(alike) != len(meanings[wall]):
                raise _Unclear(alike[0], f"it is unclear which {label(wall)} this is. Add the date, or {BY_NUMBER}.")
            for i, instant in zip(alike, meanings[wall], strict=True):
                found[i] = instant
    return found


def _in_order_of_time(times: list[Time], series: list[list[int]], step: int) -> tuple[list[int], list[list[int]]]:
    """The position of one row for each period, from first to last, and the series in that same direction."""
    dated, longest = bool(times[0].day), max(series, key=len)
    walls = [times[i].wall for i in longest]
    if len(set(walls)) == len(walls):
        position = {time.wall: i for i, time in enumerate(times)}
        walls = list(position)
        if dated or any((later - earlier) % DAY != step for earlier, later in pairwise(walls)):
            walls.sort()
        return [position[wall] for wall in walls], series
    if dated and walls[0] > walls[-1]:
        return longest[::-1], [positions[::-1] for positions in series]
    return longest, series


def _minutes_between(times: list[Time], i: int, k: int, step: int, dated: bool, values: pd.DataFrame) -> int:
    """The time that really passes from row `i` to row `k`, which follows it, even if the clocks change."""
    earlier, later = times[i].wall, times[k].wall
    passed = later - earlier if dated else (later - earlier + HOUR - step) % DAY - HOUR + step
    if passed == step - HOUR and _changes_clocks(later):
        if not dated and step == HOUR and values.iloc[i].equals(values.iloc[k]):
            cause = f"it repeats row {values.index[i]}. If the clocks went back, {BY_NUMBER}. If not, keep one."
            raise _Unclear(k, cause)
        return step
    if passed == step + HOUR and dated and _changes_clocks(earlier + step):
        return step
    if passed <= 0:
        raise _Unclear(k, f"{label(later)} stands twice, or out of order. If the clocks went back, {BY_NUMBER}.")
    return passed


def _own_hours(name: str, column: _Column, problems: Problems) -> list[int]:
    at = dict(sorted(zip(column.instants, range(len(column.times)), strict=True)))
    for (earlier, i), (later, k) in pairwise(at.items()):
        before, after = column.times[i], column.times[k]
        if later - earlier > column.step:
            spring = later - earlier == column.step + HOUR and _changes_clocks(before.wall + column.step)
            advice = f"If the clocks went forward, add the date, or {BY_NUMBER}." if spring else "Give it a row."
            raise _Unclear(k, f"there is no row for {label(before.wall + column.step)}. {advice}")
        if moved := (after.wall - before.wall - column.step + HOUR) % DAY - HOUR:
            way = "forward" if moved > 0 else "back"
            problems.note(
                name, f"the clocks are taken to go {way} by an hour between {label(before.wall)} and the next row."
            )
    if max(column.hours) > limits.MAX_HOURS:
        raise _Unclear(-1, f"{max(column.hours):,} hours exceed the limit of {limits.MAX_HOURS}.")
    return column.hours


def _placed(
    column: _Column, columns: dict[str, _Column], tables: dict[str, pd.DataFrame], start: datetime | None
) -> list[int]:
    """The load's hour for each row of another table. A table that covers the whole day may keep its own hours."""
    load, horizon, dated = columns.get("load"), tables["load"].hour.nunique(), column.first.day is not None
    whole = set(column.hours) == set(range(1, horizon + 1))
    if load is None and dated and start:
        origin = start.toordinal() * DAY + start.hour * HOUR + start.minute - column.begins + min(column.instants)
        return _within([(instant - origin) // HOUR + 1 for instant in column.instants], column, horizon)
    if load is None or (dated and not load.first.day):
        if whole and (load is None or (column.begins - load.begins) % DAY == 0):
            return column.hours
        raise _Unclear(0, f"the load's hours do not tell where these times lie. Write both alike, or {BY_NUMBER}.")
    if whole and not dated and max(column.first.minute, load.first.minute) <= HOUR:
        return column.hours
    return _within(_matched_by_clock(column, load), column, horizon)


def _matched_by_clock(column: _Column, load: _Column) -> list[int]:
    """For each row, the load's hour that has the same clock time, or 0 if there is none."""
    dated = column.first.day is not None
    # Whole hours are labelled as the load's are. Shorter steps show by themselves whether they begin or end.
    back = column.step * (column.ending if column.step < HOUR or column.first.begins else column.ending or load.ending)
    in_utc = dated and column.first.offset is not None and load.first.offset is not None

    def key(time: Time, back: int, phase: int = load.begins % HOUR) -> int:
        begins = time.wall - back - phase - ((time.offset or 0) - (load.first.offset or 0)) * in_utc
        return (begins if dated else begins % DAY) // HOUR

    known, own = defaultdict[int, set[int]](set), defaultdict[int, set[int]](set)
    for time, hour in zip(load.times, load.hours, strict=True):
        known[key(time, load.step * load.ending)].add(hour)
    keys = [key(time, back) for time in column.times]
    for each, hour in zip(keys, column.hours, strict=True):
        own[each].add(hour)
    hours = []
    for i, (each, hour) in enumerate(zip(keys, column.hours, strict=True)):
        if len(known[each]) > 1 and len(known[each]) != len(own[each]):
            raise _Unclear(
                i, f"the load has {label(column.times[i].wall)} more than once. Add the date, or {BY_NUMBER}."
            )
        hours.append(dict(zip(sorted(own[each]), sorted(known[each]), strict=False)).get(hour, 0))
    return hours


def _within(hours: list[int], column: _Column, horizon: int) -> list[int]:
    for i, hour in enumerate(hours):
        if not 1 <= hour <= horizon:
            raise _Unclear(i, f"{label(column.times[i].wall)} is outside the load's hours.")
    return hours


def _averaged(name: str, table: pd.DataFrame, step: int, problems: Problems) -> pd.DataFrame:
    if step == HOUR:
        return table
    timed = table.hour.notna().to_numpy()
    if name not in AVERAGED:
        raise _Unclear(0, "this table takes whole hours only.")
    rows = table[timed].rename_axis("row").reset_index()
    groups = rows.groupby([rows[key].astype(str) for key in TABLES[name].key], sort=False)
    if len(incomplete := np.flatnonzero(groups.row.transform("size") != HOUR // step)):
        cause = f"in steps of {step} minutes, this hour needs {HOUR // step} rows. Give each step one."
        raise _Unclear(incomplete[0], cause)
    numbers = [column.name for column in TABLES[name].columns if column.kind == "number"]
    rows[numbers] = groups[numbers].transform("mean")
    problems.note(name, f"its steps of {step} minutes are averaged to hours.")
    hourly = rows[groups.cumcount() == 0].set_index("row").rename_axis(None)
    return hourly if timed.all() else pd.concat([table[~timed], hourly])


def _start(load: _Column, stated: datetime | None, problems: Problems) -> datetime | None:
    if load.first.day is None:
        problems.note(
            "load", f"its rows are taken in the order of the clock, with {label(load.first.minute)} in hour 1."
        )
        return stated
    if load.first.order_unknown:
        if stated is None:
            problems.note(
                "load", "its dates do not show which is the day and which the month, so the case has no date."
            )
        return stated
    found = moment(load.begins)
    if stated is None or stated.replace(tzinfo=None) == found:
        return stated or found
    problems.note("load", f"hour 1 begins at {label(load.begins)}, and not at the start that the case states.")
    return found
