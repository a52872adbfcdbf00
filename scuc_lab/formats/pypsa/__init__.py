"""A case from a PyPSA network. Capacities are taken as they stand."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case
from scuc_lab.case.settings import Settings
from scuc_lab.errors import InputError
from scuc_lab.formats.case_tables import build_case
from scuc_lab.formats.pypsa.energy_limits import add_energy_limits
from scuc_lab.formats.pypsa.files import open_network, reading
from scuc_lab.formats.pypsa.generators import add_generators
from scuc_lab.formats.pypsa.grid import check_names, electric_buses, network_of
from scuc_lab.formats.pypsa.left_out import left_out
from scuc_lab.formats.pypsa.resources import add_links, add_storage
from scuc_lab.formats.pypsa.source import Source
from scuc_lab.formats.spreadsheet.sheet import from_frame

ASSUMED = (
    "PyPSA states no reactive limits, so each unit's are as large as its capacity. A branch's rating is s_nom times "
    "s_max_pu, before and after an outage. A limit may be violated for a penalty.",
    "Units that are not committable are always connected. Those with a series of p_max_pu do not respond to outages.",
)


def read_pypsa(file: Any, name: str | None, start: datetime | None, hours: int | None, blocks: int) -> Case:
    title = file.name if isinstance(file, Path) else "the PyPSA network"
    with reading(title):
        n = open_network(file, notes := list(ASSUMED))
        check_names(n, title)
        network = network_of(n, title, notes)
        source = Source(n, title, _snapshots(n, title, start, hours, notes), electric_buses(n), notes)
        peak_mw = _add_load(source)
        folded = add_storage(source)
        add_links(source)
        add_generators(source, blocks, network, peak_mw.to_numpy())
        cap = add_energy_limits(source)
        notes += left_out(n, source.buses.index, folded)
    if source.buses[["x", "y"]].any(axis=None):
        source.rows["buses"] = [{"bus": bus, "x": x, "y": y} for bus, x, y in source.buses[["x", "y"]].itertuples()]
    first = source.snapshots[0]
    begins = first.to_pydatetime().replace(tzinfo=None) if isinstance(first, pd.Timestamp) else None
    name = name or (file.stem if isinstance(file, Path) else n.name) or "imported"
    sheets = {table: from_frame(rows, f"{title}, as {table}.csv") for table, rows in source.rows.items() if rows}
    settings = Settings(name, reactive_reserve=False, start=begins, shortfalls="price", co2_cap_t=cap)
    return build_case(settings, sheets, network, notes)


def _snapshots(n: Any, title: str, start: datetime | None, hours: int | None, notes: list[str]) -> pd.Index:
    every = n.snapshots
    if isinstance(every, pd.MultiIndex) or getattr(n, "has_scenarios", False):
        raise InputError(f"{title} has investment periods or scenarios. Export the one that you want to schedule.")
    if start is not None and start not in every:
        raise InputError(f"{title} has no snapshot at {start:%Y-%m-%d %H:%M}. It runs from {every[0]} to {every[-1]}.")
    rest = every[0 if start is None else every.get_loc(start) :]
    if hours is not None and hours > len(rest):
        raise InputError(f"{title} has only {len(rest)} snapshots from {rest[0]} on. Ask for no more hours than that.")
    chosen = rest[: hours or 24]
    if len(chosen) < len(every):
        notes.append(f"These are {len(chosen)} of its {len(every):,} snapshots, from {chosen[0]}.")
    apart = np.diff(chosen) if isinstance(chosen, pd.DatetimeIndex) else np.zeros(0, "timedelta64[h]")
    if (apart != np.timedelta64(1, "h")).any() or (n.snapshot_weightings.loc[chosen] != 1).any(axis=None):
        notes.append("Its snapshots are not plain hours. Each counts as one hour here, and their weights are left out.")
    return chosen


def _add_load(source: Source) -> pd.Series:
    """Add the loads, and return each bus's highest load in MW."""
    loads, buses = source.n.loads, source.buses.index
    loads = loads[loads.active & loads.bus.isin(buses)]
    mva = (source.hourly("Load", "p_set").fillna(0) + 1j * source.hourly("Load", "q_set").fillna(0))[loads.index]
    by_bus = (mva * -loads.sign).T.groupby(loads.bus).sum()
    by_bus = by_bus if len(by_bus) else pd.DataFrame(0j, buses[:1], source.snapshots)
    source.rows["load"] = [
        {"hour": t, "bus": bus, "load_mw": round(mva.real, 9), "load_mvar": round(mva.imag, 9)}
        for t, (_, of_hour) in enumerate(by_bus.items(), start=1)
        for bus, mva in of_hour.items()
    ]
    return pd.Series(by_bus.to_numpy().real.max(axis=1), by_bus.index).reindex(buses, fill_value=0.0)
