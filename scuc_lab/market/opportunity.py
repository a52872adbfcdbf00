"""Lost opportunity: how much more each unit could earn at a rule's prices, if it chose its own schedule."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scuc_lab.case.resources import Resource
from scuc_lab.case.system import Array, System
from scuc_lab.market.settlement import prices_by_rule
from scuc_lab.model.master import build_self_schedule
from scuc_lab.solvers.highs import Milp
from scuc_lab.study.columns import typed
from scuc_lab.study.costs import bid_costs
from scuc_lab.study.study import Study

GAP = 1e-7  # of all the units' profit


def lost_opportunity(study: Study) -> pd.DataFrame:
    """The lost opportunity cost of each unit and store, under each rule of payment that has prices.

    It includes the loss that a make-whole payment covers. The rule `pay as bid` has no prices, and so no rows.
    """
    system, units, rows = study.case.system, study.case.system.equipment.units, []
    earned = study.unit_settlement.set_index(["rule", "unit"]).eval("revenue - bid_cost")
    for rule, (energy, reserve) in prices_by_rule(study).items():
        best = _best_profits(system, energy[:, units.node], reserve)
        for k in np.flatnonzero(units.kind <= Resource.STORAGE):
            rows.append((rule, units.names[k], best[k], best[k] - earned[rule, units.names[k]]))
    return typed("opportunity", rows)


def _best_profits(system: System, price: Array, product_price: Array) -> Array:
    """Each unit's greatest profit at these prices. One problem holds all units, though nothing ties them together."""
    milp = Milp(m := build_self_schedule(system, price, product_price))
    if milp.solve(GAP).objective is None:
        raise RuntimeError("HiGHS failed on the units' own schedules")
    on, p_mw, awarded = (milp.values(variable).reshape(-1, len(price)).T for variable in (m.is_on, m.p, m.award))
    product, unit = np.nonzero(system.equipment.products.offered_mw)
    margin = (awarded * (product_price[:, product] - system.equipment.products.price[product, unit])).sum(axis=0)
    return (price * p_mw - bid_costs(system, on.round(), p_mw)).sum(axis=0) + np.bincount(unit, margin, price.shape[1])
