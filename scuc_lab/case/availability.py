"""How much of its bids a unit can deliver in each hour, and when that is nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from scuc_lab.case.bids import Bids
from scuc_lab.case.problems import Problems
from scuc_lab.case.system import Array, Rules


def available_bids(bids: Bids, table: pd.DataFrame, units: pd.DataFrame, problems: Problems) -> Bids:
    """The part of the bids that is available in each hour. The bids of a unit that can draw power begin below zero."""
    check_availability("availability", table, bids.mw.sum(axis=2), units, problems)
    if not (draw := units.draw_mw.fillna(0).to_numpy()).any():
        return _within_availability(bids, table, units)
    for k in np.flatnonzero((draw > 0) & bids.mw[:, :, 0].any(axis=0)):
        cause = f"unit {units.unit.iloc[k]} can draw power, so it has no minimum output. Make its block 1 of 0 MW."
        problems.add("bids", bids.row[bids.mw[:, k, 0].argmax(), k, 0], "mw", cause)
    up_to_zero = (np.clip(draw[:, None] - (bids.mw.cumsum(axis=2) - bids.mw), 0, bids.mw) * bids.price).sum(axis=2)
    shift = draw[pd.Index(units.unit).get_indexer(table.unit)]
    table = table.assign(max_mw=table.max_mw + shift, min_mw=table.min_mw + shift)
    bids = _within_availability(bids, table, units)
    mw, price = bids.mw.copy(), bids.price.copy()
    mw[:, :, 0] -= draw
    paid = bids.mw[:, :, 0] * bids.price[:, :, 0] - up_to_zero  # so that nothing is paid at 0 MW
    np.divide(paid, mw[:, :, 0], out=price[:, :, 0], where=(draw > 0) & (mw[:, :, 0] != 0))
    return replace(bids, mw=mw, price=price)


def check_availability(name: str, table: pd.DataFrame, bid_mw: Array, units: pd.DataFrame, problems: Problems) -> None:
    """Check the availability table against `bid_mw`, which is the sum of each unit's blocks as [hour, unit]."""
    at = table.hour.to_numpy(int) - 1, pd.Index(units.unit).get_indexer(table.unit)
    lowest = 0.0 - units.draw_mw.fillna(0).to_numpy()[at[1]]
    for column in ("max_mw", "min_mw"):
        for i in np.flatnonzero(table[column] < lowest - 1e-9):
            cause = f"it must be at least {lowest[i]:g}. A unit can go below 0 only by its draw_mw."
            problems.add(name, table.index[i], column, cause)
    least, most = (
        np.fmax(table.min_mw.to_numpy(), lowest),
        np.clip(table.max_mw.to_numpy(), lowest, lowest + bid_mw[at]),
    )
    for i in np.flatnonzero(least > most + 1e-9):
        cause = f"has a minimum of {least[i]:g} MW, above the {most[i]:g} MW that it bids and has available. Lower it."
        problems.add(name, table.index[i], "min_mw", f"unit {table.unit.iloc[i]} {cause}")
    for i in np.flatnonzero(table.duplicated([key for key in ("scenario", "unit", "hour") if key in table])):
        problems.add(name, table.index[i], None, f"unit {table.unit.iloc[i]} stands twice.")


def _within_availability(bids: Bids, table: pd.DataFrame, units: pd.DataFrame) -> Bids:
    """Fit a unit's blocks to its availability.

    `max_mw` cuts them from the top, and `min_mw` moves the cheapest of the rest into the indivisible first block.
    """
    if table.empty:
        return bids
    at = table.hour.to_numpy(int) - 1, pd.Index(units.unit).get_indexer(table.unit)
    offered, price = bids.mw[at], bids.price[at]
    below = np.cumsum(offered, axis=1) - offered
    offered = np.clip(table.max_mw.to_numpy()[:, None] - below, 0, offered)
    least = table.min_mw.fillna(0).to_numpy()
    moved = np.clip(least[:, None] - below, 0, offered)[:, 1:]
    first = offered[:, 0] + moved.sum(axis=1)
    paid = offered[:, 0] * price[:, 0] + (moved * price[:, 1:]).sum(axis=1)
    np.divide(paid, first, out=price[:, 0], where=moved.any(axis=1))
    mw, prices = bids.mw.copy(), bids.price.copy()
    mw[at], prices[at] = np.c_[first, offered[:, 1:] - moved], price
    return replace(bids, mw=mw, price=prices)


def out_of_service(tables: dict[str, pd.DataFrame], bids: Bids, rules: Rules, forced: Array) -> tuple[Rules, Array]:
    """Find when each unit is out of service.

    A unit that offers 0 MW is off, unless it never offers more, or is forced on in that very hour.

    What it has no say in gives way: a run that began before hour 1, and must-run, until it has rested.
    """
    units, stated = pd.Index(tables["units"].unit), tables["forced"].dropna(subset="hour")
    by_hour = np.zeros(forced.shape, bool)
    by_hour[stated.hour.to_numpy(int) - 1, units.get_indexer(stated.unit)] = True
    generates = units.isin(tables["bids"].unit[tables["bids"].mw > 0]) | (tables["units"].capacity_mw > 0).to_numpy()
    out = ~bids.mw.any(axis=2) & generates & ~(by_hour & (forced == 1))
    forced, min_up, initial_h = forced.copy(), rules.min_up.copy(), rules.initial_h.copy()
    for k in np.flatnonzero(out.any(axis=0)):
        if initial_h[k] > 0:
            initial_h[k] = max(initial_h[k], min_up[k] - out[:, k].argmax())
        if (must_run := (forced[:, k] == 1) & ~by_hour[:, k]).any():
            min_up[k], running = 1, initial_h[k] > 0
            for t in range(len(out)):
                if running and out[t, k]:
                    rest = slice(t, t + rules.min_down[k])
                    forced[rest, k] = np.where(must_run[rest], 0, forced[rest, k])
                running = forced[t, k] == 1 and not out[t, k]
    return replace(rules, min_up=min_up, initial_h=initial_h), np.where(out, 0.0, forced)
