"""What must hold within and between the tables. Nothing here stops at the first problem."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd

from scuc_lab.case import limits
from scuc_lab.case.alternatives import AVAILABILITIES, LOADS, SCENARIOS
from scuc_lab.case.network import Network
from scuc_lab.case.outages import Catalogue
from scuc_lab.case.problems import Problems
from scuc_lab.case.schema import TABLES
from scuc_lab.case.system import BusName
from scuc_lab.case.tables import check_key
from scuc_lab.errors import suggestion

Tables = dict[str, pd.DataFrame]


def check_hours(tables: Tables, first_hour: int | None, problems: Problems) -> None:
    """Make hours count from 1. The load table sets the horizon."""
    stated = tables["load"].hour.dropna()
    if stated.empty:
        return
    first = int(stated.min() > 0) if first_hour is None else first_hour
    horizon = int(stated.max()) + 1 - first
    if horizon > limits.MAX_HOURS:
        problems.unreadable("load", None, "hour", f"{horizon} hours exceed the limit of {limits.MAX_HOURS}.")
    missing = sorted(set(range(first, first + horizon)) - set(stated))
    if missing and "load" not in problems.damaged:
        cause = f"there is no row for hour {', '.join(map(str, missing[:10]))}. Give every hour its load."
        problems.unreadable("load", None, "hour", cause)
    for name, table in tables.items():
        if not len(table) or "hour" not in table or table.hour.isna().all():
            continue
        hours, start = set(table.hour.dropna()), first
        if first_hour is None and hours in (set(range(horizon)), set(range(1, horizon + 1))):
            start = int(min(hours))
        elif first_hour is None and first == 0 and 0 not in hours:
            cause = (
                f"{problems.source('load')} counts hours from 0, and it is unclear whether this table does. "
                "If so, add first_hour = 0 to case.toml. If not, count the load's hours from 1."
            )
            problems.unreadable(name, None, "hour", cause)
            continue
        for row, hour in table.hour[(table.hour < start) | (table.hour >= start + horizon)].items():
            cause = f"hour {hour:g} is outside the load's hours, {first} to {first + horizon - 1}."
            problems.unreadable(name, row, "hour", cause)
        table["hour"] += 1 - start


def check_names(tables: Tables, network: Network | None, catalogue: Catalogue, problems: Problems) -> None:
    """Every unit, bus, zone and outage must exist. Each is rewritten to its one spelling."""
    _check_names_between_tables(tables, problems)
    if "network" in problems.damaged:
        return
    if len(tables["units"]):
        _resolve(tables, problems, "contingencies", "outage", lambda name: catalogue.find(name).name)
    _resolve(tables, problems, "branches", "branch", partial(_find_branch, catalogue))
    if network is not None:
        _check_buses(tables, network, problems)
        return
    for name in ("shunts", "zones", "contingencies"):
        if len(tables[name]):
            problems.add(name, None, None, "this table needs a network. Name one in case.toml.")


def _check_names_between_tables(tables: Tables, problems: Problems) -> None:
    """Check the units, zones, scenarios and products that one table names and another defines."""

    def defined_in(table: str, column: str) -> Callable[[str], BusName]:
        return _finder(tables[table][column].dropna(), f"{problems.source(table)} has no {column} {{}}")

    resolve, has_units = partial(_resolve, tables, problems), len(tables["units"]) > 0
    if has_units:
        for name in ("bids", "forced", *AVAILABILITIES):
            resolve(name, "unit", defined_in("units", "unit"))
    tables["zones"] = _in_one_spelling(tables["zones"], tables["reserves"].zone.dropna().tolist())
    for name in ("reserves", "products"):
        resolve(name, "zone", defined_in("zones", "zone"))
    for name in SCENARIOS[1:]:
        resolve(name, "scenario", defined_in("scenarios", "scenario"))
    resolve("inflows", "unit", defined_in("storage", "unit"))
    resolve("offers", "product", defined_in("products", "product"))
    if has_units:
        sellers = [*tables["units"].unit.dropna(), *tables["storage"].unit.dropna()]
        resolve("offers", "unit", _finder(sellers, "the case has no unit {}"))
    for name in ("offers", "inflows"):  # check for repeated rows again, now that each name has one spelling
        check_key(name, tables[name], problems)


def _check_buses(tables: Tables, network: Network, problems: Problems) -> None:
    find_bus = _finder(network.grid.node_of, "the network has no bus {} in service")
    for name, table in TABLES.items():
        for column in table.columns:
            if column.kind == "bus":
                _resolve(tables, problems, name, column.name, find_bus)
    if "units" not in problems.damaged:
        for row, unit in tables["units"].unit[tables["units"].bus.isna()].items():
            problems.unreadable("units", row, "bus", f"unit {unit} needs a bus.")


def _resolve(tables: Tables, problems: Problems, name: str, column: str, find: Callable[[str], object]) -> None:
    """Rewrite each name in a column to what `find` gives for it. Where that raises ValueError, report the row."""
    if (table := tables[name]).empty:
        return
    found = {}
    for value in table[column].dropna().unique():
        try:
            found[value] = find(value)
        except ValueError as error:
            for row in table.index[table[column] == value]:
                problems.unreadable(name, row, column, str(error))
        if len(problems.found) > 500:  # suggestions are slow, and nobody reads further
            problems.raise_any()
    table[column] = pd.Series([found.get(v, v) for v in table[column]], table.index, dtype=object)


def _find_branch(catalogue: Catalogue, name: str) -> str:
    if not (outage := catalogue.find(name)).branches or outage not in catalogue.outages:
        raise ValueError(f"'{name}' is not a branch. Write 'line 7-8'.")
    return outage.name


def _in_one_spelling(zones: pd.DataFrame, with_reserve: list[str]) -> pd.DataFrame:
    """Spell each zone one way, so that a bus in 'north' is in North. Spellings that both have a reserve stay apart."""

    def loose(name: str) -> str:
        return unicodedata.normalize("NFKC", name).lower().rstrip(".")

    usual = {loose(name): name for name in reversed([*with_reserve, *zones.zone.dropna()])}
    names = [name if name is None or name in with_reserve else usual[loose(name)] for name in zones.zone]
    return zones.assign(zone=pd.Series(names, zones.index, dtype=object)).drop_duplicates(["zone", "bus"])


def _finder(known: Iterable[BusName], complaint: str) -> Callable[[str], BusName]:
    exact = {str(name): name for name in known}
    loose = {key.lower(): name for key, name in exact.items()}

    def find(name: str) -> BusName:
        if (found := exact.get(str(name), loose.get(str(name).lower()))) is None:
            raise ValueError(
                f"{complaint.replace('{}', str(name))}.{suggestion(name, exact) if isinstance(name, str) else ''}"
            )
        return found

    return find


def check_units(units: pd.DataFrame, problems: Problems) -> None:
    if len(units) > limits.MAX_UNITS:
        problems.unreadable("units", None, None, f"{len(units):,} units exceed the limit of {limits.MAX_UNITS:,}.")
    warm = units.warm_startup_cost.fillna(units.startup_cost).fillna(0)
    faults = (
        (units.q_min_mvar > units.q_max_mvar, "q_min_mvar", "has a reactive minimum above its maximum."),
        (units.initial_h == 0, "initial_h", "was on or off for 0 hours. Give + for on, − for off, or nothing."),
        ((units.initial_h < 0) & (units.initial_mw.abs() > 0), "initial_mw", "starts off, so its output must be 0."),
        (units.initial_mw < -units.draw_mw.fillna(0), "initial_mw", "starts below 0 MW, by more than it can draw."),
        (
            units.cold_startup_cost < units.startup_cost,
            "cold_startup_cost",
            "starts more cheaply cold than hot. Give at least its startup_cost.",
        ),
        (
            (units.cold_startup_cost > warm) & units.cold_after_h.isna(),
            "cold_after_h",
            "has a cold start-up cost. Say after how many hours off it applies.",
        ),
        (
            (units.warm_startup_cost < units.startup_cost) | (units.warm_startup_cost > units.cold_startup_cost),
            "warm_startup_cost",
            "needs a warm start that costs no less than a hot one, and no more than a cold one.",
        ),
        (
            (warm > units.startup_cost.fillna(0))
            & (units.warm_after_h.fillna(np.inf) > units.cold_after_h.fillna(1e9)),
            "warm_after_h",
            "has a warm start-up cost. Say after how many hours off it applies, and no later than the cold one.",
        ),
    )
    for rows, column, cause in faults:
        for row, unit in units.unit[rows].items():
            problems.add("units", row, column, f"unit {unit} {cause}")


def check_loads(tables: Tables, network: Network | None, problems: Problems) -> None:
    for name in (name for name in LOADS if name not in problems.damaged and len(tables[name])):
        load = tables[name]
        hours, totals = load.groupby([key for key in ("scenario", "hour") if key in load]), load[load.bus.isna()]
        for row, hour in totals.hour[hours.hour.transform("size")[totals.index] > 1].items():
            cause = f"hour {hour:g} has both a system total and loads by bus. Give one or the other."
            problems.unreadable(name, row, "bus", cause)
        if "reserve_mw" in load:
            for hour, rows in load[hours.reserve_mw.transform("nunique") > 1].groupby("hour"):
                cause = f"hour {hour:g} has different reserves. Reserve is for the whole system: state it once."
                problems.add(name, rows.reserve_mw.last_valid_index(), "reserve_mw", cause)
        if network is not None and len(totals) and not network.load_mva.to_numpy().real.sum() > 0:
            cause = "the network has no load to scale to this total. Give the load by bus."
            problems.unreadable(name, totals.index[0], "bus", cause)


def check_equipment(tables: Tables, network: Network | None, catalogue: Catalogue, problems: Problems) -> None:
    if network is None or problems.damaged & {"branches", "shunts"}:
        return
    branches, shunts = tables["branches"], tables["shunts"]
    for row in branches.index[branches.duplicated(["branch", "hour"])]:
        problems.add("branches", row, "branch", f"{branches.branch[row]} stands twice. Keep one row.")
    for row, name, low, high, hour in branches[["branch", "tap_min", "tap_max", "hour"]].itertuples():
        if np.isnan(low) and np.isnan(high):
            continue
        if not np.isnan(hour):
            problems.add("branches", row, "tap_min", "a tap range is for all hours. State it in a row without an hour.")
        if not low <= high:
            problems.add("branches", row, "tap_min", f"{name} needs a tap_min no higher than its tap_max.")
        if network.grid.branches.elements[catalogue.find(name).branches[0]][0] != "trafo":
            problems.add("branches", row, "tap_min", f"{name} is no two-winding transformer, and has no tap.")
    taken_over = shunts[shunts.mvar.isna()]
    for (row, bus), repeated in zip(taken_over.bus.items(), taken_over.bus.duplicated(), strict=True):
        if repeated or network.shunt_mvar(bus) == 0:
            cause = f"the network has no shunt at bus {bus} left to switch. Give this one's size in Mvar."
            problems.add("shunts", row, "mvar", cause)
