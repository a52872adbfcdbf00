"""What holds for every table of a case: no two rows have one key, and whole numbers show as such."""

from __future__ import annotations

import pandas as pd

from scuc_lab.case.problems import Problems
from scuc_lab.case.schema import TABLES

_EMPTY: dict[str, pd.DataFrame] = {}  # tidied once, since most of a case's tables are empty


def check_key(name: str, frame: pd.DataFrame, problems: Problems) -> None:
    table = TABLES[name]
    if not table.key or len(frame) < 2 or table.name in problems.damaged:
        return
    first: dict[tuple[str, ...], int] = {}
    keys = zip(*(map(str, frame[column].tolist()) for column in table.key), strict=True)
    for row, key in zip(frame.index.tolist(), keys, strict=True):
        earlier = first.get(key)  # it may be this very row, if that has a column for each bus
        first.setdefault(key, row)
        if earlier is not None:
            same = " and ".join(column for column in table.key if frame[column].notna().any())
            problems.unreadable(table.name, row, None, f"it repeats the {same} of row {earlier}. Keep one.")


def tidy(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A checked table as users see it: rows from 0, and whole numbers without a decimal point."""
    if len(frame):
        return _tidy(name, frame)
    if name not in _EMPTY:
        _EMPTY[name] = _tidy(name, frame[[column.name for column in TABLES[name].columns]])
    return _EMPTY[name].copy()


def _tidy(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.reset_index(drop=True)
    frame.attrs = {}
    for column in (column for column in TABLES[name].columns if column.kind not in ("number", "text")):
        values = frame[column.name]
        numbered_buses = column.kind == "bus" and all(isinstance(bus, int) for bus in values)
        if numbered_buses or column.kind in ("whole", "hour", "flag"):
            frame[column.name] = values.astype("int64" if numbered_buses or column.required else "Int64")
    return frame
