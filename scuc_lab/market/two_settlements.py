"""The day-ahead schedule is paid at day-ahead prices, and what differs from it at real-time prices."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.resources import Resource
from scuc_lab.market.settlement import RULES, prices_by_rule, served_mw
from scuc_lab.study.study import Study

SPOT = RULES[1]


def two_settlements(day_ahead: Study, real_time: Study) -> pd.DataFrame:
    """What each unit and store gets, and each load pays. Loads share reserve and make-whole by their real energy.

    No unit is made whole for buying back what it sold and then did not have.
    """
    equipment, units = day_ahead.case.system.equipment, day_ahead.case.system.equipment.units
    (price, for_reserve), (real_price, real_for_reserve) = (prices_by_rule(s)[SPOT] for s in (day_ahead, real_time))
    sells = units.kind <= Resource.STORAGE
    planned, given = (study.by_unit("p_mw")[:, sells] for study in (day_ahead, real_time))
    reserve = np.einsum("tjk,tj->k", day_ahead.awards_mw, for_reserve)
    reserve = (reserve + np.einsum("tjk,tj->k", real_time.awards_mw - day_ahead.awards_mw, real_for_reserve))[sells]
    sellers = _trades(
        "unit", np.array(units.names)[sells], planned, given, *(p[:, units.node[sells]] for p in (price, real_price))
    )
    cost = real_time.unit_settlement.query("rule == @SPOT").bid_cost.to_numpy()
    unavailable = (planned - real_time.case.system.p_max[:, sells]).clip(min=0)
    own_fault = (unavailable * (real_price - price).clip(min=0)[:, units.node[sells]]).sum(axis=0)
    make_whole = (cost - sellers.day_ahead - sellers.balancing - reserve - own_fault).clip(lower=0)

    ordered, taken = served_mw(day_ahead), served_mw(real_time)
    loads = _trades("load", [f"bus {name}" for name in equipment.grid.node_names], ordered, taken, price, real_price)
    share = loads.real_time_mwh.clip(lower=0) / (loads.real_time_mwh.clip(lower=0).sum() or 1)
    loads = loads.assign(reserve=share * reserve.sum(), make_whole=share * make_whole.sum(), bid_cost=np.nan)
    sellers = sellers.assign(reserve=reserve, make_whole=make_whole, bid_cost=cost)
    table = pd.concat([sellers, loads[ordered.any(axis=0) | taken.any(axis=0)]], ignore_index=True)
    return table.assign(payment=table.day_ahead + table.balancing + table.reserve + table.make_whole)


def _trades(party: str, names: object, *by_hour: np.ndarray) -> pd.DataFrame:
    planned, real, price, real_price = by_hour
    energy = {"day_ahead_mwh": planned.sum(axis=0), "real_time_mwh": real.sum(axis=0)}
    money = {"day_ahead": (planned * price).sum(axis=0), "balancing": ((real - planned) * real_price).sum(axis=0)}
    return pd.DataFrame({"party": party, "name": names, **energy, **money})
