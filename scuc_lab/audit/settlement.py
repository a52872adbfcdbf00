"""The money must balance: each payment follows from the schedule and the prices, and loads pay what units get."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.audit.findings import Findings
from scuc_lab.case.resources import Resource
from scuc_lab.case.system import BASE, Array
from scuc_lab.study.costs import bid_costs
from scuc_lab.study.study import Study


def check_settlement(study: Study, findings: Findings) -> None:
    if study.unit_settlement.empty:
        return
    system, equipment, p_mw = study.case.system, study.case.system.equipment, study.by_unit("p_mw")
    sells, is_demand = equipment.units.kind <= Resource.STORAGE, equipment.units.kind == Resource.DEMAND
    load = system.net_load_mw - study.shed_mva.real - [equipment.by_node(of_hour * is_demand) for of_hour in p_mw]
    as_bid, loaded = system.bid_cost(p_mw), load.any(axis=0)
    as_offered = (study.awards_mw * equipment.products.price).sum(axis=(0, 1))
    cost = bid_costs(system, study.by_unit("on"), p_mw).sum(axis=0) + as_offered
    true_cost = (cost - as_offered) / study.case.markups + as_offered
    for rule, (price, reserve_price) in _prices(study, as_bid.sum(axis=1), load.sum(axis=1)).items():
        for_reserve = (study.awards_mw * reserve_price).sum(axis=(0, 1))
        revenue = (as_bid if rule == "pay as bid" else p_mw * price[:, equipment.units.node]).sum(axis=0) + for_reserve
        make_whole = (cost - revenue).clip(min=0)
        units = {"energy_mwh": p_mw.sum(axis=0), "revenue": revenue, "for_reserve": for_reserve, "bid_cost": cost}
        units |= {"make_whole": make_whole, "true_cost": true_cost, "profit": revenue + make_whole - true_cost}
        _compare(study.unit_settlement, rule, "unit", pd.DataFrame(units, equipment.units.names)[sells], findings)

        taken = load.sum(axis=0).clip(min=0)
        share = taken / (taken.sum() or 1)
        loads = {"for_energy": (load * price).sum(axis=0), "for_reserve": share * for_reserve.sum()}
        loads |= {"for_make_whole": share * make_whole[sells].sum()}
        loads |= {"payment": sum(loads.values()), "energy_mwh": load.sum(axis=0)}
        _compare(study.load_settlement, rule, "bus", pd.DataFrame(loads, equipment.grid.node_names)[loaded], findings)


def _prices(study: Study, bids: Array, load: Array) -> dict[str, tuple[Array, Array]]:
    """By rule of payment: the prices of energy as [hour, node], and of reserve as [hour, product, unit]."""
    spot, reserve = np.nan_to_num(study.by_node("lmp")), np.nan_to_num(study.by_product("price"))[:, :, None]
    average = np.divide(bids, load, out=np.zeros(len(load)), where=load != 0)
    rules = {
        "pay as bid": (average[:, None], study.case.system.equipment.products.price),
        "spot price": (spot, reserve),
        "uniform price": (np.nan_to_num(study.prices.price.to_numpy(float))[:, None] + 0 * spot, reserve),
    }
    if len(study.extended_prices):
        energy, reserve = study.extended_by_node()
        rules["extended price"] = energy, reserve[:, :, None]
    return rules


def _compare(table: pd.DataFrame, rule: str, party: str, due: pd.DataFrame, findings: Findings) -> None:
    """Compare the stated payments under one rule with those that are `due`, by unit or by bus."""
    rows = table[table.rule == rule]
    stated = rows.drop_duplicates(party, keep=False).set_index(party).reindex(due.index)
    if len(stated) != len(rows) or stated[due.columns].isna().any(axis=None):
        findings.add(
            0, BASE, "settlement", f"the rows of each {party} under {rule}, some of which are missing or extra"
        )
    for column in due:
        names = [f"{column} of {party} {name} under {rule}" for name in due.index]
        measure = "MWh" if column == "energy_mwh" else "$"
        findings.equal("settlement", names, stated[column].to_numpy(), measure, due[column].to_numpy(), hour=0)
