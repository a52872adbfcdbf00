"""One cell to one value. Each reader raises ValueError with the cause, as the end of a sentence."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from numbers import Real

import numpy as np

from scuc_lab.case import limits
from scuc_lab.case.names import FULL_WIDTH
from scuc_lab.case.names import bus as bus
from scuc_lab.case.names import text as text

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or one and a bit?
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_TRUE, _FALSE = {"1", "true", "yes", "y", "on"}, {"0", "false", "no", "n", "off"}


def _digits(cell: str) -> str:
    """Normalise the text of a number. An accountant's (5) and 5- become -5."""
    digits = text(cell).translate(FULL_WIDTH).replace("−", "-").removeprefix("'")
    negative = re.fullmatch(r"\((\d[^()]*)\)|(\d[^-]*)-", digits)
    return f"-{negative[1] or negative[2]}" if negative else digits


def decimal_mark(cells: Iterable[object], delimiter: str) -> str | None:
    """The decimal mark that a table's numbers reveal, or None if they leave it open."""
    seen = set()
    for cell in {cell for cell in cells if isinstance(cell, str)}:
        if ("," in cell or "." in cell) and not _EITHER.fullmatch(_digits(cell)):
            grouped = _GROUPED.fullmatch(_digits(cell))
            if grouped and grouped[1] in ".,":
                seen.add("," if grouped[1] == "." else ".")
            elif mark := re.search(r"([.,])\d+([eE][+-]?\d+)?$", _digits(cell)):
                seen.add(mark[1])
    if len(seen) == 1:
        return seen.pop()
    return "unquoted" if delimiter == "," and not seen else None


def _is_plain(cell: object) -> bool:
    """Whether a cell is a number that can be read in only one way, as nearly all are."""
    if isinstance(cell, str):
        return bool(_PLAIN.fullmatch(cell)) and not _EITHER.fullmatch(cell)
    return isinstance(cell, float | int | Real) and not isinstance(cell, bool)


def number(cell: object, mark: str | None) -> float:
    """Read a number. `mark` comes from `decimal_mark`, where 'unquoted' makes a point decimal and a comma unclear."""
    if _is_plain(cell):
        value = float(cell)  # type: ignore[arg-type]
    else:
        digits = _digits(cell) if isinstance(cell, str) else ""
        if _EITHER.fullmatch(digits):
            decimal = "." if mark == "unquoted" and "." in digits else mark
            if decimal not in (".", ","):
                whole = re.sub("[.,]", "", digits)
                raise ValueError(f"'{digits}' could be {whole} or a decimal fraction. Write {whole} or {digits}0.")
            digits = digits if decimal in digits else re.sub("[.,]", "", digits)
        elif grouped := _GROUPED.fullmatch(digits):
            digits = digits.replace(grouped[1], "")
        digits = digits.replace(",", ".")
        if not _PLAIN.fullmatch(digits):
            raise ValueError(f"'{text(cell)[:40]}' is not a number.")
        value = float(digits)
    if not math.isfinite(value) or abs(value) > limits.MAX_NUMBER:
        raise ValueError(f"{text(cell)[:40]} is too large. For no limit, leave the cell empty.")
    return value


def whole(cell: object, mark: str | None) -> float:
    value = number(cell, mark)
    if not value.is_integer():
        raise ValueError(f"{value:g} is not a whole number.")
    return value


def hour(cell: object, mark: str | None) -> float:
    """Read an hour that is written as 7, T7, H7 or HE 7."""
    written = re.fullmatch(r"(?:t|h|he|hour) ?(\d{1,4})", text(cell), re.IGNORECASE)
    try:
        value = float(written[1]) if written else whole(cell, mark)
    except ValueError:
        raise ValueError(f"'{text(cell)[:40]}' is not an hour. Write 7, 07:00 or 2026-03-02 07:00.") from None
    if not 0 <= value <= limits.MAX_HOURS:
        raise ValueError(f"hour {value:g} is outside the limit of 1 to {limits.MAX_HOURS} hours.")
    return value


def flag(cell: object) -> float:
    word = str(bool(cell) if isinstance(cell, np.bool_) else bus(cell)).lower()
    if word not in _TRUE | _FALSE:
        raise ValueError(f"'{text(cell)[:40]}' is neither yes nor no. Write 1 or 0.")
    return float(word in _TRUE)
