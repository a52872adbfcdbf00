"""Who pays and who earns, under each rule of payment."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.resources import Resource
from scuc_lab.case.system import Array
from scuc_lab.study.columns import typed
from scuc_lab.study.costs import bid_costs
from scuc_lab.study.study import Study

RULES = ("pay as bid", "spot price", "uniform price")
EXTENDED = "extended price"  # a fourth, for a study that has such prices


def prices_by_rule(study: Study) -> dict[str, tuple[Array, Array]]:
    """The prices of energy as [hour, node], and of reserve as [hour, product], under each rule that has prices."""
    spot, reserve = np.nan_to_num(study.by_node("lmp")), np.nan_to_num(study.by_product("price"))
    uniform = np.nan_to_num(study.prices.price.to_numpy(float))[:, None] + 0 * spot
    extended = {EXTENDED: study.extended_by_node()} if len(study.extended_prices) else {}
    return {RULES[1]: (spot, reserve), RULES[2]: (uniform, reserve), **extended}


def served_mw(study: Study) -> Array:
    """The load that pays, with the demand bids that are served, as [hour, node]."""
    system, equipment = study.case.system, study.case.system.equipment
    bid_for = [equipment.by_node(-p_mw * (equipment.units.kind == Resource.DEMAND)) for p_mw in study.by_unit("p_mw")]
    return system.net_load_mw - study.shed_mva.real + bid_for


def settle(study: Study) -> dict[str, pd.DataFrame]:
    """Settle the units and the loads over the whole horizon, under each rule of payment.

    Make-whole payments and reserve are shared among the loads by their energy.
    A store is settled as a unit, and a demand bid as a load. What a DC line earns is the operator's.
    A make-whole payment covers a unit's offer. Its profit is against its true cost, which is without its markup.
    """
    system, equipment, units = study.case.system, study.case.system.equipment, study.case.system.equipment.units
    p_mw, awards, sells = study.by_unit("p_mw"), study.awards_mw, np.flatnonzero(units.kind <= Resource.STORAGE)
    as_bid, as_offered = system.bid_cost(p_mw), (awards * equipment.products.price).sum(axis=(0, 1))
    cost, load = bid_costs(system, study.by_unit("on"), p_mw).sum(axis=0) + as_offered, served_mw(study)
    total, true_cost = load.sum(axis=1), cost - (cost - as_offered) * (1 - 1 / study.case.markups)
    average = np.divide(as_bid.sum(axis=1), total, out=np.zeros(len(total)), where=total != 0)
    money = {RULES[0]: (as_bid, load * average[:, None], as_offered)}
    for rule, (energy, reserve) in prices_by_rule(study).items():
        money[rule] = p_mw * energy[:, units.node], load * energy, (awards * reserve[:, :, None]).sum(axis=(0, 1))
    loaded, taken = np.flatnonzero(load.any(axis=0)), np.maximum(load.sum(axis=0), 0)
    share, sellers, loads = taken / (taken.sum() or 1), [], []
    for rule, (earned, paid, for_reserve) in money.items():
        revenue = earned.sum(axis=0) + for_reserve
        make_whole, profit = np.maximum(cost - revenue, 0), np.maximum(revenue, cost) - true_cost
        by_unit = units.names, units.buses, p_mw.sum(axis=0), revenue, cost, make_whole, profit, for_reserve, true_cost
        sellers += [(rule, *(column[k] for column in by_unit)) for k in sells]
        for n in loaded:
            energy, uplift, reserve = paid[:, n].sum(), make_whole[sells].sum() * share[n], for_reserve.sum() * share[n]
            payment = energy + uplift + reserve
            loads.append((rule, equipment.grid.node_names[n], load[:, n].sum(), energy, uplift, payment, reserve))
    return {"unit_settlement": typed("unit_settlement", sellers), "load_settlement": typed("load_settlement", loads)}
