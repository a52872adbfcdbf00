"""Tables with a column for each unit or bus. They become tables with a row for each, under the same row numbers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

from scuc_lab.case.schema import Column
from scuc_lab.errors import InputError
from scuc_lab.formats.spreadsheet import cells
from scuc_lab.formats.spreadsheet.headers import (
    TITLE_ROWS,
    Row,
    cell_at,
    compact_names,
    hour_position,
    is_row_of_measures,
    is_summary,
)
from scuc_lab.formats.spreadsheet.measures import check_measure
from scuc_lab.formats.spreadsheet.sheet import Sheet, is_empty
from scuc_lab.text import listed

_MW = Column("mw", measure="MW")
_IN_MW = re.compile(r"(.+?)[ _]?(?:[(\[]mw[)\]]|(?<=[ _])mw)", re.IGNORECASE)
_BUS = re.compile(r"(?:load[ _]?)?(?:bus|node)[ _]?(.+)", re.IGNORECASE)


def long_availability(sheet: Sheet, units: Iterable[object]) -> Sheet:
    return _by_unit(sheet, units, "max_mw", ("scenario",))


def long_schedule(sheet: Sheet, units: Iterable[object]) -> Sheet:
    return _by_unit(sheet, units, "p_mw", ())


def _by_unit(sheet: Sheet, units: Iterable[object], value: str, shared: tuple[str, ...]) -> Sheet:
    known = {str(unit).lower() for unit in units}

    def unit_of(title: str) -> str | None:
        return next((name for name in (title, _bare(title)) if name.lower() in known), None)

    return _as_long(sheet, "unit", value, shared, unit_of)


def long_load(sheet: Sheet, buses: Iterable[object]) -> Sheet:
    """Turn a column for each bus into rows. Only buses count, so that a forecast and an actual are never added up."""
    known = {str(bus).lower() for bus in buses}

    def bus_of(title: str) -> str | None:
        numbered = _BUS.fullmatch(bare := _bare(title))
        names = title, bare, numbered[1] if numbered else bare
        unknown = names[-1] if names[-1].isdigit() else None  # the check of names tells if there is such a bus
        return next((name for name in names if name.lower() in known), unknown)

    return _as_long(sheet, "bus", "load_mw", ("reservemw", "reserve", "scenario"), bus_of)


def _bare(title: str) -> str:
    return in_mw[1] if (in_mw := _IN_MW.fullmatch(title)) else title


def _as_long(
    sheet: Sheet, key: str, value: str, shared: tuple[str, ...], member_of: Callable[[str], str | None]
) -> Sheet:
    for start, (_, header) in enumerate(sheet.rows[:TITLE_ROWS]):
        names = compact_names(header)
        if (hour := hour_position(names)) is None:
            continue
        if key in names or value.replace("_", "") in names:
            break
        kept = [hour, *(i for i, name in enumerate(names) if name in ("date", *shared) and i != hour)]
        titles = {i: cells.text(cell) for i, cell in enumerate(header) if not (i in kept or is_empty(cell))}
        if members := {i: name for i, title in titles.items() if (name := member_of(title))}:
            return _unpivoted(replace(sheet, rows=sheet.rows[start:]), kept, titles, members, key, value)
    return sheet


def _unpivoted(
    sheet: Sheet, kept: list[int], titles: dict[int, str], members: dict[int, str], key: str, value: str
) -> Sheet:
    (number, header), *rows = sheet.rows
    others = {i: title for i, title in titles.items() if i not in members}
    measures: Row = rows.pop(0) if rows and is_row_of_measures(rows[0][1]) else (0, ())
    try:
        for i in members:
            check_measure(_MW, cell_at(measures[1], i))
    except ValueError as error:
        raise InputError(f"{sheet.source}, row {measures[0]}, column {titles[i]}: {error}") from None
    notes = _notes_on_other_columns(sheet.source, number, rows, others, key)
    while rows and is_summary(cell_at(rows[-1][1], kept[0])):
        notes.append(f"{sheet.source}: row {rows.pop()[0]} sums up the others, and was not read.")
    shown = ["reserve_mw" if compact_names([header[i]]) == ["reserve"] else header[i] for i in kept]
    long: list[Row] = [(number, [*shown, key, value])]
    for number, row in rows:
        shared = [cell_at(row, k) for k in kept]
        for i, cell in enumerate(row):
            if is_empty(cell) or i in kept or i in others:
                continue
            if i in members:
                long.append((number, [*shared, members[i], cell]))
            elif i > 0:  # a first column without a title is the index that pandas writes
                raise InputError(f"{sheet.source}, row {number}: '{cells.text(cell)[:40]}' stands under no column.")
    return replace(sheet, rows=long, notes=(*sheet.notes, *notes))


def _notes_on_other_columns(source: str, header: int, rows: list[Row], others: dict[int, str], key: str) -> list[str]:
    """Name the columns that are of no unit or bus. One with numbers is refused, since its name may be misspelt."""
    numeric = [title for i, title in others.items() if _holds_numbers(rows, i)]
    if doubtful := [title for title in numeric if not is_summary(title) and title.lower() != "note"]:
        cause = f"the case has no {key} {listed(doubtful, joined_by='or')}. Mend the name, or take the column out."
        raise InputError(f"{source}, row {header}: {cause}")
    return [f"{source}: '{title[:40]}' is no {key}, and was not read." for title in others.values() if title != "note"]


def _holds_numbers(rows: list[Row], position: int) -> bool:
    written = [cells.text(cell) for _, row in rows if not is_empty(cell := cell_at(row, position))]
    return 2 * sum(bool(re.match(r"[+−-]?[\d.,]+ ?(MW)?$", text)) for text in written) > len(written)
