"""From sheets of cells to a case: read every table, check it, and make the arrays."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case import alternatives, checks
from scuc_lab.case.assemble import assemble, check_forced_outputs, check_supply, one_bus_grid
from scuc_lab.case.availability import available_bids
from scuc_lab.case.bids import Bids, check_bids, check_start_limits, expand_bids
from scuc_lab.case.branch_changes import check_maintenance
from scuc_lab.case.case import Case
from scuc_lab.case.fuel_costs import FuelUse, offered, without_fuel_in_price
from scuc_lab.case.network import Network
from scuc_lab.case.outages import Catalogue
from scuc_lab.case.problems import Problems
from scuc_lab.case.schema import TABLES
from scuc_lab.case.settings import Settings
from scuc_lab.case.tables import check_key, tidy
from scuc_lab.formats.spreadsheet.sheet import Sheet, from_frame
from scuc_lab.formats.spreadsheet.tables import read_table
from scuc_lab.formats.spreadsheet.timeline import number_hours
from scuc_lab.formats.spreadsheet.wide import long_availability, long_load
from scuc_lab.resources import RESOURCES, with_resources
from scuc_lab.resources.tables import Inputs


def _is_absent(frame: Any) -> bool:
    return frame is None or (isinstance(frame, pd.DataFrame) and frame.empty)


def sheets_of(frames: Mapping[str, Any]) -> dict[str, Sheet]:
    return {
        name: frame if isinstance(frame, Sheet) else from_frame(frame, f"{name}.csv")
        for name, frame in frames.items()
        if not _is_absent(frame)
    }


def build_case(
    settings: Settings,
    sheets: Mapping[str, Sheet],
    network: Network | None,
    notes: Iterable[str] = (),
    first_hour: int | None = None,
    problems: Problems | None = None,
) -> Case:
    """Read and check every table. Raises one InputError with all that is wrong."""
    problems = problems or Problems()
    tables, of_sheets = _read_tables(sheets, network, problems)
    settings = dataclasses.replace(settings, **number_hours(tables, settings.start, first_hour, problems))
    for name, table in tables.items():
        check_key(name, table, problems)
    checks.check_hours(tables, first_hour, problems)
    grid = network.grid if network else one_bus_grid(tables)
    catalogue = Catalogue(grid, tables)
    checks.check_units(tables["units"], problems)
    names_are_sound = "units" not in problems.damaged or not tables["units"].unit.duplicated().any()
    checks.check_names(tables, network, catalogue, problems)
    inputs = Inputs(tables, network is not None or "network" in problems.damaged, problems, settings, catalogue)
    for resource in RESOURCES:
        resource.check(inputs)
    checks.check_loads(tables, network, problems)
    checks.check_equipment(tables, network, catalogue, problems)

    # The bids can be checked as long as they and the horizon could be read.
    if "bids" in problems.damaged or not names_are_sound or tables["units"].empty:
        problems.raise_any()
    bids, fuel_use = _checked_bids(tables, settings, problems)
    system = assemble(tables, bids, settings, network, catalogue)
    system = with_resources(system, dataclasses.replace(inputs, fuel_use=fuel_use))
    check_forced_outputs(system, tables["forced"], problems)
    check_maintenance(system, tables["branches"], catalogue, problems)
    if settings.shortfalls != "price":
        check_supply(system, tables, problems)
    problems.raise_any()

    all_notes = [*notes, *of_sheets, *problems.notes, *(network.notes if network else ())]
    clean = {name: tidy(name, table) for name, table in tables.items()}
    return Case(settings, clean, network, system, catalogue, tuple(dict.fromkeys(all_notes)), fuel_use)


def _read_tables(
    sheets: Mapping[str, Sheet], network: Network | None, problems: Problems
) -> tuple[checks.Tables, list[str]]:
    """Every table of a case, and the notes on its sheets. A sheet may have a column for each unit or bus."""
    sheets, units = dict(sheets), read_table("units", sheets.get("units"), problems)
    for name in sheets:
        if name in alternatives.AVAILABILITIES:
            sheets[name] = long_availability(sheets[name], units.unit)
        elif name in alternatives.LOADS:
            sheets[name] = long_load(sheets[name], network.grid.node_of if network else units.bus.dropna())
    tables = {name: units if name == "units" else read_table(name, sheets.get(name), problems) for name in TABLES}
    return tables, [note for sheet in sheets.values() for note in sheet.notes]


def _checked_bids(tables: checks.Tables, settings: Settings, problems: Problems) -> tuple[Bids, FuelUse | None]:
    """The bids that are available in each hour, at the prices that the market sees, and the fuel that they burn."""
    horizon = int(np.nanmax([1, tables["load"].hour.max(), tables["bids"].hour.max()]))
    tables["bids"] = without_fuel_in_price(tables, problems)
    bids, fuel_use = expand_bids(tables["bids"], tables["units"], horizon, problems), None
    if not problems.damaged & {"fuels", "availability", "units"}:
        bids, fuel_use = offered(bids, tables, settings, problems)
    check_bids(bids, tables["units"], problems)
    check_start_limits(bids, tables["units"], problems)
    if problems.damaged:
        problems.raise_any()
    alternatives.check_alternatives(tables, bids.mw.sum(axis=2), problems)
    return available_bids(bids, tables["availability"], tables["units"], problems), fuel_use


def case_from_frames(
    settings: Settings, frames: Mapping[str, Any], network: Network | None, notes: Iterable[str] = ()
) -> Case:
    """Build a case from tables in memory. Each is a sheet, a DataFrame, or anything that makes a DataFrame."""
    return build_case(settings, sheets_of(frames), network, notes)
