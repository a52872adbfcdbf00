"""Reading and writing CSV files and workbooks, as people and spreadsheets save them."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from scuc_lab.case import limits
from scuc_lab.errors import InputError
from scuc_lab.formats.spreadsheet.sheet import Sheet, is_empty, numbered

DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@]")


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: there is no such file.")
        if path.stat().st_size > limits.MAX_FILE_BYTES:
            raise InputError(f"{path.name} is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text of a file, and a note if its code page had to be assumed."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:200]
    if marked is None and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(marked or "utf-8"), ()
    except UnicodeError:
        pass
    try:
        text = content.decode(marked or encoding or "cp1252")
    except (UnicodeError, LookupError):
        raise InputError(
            f"{source} is not text in {marked or encoding or 'UTF-8 or Windows-1252'}. Save it as UTF-8."
        ) from None
    if not (marked or encoding) and (run := re.search(r"[^\x00-\x7f]{3,}|[ÃÂ][\x80-\xbf]", text)):
        raise InputError(
            f"{source}, row {text.count(chr(10), 0, run.start()) + 1}: the text is neither UTF-8 nor Western European. "
            'Save it as UTF-8, or state its code page in case.toml, as in encoding = "cp1251".'
        )
    assumed = (
        f"{source} is not UTF-8 and was read as Windows-1252. "
        'If names look wrong, state the code page in case.toml, as in encoding = "cp1250".'
    )
    return text, () if encoding else (assumed,)


def read_csv(path: Path, encoding: str | None = None) -> Sheet:
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{path.name} is an Excel workbook, not CSV. Save it as CSV, or name it .xlsx.")
    text, notes = decode(content, path.name, encoding)
    text = text.rstrip("\x1a\x00")
    delimiter = _delimiter(text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = numbered(([unprotect(cell) for cell in row] for row in reader), path.name)
    except csv.Error as error:
        raise InputError(f"{path.name}, row {reader.line_num}: this is not CSV ({error}).") from None
    return Sheet(path.name, rows, delimiter, notes)


def _delimiter(text: str) -> str:
    """The delimiter that splits one of the first lines into the most column names."""
    if declared := re.match(r'"?sep=([,;\t|])', text):
        return declared[1]
    lines = [line for line in text[:20_000].splitlines() if line.strip()][:30]

    def names(delimiter: str) -> tuple[int, int]:
        cells = [line.split(delimiter) for line in lines if delimiter in line]
        words = [sum(bool(re.fullmatch(r'[\s"]*[A-Za-z][\w ()\[\]-]*[\s"]*', c)) for c in row) for row in cells]
        return len(cells) * 2 >= len(lines), max(words, default=0)

    return max(DELIMITERS, key=names)


def open_archive(content: bytes, source: str) -> zipfile.ZipFile:
    """A zip file (a workbook is one too) whose unpacked size is within the limits."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise InputError(f"{source} is damaged, or is not what its name says. Save it again.") from None
    members = archive.infolist()
    if len(members) > limits.MAX_ARCHIVE_MEMBERS:
        raise InputError(f"{source} holds more than the limit of {limits.MAX_ARCHIVE_MEMBERS:,} files.")
    if sum(member.file_size for member in members) > limits.MAX_UNPACKED_BYTES:
        raise InputError(f"{source} unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES >> 20} MB.")
    return archive


def read_workbook(path: Path) -> dict[str, Sheet]:
    """Every sheet by its title. A formula gives the value that the spreadsheet stored with it."""
    import openpyxl

    content = read_bytes(path)
    open_archive(content, path.name)
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that we do not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored)
                for stored in (True, False)
            )
            for stored, written in zip(values.worksheets, formulas.worksheets, strict=True):
                source = f"{path.name}, sheet {stored.title}"
                stored.reset_dimensions()
                written.reset_dimensions()
                pairs = zip(stored.iter_rows(values_only=True), written.iter_rows(values_only=True), strict=True)
                sheets[stored.title] = Sheet(source, numbered(itertools.starmap(_merged, pairs), source))
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(f"{path.name} cannot be read as a workbook ({error}). Save it again.") from None
    return sheets


def _merged(stored: Sequence[object], written: Sequence[object]) -> list[object]:
    """Merge a row's values and formulas. A formula without a value stays text, so it is refused, not read as empty."""
    pairs = zip(stored, written, strict=False)
    return [formula if value is None and '""' not in str(formula) else value for value, formula in pairs]


def unprotect(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _protect(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(frame: pd.DataFrame, path: Path, append: bool = False) -> None:
    """Write numbers at full precision, and text so that no spreadsheet takes it for a formula."""
    text = {name: frame[name].map(_protect) for name in frame if frame[name].dtype == object}
    frame.assign(**text).to_csv(
        path, mode="a" if append else "w", header=not append, index=False, lineterminator="\n", encoding="utf-8"
    )


def workbook_bytes(frames: dict[str, pd.DataFrame]) -> bytes:
    """One sheet per table. Text is stored as text, even if it starts with `=`."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def as_cell(sheet: object, value: object) -> object:
        if not isinstance(value, str):
            return None if is_empty(value) else value
        cell = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f]", " ", value))
        cell.data_type = "s"
        cell.quotePrefix = bool(_FORMULA.match(value))
        return cell

    book = openpyxl.Workbook(write_only=True)
    for title, frame in frames.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for row in [list(frame.columns), *frame.astype(object).to_numpy().tolist()]:
            sheet.append([as_cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
