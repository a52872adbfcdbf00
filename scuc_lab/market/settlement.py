"""Who pays and who earns, under three rules."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.audit.units import bid_costs
from scuc_lab.study.columns import typed
from scuc_lab.study.study import Study

RULES = ("pay as bid", "spot price", "uniform price")


def settle(study: Study) -> dict[str, pd.DataFrame]:
    """Over the whole horizon. Make-whole payments are shared among the loads by their energy."""
    system, plant = study.case.system, study.case.system.plant
    p_mw, load = study.by_unit("p_mw"), system.net_load_mw - study.shed_mva.real
    cost = bid_costs(system, study.by_unit("on"), p_mw).sum(axis=0)
    as_bid = system.bid_cost(p_mw)
    total = load.sum(axis=1)
    average = np.divide(as_bid.sum(axis=1), total, out=np.zeros(len(total)), where=total != 0)
    spot, uniform = (np.nan_to_num(study.by_node("lmp")), np.nan_to_num(study.prices.price.to_numpy(float))[:, None])
    money = (
        (as_bid, load * average[:, None]),
        (p_mw * spot[:, plant.units.node], load * spot),
        (p_mw * uniform, load * uniform),
    )
    loaded, taken = np.flatnonzero(load.any(axis=0)), np.maximum(load.sum(axis=0), 0)
    units, loads = [], []
    for rule, (earned, paid) in zip(RULES, money, strict=True):
        revenue = earned.sum(axis=0)
        make_whole = np.maximum(cost - revenue, 0)
        profit = np.maximum(revenue - cost, 0)
        by_unit = plant.units.names, plant.units.buses, p_mw.sum(axis=0), revenue, cost, make_whole, profit
        units += [(rule, *row) for row in zip(*by_unit, strict=True)]
        uplift = make_whole.sum() * taken / (taken.sum() or 1)
        for n in loaded:
            for_energy = paid[:, n].sum()
            loads.append(
                (rule, plant.grid.node_names[n], load[:, n].sum(), for_energy, uplift[n], for_energy + uplift[n])
            )
    return {"unit_settlement": typed("unit_settlement", units), "load_settlement": typed("load_settlement", loads)}
