"""A PSS/E RAW file cut into sections and records, each of which knows its line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from math import ceil

from scuc_lab.case import limits
from scuc_lab.errors import InputError

REVISIONS = range(32, 36)
# In the file's order, each with the revision that brought it.
SECTIONS = {
    "system-wide": 34,
    **dict.fromkeys(("bus", "load", "fixed shunt", "generator", "branch"), 32),
    "system switching device": 34,
    **dict.fromkeys(("transformer", "area", "two-terminal DC", "VSC DC line", "impedance correction"), 32),
    **dict.fromkeys(("multi-terminal DC", "multi-section line", "zone", "inter-area transfer", "owner"), 32),
    **dict.fromkeys(("FACTS device", "switched shunt", "GNE"), 32),
    "induction machine": 33,
    "substation": 34,
}
MOST_FIELDS = 1_000  # in a line. The longest records have some dozens
_NAME = r"'(?:[^']|''|'(?=[^\W\d]))*+'(?=[\s,/]|$)"  # it may hold an apostrophe, doubled or before a letter
_FIELD = re.compile(rf"""\s*(?:({_NAME}|'[^']*'|"[^"]*"|[^\s,/'"]+)\s*,?|,)""")
_BUS_RECORD = re.compile(r"""\s*\d+[\s,]+['"].*['"][\s,]+\d*\.?\d+[\s,]+[1-4]\b""")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Line:
    """One line of a RAW file. Its fields count from 0 here, and from 1 in messages."""

    source: str
    row: int
    section: str
    fields: list[str]
    comment: str = ""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.source}, line {self.row} ({self.section} data): {cause}.")

    def text(self, field: int, default: str = "") -> str:
        return "".join(self.fields[field : field + 1]).strip("'\" ") or default

    def number(self, field: int, default: float = 0.0) -> float:
        if not (text := self.text(field)):
            return default
        if not _NUMBER.fullmatch(text) or abs(float(text)) > limits.MAX_NUMBER:
            raise self.error(f"field {field + 1} is '{text[:20]}', which is not a usable number")
        return round(float(text), 30)  # what is smaller would overflow as a divisor

    def code(self, field: int, name: str, allowed: range, default: int = 1) -> int:
        if (value := self.number(field, default)) % 1 or int(value) not in allowed:
            raise self.error(f"{name} is {value:g}. It must be a whole number from {allowed[0]} to {allowed[-1]:,}")
        return int(value)


Record = list[Line]


@dataclass(frozen=True)
class Raw:
    source: str
    revision: int
    base_mva: float
    records: dict[str, list[Record]]

    def lines(self, section: str) -> list[Line]:
        """The first line of each record of a section."""
        return [record[0] for record in self.records[section]]


def split_raw(text: str, source: str) -> Raw:
    texts = re.split(r"\r\n?|\n", text.rstrip("\x1a \r\n"))
    if len(texts) > limits.MAX_ROWS:
        raise InputError(f"{source} has {len(texts):,} lines. The limit is {limits.MAX_ROWS:,}.")
    rows = [(row, text) for row, text in enumerate(texts, start=1) if not text.lstrip().startswith("@!")]
    header = _line(source, "case identification", *(rows[0] if rows else (1, "")))
    revision, base_mva = _identify(header)
    raw = Raw(source, revision, base_mva, {section: [] for section in SECTIONS})
    titles = list(takewhile(lambda row: not _BUS_RECORD.match(row[1][:200]), rows[1:3]))  # two, unless one was lost
    unread = _read_sections(raw, iter(rows[1 + len(titles) :]))
    if "switched shunt" in unread:
        raise InputError(f"{source}, line {len(texts)}: the file is cut short in its {unread[0]} data, with no last Q.")
    return raw


def _read_sections(raw: Raw, rows: Iterator[tuple[int, str]]) -> list[str]:
    """Add each record to its section of `raw`. If the rows run out before the data end, return the sections left."""
    ahead = [section for section, since in SECTIONS.items() if since <= raw.revision]
    for row, text in rows:
        line = _line(raw.source, ahead[0], row, text)
        if ahead[0] == "system-wide" and line.text(0).isdecimal() and line.text(0) != "0":  # it is optional
            ahead.pop(0)
            line = _line(raw.source, ahead[0], row, text)
        if line.text(0).upper() == "Q" and len(line.fields) == 1:
            return []
        if line.fields[:1] == ["0"] and (ahead[0] != "impedance correction" or not any(line.fields[1:])):
            if not (ahead := _after(line, ahead)):
                return []
        elif line.fields:
            raw.records[ahead[0]].append(_record(line, rows))
            if ahead[0] == "substation":  # the last section, and one that nests
                return []
    return ahead


def _line(source: str, section: str, row: int, text: str) -> Line:
    """Split a line into fields at its commas or blanks. A slash begins a comment."""
    fields, end = [], 0
    while match := _FIELD.match(text, end):
        fields.append(match[1] or "")
        end = match.end()
        if len(fields) > MOST_FIELDS:
            raise Line(source, row, section, fields).error(f"it has over {MOST_FIELDS:,} fields, which no record has")
    line = Line(source, row, section, fields, text[end:].strip())
    if line.comment[:1] in ("'", '"') and section not in ("area", "zone", "owner"):  # whose names are not needed
        raise line.error("a quotation mark is not closed")
    return line


def _identify(header: Line) -> tuple[int, float]:
    if header.text(0) not in ("0", "1", "") or not any(header.fields):
        raise header.error("this is not a PSS/E RAW file, which begins as in '0, 100.0, 33'")
    if (revision := header.number(2)) not in REVISIONS:
        stated = f"is of revision {revision:g}" if revision else "states no revision"
        raise InputError(f"{header.source} {stated}, and only PSS/E revisions 32 to 35 are read. Save it as one.")
    if header.text(0) == "1":
        raise header.error("IC is 1, so the file holds changes to another case. Save the whole case")
    if (base_mva := header.number(1, 100)) <= 0:
        raise header.error("SBASE must be above 0")
    return int(revision), base_mva


def _after(end: Line, ahead: list[str]) -> list[str]:
    """The sections still to come. Comments are optional, but show a lost section, which would shift the others."""
    said = {
        verb: next((section for section in SECTIONS if f"{verb} {section.lower()} data" in end.comment.lower()), None)
        for verb in ("end of", "begin")
    }
    if said["end of"] not in (None, ahead[0]):
        raise end.error(f"it ends the {said['end of']} data. Check the revision, and the lines of 0 between sections")
    return ahead[ahead.index(begun) :] if (begun := said["begin"]) and begun in ahead[1:] else ahead[1:]


def _record(first: Line, rest: Iterator[tuple[int, str]]) -> Record:
    count, more = range(1000), 0
    if first.section == "transformer":
        more = 4 if first.number(2) else 3
    elif first.section in ("two-terminal DC", "VSC DC line"):
        more = 2
    elif first.section == "multi-terminal DC":
        more = sum(first.code(k, name, count, 0) for k, name in enumerate(("NCONV", "NDCBS", "NDCLN"), start=1))
    elif first.section == "GNE":
        sizes = enumerate(("NREAL", "NINTG", "NCHAR"), start=3 + first.code(2, "NTERM", count))
        more = 1 + sum(ceil(first.code(k, name, count, 0) / 10) for k, name in sizes)
    record = [first, *(_line(first.source, first.section, *row) for row in islice(rest, more))]
    if len(record) <= more or any("end of" in line.comment.lower() and line.fields == ["0"] for line in record):
        raise first.error(f"the record is cut short. It needs {more + 1} lines")
    return record
