"""The files of a result folder that follow from its other tables. They are never read back, only compared."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.study.study import Study


def derived_tables(study: Study) -> dict[str, pd.DataFrame]:
    if study.schedule.empty:
        return {}
    tables = {"prices": study.prices, "settlement": study.settlement, "hourly_costs": study.hourly_costs}
    return tables | {name: table for name in ("curtailment", "emissions") if len(table := getattr(study, name))}


def misstated(study: Study, folder: Path, summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each file of the study's folder that contradicts the tables which it was made from, and how it does so."""
    if summary["certified_bound"] is not None and study.certified_bound is None:
        yield "summary.json", "its certified_bound is above the cost of the schedule"
    if study.schedule.empty or not study.schedule.hour.isin(study.case.hours).all():
        return
    for key in ("demand_value", "curtailed_mwh", "co2_t", "co2_price"):
        found = getattr(study, key) if key in summary else None
        if found is not None and _misstates(pd.Series([summary[key]]), pd.Series([found])).any():
            yield "summary.json", f"its {key} is {summary[key]}, but the schedule gives {found:.2f}"
    for name, table in derived_tables(study).items():
        if (path := folder / f"{name}.csv").is_file() and (difference := _difference(path, table)):
            yield path.name, difference


def _difference(path: Path, table: pd.DataFrame) -> str:
    try:
        stated = pd.read_csv(path, encoding_errors="replace")
    except ValueError:
        return "it cannot be read"
    if len(stated) != len(table):
        return f"it has {len(stated)} rows, but the other tables give {len(table)}"
    for column in table.select_dtypes(float).columns.intersection(stated.columns):
        if len(rows := np.flatnonzero(_misstates(stated[column], table[column]))):
            return f"its {column} in row {rows[0] + 2} does not follow from the other tables"
    return ""


def differ(stated: pd.Series, found: pd.Series, tolerance: float) -> np.ndarray:
    """Which values differ: text in any way, and numbers by more than the `tolerance` and their rounding."""
    if stated.dtype == object or found.dtype == object:
        return stated.to_numpy() != found.to_numpy()
    return ~np.isclose(stated, found, rtol=1e-7, atol=tolerance, equal_nan=True)


def _misstates(stated: pd.Series, found: pd.Series) -> np.ndarray:
    return differ(pd.to_numeric(stated, errors="coerce"), found, 0.01)
