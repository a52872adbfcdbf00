"""What each block burns and emits, and the offer that follows from fuel prices, the carbon price and the markup."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scuc_lab.case.availability import available_bids
from scuc_lab.case.bids import Bids
from scuc_lab.case.problems import Problems
from scuc_lab.case.settings import Settings
from scuc_lab.case.system import Array
from scuc_lab.errors import suggestion
from scuc_lab.text import hours_phrase, listed

Tables = Mapping[str, pd.DataFrame]
DECIMALS = 6  # of a price that is worked out, so that one bid costs the same however it is stated
HIGHEST_HEAT_RATE = 500  # MMBtu/MWh. A figure above it is in Btu/kWh
HIGHEST_CO2 = 1.0  # t/MMBtu, about ten times coal's. A figure above it is in kg or lb


@dataclass(frozen=True, eq=False)
class FuelUse:
    """The fuel that the units of units.csv burn, in the blocks that each hour has available."""

    heat_rate: Array  # [hour, unit, block] in MMBtu/MWh
    co2: Array  # [hour, unit] in t/MMBtu

    @property
    def co2_per_mwh(self) -> Array:
        return self.heat_rate * self.co2[:, :, None]


def with_fuel_in_price(tables: Tables) -> pd.DataFrame:
    """bids.csv with each block's fuel counted into its `price`. The column `fuel_cost` says how much that is."""
    bids, fuels = tables["bids"].copy(), tables["fuels"]
    if bids.heat_rate.isna().all():
        return bids.drop(columns=["heat_rate", "fuel_cost"])
    first = fuels.sort_values("hour", na_position="first").groupby(_plain(fuels.fuel)).price.first()
    fuel_of = dict(zip(tables["units"].unit, _plain(tables["units"].fuel), strict=True))
    bids["fuel_cost"] = (bids.heat_rate * bids.unit.map(fuel_of).map(first)).round(DECIMALS).where(bids.heat_rate != 0)
    return bids.assign(price=bids.price.mask(bids.fuel_cost.abs() > 0, (bids.price + bids.fuel_cost).round(DECIMALS)))


def without_fuel_in_price(tables: Tables, problems: Problems) -> pd.DataFrame:
    """The way back from `with_fuel_in_price`. A block whose fuel now has no price keeps its whole price."""
    bids, units = tables["bids"], tables["units"]
    if (includes := bids.fuel_cost.notna()).any():
        is_priced = bids.unit.isin(units.unit[_plain(units.fuel).isin(_plain(tables["fuels"].fuel))])
        if len(unpriced := bids.unit[includes & ~is_priced].unique()):
            cause = "has no price in fuels.csv. Those bids keep their whole price, and their CO2 is not counted."
            problems.notes.append(f"The fuel of {listed(unpriced)} {cause}")
        is_apart = (bids.fuel_cost.abs() > 0) & is_priced & bids.heat_rate.notna()
        price = bids.price.mask(is_apart, (bids.price - bids.fuel_cost).round(DECIMALS) + 0.0)
        bids = bids.assign(price=price, heat_rate=bids.heat_rate.mask(includes & ~is_priced), fuel_cost=np.nan)
    return bids


def _plain(fuels: pd.Series) -> pd.Series:
    return fuels.map(str.casefold, na_action="ignore")


def offered(bids: Bids, tables: Tables, settings: Settings, problems: Problems) -> tuple[Bids, FuelUse | None]:
    """The bids at the prices that the market sees, and their fuel. That is None if no block has a heat rate."""
    table, units = tables["bids"], tables["units"]
    markup, price, use = units.markup.fillna(1.0).to_numpy()[:, None], bids.price, None
    is_worked_out = np.broadcast_to(markup != 1, price.shape)
    _check(tables, problems)
    if (table.heat_rate > 0).any():
        heat_rate = table.heat_rate.reindex(range(table.index.max() + 1)).fillna(0.0).to_numpy()[bids.row]
        fuel_price, co2 = _by_hour_and_unit(tables, heat_rate.any(axis=2), problems)
        for_fuel = heat_rate * (fuel_price + settings.carbon_price * co2)[:, :, None]
        price, is_worked_out = price + for_fuel, is_worked_out | (for_fuel != 0)
        # Availability moves MW into the first block, and averages whatever the blocks state for each MWh.
        available = available_bids(replace(bids, price=heat_rate), tables["availability"], units, Problems())
        use = FuelUse(available.price, co2)
    if (settings.carbon_price or settings.co2_cap_t is not None) and not (use and use.co2_per_mwh.any()):
        problems.notes.append(
            "The carbon price and the CO2 cap have no effect, because no unit emits. A unit needs a heat_rate in "
            "bids.csv, and its fuel needs a co2_t_per_mmbtu in fuels.csv."
        )
    return replace(bids, price=np.where(is_worked_out, (price * markup).round(DECIMALS), price)), use


def _check(tables: Tables, problems: Problems) -> None:
    bids, units, fuels = tables["bids"], tables["units"], tables["fuels"]
    for row, unit in units.unit[units.markup <= 0].items():
        problems.add("units", row, "markup", f"unit {unit} needs a markup above 0. For 20 % above its cost, give 1.2.")
    for row, rate in bids.heat_rate[bids.heat_rate > HIGHEST_HEAT_RATE].items():
        problems.add("bids", row, "heat_rate", f"{rate:g} is too high for MMBtu/MWh. Divide Btu/kWh by 1,000.")
    if (units.draw_mw > 0).any():
        for row, unit in bids.unit[(bids.heat_rate > 0) & bids.unit.isin(units.unit[units.draw_mw > 0])].items():
            problems.add("bids", row, "heat_rate", f"unit {unit} can draw power, so it cannot have a heat rate.")
    if fuels.empty:
        return
    for row, factor in fuels.co2_t_per_mmbtu[fuels.co2_t_per_mmbtu > HIGHEST_CO2].items():
        cause = f"{factor:g} is too high for tonnes. Natural gas has 0.053 t/MMBtu, which is 53 kg or 117 lb."
        problems.add("fuels", row, "co2_t_per_mmbtu", cause)
    for row, fuel in fuels.fuel[fuels.assign(fuel=_plain(fuels.fuel)).duplicated(["fuel", "hour"])].items():
        problems.add("fuels", row, "fuel", f"{fuel} has a price in an earlier row. Keep one.")
    if len(unused := fuels.fuel[~_plain(fuels.fuel).isin(_plain(units.fuel))].unique()):
        problems.note("fuels", f"no unit has the fuel {listed(unused, joined_by='or')}, so its price has no effect.")


def _by_hour_and_unit(tables: Tables, burns: Array, problems: Problems) -> Array:
    """The price and the CO2 of each unit's fuel. A row with an hour overrides one without."""
    units, fuels = tables["units"], tables["fuels"].sort_values("hour", na_position="first")
    values, own = np.full((2, *burns.shape), np.nan), _plain(units.fuel)
    for fuel, rows in fuels.groupby(_plain(fuels.fuel)):
        factors = rows.co2_t_per_mmbtu.fillna(next(iter(rows.co2_t_per_mmbtu.dropna()), 0.0))
        series = np.full((2, len(burns)), np.nan)
        for hour, price, co2 in zip(rows.hour, rows.price, factors, strict=True):
            series[:, slice(None) if np.isnan(hour) else [int(hour) - 1]] = [[price], [co2]]
        values[:, :, (own == fuel).to_numpy()] = series[:, :, None]
    lacking = burns & np.isnan(values[0])
    for k in np.flatnonzero(lacking.any(axis=0)):
        unit, fuel = units.unit.iloc[k], units.fuel.iloc[k]
        if fuel is None:
            cause = f"unit {unit} has a heat rate, so it needs a fuel."
        elif own.iloc[k] in set(_plain(fuels.fuel)):
            when = hours_phrase(np.flatnonzero(lacking[:, k]) + 1)
            cause = f"{problems.source('fuels')} has no price for {fuel} in {when}. Add a row without an hour."
        else:
            cause = f"unit {unit} has a heat rate, but {problems.source('fuels')} has no price for {fuel}."
            cause += suggestion(fuel, fuels.fuel)
        problems.add("units", units.index[k], "fuel", cause)
    return np.nan_to_num(values)


def with_fuel_price(fuels: pd.DataFrame, fuel: str, price: float) -> pd.DataFrame | None:
    """fuels.csv with one price for this fuel in every hour. None if it has no such fuel."""
    is_it = _plain(fuels.fuel) == fuel.casefold()
    return fuels.assign(price=fuels.price.mask(is_it, price)) if is_it.any() else None
