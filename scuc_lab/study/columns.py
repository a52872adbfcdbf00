"""The tables of a study and their columns. docs/results.md says what each one means."""

from __future__ import annotations

from functools import cache
from typing import Any

import pandas as pd

PRICE_PARTS = ("energy", "loss", "congestion", "voltage", "security")
TABLES = {
    "schedule": ["hour", "unit", "bus", "on", "p_mw", "q_mvar"],
    "buses": [
        "hour",
        "bus",
        "vm_pu",
        "va_degree",
        "load_mw",
        "load_mvar",
        "lmp",
        *(f"lmp_{part}" for part in PRICE_PARTS),
        "lmp_q",
    ],
    "branches": [
        *("hour", "branch", "from_bus", "to_bus", "tap_ratio"),
        *("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar", "loading_percent"),
    ],
    "shunts": ["hour", "shunt", "bus", "on", "q_mvar"],
    "fictitious": ["hour", "outage", "bus", "p_mw", "q_mvar", "lost_load"],
    "shortfalls": ["hour", "outage", "kind", "element", "amount", "measure", "cost"],
    "actions": ["hour", "outage", "unit", "change_mw"],
    "storage": ["hour", "unit", "bus", "charge_mw", "discharge_mw", "energy_mwh", "spill_mwh", "q_mvar", "value"],
    "links": ["hour", "link", "from_bus", "to_bus", "p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar"],
    "demand": ["hour", "demand", "bus", "served_mw"],
    "awards": ["hour", "unit", "product", "mw"],
    "reserve_prices": ["hour", "product", "price"],
    "limits": ["hour", "outage", "kind", "element", "side", "shadow_price", "measure"],
    "drivers": ["hour", "bus", "outage", "kind", "element", "side", "price"],
    "reasons": ["hour", "unit", "loss", "reason", "detail"],
    "causes": ["hour", "outage", "kind", "element", "amount", "measure", "obstacle", "proved"],
    "unit_settlement": [
        "rule",
        "unit",
        "bus",
        "energy_mwh",
        "revenue",
        "bid_cost",
        "make_whole",
        "profit",
        "for_reserve",
        "true_cost",
    ],
    "load_settlement": ["rule", "bus", "energy_mwh", "for_energy", "for_make_whole", "payment", "for_reserve"],
    "extended_prices": ["hour", "bus", "price"],
    "extended_reserve_prices": ["hour", "product", "price"],
    "opportunity": ["rule", "unit", "best_profit", "lost_opportunity"],
    "look_ahead": ["hour", "unit", "on", "p_mw"],
    "redispatch": ["hour", "unit", "change_mw", "cause"],
    "iterations": [
        *("iteration", "master_total_cost", "master_operating_cost", "slave_operating_cost", "cc"),
        *("fictitious_mw", "fictitious_mvar", "best_cost", "relaxed", "master_seconds", "slave_seconds", "seconds"),
    ],
}
SINCE_FORMAT_2 = ("shortfalls", "actions")
OF_RESOURCES = ("storage", "links", "demand", "awards", "reserve_prices")  # written only if the case has any
# Written only if they are not empty.
OPTIONAL = ("extended_prices", "extended_reserve_prices", "opportunity", "look_ahead", "redispatch")
IF_ABSENT = {"for_reserve": "0", "audit_reason": ""}  # columns that the folders of older formats lack
AUDIT_TABLES = {
    "violations": ["hour", "outage", "check", "element", "value", "limit", "excess", "measure"],
    "security": ["hour", "outage", "branch", "loading_percent", "vm_min_pu", "vm_max_pu"],
}
SIMULATION_TABLES = {  # besides those of a study that it joins
    "days": [
        *("day", "status", "total_cost", "shortfall_cost", "curtailed_mwh", "audit"),
        *("date", "first_hour", "iterations", "seconds", "audit_reason"),
    ],
    "hours": [
        "hour",
        "day",
        "load_mw",
        "price",
        "lowest_price",
        "highest_price",
        "variable_mw",
        "curtailed_mw",
        "shed_mw",
    ],
    "lmp": ["hour", "bus", "lmp"],
    "energy": ["day", "fuel", "mwh"],
    "payments": [
        *("day", "party", "name", "day_ahead_mwh", "real_time_mwh"),
        *("day_ahead", "balancing", "reserve", "make_whole", "payment", "bid_cost"),
    ],
}
COLUMNS = TABLES | AUDIT_TABLES | SIMULATION_TABLES | {"emissions": ["hour", "unit", "fuel_mmbtu", "co2_t"]}
TEXT = {
    "status",
    "audit",
    "audit_reason",
    "date",
    "fuel",
    "party",
    "name",
    "unit",
    "shunt",
    "branch",
    "outage",
    "check",
    "element",
    "measure",
}
TEXT |= {"kind", "side", "reason", "detail", "obstacle", "rule", "link", "demand", "product", "cause"}
BUSES = {"bus", "from_bus", "to_bus"}
WHOLE = {"hour", "on", "iteration", "relaxed", "lost_load", "proved", "day", "first_hour", "iterations"}


def typed(name: str, data: Any = None) -> pd.DataFrame:
    """The table with its columns in order and of their types, however it was made."""
    if data is None:
        return _empty(name).copy()
    frame = pd.DataFrame(data, columns=COLUMNS[name])
    return pd.DataFrame({column: _of_its_type(column, values) for column, values in frame.items()})


def _of_its_type(column: str, values: pd.Series) -> Any:
    if column in BUSES:
        return values.astype(object).infer_objects().to_numpy()
    if column in WHOLE and values.dtype != "int64":
        return values.astype("int64").to_numpy()  # unlike NumPy, pandas refuses a missing value
    return values.to_numpy(object if column in TEXT else "int64" if column in WHOLE else float)


@cache
def _empty(name: str) -> pd.DataFrame:
    """An empty table to copy. Most of a study's tables are empty, and typing one takes ten times as long."""
    return typed(name, [])
