"""A case from a folder of RTS-GMLC, the Reliability Test System of the Grid Modernization Laboratory Consortium."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.network import Network
from scuc_lab.case.settings import Settings
from scuc_lab.case.system import Array
from scuc_lab.errors import InputError
from scuc_lab.formats import matpower
from scuc_lab.formats.case_tables import build_case
from scuc_lab.formats.contents import Rows
from scuc_lab.formats.rts_gmlc.bids import read_bids
from scuc_lab.formats.rts_gmlc.resources import STORED, read_resources
from scuc_lab.formats.rts_gmlc.tables import POINTERS, SourceTable, TimeSeries, source_folder
from scuc_lab.formats.spreadsheet.sheet import from_frame
from scuc_lab.formats.voltage_devices import FIXED_TAPS
from scuc_lab.text import counted, listed

BASE_MVA, VOLTAGE = 100.0, (0.95, 1.05)  # the source tables state neither; its MATPOWER file does
NEVER_H = 9999  # the data's mark for a time that does not apply
ASSUMED = (
    "The data are RTS-GMLC's day-ahead series (DOE/NREL/ALLIANCE). Each area's load is shared among its buses in the "
    "proportions of bus.csv, and each bus keeps its power factor.",
    "A bid is the heat rate times the fuel price, plus the variable running cost. Minimum up and down times are "
    "rounded up to whole hours.",
    "Start-up cost is start-up fuel times the fuel price. It rises from hot to warm to cold with the hours that the "
    "unit has been off. It is stated in dollars, so it does not follow a change in fuels.csv or a carbon price, and "
    "start-up fuel is not counted in the emissions.",
    "The data do not say which units run before hour 1, so any unit may be on or off in that hour at no cost.",
    "Wind, solar and hydro units are always connected, and produce between the minimum and the maximum of their time "
    "series. They do not respond to outages.",
    "These columns of gen.csv are left out: emission rates other than that of CO2, inertia, damping, machine "
    "reactances and outage rates.",
    "A branch may carry its continuous rating with nothing out, and its long-term emergency rating after an outage.",
    f"With nothing out, voltages must stay between {VOLTAGE[0]} and {VOLTAGE[1]} pu.",
    FIXED_TAPS,
)


def read_rts_gmlc(path: Path, start: datetime | None, hours: int, name: str | None) -> Case:
    folder = source_folder(path)
    bus, branch, gen = (SourceTable(folder, f"{table}.csv") for table in ("bus", "branch", "gen"))
    series, numbers = TimeSeries(folder, start, hours), bus.numbers("Bus ID").astype(int)
    network, load = _network(bus, branch, gen), _load(bus, series)
    modelled = [k for k, category in enumerate(gen.text("Category")) if category not in STORED]
    tables = {
        "units": _units(gen, series, modelled),
        "load": load,
        "availability": _availability(gen, series, modelled),
        "zones": {"zone": [f"area {area}" for area in bus.text("Area")], "bus": numbers},
        "buses": {"bus": numbers, "x": bus.numbers("lng"), "y": bus.numbers("lat")},
    }
    resources, notes = read_resources(folder, gen, series, set(bus.text("Area")))
    tables |= resources | read_bids(gen, modelled, notes)
    tables |= _actuals(bus, gen, TimeSeries(folder, series.start, hours, real_time=True), modelled, notes)
    sheets = {table: from_frame(rows, f"RTS-GMLC, as {table}.csv") for table, rows in tables.items() if len(rows)}
    name = name or f"RTS-GMLC {series.start:%Y-%m-%d}"
    settings = Settings(name, reactive_reserve=False, start=series.start, shortfalls="price")
    return build_case(settings, sheets, network, [*ASSUMED, *notes])


def _network(bus: SourceTable, branch: SourceTable, gen: SourceTable) -> Network:
    """Build the network by way of MATPOWER's tables, whose rows are those of the source."""

    def table(source: SourceTable, *columns: str | float | Array) -> Array:
        values = (source.numbers(column) if isinstance(column, str) else column for column in columns)
        return np.column_stack([np.broadcast_to(value, len(source.rows)) for value in values]).astype(float)

    kind = np.where(np.char.lower(bus.text("Bus Type")) == "ref", matpower.REFERENCE, 1)
    of_bus = "Bus ID", kind, "MW Load", "MVAR Load", "MW Shunt G", "MVAR Shunt B", 1, 1, 0, "BaseKV", 1, *VOLTAGE[::-1]
    of_branch = "From Bus", "To Bus", "R", "X", "B", "Cont Rating", "LTE Rating", 0, "Tr Ratio", 0, 1, 0, 0
    of_gen = "Bus ID", "MW Inj", 0, "QMax MVAR", "QMin MVAR", "V Setpoint p.u.", BASE_MVA, 1, "PMax MW", "PMin MW"
    mpc = {"bus": table(bus, *of_bus), "branch": table(branch, *of_branch), "gen": table(gen, *of_gen)}
    return Network(matpower.convert(mpc | {"baseMVA": np.array(BASE_MVA)}, "RTS-GMLC").net, "RTS-GMLC")


def _load(bus: SourceTable, series: TimeSeries) -> Rows:
    numbers, mw, mvar = map(bus.numbers, ("Bus ID", "MW Load", "MVAR Load"))
    areas, scale = np.array(bus.text("Area")), np.zeros((series.hours, len(mw)))
    for area in np.unique(areas[mw != 0]).tolist():
        if (total := series.of("Area", area, "MW Load")) is None:
            raise InputError(f"{POINTERS} has no day-ahead load for area {area}.")
        scale[:, areas == area] = total[:, None] / mw[areas == area].sum()
    return [
        {"hour": t, "bus": int(numbers[n]), "load_mw": round(share[n] * mw[n], 6)}
        | {"load_mvar": round(share[n] * mvar[n], 6)}
        for t, share in enumerate(scale, start=1)
        for n in np.flatnonzero((mw != 0) | (mvar != 0))
    ]


def _units(gen: SourceTable, series: TimeSeries, modelled: list[int]) -> Rows:
    names, fuels, p_max, p_min = gen.text("GEN UID"), gen.text("Fuel"), gen.numbers("PMax MW"), gen.numbers("PMin MW")
    ramp = (60 * gen.numbers("Ramp Rate MW/Min")).round(6)
    up, down = (np.ceil(gen.numbers(f"Min {word} Time Hr")) for word in ("Up", "Down"))
    rules = pd.DataFrame({"min_up_h": up, "min_down_h": down, "ramp_up_mw": ramp, "ramp_down_mw": ramp})
    rules = rules.assign(startup_mw=np.maximum(ramp, p_min), shutdown_mw=np.maximum(ramp, p_min))
    rules = rules.join(_switching_costs(gen, down))
    at, q_min, q_max = map(gen.numbers, ("Bus ID", "QMin MVAR", "QMax MVAR"))
    rules["quick_start"], units = [int(category.endswith("CT")) for category in gen.text("Category")], []
    for k in modelled:
        is_thermal = p_max[k] and ("Generator", names[k], "PMax MW") not in series.files
        row = {"unit": names[k], "bus": int(at[k]), "fuel": fuels[k], "q_min_mvar": q_min[k], "q_max_mvar": q_max[k]}
        units.append(row | (rules.iloc[k].to_dict() if is_thermal else {"must_run": 1, "responds": 0}))
    return units


def _availability(gen: SourceTable, series: TimeSeries, modelled: list[int]) -> pd.DataFrame:
    names, p_max, parts = gen.text("GEN UID"), gen.numbers("PMax MW"), []
    for k in modelled:
        most, least = (series.of("Generator", names[k], f"{end} MW") for end in ("PMax", "PMin"))
        if most is not None:
            limits = {"max_mw": most, "min_mw": np.nan if least is None else np.minimum(least, p_max[k])}
            parts.append(pd.DataFrame({"unit": names[k], "hour": range(1, series.hours + 1), **limits}))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _actuals(
    bus: SourceTable, gen: SourceTable, series: TimeSeries, modelled: list[int], notes: list[str]
) -> dict[str, Any]:
    areas = set(np.array(bus.text("Area"))[bus.numbers("MW Load") != 0].tolist())
    load = _load(bus, series) if all(("Area", area, "MW Load") in series.files for area in areas) else []
    availability = _availability(gen, series, modelled)
    known = ["the load"] if load else []
    if len(availability):
        known.append(counted(len(set(availability.get("unit", ()))), "unit"))
    if known:
        notes.append(
            f"For real time, {listed(known)} follow their real-time series, averaged to hours. Everything else follows "
            "its forecast. The data do not say how long a start takes, so only combustion turbines may start in "
            "real time."
        )
    return {"actual_load": load, "actual_availability": availability}


def _switching_costs(gen: SourceTable, min_down: Array) -> pd.DataFrame:
    price, fixed = gen.numbers("Fuel Price $/MMBTU"), gen.numbers("Non Fuel Start Cost $")
    hot, warm, cold = (price * gen.numbers(f"Start Heat {state} MBTU") + fixed for state in ("Hot", "Warm", "Cold"))
    warm_from, cold_from = (gen.numbers(f"Start Time {state} Hr") for state in ("Warm", "Cold"))
    rested = np.maximum(min_down, 1)
    first = np.select([(rested >= cold_from) | (cold_from >= NEVER_H), rested >= warm_from], [cold, warm], hot)
    costs = {
        "startup_cost": first,
        "warm_startup_cost": np.where(has_warm := (first < warm) & (warm < cold), warm, np.nan),
        "warm_after_h": np.where(has_warm, np.ceil(warm_from) - 1, np.nan),
        "cold_startup_cost": np.where(cold > first, cold, np.nan),
        "cold_after_h": np.where(cold > first, np.ceil(cold_from) - 1, np.nan),
        "shutdown_cost": gen.numbers("Non Fuel Shutdown Cost $"),
    }
    return pd.DataFrame(costs).round(6)
