"""Where a table stands in its sheet: its header and columns, less titles, units of measure and totals."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scuc_lab.case.problems import Problems
from scuc_lab.case.schema import NOTE, Column, Table
from scuc_lab.errors import suggestion
from scuc_lab.formats.spreadsheet import cells
from scuc_lab.formats.spreadsheet.measures import check_measure, is_measure
from scuc_lab.formats.spreadsheet.sheet import Sheet, is_empty
from scuc_lab.text import listed

TITLE_ROWS = 30  # how far down the header may stand
NEAR_MISS = 0.7  # likeness from which an unknown column is taken for a slip, and not ignored
HOUR_NAMES = re.compile(r"((hour|time|interval)(ending|end|beginning|start)?|he|hb|timestamp|datetime|snapshot)(utc)?")
SUMMARIES = re.compile(r"(grand_)?(totals?|sum|average|mean)")
Row = tuple[int, Sequence[object]]


@dataclass(frozen=True)
class Layout:
    positions: dict[Column, int]
    rows: Sequence[Row]
    date: int | None = None  # the position of a column of dates, beside one of hours
    hour_ending: bool = False  # the header says so


def plain_name(cell: object) -> str:
    """Normalise a column's title, so that 'Load (MW)' becomes load_mw."""
    return re.sub(r"[\W_]+", "_", cells.text(cell).lower()).strip("_")


def compact_names(header: Sequence[object]) -> list[str]:
    return ["" if is_empty(cell) else plain_name(cell).replace("_", "") for cell in header]


def hour_position(names: Sequence[str]) -> int | None:
    """The position of the column that tells the time, among `compact_names`."""
    by_rank = [
        i for test in ("hour".__eq__, HOUR_NAMES.fullmatch, "date".__eq__) for i, n in enumerate(names) if test(n)
    ]
    return by_rank[0] if by_rank else None


def is_row_of_measures(row: Sequence[object]) -> bool:
    written = [cell for cell in row if not is_empty(cell)]
    return all(isinstance(cell, str) and is_measure(cell) for cell in written)


def is_summary(cell: object) -> bool:
    return isinstance(cell, str) and bool(SUMMARIES.fullmatch(plain_name(cell)))


def find_layout(table: Table, sheet: Sheet, problems: Problems) -> Layout:
    known = {column.name.replace("_", ""): column for column in (*table.columns, NOTE)}
    start = int(np.argmax([sum(map(bool, _columns_of(row, known))) for _, row in sheet.rows[:TITLE_ROWS]]))
    (number, header), rows = sheet.rows[start], sheet.rows[start + 1 :]
    names, columns = compact_names(header), _columns_of(header, known)
    if len(rows) > 1 and is_row_of_measures(rows[0][1]) and _stands_over_numbers(columns, names, known, rows[0][1]):
        _apply_measures(table, names, columns, known, rows[0], problems)
        rows = rows[1:]
    positions = _positions(table, columns, sheet.rows[start], problems)
    hour = positions.get(known["hour"]) if "hour" in known else None
    date = names.index("date") if hour is not None and "date" in names and names[hour] != "date" else None
    others = [cell for i, cell in enumerate(header) if not (columns[i] or is_empty(cell) or i == date)]
    _report_unknown_columns(table, others, positions, number, problems)
    if cause := _missing_columns(table, positions):
        problems.unreadable(table.name, number, None, cause)
        return Layout({}, [])
    while len(rows) > 1 and _sums_up(positions, rows):
        problems.note(table.name, f"row {rows[-1][0]} sums up the others, and was not read.")
        rows = rows[:-1]
    _check_strays(table, sheet.rows[:start], header, len(positions), rows, problems)
    return Layout(positions, rows, date, hour is not None and bool(re.match("he|.*end", names[hour])))


def _columns_of(header: Sequence[object], known: dict[str, Column]) -> list[Column | None]:
    """The column that each cell of a row would name, if that row were the header."""
    names = compact_names(header)
    found = [known.get(name) for name in names]
    if (hour := hour_position(names)) is not None:
        found[hour] = known.get("hour")
    return found


def _positions(table: Table, columns: Sequence[Column | None], header: Row, problems: Problems) -> dict[Column, int]:
    number, titles = header
    positions: dict[Column, int] = {}
    for position, column in enumerate(columns):
        if column is not None and positions.setdefault(column, position) != position:
            problems.unreadable(table.name, number, None, f"the column '{titles[position]}' stands twice. Keep one.")
    return positions


def _missing_columns(table: Table, positions: dict[Column, int]) -> str:
    """Say which required columns the header lacks. Empty if it has them all."""
    if missing := [column.name for column in table.columns if column.required and column not in positions]:
        accepted = ", ".join(column.name for column in table.columns)
        cause = f"the header lacks {listed(missing)}. The accepted columns are {accepted}."
        if each := table.column_for_each:
            cause += f" You may also give a column of MW for each {each}, headed by its name in the case."
        return cause
    return ""


def _stands_over_numbers(
    columns: Sequence[Column | None], names: Sequence[str], known: dict[str, Column], row: Sequence[object]
) -> bool:
    """Whether the row has a cell in a column of numbers. Elsewhere, H or S may be the name of a unit or a zone."""
    under = (
        column or known.get(name + unit) for column, name, unit in zip(columns, names, compact_names(row), strict=False)
    )
    return any(
        column and column.kind not in ("text", "bus") and not is_empty(cell)
        for column, cell in zip(under, row, strict=False)
    )


def _apply_measures(
    table: Table, names: list[str], columns: list[Column | None], known: dict[str, Column], row: Row, problems: Problems
) -> None:
    """Read the row of units of measure under the header, so that 'Load' over 'MW' is load_mw."""
    for i, measure in enumerate(compact_names(row[1][: len(names)])):
        columns[i] = column = columns[i] or known.get(names[i] + measure)
        if column is None or is_empty(row[1][i]):
            continue
        try:
            check_measure(column, row[1][i])
        except ValueError as error:
            problems.unreadable(table.name, row[0], column.name, str(error))


def _report_unknown_columns(
    table: Table, unknown: Sequence[object], positions: dict[Column, int], row: int, problems: Problems
) -> None:
    absent, ignored = [column.name for column in table.columns if column not in positions], []
    for cell in unknown:
        name, shown = plain_name(cell), f"'{cells.text(cell)[:40]}'"
        shortened = [full for full in absent if full.startswith(f"{name}_") or name.startswith(f"{full}_")]
        if advice := suggestion(name, absent, NEAR_MISS) or suggestion(name, shortened, 0):
            problems.unreadable(table.name, row, None, f"unknown column {shown}.{advice}")
        else:
            ignored.append(shown)
    if ignored:
        subject = "is not one of its columns, and was" if len(ignored) == 1 else "are not among its columns, and were"
        problems.note(table.name, f"{listed(ignored, 20)} {subject} not read.")


def _sums_up(positions: dict[Column, int], rows: Sequence[Row]) -> bool:
    """Whether the last row is a total. A unit may also be called Total, so the name alone does not decide."""
    last = {column: cell_at(rows[-1][1], i) for column, i in positions.items()}
    label = next(cell for cell in rows[-1][1] if not is_empty(cell))
    if not is_summary(label):
        return False
    if not any(cell is label and column.kind in ("text", "bus") for column, cell in last.items()):
        return True
    always = [c for c, i in positions.items() if c.required or all(not is_empty(cell_at(r, i)) for _, r in rows[:-1])]
    if any(is_empty(last[column]) and (column.required or column.kind == "bus") for column in always):
        return True
    return _last_row_is_the_sum(positions, rows)


def _last_row_is_the_sum(positions: dict[Column, int], rows: Sequence[Row]) -> bool:
    """Whether each quantity in the last row is the sum of those above it."""
    try:
        sums = [
            [cells.number(cell, ".") for _, row in rows if not is_empty(cell := cell_at(row, i))]
            for column, i in positions.items()
            if (column.measure or column.kind == "flag") and not is_empty(cell_at(rows[-1][1], i))
        ]
    except ValueError:
        return False
    return any(len(s) > 2 and s[-1] for s in sums) and all(np.isclose(sum(s[:-1]), s[-1]) for s in sums)


def cell_at(row: Sequence[object], position: int) -> object:
    return row[position] if position < len(row) else None


def _check_strays(
    table: Table, above: Sequence[Row], header: Sequence[object], width: int, rows: Sequence[Row], problems: Problems
) -> None:
    for number, row in above:
        has_number = any(not is_empty(cell) and isinstance(cells.bus(cell), int) for cell in row)
        if has_number and sum(not is_empty(cell) for cell in row) >= max(width, 2):
            problems.unreadable(table.name, number, None, "data stands above the header. Move it below.")
    named = {position for position, cell in enumerate(header) if not is_empty(cell)}
    if 0 not in named and [cells.text(row[0]) for _, row in rows] == [str(i) for i in range(len(rows))]:
        named.add(0)  # the index that pandas writes
    for number, row in rows:
        if stray := [cell for i, cell in enumerate(row) if i not in named and not is_empty(cell)]:
            cause = f"'{cells.text(stray[0])[:40]}' stands under no column. Is a comma inside a number or name?"
            problems.unreadable(table.name, number, None, cause)
