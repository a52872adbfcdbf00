"""Some hours of a long case, as a case of their own that begins where the hours before them ended."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scuc_lab.case.alternatives import one_below_the_other
from scuc_lab.case.case import Case
from scuc_lab.case.system import Array, an_hour_later

DECIMALS = 6  # of a MW that is handed on; the rest is a solver's rounding


@dataclass(frozen=True, eq=False)
class InitialState:
    """The state of the units of units.csv and of the storage units before an hour."""

    hours: Array  # on for so many if positive, off if negative, and 0 where nothing is known
    mw: Array  # NaN where it is unknown
    stored_mwh: Array  # NaN for a cyclic store whose level is yet to be chosen

    @classmethod
    def of(cls, case: Case) -> InitialState:
        rules, count = case.system.rules, len(case.tables["units"])
        return cls(rules.initial_h[:count], rules.initial_mw[:count], case.system.storage.initial_mwh)

    def after(self, on: Array, p_mw: Array, stored_mwh: Array) -> InitialState:
        """Return the state after some hours. `on` and `p_mw` are [hour, unit], and `stored_mwh` is at their end."""
        hours = self.hours
        for running in on[:, : len(hours)] > 0.5:
            hours = an_hour_later(hours, running)
        return InitialState(hours, (p_mw[-1, : len(hours)] * (hours > 0)).round(DECIMALS) + 0.0, stored_mwh)

    def agrees_with(self, other: InitialState) -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(
            np.allclose(one, another, rtol=0, atol=10.0 ** (1 - DECIMALS), equal_nan=True) for one, another in pairs
        )

    def forgotten(self) -> InitialState:
        """Return the state without the units' history, so that any unit may be on or off in the first hour."""
        return InitialState(0 * self.hours, np.nan * self.mw, self.stored_mwh)


def window(
    case: Case,
    hours: range,
    state: InitialState,
    final_mwh: Array,
    final_max_mwh: Array | float = np.inf,
    **changes: Any,
) -> Case:
    """Make a case of some hours, which begins in `state` and whose stores must end between two levels.

    Each unit keeps the rating that it has in the long case, so that cuts can be passed from one window to the next.
    """
    tables, storage = case.changes_for(hours), case.tables["storage"]
    units = with_ratings(case).assign(initial_h=np.where(state.hours != 0, state.hours, np.nan), initial_mw=state.mw)
    cyclic, size = np.isnan(state.stored_mwh), storage.energy_mwh.to_numpy()
    levels = {"initial_mwh": state.stored_mwh.clip(0, size), "final_mwh": np.where(cyclic, np.nan, final_mwh)}
    levels["final_max_mwh"] = np.where(cyclic | np.isinf(final_max_mwh), np.nan, final_max_mwh)
    tables |= {"units": units, "storage": storage.assign(**levels, cyclic=np.where(cyclic, 1, np.nan))}
    for name, key in (("bids", "unit"), ("demand", "demand"), ("products", "product")):
        tables[name] = _with_every_name(case.tables[name], tables[name], key)
    return case.replace(**tables | {"offers": case.tables["offers"]} | changes)


def with_ratings(case: Case) -> pd.DataFrame:
    units = case.tables["units"]
    return units.assign(capacity_mw=case.system.equipment.units.capacity[: len(units)])


def final_levels(case: Case, initial_mwh: Array) -> tuple[Array, Array]:
    """The least and the most energy of each store at the end of the case. A cyclic store must end as it began."""
    storage = case.system.storage
    cyclic = np.isnan(storage.initial_mwh)
    return np.where(cyclic, initial_mwh, storage.final_mwh), np.where(cyclic, initial_mwh, storage.final_max_mwh)


def level_to_reach(case: Case, initial_mwh: Array, hour: int) -> Array:
    """Each store's target energy at the end of an hour, on a straight line from its initial to its final level."""
    final = final_levels(case, initial_mwh)[0]
    return final if hour == len(case.hours) else initial_mwh + (final - initial_mwh) * hour / len(case.hours)


def fullest_level(case: Case, stored_mwh: Array, hours: range) -> Array:
    """The energy that each store would hold after these hours, if it began with `stored_mwh` and always charged."""
    storage = case.system.storage
    for gain in _most_gained(case)[hours[0] - 1 : hours[-1]]:
        stored_mwh = np.minimum(storage.retention * stored_mwh + gain, storage.energy_mwh)
    return stored_mwh


def level_needed(case: Case, final_mwh: Array, hour: int) -> Array:
    """The least energy at the end of an hour from which each store can still reach its final level."""
    storage = case.system.storage
    for gain in _most_gained(case)[hour:][::-1]:
        final_mwh = ((final_mwh - gain) / storage.retention).clip(0, storage.energy_mwh)
    return final_mwh


def level_allowed(case: Case, final_max_mwh: Array, hour: int) -> Array:
    """The most energy at the end of an hour from which each store can still come down to its highest final level."""
    system = case.system
    return final_max_mwh + system.p_max[hour:, system.storage.at].sum(axis=0) / system.storage.discharge_efficiency


def _most_gained(case: Case) -> Array:
    """The most energy that each store can gain from its inflow and from charging, as [hour, store]."""
    system = case.system
    return system.storage.inflow_mw.T - system.p_min[:, system.storage.at] * system.storage.charge_efficiency


def _with_every_name(whole: pd.DataFrame, part: pd.DataFrame, key: str) -> pd.DataFrame:
    """Give a row of 0 MW to each name that has rows only in other hours, and keep the names in their order."""
    absent = whole[~whole[key].isin(part[key].unique())].groupby(key, sort=False, as_index=False).first()
    nothing = {"mw": 0.0, "hour": None, "min_mw": None, "block": 1}
    absent = absent.assign(**{column: value for column, value in nothing.items() if column in whole})
    rows = one_below_the_other(part, absent)
    return rows.iloc[np.argsort(pd.Index(whole[key].unique()).get_indexer(rows[key]), kind="stable")]
