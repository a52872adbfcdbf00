"""What the master's linear relaxation says of the user's constraints: whether they can be met, and their prices."""

from __future__ import annotations

import numpy as np

from scuc_lab.benders.master import Master
from scuc_lab.benders.results import Cause
from scuc_lab.case.constraints import CONSTRAINT
from scuc_lab.case.system import BASE, Array
from scuc_lab.resources.constraints import is_in_bands, master_limits

OUTWEIGHS_BIDS = 1e5  # $ for each unit by which a limit is missed
CLEARLY = 1e-3  # the share of a limit by which it must be missed. Less could be the error of the cuts


def out_of_reach(master: Master) -> list[Cause]:
    """The limits that no dispatch can keep without fictitious power, even with units that are partly on.

    Losses and outages can make a cap or a budget impossible that the market alone could keep. The loop would take
    many slow iterations to find that out. This rests on the cuts, and so is no proof.
    """
    m, milp, constraints = master.model, master.milp, master.model.system.equipment.constraints
    if not is_in_bands(constraints).any() or (constraints.has_flows & (constraints.penalty > 0)).any():
        return []
    hard = {at: miss for at, miss in getattr(m, "constraint_miss", {}).items() if miss.ub == 0}
    misses, ones = list(hard.values()), np.ones(len(hard))
    with milp.holding(list(m.alpha.values()), np.zeros(len(m.alpha)), 0.0):
        if not hard or master.relaxed_bound() > -np.inf:
            return []
        with master.within(misses, 0 * ones, np.inf * ones), milp.nudged(misses, OUTWEIGHS_BIDS * ones):
            if master.relaxed_bound() == -np.inf:
                return []
            amounts = milp.solution[milp.columns(misses)]
    causes, limits = [], master_limits(m.system)
    for (i, side), amount in zip(hard, amounts.tolist(), strict=True):
        c, limit = limits[i].constraint, limits[i].high if side else limits[i].low
        if amount > CLEARLY * max(abs(limit), constraints.scale[c]):
            facts = constraints.labels[c], amount, constraints.measures[c]
            causes += [Cause(t + 1, BASE, CONSTRAINT, *facts) for t in limits[i].hours]
    return causes


def commitment_prices(master: Master) -> Array:
    """The prices, by [hour, constraint], of the constraints that only count which units are on. Others get 0.

    A fixed commitment leaves such a constraint no dual. So this is its dual when units may be partly on.
    """
    constraints = master.model.system.equipment.constraints
    only_on = ~(constraints.has_flows | constraints.has_outputs)
    if only_on.any() and master.relaxed_bound() > -np.inf:
        return master.duals_by_hour(master.model.constraint_terms) * only_on
    return np.zeros((len(master.model.hours), len(constraints)))
