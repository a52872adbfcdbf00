"""Cells as they stand in a file or a DataFrame, before they mean anything."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from scuc_lab.case import limits
from scuc_lab.errors import InputError


@dataclass(frozen=True)
class Sheet:
    source: str  # how messages name it
    rows: Sequence[tuple[int, Sequence[object]]]  # each with its number, as an editor shows it
    delimiter: str = ","
    notes: tuple[str, ...] = ()


def numbered(rows: Iterable[Sequence[object]], source: str) -> list[tuple[int, Sequence[object]]]:
    kept: list[tuple[int, Sequence[object]]] = []
    cells = 0
    for number, row in enumerate(rows, start=1):
        if (cells := cells + len(row)) > limits.MAX_CELLS:
            raise InputError(f"{source} has more cells than the limit of {limits.MAX_CELLS:,}.")
        if number > limits.MAX_ROWS + 50_000 or len(kept) > limits.MAX_ROWS:
            raise InputError(f"{source} has more rows than the limit of {limits.MAX_ROWS:,}.")
        if not all(map(is_empty, row)):
            kept.append((number, row))
    return kept


def is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or cell is pd.NA or cell is pd.NaT or cell != cell


def from_frame(frame: object, source: str) -> Sheet:
    """Make a sheet of a DataFrame, or of anything that makes one. Rows are numbered as in a CSV file."""
    try:
        table = pd.DataFrame(frame)
    except (ValueError, TypeError) as error:
        raise InputError(f"{source} is not a table ({error}).") from None
    table = table.reset_index(drop=table.index.name is None or table.index.name in table)
    return Sheet(source, numbered([list(table.columns), *table.astype(object).to_numpy().tolist()], source))
