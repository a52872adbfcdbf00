"""Units of measure as people write them, beside a number or under a header. None is converted."""

from __future__ import annotations

import re

from scuc_lab.case.schema import Column
from scuc_lab.formats.spreadsheet import cells

_SPELLINGS = {
    "MW": "mw|mwh|mw/h|mw/hr|mwh/h",  # in steps of an hour these are the same number
    "Mvar": "mvar",
    "MVA": "mva",
    "h": "h|hr|hrs|hour|hours",
    "$": r"\$|\$/h|\$/hr|\$/start",
    "$/MWh": r"\$|\$/mwh|/mwh",
    "MWh": "mwh",
    "MMBtu/MWh": "mmbtu/mwh|mbtu/mwh",
    "$/MMBtu": r"\$|\$/mmbtu|/mmbtu|\$/mbtu",
    "t/MMBtu": "t/mmbtu|tco2/mmbtu",
    "pu": r"pu|p\.u\.",
}
_OTHERS = r"[kg]?(w|wh|var|va)|[km]?w/min|min|minutes|s|d|days|%|[km]\$|(\$|ct?)/kwh"
_OTHERS += r"|(btu|kj)/kwh|gj/mwh|\$/gj|(kg|lbs?)/mmbtu"
_ANY = re.compile("|".join([*_SPELLINGS.values(), _OTHERS]))
_NONE = re.compile(r"-|–|—|#|no\.?|name|text|id|0/1|1/0|yes/no")
_MONEY = r"(?:us\$|usd|eur|gbp|[$€£])"
_QUANTITY = re.compile(rf"([+−-]?) ?({_MONEY})? ?([+−-]?[\d.,](?:[\d., '’]|e[+-]?\d)*) ?([^\d ].*)?")


def _plain(written: object) -> str:
    return re.sub(_MONEY, "$", re.sub(r"[\s()\[\]]", "", cells.text(written).lower()))


def is_measure(cell: object) -> bool:
    """Whether a cell could stand in a row of units of measure."""
    return bool(_ANY.fullmatch(_plain(cell)) or _NONE.fullmatch(_plain(cell)))


def check_measure(column: Column, written: object) -> None:
    plain = _plain(written)
    if column.measure and _ANY.fullmatch(plain) and not re.fullmatch(_SPELLINGS[column.measure], plain):
        raise ValueError(f"this column is in {column.measure}, not in {cells.text(written)}. Convert the numbers.")


def without_measure(column: Column, cell: object) -> object:
    """Strip the unit of measure from a cell such as '$120' or '1 h'. Raises ValueError if it is not the column's."""
    if not (isinstance(cell, str) and column.measure) or cell.replace(".", "").isdigit():
        return cell
    parts = _QUANTITY.fullmatch(text := cells.text(cell).lower())
    measure = (parts[2] or "") + (parts[4] or "") if parts else ""
    if not (parts and _ANY.fullmatch(_plain(measure))):
        return cell
    check_measure(column, cells.text(cell)[text.rindex(parts[4]) :] if parts[4] and not parts[2] else measure)
    return parts[1] + parts[3].strip()
