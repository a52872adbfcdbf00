"""From checked tables and a network to the arrays of a System."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pandas as pd

from scuc_lab.case.availability import out_of_service
from scuc_lab.case.bids import Bids
from scuc_lab.case.branch_changes import hourly_changes, stated_branches
from scuc_lab.case.branches import column
from scuc_lab.case.checks import Tables
from scuc_lab.case.network import Network
from scuc_lab.case.outages import Catalogue
from scuc_lab.case.problems import Problems
from scuc_lab.case.resources import Resource
from scuc_lab.case.security import ShortfallPrices
from scuc_lab.case.settings import Settings
from scuc_lab.case.system import (
    BASE_MVA,
    LONG_AGO_H,
    Array,
    Branches,
    BusName,
    Equipment,
    Grid,
    Hour,
    Outage,
    Rules,
    Shunts,
    System,
    Units,
    Zone,
)


def one_bus_grid(tables: Tables) -> Grid:
    """Make the grid of a case without a network, in which all the buses that the tables name are one node."""
    named = (bus for name in ("units", "load", "storage", "demand") for bus in tables[name].bus.dropna())
    buses = list(dict.fromkeys(named)) or [1]
    none: dict = {f.name: () if "tuple" in str(f.type) else np.zeros(0, int) for f in fields(Branches)}
    vm, zero = np.ones((1, 2)), np.zeros(1, complex)
    return Grid((buses[0],), dict.fromkeys(buses, 0), 0, Branches(**none), zero, zero, vm, vm, zero.real, zero.real)


def assemble(tables: Tables, bids: Bids, settings: Settings, network: Network | None, catalogue: Catalogue) -> System:
    horizon = len(bids.mw)
    grid = one_bus_grid(tables) if network is None else _equipped(network, tables, settings, catalogue)
    equipment = Equipment(grid, _units(tables["units"], bids, grid), _shunts(tables["shunts"], grid, network))
    load = np.zeros((horizon, grid.size), complex)
    np.add.at(load.T, list(grid.node_of.values()), _bus_load(tables["load"], grid, settings, network).T)
    rules, forced = out_of_service(tables, bids, _rules(tables["units"]), _forced(tables, horizon))
    hours = tuple(map(Hour, bids.mw, bids.price, load.real.copy(), load.imag.copy()))
    if tables["forced"][["min_mw", "max_mw"]].notna().any(axis=None):
        hours = tuple(replace(h, forced_mw=own) for h, own in zip(hours, _forced_mw(tables, horizon), strict=True))
    if network is not None:
        changes = hourly_changes(network, tables["branches"], catalogue, grid.branches, horizon)
        hours = tuple(replace(hour, changes=own) for hour, own in zip(hours, changes, strict=True))
    return System(
        equipment=equipment,
        rules=rules,
        hours=hours,
        outages=_outages(tables["contingencies"], catalogue, hours),
        reserve_mw=tables["load"].groupby("hour").reserve_mw.max().fillna(0).to_numpy(),
        reactive_reserve=settings.reactive_reserve,
        zones=tuple(_zones(tables, grid, horizon)),
        forced=forced,
        shortfall_prices=ShortfallPrices(**{kind: float(p) for kind, p in (settings.shortfall_prices or {}).items()}),
    )


def _equipped(network: Network, tables: Tables, settings: Settings, catalogue: Catalogue) -> Grid:
    """The network's grid, with the ratings, taps, shunts and voltage limits that the case states."""
    grid = network.grid
    shunt = grid.shunt.copy()
    for bus in tables["shunts"].bus[tables["shunts"].mvar.isna()]:
        shunt[grid.node_of[bus]] -= 1j * network.shunt_mvar(bus) / BASE_MVA
    normal, emergency, buses = grid.normal_vm.copy(), grid.emergency_vm.copy(), list(grid.node_of.values())
    normal[buses] = settings.normal_voltage or normal[buses]
    # An outage never tightens the limits unless the case says so.
    widest = np.c_[np.minimum(normal, emergency)[:, 0], np.maximum(normal, emergency)[:, 1]]
    widest = np.where(grid.emergency_vm == grid.normal_vm, widest, grid.emergency_vm)  # or the network does
    emergency[buses] = settings.emergency_voltage or widest[buses]
    branches = stated_branches(network, tables["branches"], catalogue)
    return replace(grid, branches=branches, shunt=shunt, normal_vm=normal, emergency_vm=emergency)


def _nodes(buses: tuple[BusName, ...], grid: Grid) -> Array:
    return np.array([grid.node_of[bus] for bus in buses], dtype=int)


def _units(table: pd.DataFrame, bids: Bids, grid: Grid) -> Units:
    buses = tuple(grid.node_names[0] if bus is None else bus for bus in table.bus)
    capacity = np.where(table.capacity_mw.isna(), bids.mw.sum(axis=2).max(axis=0).clip(min=0), table.capacity_mw)
    reach = np.maximum(capacity, column(table, "draw_mw", 0))
    q_min, q_max = table.q_min_mvar.to_numpy(), table.q_max_mvar.to_numpy()
    return Units(
        names=tuple(table.unit),
        buses=buses,
        node=_nodes(buses, grid),
        q_min=np.where(np.isnan(q_min), np.fmin(-reach, q_max), q_min),
        q_max=np.where(np.isnan(q_max), np.fmax(reach, q_min), q_max),
        responds=column(table, "responds", 1) > 0,
        capacity=capacity,
        ramps=np.c_[column(table, "ramp_down_mw", np.inf), column(table, "ramp_up_mw", np.inf)],
        kind=np.full(len(table), Resource.UNIT),
        draws=column(table, "draw_mw", 0) > 0,
    )


def _rules(table: pd.DataFrame) -> Rules:
    implied = np.sign(table.initial_mw.abs()).map({1.0: LONG_AGO_H})  # a unit that was producing was on
    initial_h = table.initial_h.fillna(implied).fillna(0).to_numpy(int)
    costs = ["no_load_cost", "startup_cost", "warm_startup_cost", "cold_startup_cost", "shutdown_cost"]
    if table.markup.notna().any():
        table = table.assign(**{cost: table[cost] * table.markup.fillna(1.0) for cost in costs})
    warm = table.warm_startup_cost.fillna(table.startup_cost).fillna(0)
    warm_after = table.warm_after_h.fillna(0)
    return Rules(
        min_up=np.maximum(column(table, "min_up_h", 1), 1).astype(int),
        min_down=np.maximum(column(table, "min_down_h", 1), 1).astype(int),
        ramp_up=column(table, "ramp_up_mw", np.inf),
        ramp_down=column(table, "ramp_down_mw", np.inf),
        startup_mw=table.startup_mw.fillna(table.ramp_up_mw).fillna(np.inf).to_numpy(),
        shutdown_mw=table.shutdown_mw.fillna(table.ramp_down_mw).fillna(np.inf).to_numpy(),
        initial_h=initial_h,
        initial_mw=np.select([initial_h > 0, initial_h < 0], [table.initial_mw, 0.0], np.nan),
        no_load_cost=column(table, "no_load_cost", 0),
        startup_cost=column(table, "startup_cost", 0),
        cold_startup_cost=table.cold_startup_cost.fillna(warm).to_numpy(),
        cold_after=table.cold_after_h.fillna(warm_after).to_numpy(int),
        shutdown_cost=column(table, "shutdown_cost", 0),
        warm_startup_cost=warm.to_numpy(),
        warm_after=warm_after.to_numpy(int),
    )


def _shunts(table: pd.DataFrame, grid: Grid, network: Network | None) -> Shunts:
    buses = tuple(table.bus)
    mvar = [
        network.shunt_mvar(bus) if network and np.isnan(size) else size
        for bus, size in zip(buses, table.mvar, strict=True)
    ]
    return Shunts(
        tuple(table.shunt), buses, _nodes(buses, grid), np.array(mvar, dtype=float), table.mvar.isna().to_numpy()
    )


def _bus_load(table: pd.DataFrame, grid: Grid, settings: Settings, network: Network | None) -> Array:
    """Complex load by hour and bus."""
    own = network.load_mva.to_numpy() if network else np.eye(1, len(grid.node_of), dtype=complex)[0]
    if settings.power_factor is None:
        mvar_per_mw = np.divide(own.imag, own.real, out=np.zeros(len(own)), where=own.real != 0)
    else:
        mvar_per_mw = np.full(len(own), np.tan(np.arccos(settings.power_factor)))
        own = own.real * (1 + 1j * mvar_per_mw)
    position = {bus: i for i, bus in enumerate(grid.node_of)}
    load = np.zeros((int(table.hour.max()), len(own)), complex)
    for hour, mw, bus, mvar in table[["hour", "load_mw", "bus", "load_mvar"]].itertuples(index=False):
        if bus is not None:
            i = position[bus]
            load[int(hour) - 1, i] += mw + 1j * (mw * mvar_per_mw[i] if np.isnan(mvar) else mvar)
        elif np.isnan(mvar):
            load[int(hour) - 1] = own * mw / own.real.sum()
        else:
            shape = own.imag if abs(own.imag.sum()) > 1e-9 else own.real
            load[int(hour) - 1] = own.real * mw / own.real.sum() + 1j * shape * mvar / shape.sum()
    return load


def _hours_of(hour: float) -> slice:
    return slice(None) if np.isnan(hour) else slice(int(hour) - 1, int(hour))


def _general_first(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows without an hour first, so that a row with an hour overrides them."""
    return table.sort_values("hour", na_position="first", kind="stable")


def _outages(table: pd.DataFrame, catalogue: Catalogue, hours: Sequence[Hour]) -> tuple[tuple[Outage, ...], ...]:
    """List the outages of each hour. The loss of a branch that is already out is not an outage."""
    always, by_hour = set(table.outage[table.hour.isna()]), table.groupby("hour").outage.agg(frozenset).to_dict()
    known = catalogue.with_those_in(table.outage.unique())

    @cache
    def with_those(more: frozenset[str], out: tuple[int, ...]) -> tuple[Outage, ...]:
        listed = (outage for outage in known if outage.name in always or outage.name in more)
        return tuple(outage for outage in listed if outage.units or outage.shunts or set(outage.branches) - set(out))

    return tuple(with_those(by_hour.get(t, frozenset()), hour.changes.out) for t, hour in enumerate(hours, 1))


def _zones(tables: Tables, grid: Grid, horizon: int) -> Iterator[Zone]:
    for name, rows in _general_first(tables["reserves"]).groupby("zone"):
        nodes = np.zeros(grid.size, bool)
        nodes[_nodes(tuple(tables["zones"].bus[tables["zones"].zone == name]), grid)] = True
        reserve = np.full((horizon, 2), np.nan)
        for hour, *asked in rows[["hour", "reserve_mw", "reserve_mvar"]].itertuples(index=False):
            reserve[_hours_of(hour)] = np.where(np.isnan(asked), reserve[_hours_of(hour)], asked)
        yield Zone(name, nodes, reserve[:, 0], reserve[:, 1])


def _forced(tables: Tables, horizon: int) -> Array:
    forced = np.tile(np.where(tables["units"].must_run == 1, 1.0, np.nan), (horizon, 1))
    position = {name: k for k, name in enumerate(tables["units"].unit)}
    for row in _general_first(tables["forced"]).itertuples():
        forced[_hours_of(row.hour), position[row.unit]] = row.on
    return forced


def _forced_mw(tables: Tables, horizon: int) -> Array:
    """The limits that are forced on each unit's output, by [hour, (least, most), unit]."""
    window = np.tile([[-np.inf], [np.inf]], (horizon, 1, len(tables["units"])))
    position = {name: k for k, name in enumerate(tables["units"].unit)}
    for row in _general_first(tables["forced"]).itertuples():
        window[_hours_of(row.hour), :, position[row.unit]] = np.fmax(row.min_mw, -np.inf), np.fmin(row.max_mw, np.inf)
    return window


def check_forced_outputs(system: System, table: pd.DataFrame, problems: Problems) -> None:
    low, high = np.maximum(system.window_mw[0], system.p_min), np.minimum(system.window_mw[1], system.p_max)
    for t, k in np.argwhere((low > high + 1e-9) & (system.forced == 1)).tolist():
        name, limits = system.equipment.units.names[k], f"{system.p_min[t, k]:g} to {system.p_max[t, k]:g} MW"
        rows = _general_first(table[(table.unit == name) & (table.hour.isna() | (table.hour == t + 1))])
        cause = f"unit {name} can give {limits} in hour {t + 1}, and none of that is from min_mw to max_mw."
        problems.add("forced", rows.index[-1], None, cause)


def check_supply(system: System, tables: Tables, problems: Problems) -> None:
    """Report load that no schedule could serve, whatever the network does."""
    equipment, load = system.equipment, tables["load"]
    islands = equipment.islands()
    for island in islands:
        demand = system.net_load_mw[:, island.nodes].sum(axis=1)
        capacity = system.p_max[:, np.isin(equipment.units.node, island.nodes)].sum(axis=1)
        where = "" if len(islands) == 1 else f" on the island of bus {equipment.grid.node_names[island.reference]}"
        for t in np.flatnonzero(demand > capacity + 1e-9):
            cause = (
                f"the load of hour {t + 1}{where}, {demand[t]:,.1f} MW, is above the capacity of all units"
                f"{' there' if where else ''}, {capacity[t]:,.1f} MW. Lower the load, add bids, or price "
                "the shortfalls."
            )
            problems.add("load", load.index[load.hour == t + 1][0], "load_mw", cause)
