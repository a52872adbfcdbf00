"""The tables of storage, demand bids, DC lines and reserve products: what must hold of them, and their arrays."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from scuc_lab.case.branches import column
from scuc_lab.case.checks import Tables
from scuc_lab.case.problems import Problems
from scuc_lab.case.resources import Links, Products, Resource, Storage
from scuc_lab.case.system import Array, BusName, Rules, System, Units
from scuc_lab.errors import suggestion
from scuc_lab.text import listed

SIDES = {"up": 1, "down": -1}
FREE_RULES = {"min_up": 1, "min_down": 1, "initial_mw": np.nan}
FREE_RULES |= dict.fromkeys(("ramp_up", "ramp_down", "startup_mw", "shutdown_mw"), np.inf)


def check_resources(tables: Tables, has_network: bool, problems: Problems) -> None:
    storage, links, demand, products = (tables[name] for name in ("storage", "links", "demand", "products"))
    if not any(map(len, (storage, links, demand, products))):
        return
    products["direction"] = pd.Series([text and text.lower() for text in products.direction], products.index, object)
    taken = storage.unit.isin(tables["units"].unit)
    least_final = storage.final_mwh.fillna(storage.initial_mwh)
    faults = [
        ("storage", taken, "unit", f"is in {problems.source('units')} too. Give it a name of its own."),
        ("storage", storage.initial_mwh > storage.energy_mwh, "initial_mwh", "starts with more than it can hold."),
        ("storage", storage.final_mwh > storage.energy_mwh, "final_mwh", "must end with more than it can hold."),
        (
            "storage",
            storage.final_max_mwh < least_final,
            "final_max_mwh",
            "must end with more than this. Lower its final_mwh.",
        ),
        (
            "storage",
            storage.standing_loss >= 1,
            "standing_loss",
            "would lose all its energy in one hour. Give a share, such as 0.01.",
        ),
        ("links", links.min_mw > links.max_mw, "min_mw", "has a minimum above its maximum."),
        ("links", links.from_bus.notna() & (links.from_bus == links.to_bus), "to_bus", "ends where it starts."),
        ("demand", demand.min_mw > demand.mw, "min_mw", "must take more than it asks for."),
    ]
    for level in ("initial_mwh", "final_mwh", "final_max_mwh"):
        both = (storage.cyclic == 1) & storage[level].notna()
        faults.append(("storage", both, level, "is cyclic, so its level is chosen. Leave one of the two empty."))
    for name, key in (("storage", "charge_efficiency"), ("storage", "discharge_efficiency"), ("links", "efficiency")):
        outside = (tables[name][key] <= 0) | (tables[name][key] > 1)
        faults.append((name, outside, key, "needs an efficiency above 0 and at most 1, such as 0.95 for 95 %."))
    for name in ("storage", "links"):
        crossed = tables[name].q_min_mvar > tables[name].q_max_mvar
        faults.append((name, crossed, "q_min_mvar", "has a reactive minimum above its maximum."))
    for name in ("storage", "demand") if has_network else ():
        faults += [(name, tables[name].bus.isna(), "bus", "needs a bus.")] * (name not in problems.damaged)
    for name, keys in (("demand", ["bus"]), ("products", ["direction", "minutes", "zone", "shares_ramp"])):
        for key in keys:
            first = tables[name].groupby(tables[name].columns[0])[key].transform("first")
            differs = tables[name][key].notna() & first.notna() & (tables[name][key] != first)
            faults.append((name, differs, key, f"has another {key} in an earlier row. It can have only one."))
    for name, rows, key, cause in faults:
        for row, element in tables[name].iloc[:, 0][rows].items():
            problems.unreadable(name, row, key, f"{element} {cause}")
    for row, text in products.direction[products.direction.notna() & ~products.direction.isin(SIDES)].items():
        problems.unreadable("products", row, "direction", f"'{text}' is neither up nor down.{suggestion(text, SIDES)}")
    for name in ("demand", "products"):
        names = pd.Series(tables[name].iloc[:, 0].dropna().unique(), dtype=object)
        for _, alike in names.groupby(names.map(str.casefold)):
            if len(alike) > 1:
                cause = "differ only in capitals, and are kept apart. If they are one and the same, spell them alike."
                problems.note(name, f"{listed(alike)} {cause}")
    if len(links) and not has_network:
        problems.unreadable("links", None, None, "this table needs a network. Name one in case.toml.")


@dataclass(frozen=True)
class _Injection:
    """One more unit, as the network sees it. Its blocks are [hour, block]."""

    kind: Resource
    name: str
    bus: BusName | None
    mw: Array
    price: Array
    q_min: float = 0.0
    q_max: float = 0.0


def with_resources(system: System, tables: Tables) -> System:
    """With every store, demand bid and end of a DC line after the units."""
    horizon, first = len(system.hours), len(system.plant.units.names)
    stores, demands, ends = _stores(tables, horizon), _demands(tables, horizon), _link_ends(system, tables)
    if added := [*stores, *demands, *ends]:
        system = _with_injections(system, added)
    links = Links(
        tuple(tables["links"].link),
        first + len(stores) + len(demands) + np.arange(len(ends)).reshape(-1, 2),
        column(tables["links"], "efficiency", 1),
    )
    products, asked = _products(system, tables)
    return replace(
        system,
        plant=replace(system.plant, links=links, products=products),
        hours=tuple(replace(hour, product_mw=mw) for hour, mw in zip(system.hours, asked, strict=True)),
        storage=_storage(tables, first, horizon),
    )


def _by_hour(rows: pd.DataFrame, name: str, horizon: int) -> Array:
    """A row with an hour overrides one without."""
    values = np.zeros(horizon)
    for hour, value in rows.sort_values("hour", na_position="first")[["hour", name]].itertuples(index=False):
        values[slice(None) if np.isnan(hour) else int(hour) - 1] = np.nan_to_num(value)
    return values


def _reactive(row: pd.Series, usual: float) -> tuple[float, float]:
    low = np.fmin(-usual, row.q_max_mvar) if np.isnan(row.q_min_mvar) else row.q_min_mvar
    return low, np.fmax(usual, low) if np.isnan(row.q_max_mvar) else row.q_max_mvar


def _stores(tables: Tables, horizon: int) -> list[_Injection]:
    """Its blocks lead from full charging up to rest, and from there to full discharging."""
    return [
        _Injection(
            Resource.STORAGE,
            row.unit,
            row.bus,
            np.tile([-row.charge_mw, row.charge_mw, row.discharge_mw], (horizon, 1)),
            np.tile([0, 0, np.nan_to_num(row.price)], (horizon, 1)),
            *_reactive(row, max(row.charge_mw, row.discharge_mw)),
        )
        for _, row in tables["storage"].iterrows()
    ]


def _demands(tables: Tables, horizon: int) -> list[_Injection]:
    """It takes all that it asks for, and offers to give some of that up at its price."""
    found = []
    for name, rows in tables["demand"].groupby("demand", sort=False):
        mw, least, price = (_by_hour(rows, key, horizon) for key in ("mw", "min_mw", "price"))
        bus = next(iter(rows.bus.dropna()), None)
        found.append(_Injection(Resource.DEMAND, f"demand {name}", bus, np.c_[-mw, mw - least], np.c_[0 * mw, price]))
    return found


def _link_ends(system: System, tables: Tables) -> list[_Injection]:
    """A converter has no reactive range of its own, unless nothing else on its AC network could hold a voltage."""
    plant, horizon, found = system.plant, len(system.hours), []
    island = plant.grid.islands()
    fed = set(island[[*plant.units.node, *(plant.grid.node_of[bus] for bus in tables["storage"].bus.dropna())]])
    for _, row in tables["links"].iterrows():
        sent = np.array([-row.max_mw if np.isnan(row.min_mw) else row.min_mw, row.max_mw])
        efficiency = 1.0 if np.isnan(row.efficiency) else row.efficiency
        at_from, at_to = np.where(sent > 0, -sent, -efficiency * sent), np.where(sent > 0, efficiency * sent, sent)
        for bus, given in ((row.from_bus, at_from), (row.to_bus, at_to)):
            mw = np.tile([given.min(), np.ptp(given)], (horizon, 1))
            q_range = _reactive(row, np.abs(sent).max() * (island[plant.grid.node_of[bus]] not in fed))
            found.append(_Injection(Resource.LINK, f"link {row.link} at bus {bus}", bus, mw, 0 * mw, *q_range))
    return found


def _with_injections(system: System, added: list[_Injection]) -> System:
    """They are always connected, have no rules, and keep their set points after an outage."""
    units, grid, count = system.plant.units, system.plant.grid, len(added)
    buses = tuple(grid.node_names[0] if each.bus is None else each.bus for each in added)
    units = Units(
        names=(*units.names, *(each.name for each in added)),
        buses=(*units.buses, *buses),
        node=np.r_[units.node, [grid.node_of[bus] for bus in buses]],
        q_min=np.r_[units.q_min, [each.q_min for each in added]],
        q_max=np.r_[units.q_max, [each.q_max for each in added]],
        responds=np.r_[units.responds, np.zeros(count, bool)],
        capacity=np.r_[units.capacity, [each.mw[0].sum() * (each.kind == Resource.STORAGE) for each in added]],
        ramps=np.r_[units.ramps, np.full((count, 2), np.inf)],
        kind=np.r_[units.kind, [each.kind for each in added]],
        draws=np.r_[units.draws, [each.mw[:, 0].min() < 0 for each in added]],
    )
    own = {field.name: getattr(system.rules, field.name) for field in fields(Rules)}
    rules = Rules(**{name: np.r_[values, [FREE_RULES.get(name, 0)] * count] for name, values in own.items()})
    width = max(system.hours[0].block_mw.shape[1], *(each.mw.shape[1] for each in added))

    def stacked(blocks: list[Array], more: list[Array]) -> Array:
        parts = [np.array(blocks), *(each[:, None] for each in more)]
        return np.hstack([np.pad(part, ((0, 0), (0, 0), (0, width - part.shape[2]))) for part in parts])

    mw = stacked([hour.block_mw for hour in system.hours], [each.mw for each in added])
    price = stacked([hour.block_price for hour in system.hours], [each.price for each in added])
    hours = [replace(hour, block_mw=mw[t], block_price=price[t]) for t, hour in enumerate(system.hours)]
    forced = np.c_[system.forced, np.ones((len(hours), count))]
    return replace(system, plant=replace(system.plant, units=units), rules=rules, hours=tuple(hours), forced=forced)


def _storage(tables: Tables, first: int, horizon: int) -> Storage:
    table, inflows = tables["storage"], tables["inflows"]
    initial = np.where(table.cyclic == 1, np.nan, column(table, "initial_mwh", 0))
    return Storage(
        at=first + np.arange(len(table)),
        energy_mwh=table.energy_mwh.to_numpy(),
        initial_mwh=initial,
        final_mwh=np.nan_to_num(np.where(table.final_mwh.isna(), initial, table.final_mwh)),
        charge_efficiency=column(table, "charge_efficiency", 1),
        discharge_efficiency=column(table, "discharge_efficiency", 1),
        retention=1 - column(table, "standing_loss", 0),
        inflow_mw=np.reshape([_by_hour(inflows[inflows.unit == n], "mw", horizon) for n in table.unit], (-1, horizon)),
        final_max_mwh=column(table, "final_max_mwh", np.inf),
    )


def _products(system: System, tables: Tables) -> tuple[Products, Array]:
    """With what each hour asks for, as [hour, product]. An offer from outside a product's zone counts for nothing."""
    units, horizon = system.plant.units, len(system.hours)
    groups = tables["products"].groupby("product", sort=False)
    table, offers = groups.first(), tables["offers"]
    offered, price = np.zeros((2, len(table), len(units.names)))
    at = table.index.get_indexer(offers["product"]), pd.Index(units.names).get_indexer(offers.unit)
    offered[at], price[at] = column(offers, "mw", np.inf), column(offers, "price", 0)
    for j, zone in enumerate(table.zone):
        if pd.notna(zone):
            inside = set(tables["zones"].bus[tables["zones"].zone == zone])
            offered[j, [bus not in inside for bus in units.buses]] = 0
    span, rated = (system.p_max - system.p_min).max(axis=0), np.flatnonzero(tables["units"].capacity_mw.notna())
    span[rated] = (tables["units"].capacity_mw + tables["units"].draw_mw.fillna(0)).iloc[rated]
    products = Products(
        tuple(table.index),
        np.array([SIDES.get(direction, 1) for direction in table.direction], int),
        column(table, "minutes", np.inf),
        column(table, "shares_ramp", 0) > 0,
        np.minimum(offered, span),
        price,
    )
    return products, np.reshape([_by_hour(rows, "mw", horizon) for _, rows in groups], (-1, horizon)).T
