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

import scuc_lab
from scuc_lab.case import alternatives, variants
from scuc_lab.case.constraint_tables import constraint_rows, constraints_in_hours, has_limit_over_all_hours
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
    """The input of a study: the network, the units and their bids, the load, the outages and the settings.

    Make one with `load_case`, `import_case` or `make_case`. A case never changes. Each table, such as `case.units`, is
    a copy, and `replace` and the `with_` methods return a new case, which is checked like any other.

    Attributes:
        settings: The contents of case.toml.
        notes: Sentences that say what was assumed or left out in reading the case.
    """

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
        """The ratio of each unit's offer to its cost. The other resources follow the units, each with a ratio of 1."""
        stated = self.tables["units"].markup.fillna(1.0).to_numpy()
        return np.pad(stated, (0, len(self.system.equipment.units.names) - len(stated)), constant_values=1.0)

    @property
    def name(self) -> str:
        """The name of the case, as results and charts show it."""
        return self.settings.name

    @property
    def net(self) -> Any:
        """A copy of the pandapower network, or None for a one-bus system."""
        return self.network and deepcopy(self.network.net)

    @property
    def hours(self) -> range:
        """The hours of the case, counted from 1."""
        return range(1, len(self.system.hours) + 1)

    @property
    def outages(self) -> list[str]:
        """The name of every branch, unit and DC line that could be listed as a contingency."""
        return [outage.name for outage in self.catalogue.outages] if self.network else []

    @property
    def all_outages(self) -> list[str]:
        """The names in `outages`, and then any outages of a bus, a shunt or several elements that the case lists."""
        return list(dict.fromkeys([*self.outages, *self.tables["contingencies"].outage]))

    @property
    def has_actuals(self) -> bool:
        """Whether the case states the actual load or availability, besides the forecast."""
        return any(len(self.tables[name]) for name in alternatives.ACTUALS)

    @cached_property
    def fuels(self) -> tuple[str, ...]:
        """The family of each unit's fuel, and then the kind of each other resource.

        A unit that states none and gives no real power is a condenser.
        """
        units, span = self.system.equipment.units, (self.system.p_max - self.system.p_min.clip(max=0)).max(axis=0)
        stated = zip(map(family_of, self.tables["units"].fuel), span, strict=False)
        own = [CONDENSER if family == OTHER and not mw else family for family, mw in stated]
        own += [STORAGE if family == OTHER else family for family in map(family_of, self.tables["storage"].fuel)]
        return *own, *(DEMAND if kind == Resource.DEMAND else LINK for kind in units.kind[len(own) :])

    def time_of(self, hour: int) -> datetime | None:
        """Return the date and time at which an `hour`, counted from 1, begins. It is None if the case has no date."""
        return self.settings.time_of(hour)

    @cached_property
    def key(self) -> str:
        """A hash of all the data that decide a solve."""
        return digest(self.system)

    def __repr__(self) -> str:
        return f"Case({self.name!r}: {self.size})"

    @property
    def size(self) -> str:
        """The size of the case in words, such as "3 buses, 2 units, 24 hours, 1 outage"."""
        equipment, outages = self.system.equipment, self.tables["contingencies"].outage.nunique()
        others = {"store": self.tables["storage"].unit, "DC line": self.tables["links"].link}
        others |= {"demand bid": self.tables["demand"].demand, "reserve product": self.tables["products"]["product"]}
        more = "".join(f"{counted(names.nunique(), kind)}, " for kind, names in others.items() if len(names))
        return (
            f"{counted(len(equipment.grid.node_of), 'bus')}, {counted(len(self.tables['units']), 'unit')}, {more}"
            f"{counted(len(self.hours), 'hour')}, {counted(outages, 'outage')}"
        )

    def hour_position(self, hour: int) -> int:
        """Return the position from 0 of an `hour` that is counted from 1. An unknown hour raises InputError."""
        if hour not in self.hours:
            raise InputError(f"The case has no hour {hour}. Its hours are 1 to {len(self.hours)}.")
        return int(hour) - 1

    def bus_position(self, bus: BusName) -> int:
        """Return the position from 0 of a `bus`, given by its name. An unknown bus raises InputError."""
        return _position(bus, self.system.equipment.grid.node_of, "bus")

    def unit_position(self, unit: str) -> int:
        """Return the position from 0 of a `unit`, given by its name. An unknown unit raises InputError."""
        return _position(unit, self.system.equipment.units.names, "unit")

    def outage(self, name: str) -> Outage:
        """Return the outage of this `name`, such as "line 7-8". An unknown name raises InputError."""
        try:
            return self.catalogue.find(name)
        except ValueError as error:
            raise InputError(f"Unknown outage: {error}") from None

    def has_outage(self, name: str) -> bool:
        """Return whether `name` is an outage that this case could list, spelt exactly as the case spells it."""
        try:
            return self.network is not None and self.catalogue.find(name).name == name
        except ValueError:
            return False

    def replace(self, **changes: Any) -> Case:
        """Change whole tables, the network or settings, as in `case.replace(bids=new_bids, shortfalls="price")`.

        Args:
            **changes: Tables under the names of their files (`units`, `bids`, `load`, ...), a pandapower network as
                `net`, or fields of `settings`. A table that is None is emptied.

        Returns:
            A new case with these changes.

        Raises:
            InputError: If a name is unknown, or the new case fails its checks.
        """
        settings = {field.name for field in dataclasses.fields(Settings)}
        _reject_unknown(changes, [*TABLES, *settings, "net"])
        network = self.network
        if "net" in changes:
            network = None if changes["net"] is None else Network(changes["net"])
        frames = {name: changes.get(name, self.tables[name]) for name in TABLES}
        if "units" in changes and "bids" not in changes:  # a unit whose new fuel has no price then keeps its bids
            frames["bids"] = self.bids
        new_settings = dataclasses.replace(self.settings, **{k: changes[k] for k in changes.keys() & settings})
        return scuc_lab.case_from_frames(new_settings, frames, network, self.notes)

    def with_contingencies(self, outages: Any = "case", *, without: Iterable[str] = ()) -> Case:
        """Choose the outages that a schedule must survive.

        Args:
            outages: "case" for the present list, "none", or "all" for every branch, unit and DC line. It may also be
                names to list in every hour, a table like contingencies.csv, or a file. The file may be CSV, a MATPOWER
                change table (.m), or a PSS/E contingency file (.con).
            without: Outages to leave out of that list. A note of the new case names them.

        Returns:
            A new case with these contingencies.
        """
        if isinstance(outages, str) and outages in ("case", "none", "all"):
            outages = {"case": self.contingencies, "none": [], "all": self.outages}[outages]
        elif isinstance(outages, str) and outages.startswith(("line ", "unit ", "link ", "bus ", "shunt ")):
            outages = [outages]
        if isinstance(outages, str | Path) and Path(outages).suffix.lower() in (".m", ".con"):
            case = scuc_lab.with_outage_list(self, Path(outages))
        elif isinstance(outages, str | Path):
            case = self.replace(contingencies=scuc_lab.read_csv(Path(outages)))
        else:
            is_table = isinstance(outages, pd.DataFrame | dict)
            case = self.replace(contingencies=outages if is_table else {"outage": list(outages)})
        left_out = [self.outage(name).name for name in ([without] if isinstance(without, str) else without)]
        table = case.contingencies
        if dropped := [name for name in dict.fromkeys(left_out) if name in set(table.outage)]:
            return case.replace(contingencies=table[~table.outage.isin(dropped)]).noting_left_out(dropped)
        return case

    def noting_left_out(self, outages: Iterable[str]) -> Case:
        """Return the case with a note that these `outages` were left out, which every result of it repeats."""
        note = f"{LEFT_OUT} {listed(outages, 30)}."
        return dataclasses.replace(self, notes=tuple(dict.fromkeys([*self.notes, note])))

    def with_load(self, factor: float) -> Case:
        """Scale the load.

        Args:
            factor: The multiplier of every real and reactive load, in the forecast, the actuals and the scenarios.

        Returns:
            A new case with the scaled load.
        """
        return self.replace(**{name: alternatives.scaled(self.tables[name], factor) for name in alternatives.LOADS})

    def with_actuals(self) -> Case:
        """Take the actual load and availability as if they had been the forecast.

        Returns:
            A new case without actuals or scenarios, in which shortfalls are priced.

        Raises:
            InputError: If the case has no actuals.
        """
        if not self.has_actuals:
            raise InputError(f"{self.name} does not say what happened. Add actual_load.csv or actual_availability.csv.")
        return self.replace(**alternatives.actual_tables(self.tables), shortfalls="price")

    def with_scenario(self, name: str) -> Case:
        """Take the load and availability of one scenario as if they were the forecast.

        Args:
            name: A scenario of scenarios.csv.

        Returns:
            A new case without actuals or scenarios.
        """
        return self.replace(**alternatives.scenario_tables(self.tables, name), name=f"{self.name}, {name}")

    def with_fuel_price(self, fuel: str, price: float) -> Case:
        """Give a fuel one price in every hour.

        Args:
            fuel: A fuel of fuels.csv.
            price: Its price in $/MMBtu.

        Returns:
            A new case, in which the bids that have a heat rate follow this price.
        """
        if (table := with_fuel_price(self.fuel_prices, fuel, price)) is None:
            raise InputError(f"The case has no price for {fuel}.{suggestion(fuel, self.tables['fuels'].fuel)}")
        return self.replace(fuels=table)

    def with_markup(self, units: str | Iterable[str], markup: float) -> Case:
        """Let some units offer above or below their cost.

        Args:
            units: The name of a unit of units.csv, or several names.
            markup: The ratio of offer to cost. 1.2 is 20 % above cost.

        Returns:
            A new case with this markup.
        """
        table, given = self.units, [units] if isinstance(units, str) else units
        names = [self.system.equipment.units.names[self.unit_position(unit)] for unit in given]
        if others := [name for name in names if name not in set(table.unit)]:
            raise InputError(f"Only the units of units.csv have a markup, and {listed(others)} is not among them.")
        return self.replace(units=table.assign(markup=table.markup.mask(table.unit.isin(names), markup)))

    def with_constraint(self, constraint: str, terms: Mapping[str, Any], **limits: Any) -> Case:
        """Add a constraint, as in `with_constraint("Hydro", {"output": ["G24", "G25"]}, max=900, over="day")`.

        Args:
            constraint: The name of the new constraint.
            terms: The elements to sum for each quantity of terms.csv. They are a list of names, or a dictionary that
                gives each name its factor.
            **limits: Further columns of constraints.csv, such as `min`, `max` and `over`.

        Returns:
            A new case with this constraint.
        """
        _reject_unknown(limits, list(self.tables["constraints"]))
        return self.replace(**constraint_rows(self, constraint, terms, limits))

    def with_reserve(self, mw: float) -> Case:
        """Require the same system-wide reserve in every hour.

        Args:
            mw: The reserve in MW. It replaces the column `reserve_mw` of load.csv.

        Returns:
            A new case with this reserve.
        """
        return self.replace(load=self.load.assign(reserve_mw=mw))

    def with_hours(self, hours: Iterable[int]) -> Case:
        """Keep only some hours.

        The units' initial states stay as they are. A limit on a sum over several hours, such as a CO2 cap, shrinks in
        proportion to the hours that are kept.

        Args:
            hours: The hours to keep, counted from 1, such as `range(17, 21)`.

        Returns:
            A new case, whose hours are numbered from 1 again.
        """
        return self.replace(**self.changes_for(hours))

    def changes_for(self, hours: Iterable[int]) -> dict[str, Any]:
        """Return the tables and settings of only these `hours`, as the arguments that `with_hours` gives `replace`."""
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
        """Keep only one day.

        The units' initial states apply to day 1 alone. On a later day, any unit may be on or off in the first hour.

        Args:
            day: The day to keep, counted from 1.

        Returns:
            A new case, whose hours are numbered from 1 again.
        """
        if day not in range(1, len(self.days) + 1):
            raise InputError(f"The case has no day {day}. Its days are 1 to {len(self.days)}.")
        changes, notes = self.changes_for(self.days[day - 1]), []
        if day > 1 and self.tables["units"].initial_h.notna().any():
            changes["units"] = self.units.assign(initial_h=None, initial_mw=None)
            notes.append(
                f"This is day {day} of a longer case, whose initial states do not apply. Hour 1 may have any unit on."
            )
        if len(self.days) > 1 and has_limit_over_all_hours(self):
            notes.append(f"Day {day} has an even share of the CO2 cap, and of any other limit over all hours.")
        case = self.replace(**changes)
        return dataclasses.replace(case, notes=(*case.notes, *notes))

    def with_forced(self, unit: str, on: bool, hours: Iterable[int] | None = None) -> Case:
        """Force a unit on or off. This overrides its `must_run`.

        Args:
            unit: The name of the unit.
            on: True to force it on, and False to force it off.
            hours: The hours, counted from 1. The default is all hours.

        Returns:
            A new case with these rows in forced.csv.
        """
        rows = ({"unit": unit, "hour": hour, "on": int(on)} for hour in (self.hours if hours is None else hours))
        table = variants.with_rows(self, "forced", *rows)["forced"]
        return self.replace(forced=table.drop_duplicates(["unit", "hour"], keep="last"))

    def with_maintenance(self, branch: str, hours: Iterable[int]) -> Case:
        """Take a branch out of service for some hours, as in `with_maintenance("line 15-21", range(8, 17))`.

        Args:
            branch: The name of the line or transformer.
            hours: The hours in which it is out, counted from 1.

        Returns:
            A new case with this maintenance.
        """
        return self.replace(**variants.branch_rows(self, branch, hours, in_service=0))

    def with_rating(
        self, branch: str, normal_mva: float, emergency_mva: float | None = None, hours: Iterable[int] | None = None
    ) -> Case:
        """Change the rating of a branch.

        Args:
            branch: The name of the line or transformer, such as "line 15-21".
            normal_mva: Its rating with nothing out.
            emergency_mva: Its rating after an outage. The default is `normal_mva`.
            hours: The hours in which the ratings apply, counted from 1. The default is all hours.

        Returns:
            A new case with these ratings.
        """
        ratings = {"normal_mva": normal_mva, "emergency_mva": normal_mva if emergency_mva is None else emergency_mva}
        return self.replace(**variants.branch_rows(self, branch, hours, **ratings))

    def with_line(self, from_bus: BusName, to_bus: BusName, like: str | None = None, **line: float) -> Case:
        """Add a line. If the case lists every outage, it lists that of the new line too.

        Args:
            from_bus: The bus at one end.
            to_bus: The bus at the other end, which must have the same rated voltage.
            like: An existing line whose impedance, charging and ratings are copied, such as "line 15-21".
            **line: The line's own values, which override those of `like`. They are `r_pu`, `x_pu` and `b_pu` on
                100 MVA, `normal_mva` and `emergency_mva`. Without `like`, `x_pu` and `normal_mva` are required.

        Returns:
            A new case with this line.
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
        """Add a unit that bids at one price. If the case lists every outage, it lists that of the new unit too.

        Args:
            unit: The name of the new unit.
            bus: Its bus, or None in a case without a network.
            mw: Its maximum output.
            price: Its bid in $/MWh.
            min_mw: Its minimum output while it runs.
            **rules: Further columns of units.csv, such as `startup_cost` and `min_up_h`.

        Returns:
            A new case with this unit.
        """
        _reject_unknown(rules, list(self.tables["units"]))
        blocks = ({"unit": unit, "block": b, "mw": size, "price": price} for b, size in ((1, min_mw), (2, mw - min_mw)))
        tables = variants.with_rows(self, "units", {"unit": unit, "bus": bus, **rules})
        return variants.listing_the_new(self, self.replace(**tables, **variants.with_rows(self, "bids", *blocks)))

    def with_store(self, unit: str, bus: BusName | None, mw: float, mwh: float, **rules: Any) -> Case:
        """Add a storage unit. If the case lists every outage, it lists that of the new unit too.

        Args:
            unit: The name of the new storage unit.
            bus: Its bus, or None in a case without a network.
            mw: The most at which it charges, and at which it discharges.
            mwh: The most energy that it holds.
            **rules: Further columns of storage.csv, such as `initial_mwh` and `charge_efficiency`.

        Returns:
            A new case with this storage unit.
        """
        _reject_unknown(rules, list(self.tables["storage"]))
        row = {"unit": unit, "bus": bus, "charge_mw": mw, "discharge_mw": mw, "energy_mwh": mwh, **rules}
        return variants.listing_the_new(self, self.replace(**variants.with_rows(self, "storage", row)))

    def with_shunt(self, shunt: str, bus: BusName, mvar: float) -> Case:
        """Add a switched capacitor or reactor.

        Args:
            shunt: The name of the new shunt.
            bus: Its bus.
            mvar: What it injects at 1 pu. That is positive for a capacitor, and negative for a reactor.

        Returns:
            A new case with this shunt.
        """
        return self.replace(**variants.with_rows(self, "shunts", {"shunt": shunt, "bus": bus, "mvar": mvar}))

    def without(self, element: str) -> Case:
        """Retire one branch, unit, storage unit, DC line or shunt.

        Args:
            element: Its name as an outage, such as "line 7-8", "unit G9", "link North" or "shunt R6".

        Returns:
            A new case without this element.
        """
        return self.replace(**variants.without(self, element))

    def save(self, folder: str | Path) -> Path:
        """Write the case as a folder that `load_case` reads.

        Args:
            folder: A new or empty folder. A case never overwrites files.

        Returns:
            The path of the folder.
        """
        return scuc_lab.save_case(self, Path(folder))


def make_case(name: str = "case", *, net: Any = None, **tables_and_settings: Any) -> Case:
    """Make a case from tables in memory.

    Args:
        name: The name of the case.
        net: A pandapower network. Without one, all units and loads are at one bus.
        **tables_and_settings: Tables under the names of their files, each a DataFrame or anything that makes one.
            `units`, `bids` and `load` are required. Settings go by their field names, as in `shortfalls="price"`.

    Returns:
        The checked case.

    Raises:
        InputError: If the tables or settings cannot be used. Its `problems` lists the faults.
    """
    settings = {field.name for field in dataclasses.fields(Settings)}
    _reject_unknown(tables_and_settings, [*TABLES, *settings])
    return scuc_lab.case_from_frames(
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
