"""Load and availability other than the forecast: what really happened, and what might."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.availability import check_availability
from scuc_lab.case.problems import Problems
from scuc_lab.case.system import Array, System
from scuc_lab.errors import InputError, suggestion

Tables = Mapping[str, pd.DataFrame]
ACTUALS = ("actual_load", "actual_availability")
SCENARIOS = ("scenarios", "scenario_load", "scenario_availability")
LOADS = ("load", "actual_load", "scenario_load")
AVAILABILITIES = ("availability", "actual_availability", "scenario_availability")


def check_alternatives(tables: Tables, most_mw: Array, problems: Problems) -> None:
    """Check the scenarios and the actual availability. `most_mw` is what the units bid, as [hour, unit]."""
    listed = tables["scenarios"]
    for row, name, weight in listed[["scenario", "weight"]].itertuples():
        if re.fullmatch(r"(grand )?(totals?|sum)|```.*", name, re.IGNORECASE):
            problems.add("scenarios", row, "scenario", f"'{name}' would count as a scenario. Take the row out.")
        elif not weight > 0 and listed.weight.notna().any():
            problems.add("scenarios", row, "weight", f"scenario {name} needs a weight above 0. Give all one, or none.")
    for name in (name for name in AVAILABILITIES[1:] if len(tables[name])):
        check_availability(name, tables[name], most_mw, tables["units"], problems)


def weights(tables: Tables) -> dict[str, float]:
    """Return the weight of each scenario, scaled to add up to 1. If none is stated, all are equal."""
    stated = tables["scenarios"].set_index("scenario").weight.fillna(1.0)
    return (stated / stated.sum()).to_dict()


def actual_tables(tables: Tables) -> dict[str, Any]:
    return _instead(tables, *(tables[name] for name in ACTUALS))


def scenario_tables(tables: Tables, name: str) -> dict[str, Any]:
    if name not in (known := weights(tables)):
        raise InputError(f"The case has no scenario {name}.{suggestion(name, known)}")
    listed, load, availability = (table[table.scenario == name] for table in map(tables.__getitem__, SCENARIOS))
    changes = _instead(tables, load.drop(columns="scenario"), availability.drop(columns="scenario"))
    return changes | {"load": scaled(changes["load"], listed.load_factor.fillna(1.0).iloc[0])}


def mean_tables(tables: Tables, scenarios: list[System]) -> dict[str, Any]:
    """The weighted mean of each bus's load, and of the limits of each unit that some scenario names."""
    share, grid, hours = list(weights(tables).values()), scenarios[0].equipment.grid, np.arange(scenarios[0].period) + 1

    def mean(of: Any) -> Array:
        return np.average([of(system) for system in scenarios], axis=0, weights=share)

    mva = mean(lambda system: [hour.load_mw + 1j * hour.load_mvar for hour in system.hours])
    nodes = np.flatnonzero(mva.any(axis=0) | (np.arange(grid.size) == grid.reference))
    load = {"hour": hours.repeat(len(nodes)), "bus": [grid.node_names[node] for node in nodes] * len(hours)}
    load |= {"load_mw": mva.real[:, nodes].ravel(), "load_mvar": mva.imag[:, nodes].ravel()}
    availability = tables["scenario_availability"][["unit", "hour"]].drop_duplicates()
    at = availability.hour.to_numpy(int) - 1, pd.Index(tables["units"].unit).get_indexer(availability.unit)
    least, most = mean(lambda system: system.p_min)[at], mean(lambda system: system.p_max)[at]
    return _instead(tables, pd.DataFrame(load), availability.assign(max_mw=most, min_mw=least))


def scaled(load: pd.DataFrame, factor: float) -> pd.DataFrame:
    return load.assign(load_mw=load.load_mw * factor, load_mvar=load.load_mvar * factor)


def _instead(tables: Tables, load: pd.DataFrame, availability: pd.DataFrame) -> dict[str, Any]:
    """Return the tables with this load and availability in place of the forecast, in the hours that they cover."""
    forecast, available = tables["load"], tables["availability"]
    load = load.assign(reserve_mw=load.hour.map(forecast.groupby("hour").reserve_mw.max()))
    return dict.fromkeys((*ACTUALS, *SCENARIOS)) | {
        "load": one_below_the_other(forecast[~forecast.hour.isin(load.hour)], load).sort_values("hour", kind="stable"),
        "availability": one_below_the_other(available, availability).drop_duplicates(["unit", "hour"], keep="last"),
    }


def one_below_the_other(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([first.astype(object), second.astype(object)], ignore_index=True).infer_objects()
