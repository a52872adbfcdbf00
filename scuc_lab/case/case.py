"""A case: everything that a study is about, checked once and never changed."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from copy import deepcopy
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab import provided
from scuc_lab.case import alternatives, variants
from scuc_lab.case.constraint_tables import constraint_rows, constraints_in_hours
from scuc_lab.case.fuel_costs import FuelUse, with_fuel_in_price, with_fuel_price
from scuc_lab.case.fuels import CONDENSER, DEMAND, LINK, OTHER, STORAGE, family_of
from scuc_lab.case.network import Network
from scuc_lab.case.outages import Catalogue
from scuc_lab.case.resources import Resource
from scuc_lab.case.schema import TABLES
from scuc_lab.case.settings import Settings
from scuc_lab.case.system import Array, BusName, Outage, System
from scuc_lab.digest import digest
from scuc_lab.errors import InputError, suggestion
from scuc_lab.text import counted, listed

LEFT_OUT = "Left out of the contingencies, so the schedule need not survive their loss:"


def _table(name: str) -> Any:
    return property(lambda case: case.tables[name].copy(), doc=f"A copy of the {name} table.")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Case:
    """Made by `load_case` or `make_case`. To vary one, use `replace` or a `with_` method."""

    settings: Settings
    tables: Mapping[str, pd.DataFrame]
    network: Network | None
    system: System
    catalogue: Catalogue
    notes: tuple[str, ...] = ()  # what was assumed or left out in reading it
    fuel_use: FuelUse | None = None  # if any block has a heat rate

    units = _table("units")
    load = _table("load")
    contingencies = _table("contingencies")
    branches = _table("branches")
    buses = _table("buses")
    shunts = _table("shunts")
    zones = _table("zones")
    reserves = _table("reserves")
    forced = _table("forced")
    availability = _table("availability")
    storage = _table("storage")
    inflows = _table("inflows")
    links = _table("links")
    demand = _table("demand")
    products = _table("products")
    offers = _table("offers")
    fuel_prices = _table("fuels")
    constraints = _table("constraints")
    terms = _table("terms")
    actual_load = _table("actual_load")
    actual_availability = _table("actual_availability")
    scenarios = _table("scenarios")
    scenario_load = _table("scenario_load")
    scenario_availability = _table("scenario_availability")

    @property
    def bids(self) -> pd.DataFrame:
        """A copy of the bids table. A block's `price` includes its fuel, and `fuel_cost` says how much that is."""
        return with_fuel_in_price(self.tables)

    @cached_property
    def markups(self) -> Array:
        """Each unit's offer over its cost. After the units come the other resources, with 1."""
        stated = self.tables["units"].markup.fillna(1.0).to_numpy()
        return np.pad(stated, (0, len(self.system.plant.units.names) - len(stated)), constant_values=1.0)

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def net(self) -> Any:
        """A copy of the pandapower network, or None for a one-bus system."""
        return self.network and deepcopy(self.network.net)

    @property
    def hours(self) -> range:
        return range(1, len(self.system.hours) + 1)

    @property
    def outages(self) -> list[str]:
        """Every branch, unit and DC line that could be listed as a contingency."""
        return [outage.name for outage in self.catalogue.outages] if self.network else []

    @property
    def all_outages(self) -> list[str]:
        """`outages`, and those of a bus, a shunt or several elements that the case lists."""
        return list(dict.fromkeys([*self.outages, *self.tables["contingencies"].outage]))

    @property
    def has_actuals(self) -> bool:
        """Does it say what really happened?"""
        return any(len(self.tables[name]) for name in alternatives.ACTUALS)

    @cached_property
    def fuels(self) -> tuple[str, ...]:
        """The family of each unit's fuel, and then the kind of each other resource.

        A unit that states none and gives no real power is a condenser.
        """
        units, span = self.system.plant.units, (self.system.p_max - self.system.p_min.clip(max=0)).max(axis=0)
        stated = zip(map(family_of, self.tables["units"].fuel), span, strict=False)
        own = [CONDENSER if family == OTHER and not mw else family for family, mw in stated]
        own += [STORAGE if family == OTHER else family for family in map(family_of, self.tables["storage"].fuel)]
        return *own, *(DEMAND if kind == Resource.DEMAND else LINK for kind in units.kind[len(own) :])

    def time_of(self, hour: int) -> datetime | None:
        """What the clock shows when an hour begins, if the case has a date."""
        return self.settings.time_of(hour)

    @cached_property
    def key(self) -> str:
        """A hash of all that decides a solve."""
        return digest(self.system)

    def __repr__(self) -> str:
        return f"Case({self.name!r}: {self.size})"

    @property
    def size(self) -> str:
        plant, outages = self.system.plant, self.tables["contingencies"].outage.nunique()
        others = {"store": self.tables["storage"].unit, "DC line": self.tables["links"].link}
        others |= {"demand bid": self.tables["demand"].demand, "reserve product": self.tables["products"]["product"]}
        more = "".join(f"{counted(names.nunique(), kind)}, " for kind, names in others.items() if len(names))
        return (
            f"{counted(len(plant.grid.node_of), 'bus')}, {counted(len(self.tables['units']), 'unit')}, {more}"
            f"{counted(len(self.hours), 'hour')}, {counted(outages, 'outage')}"
        )

    def hour_position(self, hour: int) -> int:
        if hour not in self.hours:
            raise InputError(f"The case has no hour {hour}. Its hours are 1 to {len(self.hours)}.")
        return int(hour) - 1

    def bus_position(self, bus: BusName) -> int:
        return _position(bus, self.system.plant.grid.node_of, "bus")

    def unit_position(self, unit: str) -> int:
        return _position(unit, self.system.plant.units.names, "unit")

    def outage(self, name: str) -> Outage:
        try:
            return self.catalogue.find(name)
        except ValueError as error:
            raise InputError(f"Unknown outage: {error}") from None

    def has_outage(self, name: str) -> bool:
        try:
            return self.network is not None and self.catalogue.find(name).name == name
        except ValueError:
            return False

    def replace(self, **changes: Any) -> Case:
        """A new case with other tables, `net` or settings, checked like any other."""
        settings = {field.name for field in dataclasses.fields(Settings)}
        _reject_unknown(changes, [*TABLES, *settings, "net"])
        network = self.network
        if "net" in changes:
            network = None if changes["net"] is None else Network(changes["net"])
        frames = {name: changes.get(name, self.tables[name]) for name in TABLES}
        new_settings = dataclasses.replace(self.settings, **{k: changes[k] for k in changes.keys() & settings})
        return provided("case_from_frames")(new_settings, frames, network, self.notes)

    def with_contingencies(self, outages: Any = "case", *, without: Iterable[str] = ()) -> Case:
        """`outages` is "case", "none", "all", a file, a table, or names to list in every hour.

        The file may be CSV, a MATPOWER change table (.m), or a PSS/E contingency file (.con).
        """
        if isinstance(outages, str) and outages in ("case", "none", "all"):
            outages = {"case": self.contingencies, "none": [], "all": self.outages}[outages]
        elif isinstance(outages, str) and outages.startswith(("line ", "unit ", "link ", "bus ", "shunt ")):
            outages = [outages]
        if isinstance(outages, str | Path) and Path(outages).suffix.lower() in (".m", ".con"):
            case = provided("with_outage_list")(self, Path(outages))
        elif isinstance(outages, str | Path):
            case = self.replace(contingencies=provided("read_csv")(Path(outages)))
        else:
            is_table = isinstance(outages, pd.DataFrame | dict)
            case = self.replace(contingencies=outages if is_table else {"outage": list(outages)})
        left_out = [self.outage(name).name for name in ([without] if isinstance(without, str) else without)]
        table = case.contingencies
        if dropped := [name for name in dict.fromkeys(left_out) if name in set(table.outage)]:
            return case.replace(contingencies=table[~table.outage.isin(dropped)]).noting_left_out(dropped)
        return case

    def noting_left_out(self, outages: Iterable[str]) -> Case:
        """So that every result of it says what it is not secure against."""
        note = f"{LEFT_OUT} {listed(outages, 30)}."
        return dataclasses.replace(self, notes=tuple(dict.fromkeys([*self.notes, note])))

    def with_load(self, factor: float) -> Case:
        """Every load, real and reactive, times `factor`."""
        return self.replace(**{name: alternatives.scaled(self.tables[name], factor) for name in alternatives.LOADS})

    def with_actuals(self) -> Case:
        """What really happened, as if it had been the forecast. Shortfalls are priced."""
        if not self.has_actuals:
            raise InputError(f"{self.name} does not say what happened. Add actual_load.csv or actual_availability.csv.")
        return self.replace(**alternatives.actual_tables(self.tables), shortfalls="price")

    def with_scenario(self, name: str) -> Case:
        """One scenario, as if it were the forecast."""
        return self.replace(**alternatives.scenario_tables(self.tables, name), name=f"{self.name}, {name}")

    def with_fuel_price(self, fuel: str, price: float) -> Case:
        """The fuel costs so many $/MMBtu in every hour."""
        if (table := with_fuel_price(self.fuel_prices, fuel, price)) is None:
            raise InputError(f"The case has no price for {fuel}.{suggestion(fuel, self.tables['fuels'].fuel)}")
        return self.replace(fuels=table)

    def with_markup(self, units: str | Iterable[str], markup: float) -> Case:
        """These units offer their cost times `markup`."""
        table, given = self.units, [units] if isinstance(units, str) else units
        names = [self.system.plant.units.names[self.unit_position(unit)] for unit in given]
        if others := [name for name in names if name not in set(table.unit)]:
            raise InputError(f"Only the units of units.csv have a markup, and {listed(others)} is not among them.")
        return self.replace(units=table.assign(markup=table.markup.mask(table.unit.isin(names), markup)))

    def with_constraint(self, constraint: str, terms: Mapping[str, Any], **limits: Any) -> Case:
        """One more constraint, as in `with_constraint("Hydro", {"output": ["G24", "G25"]}, max=900, over="day")`.

        `terms` gives each quantity its elements: as a list, or as a dictionary with their factors. `limits` are
        further columns of constraints.csv.
        """
        _reject_unknown(limits, list(self.tables["constraints"]))
        return self.replace(**constraint_rows(self, constraint, terms, limits))

    def with_reserve(self, mw: float) -> Case:
        """The same reserve in every hour."""
        return self.replace(load=self.load.assign(reserve_mw=mw))

    def with_hours(self, hours: Iterable[int]) -> Case:
        """Only these hours, renumbered from 1. Initial states stay, and a budget shrinks with its hours."""
        return self.replace(**self.changes_for(hours))

    def changes_for(self, hours: Iterable[int]) -> dict[str, Any]:
        """What `with_hours` gives to `replace`."""
        new = {self.hour_position(old) + 1: position + 1 for position, old in enumerate(hours)}
        kept = {name: t[t.hour.isna() | t.hour.isin(new)] for name, t in self.tables.items() if "hour" in t}
        viewed = tuple(new[hour] for hour in self.settings.view_hours or () if hour in new) or None
        tables = {name: t.assign(hour=t.hour.map(new)) for name, t in kept.items()}
        tables["offers"] = self.offers[self.offers["product"].isin(tables["products"]["product"])]
        clocks = {
            name: tuple(new[hour] for hour in getattr(self.settings, name) or () if new.get(hour, 1) > 1) or None
            for name in ("clocks_forward", "clocks_back")
        }
        changes = tables | clocks | {"start": self.time_of(next(iter(new), 1)), "view_hours": viewed}
        return changes | constraints_in_hours(self, new, changes)

    @property
    def days(self) -> list[range]:
        """The hours of each day. In a case with a date, a day ends at midnight, so it can have 23 or 25 of them."""
        return list(self._days)

    @cached_property
    def _days(self) -> list[range]:
        return self.settings.days(self.hours)

    def with_day(self, day: int) -> Case:
        """One day, counted from 1. Nothing is known of the hour before a later day, so its first hour is free."""
        if day not in range(1, len(self.days) + 1):
            raise InputError(f"The case has no day {day}. Its days are 1 to {len(self.days)}.")
        if day == 1 or self.tables["units"].initial_h.isna().all():
            return self.with_hours(self.days[day - 1])
        units = self.units.assign(initial_h=None, initial_mw=None)
        case = self.replace(**self.changes_for(self.days[day - 1]), units=units)
        note = f"This is day {day} of a longer case, whose initial states do not apply. Hour 1 may have any unit on."
        return dataclasses.replace(case, notes=(*case.notes, note))

    def with_forced(self, unit: str, on: bool, hours: Iterable[int] | None = None) -> Case:
        """Force a unit on or off, in the given hours or in all. This overrides `must_run`."""
        rows = ({"unit": unit, "hour": hour, "on": int(on)} for hour in (self.hours if hours is None else hours))
        table = variants.with_rows(self, "forced", *rows)["forced"]
        return self.replace(forced=table.drop_duplicates(["unit", "hour"], keep="last"))

    def with_maintenance(self, branch: str, hours: Iterable[int]) -> Case:
        """The branch is out of service in these hours, as in `with_maintenance("line 15-21", range(8, 17))`."""
        return self.replace(**variants.branch_rows(self, branch, hours, in_service=0))

    def with_rating(
        self, branch: str, normal_mva: float, emergency_mva: float | None = None, hours: Iterable[int] | None = None
    ) -> Case:
        """Another rating, in the given hours or in all. Without `emergency_mva`, it also holds after an outage."""
        ratings = {"normal_mva": normal_mva, "emergency_mva": normal_mva if emergency_mva is None else emergency_mva}
        return self.replace(**variants.branch_rows(self, branch, hours, **ratings))

    def with_line(self, from_bus: BusName, to_bus: BusName, like: str | None = None, **line: float) -> Case:
        """One more line, which is `like` an existing one or has its own values.

        Those are `x_pu`, `r_pu` and `b_pu` on 100 MVA, `normal_mva` and `emergency_mva`.
        If every outage is listed, so is that of a new line, unit or store.
        """
        _reject_unknown(line, ["r_pu", "x_pu", "b_pu", "normal_mva", "emergency_mva"])
        line = (variants.line_like(self, like) if like else {"r_pu": 0.0, "b_pu": 0.0}) | line
        if not {"x_pu", "normal_mva"} <= line.keys():
            raise InputError("A new line needs x_pu and normal_mva, or an existing line that it is like.")
        net = variants.net_with_line(self, (from_bus, to_bus), line["r_pu"], line["x_pu"], line["b_pu"])
        case = self.replace(net=net)
        (name,) = set(case.outages) - set(self.outages)
        return variants.listing_the_new(self, case.with_rating(name, line["normal_mva"], line.get("emergency_mva")))

    def with_unit(
        self, unit: str, bus: BusName | None, mw: float, price: float, min_mw: float = 0, **rules: Any
    ) -> Case:
        """One more unit, which bids up to `mw` at one price. `rules` are further columns of units.csv."""
        _reject_unknown(rules, list(self.tables["units"]))
        blocks = ({"unit": unit, "block": b, "mw": size, "price": price} for b, size in ((1, min_mw), (2, mw - min_mw)))
        tables = variants.with_rows(self, "units", {"unit": unit, "bus": bus, **rules})
        return variants.listing_the_new(self, self.replace(**tables, **variants.with_rows(self, "bids", *blocks)))

    def with_store(self, unit: str, bus: BusName | None, mw: float, mwh: float, **rules: Any) -> Case:
        """One more store, which charges and discharges at up to `mw`. `rules` are further columns of storage.csv."""
        _reject_unknown(rules, list(self.tables["storage"]))
        row = {"unit": unit, "bus": bus, "charge_mw": mw, "discharge_mw": mw, "energy_mwh": mwh, **rules}
        return variants.listing_the_new(self, self.replace(**variants.with_rows(self, "storage", row)))

    def with_shunt(self, shunt: str, bus: BusName, mvar: float) -> Case:
        """One more switched capacitor or, with negative `mvar`, reactor."""
        return self.replace(**variants.with_rows(self, "shunts", {"shunt": shunt, "bus": bus, "mvar": mvar}))

    def without(self, element: str) -> Case:
        """The case after retiring an element, such as "line 7-8", "unit G9", "link North" or "shunt R6"."""
        return self.replace(**variants.without(self, element))

    def save(self, folder: str | Path) -> Path:
        """Write the case to a new or empty folder."""
        return provided("save_case")(self, Path(folder))


def make_case(name: str = "case", *, net: Any = None, **tables_and_settings: Any) -> Case:
    """A case from DataFrames (`units`, `bids`, `load`, ...), a pandapower `net` and settings."""
    settings = {field.name for field in dataclasses.fields(Settings)}
    _reject_unknown(tables_and_settings, [*TABLES, *settings])
    return provided("case_from_frames")(
        Settings(name, **{key: value for key, value in tables_and_settings.items() if key in settings}),
        {key: value for key, value in tables_and_settings.items() if key in TABLES},
        None if net is None else Network(net),
    )


def _position(name: object, names: Iterable[object], kind: str) -> int:
    known = [str(name) for name in names]
    if str(name) not in known:
        raise InputError(f"The case has no {kind} {name}.{suggestion(name, known)}")
    return known.index(str(name))


def _reject_unknown(given: Iterable[str], known: list[str]) -> None:
    if unknown := [name for name in given if name not in known]:
        raise InputError(*(f"A case has no '{name}'.{suggestion(name, known)}" for name in unknown))
