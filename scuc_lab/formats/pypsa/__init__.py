"""A case from a PyPSA network. Capacities are taken as they stand."""

from __future__ import annotations

from collections import defaultdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.case import Case, build_case
from scuc_lab.case.settings import Settings
from scuc_lab.case.sheet import from_frame
from scuc_lab.errors import InputError
from scuc_lab.formats.contents import Rows
from scuc_lab.formats.pypsa.files import open_network, reading
from scuc_lab.formats.pypsa.grid import check_buses, electric_buses, network_of
from scuc_lab.formats.pypsa.left_out import left_out
from scuc_lab.text import listed

ASSUMED = (
    "PyPSA states no reactive limits, so each unit's are as large as its capacity. A branch's rating is s_nom times "
    "s_max_pu, before and after an outage. A limit may be missed at its price.",
    "Units that are not committable are always connected. Those with a series of p_max_pu do not respond to outages.",
)


def read_pypsa(source: Any, name: str | None, start: datetime | None, hours: int | None, blocks: int) -> Case:
    title = source.name if isinstance(source, Path) else "the PyPSA network"
    with reading(title):
        n, notes = open_network(source), list(ASSUMED)
        check_buses(n, title)
        network = network_of(n, title, notes)
        tables = _Tables(n, _snapshots(n, title, start, hours, notes), blocks, notes)
        notes += left_out(n, tables.buses.index, tables.folded)
    first = tables.snapshots[0]
    begins = first.to_pydatetime().replace(tzinfo=None) if isinstance(first, pd.Timestamp) else None
    name = name or (source.stem if isinstance(source, Path) else n.name) or "imported"
    sheets = {table: from_frame(rows, f"{title}, as {table}.csv") for table, rows in tables.rows.items() if rows}
    return build_case(Settings(name, reactive_reserve=False, start=begins, shortfalls="price"), sheets, network, notes)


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


class _Tables:
    def __init__(self, n: Any, snapshots: pd.Index, blocks: int, notes: list[str]) -> None:
        self.n, self.snapshots, self.notes, self.buses = n, snapshots, notes, electric_buses(n)
        self.rows: dict[str, Rows] = defaultdict(list)
        self.folded: set[str] = set()  # buses that, with two links and a store, became one storage unit
        self._add_load()
        self._add_units(blocks)
        self._add_storage_units()
        self._add_stores()
        self._add_links()
        if self.buses[["x", "y"]].any(axis=None):
            self.rows["buses"] = [{"bus": bus, "x": x, "y": y} for bus, x, y in self.buses[["x", "y"]].itertuples()]

    def _present(self, table: pd.DataFrame, size: str) -> pd.DataFrame:
        """Active, on the grid, and of some size."""
        on_grid = table[table.columns.intersection(["bus", "bus0", "bus1"])].isin(self.buses.index).all(axis=1)
        return table[table.active & on_grid & (table[size] > 0)]

    def _hourly(self, kind: str, attribute: str) -> pd.DataFrame:
        return self.n.get_switchable_as_dense(kind, attribute, self.snapshots)

    def _add_load(self) -> None:
        loads = self.n.loads[self.n.loads.active & self.n.loads.bus.isin(self.buses.index)]
        mva = (self._hourly("Load", "p_set").fillna(0) + 1j * self._hourly("Load", "q_set").fillna(0))[loads.index]
        by_bus = (mva * -loads.sign).T.groupby(loads.bus).sum()
        by_bus = by_bus if len(by_bus) else pd.DataFrame(0j, self.buses.index[:1], self.snapshots)
        self.rows["load"] = [
            {"hour": t, "bus": bus, "load_mw": round(mva.real, 9), "load_mvar": round(mva.imag, 9)}
            for t, (_, of_hour) in enumerate(by_bus.items(), start=1)
            for bus, mva in of_hour.items()
        ]

    def _add_units(self, blocks: int) -> None:
        least, most, price, fixed = (
            self._hourly("Generator", name) for name in ("p_min_pu", "p_max_pu", "marginal_cost", "p_set")
        )
        for name, g in self._present(self.n.generators[self.n.generators["sign"] == 1], "p_nom").iterrows():
            low, high = (fixed[name].fillna(share[name] * g.p_nom).to_numpy().round(9) for share in (least, most))
            floor, top = low.min(), max(high.max(), 0)
            if top == 0 <= floor:
                continue
            varies = name in self.n.generators_t.p_max_pu
            row = {"unit": name, "bus": g.bus, "fuel": g.carrier, "responds": int(not varies)}
            self.rows["units"].append(row | _rules(g, low.max()) | ({"draw_mw": -floor} if floor < 0 else {}))
            edges = np.linspace(floor, top, blocks if g.marginal_cost_quadratic else 2)
            sizes, middles = [max(floor, 0), *np.diff(edges)], [max(floor, 0), *(edges[:-1] + edges[1:])]
            hourly = enumerate(price[name], start=1) if np.ptp(price[name]) else [(None, price[name].iloc[0])]
            self.rows["bids"] += [
                {"unit": name, "block": b, "mw": mw, "price": linear + g.marginal_cost_quadratic * twice, "hour": t}
                for t, linear in hourly
                for b, (mw, twice) in enumerate(zip(sizes, middles, strict=True), start=1)
            ]
            if np.ptp(low) or np.ptp(high):
                self.rows["availability"] += [
                    {"unit": name, "hour": t + 1, "max_mw": max(high[t], 0), "min_mw": low[t] if low[t] > 0 else None}
                    for t in range(len(high))
                ]

    def _add_store(self, name: str, store: pd.Series, initial: float, cyclic: bool, **columns: Any) -> None:
        taken = {row["unit"] for table in ("units", "storage") for row in self.rows[table]}
        row = {"unit": f"{name} store" if name in taken else name, "standing_loss": store.standing_loss} | columns
        level = {"cyclic": 1} if cyclic else {"initial_mwh": np.clip(initial, 0, row["energy_mwh"]), "final_mwh": 0}
        self.rows["storage"].append(row | level)

    def _add_storage_units(self) -> None:
        inflow = self._hourly("StorageUnit", "inflow")
        for name, s in self._present(self.n.storage_units, "p_nom").iterrows():
            self._add_store(
                name,
                s,
                s.state_of_charge_initial,
                s.cyclic_state_of_charge,
                bus=s.bus,
                charge_mw=max(-s.p_min_pu * s.p_nom, 0) * (s.efficiency_store > 0),
                discharge_mw=s.p_max_pu * s.p_nom,
                energy_mwh=s.max_hours * s.p_nom,
                charge_efficiency=s.efficiency_store or 1,
                discharge_efficiency=s.efficiency_dispatch,
                price=s.marginal_cost,
            )
            unit = self.rows["storage"][-1]["unit"]
            self.rows["inflows"] += [{"unit": unit, "hour": t, "mw": mw} for t, mw in enumerate(inflow[name], 1) if mw]

    def _add_stores(self) -> None:
        """On the grid, or alone on a bus of its own with one link in and one out."""
        n, links = self.n, self.n.links[self.n.links.active]
        shared = {*n.generators.bus, *n.loads.bus, *n.storage_units.bus, *n.stores.bus[n.stores.bus.duplicated()]}
        for name, s in n.stores[n.stores.active & (n.stores.e_nom > 0) & (n.stores.e_nom < np.inf)].iterrows():
            mwh = (s.e_max_pu - s.e_min_pu) * s.e_nom
            level = s.e_initial - s.e_min_pu * s.e_nom, s.e_cyclic
            inward, outward = links[links.bus1 == s.bus], links[links.bus0 == s.bus]
            if s.bus in self.buses.index:
                self._add_store(name, s, *level, bus=s.bus, charge_mw=mwh, discharge_mw=mwh, energy_mwh=mwh)
            elif s.bus not in shared and len(inward) == len(outward) == 1:
                charger, discharger = inward.iloc[0], outward.iloc[0]
                if charger.bus0 == discharger.bus1 and charger.bus0 in self.buses.index:
                    self.folded.add(s.bus)
                    self._add_store(
                        name,
                        s,
                        *level,
                        bus=charger.bus0,
                        charge_mw=charger.p_nom * charger.p_max_pu,
                        discharge_mw=discharger.p_nom * discharger.p_max_pu * discharger.efficiency,
                        energy_mwh=mwh,
                        charge_efficiency=charger.efficiency,
                        discharge_efficiency=discharger.efficiency,
                    )

    def _add_links(self) -> None:
        links = self._present(self.n.links, "p_nom")
        self.rows["links"] = [
            {"link": name, "from_bus": link.bus0, "to_bus": link.bus1, "efficiency": link.efficiency}
            | {"max_mw": link.p_max_pu * link.p_nom, "min_mw": link.p_min_pu * link.p_nom}
            for name, link in links.iterrows()
        ]
        if len(both_ways := links.index[(links.p_min_pu < 0) & (links.efficiency < 1)]):
            self.notes.append(
                f"Link {listed(both_ways)} loses power in both directions. In PyPSA it gains some backward."
            )


def _rules(g: pd.Series, least_mw: float) -> dict[str, Any]:
    ramps = {"ramp_up_mw": g.ramp_limit_up * g.p_nom, "ramp_down_mw": g.ramp_limit_down * g.p_nom}
    if not g.committable:
        return ramps | {"must_run": 1, "startup_mw": g.p_nom, "shutdown_mw": g.p_nom}
    steps = (max(np.nan_to_num(s, nan=1) * g.p_nom, least_mw) for s in (g.ramp_limit_start_up, g.ramp_limit_shut_down))
    return (
        ramps
        | dict(zip(("startup_mw", "shutdown_mw"), steps, strict=True))
        | {"min_up_h": g.min_up_time, "min_down_h": g.min_down_time, "no_load_cost": g.stand_by_cost}
        | {"startup_cost": g.start_up_cost, "shutdown_cost": g.shut_down_cost}
        | {"initial_h": g.up_time_before or -(g.down_time_before or max(g.min_down_time, 1))}
    )
