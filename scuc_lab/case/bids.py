"""The bid table as arrays by hour, unit and block, and what must hold of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scuc_lab.case import limits
from scuc_lab.case.problems import Problems
from scuc_lab.case.system import Array


@dataclass(frozen=True)
class Bids:
    mw: Array  # [hour, unit, block]
    price: Array
    row: Array  # the row that states each block; 0 where there is none


def expand_bids(bids: pd.DataFrame, units: pd.DataFrame, horizon: int, problems: Problems) -> Bids:
    """Expand the bids to every hour. A row with an hour replaces, in that hour, the same block's row without one."""
    blocks = max(int(bids.block.max()), 2)
    if blocks > limits.MAX_BLOCKS or horizon * len(units) * blocks > limits.MAX_BID_CELLS:
        cause = (
            f"{blocks:,} blocks exceed the limit of {limits.MAX_BLOCKS} a unit, "
            f"or of {limits.MAX_BID_CELLS:,} over all units and hours."
        )
        problems.add("bids", bids.block.idxmax(), "block", cause)
        problems.raise_any()
    row = np.zeros((horizon, len(units), blocks), dtype=np.int32)
    unit = pd.Index(units.unit).get_indexer(bids.unit)
    block, always = bids.block.to_numpy(int) - 1, bids.hour.isna().to_numpy()
    for number in bids.index[bids.duplicated(["unit", "block", "hour"])]:
        problems.add("bids", number, None, f"unit {bids.unit[number]} bids this block twice. Keep one row.")
    row[:, unit[always], block[always]] = bids.index[always]
    row[bids.hour[~always].to_numpy(int) - 1, unit[~always], block[~always]] = bids.index[~always]
    by_row = bids[["mw", "price"]].reindex(range(bids.index.max() + 1), fill_value=0.0).to_numpy()
    return Bids(by_row[row, 0], by_row[row, 1], row)


def check_bids(bids: Bids, units: pd.DataFrame, problems: Problems) -> None:
    names, stated = units.unit.tolist(), bids.row > 0
    for t, k, b in np.argwhere(stated[:, :, 1:] & ~stated[:, :, :-1]):
        cause = f"unit {names[k]} bids block {b + 2} but no block {b + 1}. Number the blocks from 1 without a gap."
        problems.add("bids", bids.row[t, k, b + 1], "block", cause)

    offered = np.where(bids.mw > 0, bids.price, -np.inf)[:, :, 1:]
    dearest = np.maximum.accumulate(offered, axis=2)
    for t, k, b in np.argwhere((bids.mw[:, :, 1:] > 0) & (offered < dearest)):
        cause = (
            f"unit {names[k]} bids block {b + 2} at {offered[t, k, b]:g}, below block "
            f"{offered[t, k, :b].argmax() + 2} at {dearest[t, k, b]:g}. Prices must not fall from block 2 on."
        )
        problems.add("bids", bids.row[t, k, b + 1], "price", cause)

    is_condenser = (units.q_max_mvar.fillna(0) > units.q_min_mvar.fillna(0)).to_numpy()
    for k in np.flatnonzero(~stated.any(axis=(0, 2)) & ~is_condenser):
        cause = f"unit {names[k]} has no bids. Add them or, for a condenser, give its reactive limits."
        problems.add("units", units.index[k], "unit", cause)


def check_start_limits(bids: Bids, units: pd.DataFrame, problems: Problems) -> None:
    """Check that each unit can reach its minimum output in the hour it starts, and can stop from that output."""
    minimum = np.where(bids.mw.sum(axis=2) > 0, bids.mw[:, :, 0], np.inf).min(axis=0)
    minimum[np.isinf(minimum)] = 0
    always_on = units.must_run == 1
    for own, ramp, verb, exempt in (
        ("startup_mw", "ramp_up_mw", "start", always_on & ~(units.initial_h < 0)),
        ("shutdown_mw", "ramp_down_mw", "shut down", always_on),
    ):
        limit = units[own].fillna(units[ramp])
        for k in np.flatnonzero((limit < minimum) & ~exempt):
            origin = f" (from {ramp})" if np.isnan(units[own].iloc[k]) else ""
            cause = (
                f"unit {units.unit.iloc[k]} has a {'start-up' if verb == 'start' else 'shut-down'} limit of "
                f"{limit.iloc[k]:g} MW{origin}, below its minimum output of {minimum[k]:g} MW, "
                f"so it could never {verb}. Set {own} to at least {minimum[k]:g}."
            )
            problems.add("units", units.index[k], own, cause)
